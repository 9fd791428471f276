import json
import shutil
import sys

import pytest
from click.testing import CliRunner

from benchmarks._methods import diagnose
from dcu.cli import main as dcu
from pplc import RATES
from pplc.firmware.process import ProcessFirmware
from pvm_sim.cli import main as pvm_sim
from pvm_sim.pvm.firmware import ReferenceFirmware
from pvm_sim.scenario import ScenarioError, load_site
from pvm_sim.world import World
from scans import fault, found, measure, string


def test_a_string_of_c_firmware_gives_a_right_scan_at_the_fastest_rate(c_firmware, tmp_path):
    shutil.copy(c_firmware, tmp_path)
    path = tmp_path / "string.toml"
    path.write_text(
        '[string]\npanels = 24\nmismatch = 0.015\n[firmware]\ncommand = "./pvm"\n'
        '[[fault]]\nkind = "loose_cable"\nlink = 7\n[[fault]]\nkind = "broken_wire"\nlink = 15\n'
    )
    result = CliRunner().invoke(dcu, ["scan", "--sim", str(path), "--json"])
    scan = json.loads(result.stdout)
    truth = json.loads(CliRunner().invoke(pvm_sim, ["truth", str(path)]).stdout)
    assert result.exit_code == 1
    assert {(f["kind"], f["link"]) for f in scan["findings"]} == {
        ("loose_cable", 7),
        ("broken_wire", 15),
    }
    for panel, true in zip(scan["panels"], truth["panels"], strict=True):
        assert (panel["uid"], panel["source"]) == (true["uid"], "own")
        assert panel["pmp"] == pytest.approx(true["pmp"], rel=0.02)


def test_c_firmware_is_spoken_to_at_the_fastest_rate(c_firmware):
    measurement = measure(World(string(firmware={"command": str(c_firmware)})))
    assert measurement.traffic.bits_per_second == pytest.approx(RATES[-1].bits_per_second)


def test_one_c_board_works_among_emulated_ones(c_firmware):
    firmware = {"command": str(c_firmware), "panels": [3]}
    hardware = {"clock_error": 0.1}
    world = World(string(fault("loose_cable", link=3), firmware=firmware, hardware=hardware))
    kinds, step = set(), world.step

    def watch(limit):
        step(limit)
        kinds.update((n, type(b.firmware)) for n, b in enumerate(world.boards, 1) if b.firmware)

    world.step = watch
    result = diagnose(measure(world))
    assert kinds == {(3, ProcessFirmware), *((n, ReferenceFirmware) for n in (1, 2, 4, 5, 6))}
    assert found(result) == {("loose_cable", 3)}
    assert [p.source for p in result.panels] == ["own"] * 6
    assert not any(board.firmware for board in world.boards)


@pytest.mark.parametrize(
    ("source", "told"),
    [
        ("input(); print('alarm never', flush=True); input(); exit('bad index')", "crashed"),
        ("import time; time.sleep(60)", "hung"),
        ("print('hello')\ninput()\ninput()", "nonsense"),
    ],
)
def test_a_failing_program_is_named_with_its_panel(tmp_path, source, told):
    (tmp_path / "mine.py").write_text(source)
    path = tmp_path / "string.toml"
    command = json.dumps([sys.executable, "-u", "mine.py"])
    path.write_text(f"[string]\npanels=3\n[firmware]\ncommand={command}\npanels=2\ntimeout=1")
    result = CliRunner().invoke(dcu, ["scan", "--sim", str(path)])
    assert result.exit_code == 2
    assert "firmware of panel 2" in result.stderr
    assert told in result.stderr


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('firmware = "pvm"', "table"),
        ("[firmware]", "needs a command"),
        ("[firmware]\ncommand = [1]", "text in quotes"),
        ('[firmware]\ncomand = "pvm"', "did you mean 'command'"),
        ('[firmware]\ncommand = "pvm"\npanels = [25]', "from 1 to 24"),
        ('[firmware]\ncommand = "pvm"\npanels = []', "empty"),
        ('[firmware]\ncommand = "pvm"\ntimeout = nan', "timeout"),
        ('[firmware]\ncommand = "pvm"\npatience = nan', "patience"),
        ('[firmware]\ncommand = "pvm"\npatience = 1\ntimeout = 2', "only one"),
    ],
)
def test_a_bad_firmware_table_is_explained(tmp_path, text, told):
    (tmp_path / "string.toml").write_text(text)
    with pytest.raises(ScenarioError, match=told):
        load_site(str(tmp_path / "string.toml"))


def test_a_channel_has_its_own_program(tmp_path):
    (tmp_path / "site.toml").write_text('[[channel]]\n[[channel]]\nfirmware.command = "other"')
    first, second = load_site(str(tmp_path / "site.toml"))
    assert (first.firmware, second.firmware.command) == (None, ("other",))


@pytest.mark.parametrize(("shared", "own"), [("timeout", "patience"), ("patience", "timeout")])
def test_the_timeout_goes_by_either_name(tmp_path, shared, own):
    path = tmp_path / "site.toml"
    path.write_text(
        f'[firmware]\ncommand = "pvm"\n{shared} = 2\n[[channel]]\nfirmware.{own} = 3\n[[channel]]'
    )
    assert [string.firmware.timeout for string in load_site(str(path))] == [3, 2]
