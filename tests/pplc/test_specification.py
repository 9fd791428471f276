"""The tables and examples of docs/reference/protocol.md say what the code does."""

import re
from dataclasses import is_dataclass, replace
from itertools import accumulate, product
from pathlib import Path

import pytest

from pplc import RATES, Damage, Decoder, Frame, board, fields, host, line, messages, wire
from pplc.compression import MAX_DATA_BYTES, compress
from pplc.frame import MAX_PAYLOAD
from pplc.instruments import boost, buck, earth, scope
from pplc.notation import name_of
from pvm_sim.pvm import firmware

PAGE = (Path(__file__).parents[2] / "docs/reference/protocol.md").read_text(encoding="utf-8")
PROSE = " ".join(PAGE.split())
PREFIXES = {"": 1, "m": 1e-3, "µ": 1e-6, "n": 1e-9}


def table(*heading):
    """The rows of the table whose first columns have these titles."""
    for block in re.findall(r"(?:^\|.*\n)+", PAGE, re.MULTILINE):
        rows = [[cell.strip() for cell in row.split("|")[1:-1]] for row in block.splitlines()]
        if tuple(rows[0][: len(heading)]) == heading:
            return rows[2:]
    raise LookupError(heading)


def numbers(text):
    return [float(n) for n in re.findall(r"-?\d+(?:\.\d+)?", text.replace("−", "-"))]


def assert_describes(cell, cls):
    pattern = r"`(\w+)` (list )?(\w+)(?: × ([\d.]+)(?: ([mµn]?)[sVAJΩ])?)?"
    described = [
        (name, bool(listed), kind, pytest.approx(float(size) * PREFIXES[prefix]) if size else None)
        for name, listed, kind, size, prefix in re.findall(pattern, cell)
    ]
    assert described == [
        (name, f.repeated, f.kind if isinstance(f.kind, str) else name_of(f.kind), f.unit)
        for name, f in fields.layouts(cls)
    ]


def test_rate_table_lists_every_rate():
    for row, rate in zip(table("Rate"), RATES, strict=True):
        actual = [rate.number, rate.mark * 1e6, rate.bits, rate.base * 1e6, rate.step * 1e6]
        assert numbers(" ".join(row[:6])) == pytest.approx([*actual, round(rate.bits_per_second)])


@pytest.mark.parametrize("rate", RATES, ids=lambda rate: f"rate{rate.number}")
def test_decoder_accepts_every_corner_of_the_tolerances(rate):
    preamble, data = (n * 1e-6 for n in numbers(" ".join(table("Rate")[rate.number][6:])))
    assert (preamble, data) == pytest.approx(line.RECEIVER_TOLERANCES[rate.number])
    frame = Frame(1, 7, bytes.fromhex("0123456789abcdef"))
    for clock, *signs in product((0.9, 1 / 0.9), (-1, 1), (-1, 1), (-1, 1)):
        intervals = line.to_intervals(frame.pack(), rate)
        errors = [signs[0] * preamble, signs[1] * preamble, *[signs[2] * data] * len(intervals)]
        heard = [clock * (t + error) for t, error in zip(intervals, errors, strict=False)]
        assert min(heard) > line.BLANKING
        (event,) = Decoder().feed(accumulate(heard, initial=0.0))
        assert event.frame == frame


def test_damage_table_lists_every_kind():
    assert [row[0].strip("`") for row in table("Damage")] == list(Damage)


def test_annotated_frame_holds_from_pulses_to_meaning():
    rows = table("Pulses at, µs")
    pulses, intervals, symbols = (numbers(" ".join(row[n] for row in rows)) for n in range(3))
    data = bytes.fromhex("".join(row[3].strip("`") for row in rows))
    assert list(accumulate(intervals)) == pulses
    assert symbols == [half for byte in data for half in divmod(byte, 16)]
    assert [t * 1e6 for t in line.to_intervals(data, RATES[2])] == pytest.approx(intervals)
    (heard,) = Decoder().feed(t * 1e-6 for t in [0, *pulses])
    assert heard.frame == messages.Upload(first=0, count=16).to_frame(3)
    assert f"`0x{int.from_bytes(data[-4:], 'little'):08X}`" in PROSE
    assert f"`{wire.encode(heard.frame).hex(' ')}`" in PROSE


@pytest.mark.parametrize(
    ("titles", "classes"),
    [
        (("Request", "Reply"), messages.MESSAGES),
        (("Host request", "Host reply"), host.HOST_MESSAGES),
    ],
)
def test_message_tables_give_every_type_field_and_unit(titles, classes):
    rows = [row for title in titles for row in table("Type", title)]
    assert {int(row[0], 16): row[1] for row in rows} == {n: name_of(c) for n, c in classes.items()}
    for row in rows:
        assert_describes(row[2], classes[int(row[0], 16)])


def test_item_table_gives_every_field_and_unit():
    for row, cls in zip(table("Item"), (host.Segment, host.Sample, host.Step), strict=True):
        assert_describes(row[1], cls)


def test_instrument_tables_give_every_type_field_and_unit():
    classes = {
        name_of(cls): cls
        for module in (boost, buck, earth, scope)
        for cls in vars(module).values()
        if is_dataclass(cls) and cls.__module__ == module.__name__
    }
    for number, name, cell in table("Type", "Instrument message"):
        assert int(number, 16) == classes[name].TYPE
        assert_describes(cell, classes.pop(name))
    for name, cell in table("Instrument item"):
        assert_describes(cell, classes.pop(name))
    assert not classes


def test_measure_limits_are_exact():
    limits = {row[0].strip("`"): numbers(row[1]) for row in table("Field", "Limit")}
    assert limits["steps"] == [1, messages.MAX_STEPS]
    assert limits["conversions"] == list(messages.CONVERSION_COUNTS)
    unit = messages.TIME_UNIT
    for conversions, period in zip(messages.CONVERSION_COUNTS, limits["period"], strict=False):
        least = messages.Measure(1, 1, conversions, limits["delay"][0] * unit, period * unit)
        assert messages.parse(least.to_frame(255)).is_valid()
        assert not replace(least, delay=least.delay - unit).is_valid()
        assert not replace(least, period=least.period - unit).is_valid()


def test_compression_example_follows_the_rules_and_matches_the_code():
    steps, code = re.search(r"The steps (.*?) become `(.*?)`", PROSE).groups()
    values = [int(n) for n in numbers(steps)]
    pairs = list(zip(values[::2], values[1::2], strict=True))
    assert compress(pairs) == (len(pairs), bytes.fromhex(code))
    orders, bits = {"own": 6, "span": 6}, ""
    for _, channel, *cells, word in table("Step", "Channel"):
        residual, folded, order = map(int, numbers(" ".join(cells)))
        assert folded == (2 * residual if residual >= 0 else -2 * residual - 1)
        assert order == orders[channel]
        assert int(word.strip("`"), 2) == folded + 2**order
        orders[channel] = (order + folded.bit_length()) >> 1
        bits += word.strip("`")
    assert bits == "".join(f"{byte:08b}" for byte in bytes.fromhex(code)[4:])


def test_state_table_is_the_reference_firmwares():
    described = {row[0]: set(re.findall(r"\w+", row[1])) for row in table("State", "Obeys")}
    assert described == {s.name: set(map(name_of, obeys)) for s, obeys in firmware._TABLE.items()}


def test_timing_table_gives_the_codes_constants():
    rows = {row[0]: numbers(f"{row[1]} {row[2]}") for row in table("Timing")}
    micro, milli, percent = 1e6, 1e3, 100
    for name, scale, constants in (
        ("Clock of a PVM", percent, [line.MAX_CLOCK_ERROR]),
        ("Clock of the front end", percent, [line.MAX_FRONT_END_CLOCK_ERROR]),
        ("Pulse width", micro, [line.PULSE_WIDTH, line.PULSE_WIDTH_TOLERANCE]),
        ("Blanking after an edge", micro, [line.BLANKING]),
        ("Interval sent, also in a wake burst", micro, [line.SENDER_TOLERANCE]),
        ("Sync received", micro, [line.SYNC, *line.SYNC_WINDOW]),
        ("Quiet before a frame", milli, [line.FRAME_GAP]),
        ("From a request's end to its reply", milli, line.REPLY_WINDOW),
        ("From one conversion to the next", micro, [board.CONVERSION_TIME]),
        ("Idle timeout", 1, [messages.IDLE_TIMEOUT]),
        ("From a frame on the wire to its relaying", milli, [wire.MAX_RELAY_DELAY]),
        ("Bit rate sent on the wire", 1, [10 / wire.BYTE_TIME]),
        ("Bit rate of the host link", 1, [host.BAUD_RATE]),
    ):
        assert rows[name][: len(constants)] == pytest.approx([c * scale for c in constants]), name
    shortest = (RATES[-1].base - line.RECEIVER_TOLERANCES[-1][1]) * (1 - line.MAX_CLOCK_ERROR)
    assert rows["Blanking after an edge"][1] < shortest * micro


def test_request_table_names_the_replies():
    described = {row[1]: row[3] for row in table("Type", "Request") if row[3]}
    assert described == {name_of(a): name_of(b) for a, b in messages.REPLIES.items()}


@pytest.mark.parametrize(
    "phrase",
    [
        f"switch for {line.PULSE_WIDTH * 1e6:g} µs",
        f"ignores the line for {line.BLANKING * 1e6:g} µs",
        f"{line.SYNC_WINDOW[0] * 1e6:g} to {line.SYNC_WINDOW[1] * 1e6:g} µs",
        f"within ±{line.MAX_CLOCK_ERROR * 100:g} %",
        f"**{line.REPLY_WINDOW[0] * 1e3:g} to {line.REPLY_WINDOW[1] * 1e3:g} ms**",
        f"{len(line.WAKE_BURST) + 1} pulses {line.WAKE_BURST[0] * 1e6:g} µs apart",
        f"payload, 0 to {MAX_PAYLOAD}",
        f"fit in {MAX_DATA_BYTES} bytes",
        f"{board.CONVERSION_TIME * 1e6:g} µs each",
        f"draws {board.SUPPLY_CURRENT * 1e3:g} mA",
        f"from {board.HOLDUP_VOLTAGE:g} V to {board.REGULATION_LIMIT:g} V",
        f"**idle timeout** is {messages.IDLE_TIMEOUT:g} s",
        f"at {10 / wire.BYTE_TIME:g} baud",
        f"within **{wire.MAX_RELAY_DELAY * 1e3:g} ms**",
        f"at {host.BAUD_RATE} baud",
        f"This page is version {host.VERSION}",
        f"`{host.encode(host.Hello(), 7).hex(' ')}`",
        f"the last {host.MIN_BURST} edges",
        f"more than {host.MAX_PULSES - 1} intervals or {host.MAX_SEGMENTS} segments",
        f"more than {host.MAX_DURATION:g} s",
    ],
)
def test_prose_gives_the_codes_constants(phrase):
    assert phrase in PROSE
