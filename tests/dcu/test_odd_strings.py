"""Panels that give nothing, alone and among other faults."""

import pytest

from dcu.core.options import Cabling
from scans import fault, found, scan, string


def dark(panel, fraction=1.0):
    return [fault("soiling", panel=panel, fraction=fraction)]


def every_substring(kind, panel):
    return [fault(kind, panel=panel, substring=k) for k in (1, 2, 3)]


@pytest.mark.parametrize("panel", [1, 3, 5])
@pytest.mark.parametrize("kind", ["shading", "shorted_bypass", "open_substring"])
def test_panel_without_voltage_is_placed_and_its_cause_offered(kind, panel):
    faults = dark(panel) if kind == "shading" else every_substring(kind, panel)
    (finding,) = scan(string(*faults, panels=5)).findings
    assert finding.panel == panel
    assert kind in {finding.kind, *(other.kind for other in finding.alternatives)}


def test_all_but_dark_panel_is_no_loose_cable():
    assert found(scan(string(*dark(4, 0.999), panels=8))) == {("shading", 4)}


def test_dark_panel_behind_a_dead_pvm_is_no_loose_cable():
    assert found(scan(string(fault("dead_pvm", panel=4), *dark(5), panels=8))) == {("dead_pvm", 4)}


def test_stated_count_places_the_panels_beyond_two_dark_ones():
    result = scan(string(*dark(2), *dark(3), fault("shunt", panel=5)), Cabling(panels=6))
    assert found(result) == {("shading", 2), ("dead_pvm", 3), ("shunt", 5)}
    assert [other.kind for other in result.findings[-1].alternatives] == ["shading"]


def test_many_faults_at_once_are_each_found():
    faults = (
        fault("shading", panel=2),
        fault("loose_cable", link=3, resistance=0.3),
        fault("dead_pvm", panel=6),
        fault("shorted_bypass", panel=8),
        fault("broken_wire", link=10),
        fault("adc_fault", panel=12, gain=1.2),
        fault("shunt", panel=14),
        fault("hot_spot", panel=16),
        fault("series_resistance", panel=18),
        fault("soiling", panel=20, fraction=0.3),
    )
    put = {(f["kind"], f.get("panel", f.get("link"))) for f in faults}
    assert found(scan(string(*faults, panels=24))) == put
