"""The vectors, checked by code written from the specification that shares nothing with pplc."""

import json
import shutil
import subprocess
from itertools import accumulate

import pytest
from click.testing import CliRunner

from conftest import require
from pplc import Damage, Decoder, Received, host, messages
from pplc.cli import main
from pplc.vectors import document

VECTORS = document()
FRAMES = VECTORS["frames"]
RATES = [(1, 250, 250), (2, 250, 50), (4, 130, 24), (4, 80, 13), (4, 64, 6)]
TOLERANCES = [(5, 75), (5, 20), (5, 8), (4.5, 4.5), (2.4, 2.4)]


def crc32(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xEDB88320 if crc & 1 else 0)
    return crc ^ 0xFFFFFFFF


def crc_is_right(data):
    return crc32(data[:-4]) == int.from_bytes(data[-4:], "little")


def after_sync(clock, intervals, pulse):
    """(hex or damage, last pulse) of the frame whose sync ends at `pulse`."""
    bits, rate = "", None
    for interval in [*intervals[pulse:], 1e9]:
        if interval >= 660:
            return "truncated" if rate else None, pulse
        pulse += 1
        if rate is None:
            number = round((interval / clock - 250) / 50)
            if number not in range(5):
                return "mark", pulse
            rate = RATES[number]
            continue
        symbol = round((interval / clock - rate[1]) / rate[2])
        if not 0 <= symbol < 2 ** rate[0]:
            return "short_interval" if symbol < 0 else "long_interval", pulse
        bits += f"{symbol:0{rate[0]}b}"
        if len(bits) == 24 and int(bits[16:], 2) > 64:
            return "length", pulse
        if len(bits) > 24 and len(bits) == 8 * (7 + int(bits[16:24], 2)):
            data = int(bits, 2).to_bytes(len(bits) // 8, "big")
            return data.hex() if crc_is_right(data) else "crc", pulse
    raise AssertionError


def receive(vector):
    intervals = [ns / 1000 for ns in vector["intervals_ns"]]
    syncs = [(n, t) for n, t in enumerate(intervals, start=1) if 660 <= t <= 840]
    return [after_sync(t / 750, intervals, n) for n, t in syncs]


def must_be_accepted(vector):
    """Whether one clock of the allowed range puts every interval within the table's error."""
    bits, base, step = RATES[vector["rate"]]
    digits = "".join(f"{byte:08b}" for byte in bytes.fromhex(vector["data"]))
    nominal = [750, 250 + 50 * vector["rate"]]
    nominal += [base + step * int(digits[n : n + bits], 2) for n in range(0, len(digits), bits)]
    preamble, data = TOLERANCES[vector["rate"]]
    errors = [preamble] * 2 + [data] * (len(nominal) - 2)
    rows = list(zip(vector["intervals_ns"][-len(nominal) :], nominal, errors, strict=True))
    least = max(0.9, *((ns - 1) / 1000 / (t + error) for ns, t, error in rows))
    return least <= min(1 / 0.9, *((ns + 1) / 1000 / (t - error) for ns, t, error in rows))


def unslip(stream):
    packets = [packet for packet in bytes.fromhex(stream).split(b"\xc0") if packet]
    return [p.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb") for p in packets]


def test_each_frame_has_the_outcome_that_the_specification_gives():
    for vector in FRAMES:
        heard = receive(vector)
        if vector["expect"] == "drop":
            expected = [(vector["damage"], vector["pulse"])] if vector["damage"] else []
            assert heard == expected, vector["name"]
        else:
            assert heard[-1] == (vector["data"], len(vector["intervals_ns"])), vector["name"]


def test_frames_that_must_be_accepted_are_those_inside_the_tolerances():
    for vector in FRAMES:
        if vector["expect"] != "drop":
            assert must_be_accepted(vector) == (vector["expect"] == "accept"), vector["name"]


def test_own_decoder_passes_the_vectors():
    for vector in FRAMES:
        decoder = Decoder()
        times = accumulate((ns * 1e-9 for ns in vector["intervals_ns"]), initial=0)
        events = decoder.feed(times) + decoder.flush()
        frames = [e.frame.pack().hex() for e in events if isinstance(e, Received)]
        assert frames == [vector["data"]] * (vector["expect"] != "drop"), vector["name"]
        if vector["damage"]:
            assert (events[0].damage, events[0].pulse) == (vector["damage"], vector["pulse"])


def test_every_message_and_damage_occurs_at_every_rate():
    assert len({vector["name"] for vector in FRAMES}) == len(FRAMES)
    for rate in range(5):
        some = [vector for vector in FRAMES if vector["rate"] == rate]
        assert {int(v["data"][2:4], 16) for v in some if v["message"]} == set(messages.MESSAGES)
        assert {v["damage"] for v in some} == {None, *Damage}


def test_crc_slip_and_host_link_vectors_follow_the_specification():
    assert all(crc32(bytes.fromhex(row["data"])) == row["crc"] for row in VECTORS["crc"])
    assert all(unslip(row["encoded"]) == [bytes.fromhex(row["data"])] for row in VECTORS["slip"])
    for row in VECTORS["host_link"]:
        packets = [p[:-4].hex() for p in unslip(row["encoded"]) if len(p) >= 7 and crc_is_right(p)]
        assert packets == [row["data"]] * (row["expect"] == "accept")
    types = {int(row["data"][4:6], 16) for row in VECTORS["host_link"] if row["data"]}
    assert types == set(host.HOST_MESSAGES)


@pytest.mark.parametrize("row", VECTORS["compression"][1:], ids=lambda row: row["name"])
def test_compressed_vectors_expand_to_their_steps(row):
    bits = "".join(f"{byte:08b}" for byte in bytes.fromhex(row["data"]))
    steps, bits, orders = [[int(bits[:16], 2), int(bits[16:32], 2)]], bits[32:], [6, 6]
    while "1" in bits:
        moves = []
        for channel, order in enumerate(orders):
            end = 2 * bits.index("1") + order + 1
            folded, bits = int(bits[:end], 2) - 2**order, bits[end:]
            moves.append(-(folded + 1) // 2 if folded % 2 else folded // 2)
            orders[channel] = (order + folded.bit_length()) >> 1
        steps.append([(steps[-1][0] + moves[0]) % 65536, (steps[-1][1] + sum(moves)) % 65536])
    assert steps == row["steps"][: row["count"]]
    assert len(row["data"]) <= 2 * 61


PRINT_FRAMES = r"""
#include <stdio.h>
#include "vectors.h"
#include "vectors.h"
int main(void) {
    for (size_t n = 0; n < PPLC_FRAME_VECTOR_COUNT; n++) {
        const struct pplc_frame_vector *v = &pplc_frame_vectors[n];
        printf("%s %d %d x", v->name, v->expect == PPLC_VECTOR_DROP, v->pulse);
        for (size_t i = 0; i < v->data_count; i++) printf("%02x", v->data[i]);
        for (size_t i = 0; i < v->intervals_ns_count; i++)
            printf(" %lu", (unsigned long)v->intervals_ns[i]);
        puts("");
    }
    return pplc_crc_vectors[1].crc != 0xCBF43926UL;
}
"""


def test_c_header_compiles_cleanly_and_holds_what_the_json_does(tmp_path):
    require(shutil.which("gcc"), "gcc")
    outputs = ["-o", str(tmp_path / "vectors.h"), "-o", str(tmp_path / "vectors.json")]
    assert CliRunner().invoke(main, ["vectors", *outputs]).exit_code == 0
    (tmp_path / "main.c").write_text(PRINT_FRAMES)
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["gcc", *flags, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "main"], text=True).splitlines()
    for text, v in zip(
        printed, json.loads((tmp_path / "vectors.json").read_text())["frames"], strict=True
    ):
        head = [v["name"], int(v["expect"] == "drop"), v["pulse"] or -1, "x" + v["data"]]
        assert text.split() == [str(word) for word in head + v["intervals_ns"]]


@pytest.mark.parametrize(("name", "cause"), [("v.txt", ".json or .h"), ("no/v.h", "No such file")])
def test_unusable_output_is_refused(tmp_path, name, cause):
    result = CliRunner().invoke(main, ["vectors", "-o", str(tmp_path / name)])
    assert result.exit_code == 2
    assert cause in result.stderr
