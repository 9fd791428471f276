import shutil

import pytest

from dcu.core.faults import Kind
from pplc import line, messages
from pplc.decoder import Decoder
from pplc.frame import BROADCAST
from pvm_sim.pvm.chip_board import ChipBoard
from pvm_sim.scenario import ScenarioError, load_scenario, load_site
from pvm_sim.world import World
from scans import diagnose, fault, found, measure, scan, string


@pytest.fixture
def firmware(simavr, pvm_hex):
    return {"image": str(pvm_hex)}


def ask(world, message, to=BROADCAST):
    world.advance(world.transmit(line.to_intervals(message.to_frame(to).pack())) + 200e-6)
    world.dcu_edges.clear()
    world.advance(world.now + 0.08)
    return [messages.parse(event.frame) for event in Decoder().feed(world.dcu_edges)]


def wake(world):
    world.advance(world.transmit(line.WAKE_BURST) + 0.02)


def test_sixteen_images_find_a_loose_link(firmware):
    loose = fault("loose_cable", link=7, resistance=0.1)
    world = World(string(loose, panels=16, firmware=firmware))
    result = diagnose(measure(world), None)
    assert found(result) == {(Kind.LOOSE_CABLE, 7)}
    assert result.findings[0].number("resistance_ohm") == pytest.approx(0.11, abs=0.015)
    assert [int(panel.uid, 16) for panel in result.panels] == [
        board.hardware.constants.uid for board in world.boards
    ]
    world.advance(world.now + 0.1)
    assert not any(board.awake for board in world.boards)


@pytest.mark.parametrize("link", [2, 11])
def test_sixteen_images_find_an_open_cable(firmware, link):
    result = scan(string(fault("open_cable", link=link), panels=16, firmware=firmware))
    assert found(result) == {(Kind.OPEN_CABLE, link)}


def test_images_and_emulated_boards_share_a_string_on_poor_clocks(firmware):
    mixed = firmware | {"panels": [1, 4, 5]}
    world = World(string(firmware=mixed, hardware={"clock_error": 0.1}))
    assert [isinstance(board, ChipBoard) for board in world.boards] == [1, 0, 0, 1, 1, 0]
    result = diagnose(measure(world), None)
    assert (len(result.panels), found(result)) == (6, set())


def test_a_chip_forgets_its_address_when_its_supply_fails(firmware):
    world = World(string(panels=2, firmware=firmware))
    board = world.boards[0]
    assign = messages.Assign(board.hardware.constants.uid, 9)
    assert not board.awake
    wake(world)
    assert ask(world, assign) == [messages.Ack()]
    assert len(ask(world, messages.Probe(b"?"), to=9)) == 1
    world.transient.set_load([world.now, world.now + 0.06], [30, 0])
    world.advance(world.now + 0.1)
    assert board.resets == 1
    wake(world)
    assert ask(world, messages.Probe(b"?"), to=9) == []
    assert ask(world, assign) == [messages.Ack()]


def test_boards_that_do_nothing_are_not_called_sound(simavr, tmp_path):
    (tmp_path / "idle.hex").write_text(":02000000FFCF30\n:00000001FF\n")
    result = scan(string(firmware={"image": str(tmp_path / "idle.hex")}))
    assert "no PVM answers" in result.why_incomplete
    assert not any(panel.uid for panel in result.panels)


def test_an_image_is_found_beside_its_scenario(firmware, tmp_path):
    shutil.copy(firmware["image"], tmp_path)
    (tmp_path / "a.toml").write_text('[string]\npanels = 2\n[firmware]\nimage = "pvm.hex"\n')
    assert isinstance(World(load_scenario(str(tmp_path / "a.toml"))).boards[1], ChipBoard)


def test_a_channel_s_image_replaces_the_site_s_command(tmp_path):
    site = '[firmware]\ncommand = "a"\n[[channel]]\n[[channel]]\nfirmware.image = "b.hex"\n'
    (tmp_path / "a.toml").write_text(site)
    programs = [one.firmware for one in load_site(str(tmp_path / "a.toml"))]
    assert [(one.command, one.image) for one in programs] == [(("a",), ""), ((), "b.hex")]


@pytest.mark.parametrize(
    ("table", "told"),
    [
        ({"image": "missing.hex"}, "cannot read the image missing.hex"),
        ({"image": "a.hex", "command": "a"}, "give only one"),
        ({"image": 3}, "image"),
    ],
)
def test_a_wrong_table_is_refused(table, told):
    with pytest.raises(ScenarioError, match=told):
        World(string(firmware=table))
