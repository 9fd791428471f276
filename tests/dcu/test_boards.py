"""Boards that are slow to boot, or were not programmed."""

from dataclasses import replace

import pytest

from benchmarks._methods import diagnose
from benchmarks._scans import sweep_only
from pplc.board import BOOT_TIME
from pvm_sim.truth import truth
from scans import fault, found, scan, string


def said_late(result):
    return any("longer to boot" in warning for warning in result.warnings)


@pytest.mark.parametrize("boot_time", [0, 3.2e-3, BOOT_TIME, 0.07, 0.3])
@pytest.mark.parametrize(
    ("kind", "place"), [("open_cable", 5), ("open_cable", 0), ("broken_wire", 5), ("dead_pvm", 3)]
)
def test_break_is_placed_however_slowly_the_boards_boot(boot_time, kind, place):
    where = {"panel" if kind == "dead_pvm" else "link": place}
    result = scan(string(fault(kind, **where), panels=8, hardware={"boot_time": boot_time}))
    assert found(result) == {(kind, place)}
    assert len(result.panels) == 8
    assert said_late(result) == (boot_time > BOOT_TIME)


@pytest.mark.parametrize("panels", [3, 8])
def test_sound_string_waits_no_longer_for_any_boot_that_is_allowed(panels):
    instant, slowest, late = (
        scan(string(panels=panels, hardware={"boot_time": seconds}))
        for seconds in (0, BOOT_TIME, 0.07)
    )
    assert slowest.traffic.wait_s == pytest.approx(instant.traffic.wait_s, rel=0.01)
    assert not (slowest.warnings or slowest.findings or late.findings)
    assert said_late(late)


def test_large_capacitor_takes_several_tokens_and_is_not_called_late():
    hardware = {"holdup_capacitance": 100e-6}
    result = scan(string(fault("open_cable", link=5), panels=8, hardware=hardware))
    assert found(result) == {("open_cable", 5)}
    assert not said_late(result)


def test_board_that_never_answers_below_an_open_cable_makes_positions_uncertain():
    result = scan(string(fault("dead_pvm", panel=2), fault("open_cable", link=5), panels=8))
    assert any("Positions are uncertain" in warning for warning in result.warnings)


UNNAMED = [
    (fault("blank_eeprom", panel=1, panels=8), [*range(1, 9)], "are not programmed"),
    (fault("blank_eeprom", panel=3), [3], "is not programmed"),
    (fault("shared_uid", panel=2, panels=3), [2, 3, 4], "share the UID"),
]


@pytest.mark.parametrize(("boards", "positions", "words"), UNNAMED)
def test_blank_or_shared_uids_get_one_finding_and_right_curves(boards, positions, words):
    scenario = string(boards, panels=8)
    (finding,) = (result := scan(scenario)).findings
    assert (finding.kind, finding.evidence["positions"]) == ("uid_fault", positions)
    assert words in finding.message
    assert not result.warnings
    assert [panel.position for panel in result.panels if not panel.uid] == positions
    real = [panel["pmp"] for panel in truth(scenario)["panels"]]
    assert [panel.pmp for panel in result.panels] == pytest.approx(real, rel=0.01)


@pytest.mark.parametrize("boards", [boards for boards, _, _ in UNNAMED])
@pytest.mark.parametrize(
    ("kind", "where"),
    [
        ("loose_cable", {"link": 3}),
        ("open_cable", {"link": 5}),
        ("open_cable", {"link": 0}),
        ("broken_wire", {"link": 0}),
        ("dead_pvm", {"panel": 6}),
    ],
)
def test_other_faults_are_placed_among_such_boards(boards, kind, where):
    result = scan(string(boards, fault(kind, **where), panels=8))
    assert {one for one in found(result) if one[0] != "uid_fault"} == {(kind, *where.values())}


def test_namesakes_between_two_broken_wires_are_not_called_dead_or_sought_for_long():
    cuts = [fault("broken_wire", link=link) for link in (2, 5)]
    result = scan(string(fault("shared_uid", panels=8), *cuts, panels=8))
    assert {kind for kind, _ in found(result)} == {"broken_wire", "uid_fault"}
    assert result.traffic.wait_s < 20


def test_panels_that_the_token_passed_over_make_no_false_finding():
    # A board that restarts can leave those beyond it holding the first addresses.
    measurement = sweep_only(string(panels=6))
    (whole,) = measurement.stretches
    result = diagnose(replace(measurement, stretches=(replace(whole, pvms=whole.pvms[3:]),)))
    assert (result.findings, result.status) == ((), "incomplete")
    assert "3 panels more than answered" in result.stopped
