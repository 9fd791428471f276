import json
import random
import zlib
from contextlib import suppress

import pytest
from click.testing import CliRunner

import dcu as api
from conftest import QUERY_MARK
from dcu.cli import main
from dcu.core.errors import DcuError, RecordingError
from dcu.device.front_end import FrontEnd
from dcu.device.port import open_port
from relay import Dcu, UnpluggedError, plugged
from scans import string


def dcu(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def result(run):
    def untimed(document):
        return {key: value for key, value in document.items() if key != "time"}

    return run.exit_code, json.loads(run.stdout, object_hook=untimed)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / f"roof & 100% é{QUERY_MARK}.rec"
    return path, result(dcu("scan", "--sim", "paper", "--record", path, "--json", "--no-save"))


@pytest.mark.parametrize(
    ("command", "scenario"),
    [(["site", "--channels", "4,3"], "site"), (["transient"], "paper"), (["impedance"], "thesis")],
)
def test_other_commands_replay_alike(tmp_path, command, scenario):
    live = dcu(*command, "--sim", scenario, "--record", tmp_path / "r", "--json", "--no-save")
    assert result(dcu(*command, "--replay", tmp_path / "r", "--json")) == result(live)


def test_replay_is_stored_only_on_request(recording, tmp_path):
    (path, live), store = recording, tmp_path / "store"
    for source in (["--replay", path], ["--port", f"replay://{path}"]):
        assert result(dcu("scan", *source, "--json", "--store", store)) == live
    assert not store.exists()
    assert result(dcu("scan", "--replay", path, "--json", "--store", store, "--save"))[1]["scan"]


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("ascii", " \n\n")]
)
def test_recording_survives_an_editor(recording, tmp_path, encoding, newline):
    path, live = recording
    (tmp_path / "r").write_bytes(path.read_text().replace("\n", newline).encode(encoding))
    assert result(dcu("scan", "--replay", tmp_path / "r", "--json")) == live


def test_unplugging_after_resends_replays_alike(recording, tmp_path):
    requests = recording[0].read_text().count(" > ")

    def unplug(device, packet):
        if len(device.ran) == requests * 3 // 4:
            raise UnpluggedError

    device = Dcu(string(panels=5), mishap=unplug)

    def spoiling(data):
        reply = device(data)
        return reply[:5] + reply[6:] if len(device.ran) == 7 else reply

    with plugged(spoiling) as url:
        live = dcu("scan", "--port", url, "--record", tmp_path / "r", "--json", "--no-save")
    assert live.exit_code == 3
    assert "connection was lost" in live.stdout
    assert result(dcu("scan", "--replay", tmp_path / "r", "--json")) == result(live)


def test_interrupted_scan_replays_up_to_the_interruption(tmp_path):
    def interrupt(doing, done):
        if "round 2" in doing:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        api.scan("sim://paper", record=tmp_path / "r", progress=interrupt)
    status, document = result(dcu("scan", "--replay", tmp_path / "r", "--json"))
    assert (status, len(document["panels"])) == (3, 5)
    assert "was interrupted here" in " ".join(document["warnings"])


def test_recording_of_a_killed_scan_gives_what_it_has(recording, tmp_path):
    lines = recording[0].read_text().splitlines(keepends=True)
    (tmp_path / "r").write_text("".join(lines[: len(lines) * 3 // 4]))
    run = dcu("scan", "--replay", tmp_path / "r", "--json")
    assert run.exit_code == 3
    assert "the recording is cut short" in run.stdout


@pytest.mark.parametrize("command", ["impedance", "transient", "site"])
def test_another_command_is_told_where_it_diverges(recording, command):
    run = dcu(command, "--replay", recording[0])
    assert (run.exit_code, run.stdout) == (2, "")
    said = " ".join(run.stderr.split())
    assert "diverges from the recording at request" in said
    assert "`dcu scan --no-save --json`" in said


def test_bad_files_and_options_are_named_and_nothing_is_lost(recording, tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    (newer := tmp_path / "newer").write_text("dcu-recording 2\n")
    path, before = recording[0], recording[0].read_bytes()
    for arguments, cause in [
        (["--replay", notes], "not a recording"),
        (["--replay", newer], "format 2"),
        (["--replay", tmp_path], "not a file"),
        (["--replay", tmp_path / "absent"], "cannot replay"),
        (["--replay", path, "--record", path], "cannot be recorded"),
        (["--replay", path, "--sim", "paper"], "give one of"),
        (["--sim", "paper", "--record", notes], "exists and is not a recording"),
        (["--sim", "paper", "--record", tmp_path / "no" / "r"], "cannot record"),
        (["--sim", "paper", "--record", ""], "needs a port and a file"),
        (["--port", tmp_path / "tty", "--record", path], "no such port"),
    ]:
        run = dcu("scan", *arguments)
        assert (run.exit_code, run.stdout) == (2, "")
        assert cause in run.stderr
    assert (notes.read_text(), path.read_bytes()) == ("mine", before)


def test_any_damage_is_found_at_its_line(recording, tmp_path):
    rng, path = random.Random(0), tmp_path / "r"
    for _ in range(300):
        lines = recording[0].read_bytes().splitlines()[:30]
        k = rng.randrange(1, len(lines) - 1)
        line, at = lines[k], rng.randrange(len(lines[k]))
        flipped = line[:at] + bytes([line[at] ^ 1 << rng.randrange(8)]) + line[at + 1 :]
        lines[k : k + 1] = rng.choice([[], [flipped], [line[: at or 1]], [lines[k + 1], line]])
        path.write_bytes(b"\n".join(lines))
        with pytest.raises(RecordingError, match=f"damaged at line {k + 1};"):
            open_port(f"replay://{path}")


def test_nonsense_with_right_checksums_is_no_crash(recording, tmp_path):
    rng, path = random.Random(1), tmp_path / "r"
    real = [line.rpartition(" ")[0] for line in recording[0].read_text().splitlines()[1:14]]
    kinds = ["port", "command", ">", "<", "lost", "error", "end", "?", ""]
    values = ["", "c0", "zz", '"', '""', '"\\ud800"', "[]", "7", *(x.split()[-1] for x in real)]
    greeted = 0
    for _ in range(500):
        lines, crc, text = list(real), 0, "dcu-recording 1\n"
        lines[rng.randrange(len(lines))] = f"0 {rng.choice(kinds)} {rng.choice(values)}"
        for line in lines:
            crc = zlib.crc32(line.encode(), crc)
            text += f"{line} {crc:08x}\n"
        path.write_text(text)
        with suppress(DcuError), open_port(f"replay://{path}") as port:
            assert FrontEnd(port).info.max_voltage == 1500
            greeted += 1
    assert 0 < greeted < 500
