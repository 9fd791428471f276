"""The diagnosis on panels of uneven cells, which do not share its model."""

import numpy as np
import pytest

import dcu
from benchmarks import roofs
from benchmarks._methods import diagnose
from benchmarks._scans import sweep_only
from dcu.core.work import Source, work_list
from dcu.fitting.health.string_loss import string_losses
from pvm_sim.scenario import load_scenario
from pvm_sim.truth import truth
from scans import found


@pytest.mark.parametrize(
    ("name", "kind", "panels", "lost"),
    [
        ("healthy-dirt-band", None, [], 0),
        ("halfcut-one-cell", {"shading", "hot_spot"}, [14], 161),
        ("halfcut-row-shade", {"shading"}, [13, 14, 15, 16], 1203),
        ("halfcut-solder", {"series_resistance"}, [13], 38),
        ("halfcut-open-half", {"open_substring"}, [4], 165),
        ("pid", {"shunt"}, [1, 2, 3, 4, 5], 440),
    ],
)
def test_sweeps_of_another_cell_model(shared, name, kind, panels, lost):
    findings = dcu.analyze(shared / "cases" / "sweeps" / f"{name}.csv", peers=True).findings
    assert sorted(f.panel for f in findings) == panels
    assert all(f.kind in kind for f in findings)
    assert sum(f.string_lost_watts for f in findings) == pytest.approx(lost, rel=0.1)
    assert len(work_list([Source(findings)])) == bool(panels)
    if name == "halfcut-one-cell":
        assert findings[0].severity == "critical"
        assert findings[0].evidence["cell_w"] == pytest.approx(55, rel=0.33)
    if name in ("pid", "halfcut-row-shade"):
        assert all(f.severity != "critical" for f in findings)


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("roof-new", set()),
        ("roof-dusty", set()),
        ("leaf", {"shading", "hot_spot"}),
        ("row-shade", {"shading"}),
        ("pole-shade", {"shading", "hot_spot"}),
        ("pid", {"shunt"}),
        ("open-bypass", {"open_bypass"}),
        ("open-half", {"open_substring"}),
        ("poor-bond", {"series_resistance"}),
    ],
)
def test_built_in_roofs_are_named_and_priced(name, kinds):
    scenario = load_scenario(name)
    real, result = truth(scenario), diagnose(sweep_only(scenario))
    named = {panel for _, panel in found(result)}
    sick = {k: p for k, p in enumerate(real["panels"], 1) if p["faults"]}
    assert {k for k, p in sick.items() if p["pmp"] < 0.95 * p["sound_pmp"]} <= named <= set(sick)
    assert {f.kind for f in result.findings} <= kinds
    priced = sum(f.string_lost_watts for f in result.findings)
    assert priced == pytest.approx(real["string_lost_watts"], rel=0.25, abs=1)


@pytest.mark.parametrize("seed", range(5))
def test_sound_roofs_get_no_finding(seed):
    assert roofs.trial((seed, False)).wrong == ()


@pytest.mark.parametrize(
    ("seed", "faulty"),
    [
        pytest.param(2_000_184, False, id="worn panels that keep up can wait"),
        pytest.param(2_000_068, False, id="a leak in dim light is no hot spot"),
        pytest.param(2_000_069, True, id="a hot half cell is no spread-out leak"),
        pytest.param(2_000_029, True, id="a second ledge may be a half's, and hot"),
        pytest.param(2_000_132, True, id="a shallow crack with a plain ledge is priced"),
        pytest.param(3_000_063, True, id="a panel amid PID is no hot spot"),
        pytest.param(3_000_080, True, id="panels as deep in one shadow are as hot"),
    ],
)
def test_close_calls(seed, faulty):
    assert roofs.trial((seed, faulty)).wrong == ()


def test_two_panels_that_hold_the_current_down_share_the_loss():
    # Four panels of 10 V and 10 A, of which two give only 6 A. Both peaks are worked out by hand:
    # 240 W now, 300 W with either mended and the other bypassed, and 400 W with both mended.
    currents = np.linspace(0, 10, 101)
    weak = np.where(currents <= 6, 10.0, 0.0)
    losses = string_losses(currents, 20 + 2 * weak, {"a": 10 - weak, "b": 10 - weak})
    assert losses == pytest.approx({"a": 80, "b": 80})
