"""Panels built from cells: against PVMismatch, their datasheets, and the circuit solver."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pvmismatch import PVcell, PVconstants, PVmodule
from pvmismatch.pvmismatch_lib import pvmodule

from benchmarks._scans import sweep_only, whole_scan
from pplc.board import SUPPLY_CURRENT
from pv_modules.catalog import BUILT_IN
from pvm_sim.cells.cell import AVALANCHE_EXPONENT, AVALANCHE_SHARE, datasheet_cell
from pvm_sim.cells.grid import Grid
from pvm_sim.cells.substring import Chain, Substring
from pvm_sim.circuit import records
from pvm_sim.circuit.parts import build_circuit
from pvm_sim.circuit.transient import Transient
from pvm_sim.meters import sensed_conditions
from pvm_sim.pvm.hardware import BoardHardware
from pvm_sim.scenario import ScenarioError, faults, load_scenario, load_site, parse_scenario
from pvm_sim.truth import panel_voltages, truth

CRYSTALLINE = [name for name, kind in BUILT_IN.items() if kind.reference.substrings == 3]
PANELS = [("poly-250", "full"), ("ibc-330", "full"), ("perc-550", "half-cut")]
SHADES = {
    "sound": [],
    "leaf": [{"kind": "leaf", "fraction": 0.35}],
    "dark cell": [{"kind": "leaf", "fraction": 0.95}],
    "cracks": [{"kind": "cracks"}],
    "row": [{"kind": "row_shade"}],
    "pole": [{"kind": "pole_shade"}],
    "substring": [{"kind": "shading"}],
    "pid": [{"kind": "pid"}],
}
OTHERS = {
    kind: [{"kind": kind}]
    for kind, cls in faults.FAULTS.items()
    if issubclass(cls, faults.PanelFault)
    and kind not in ("dead_pvm", "adc_fault", "blank_eeprom", "shared_uid", "lifetime")
} | {"open_bypass": [{"kind": "open_bypass"}, {"kind": "leaf", "fraction": 0.9}]}


def roof(*found, module="perc-550", layout="half-cut", light=1000, seed=1, **string):
    return parse_scenario(
        {
            "seed": seed,
            "conditions": {"irradiance": light},
            "string": {"module": module, "layout": layout, "panels": 4} | string,
            "fault": list(found),
        }
    )


def pvmismatch_curve(scenario):
    """Of panel 1, from the same cells. It knows no half-cut panel, but can cross-tie one."""
    grid, constants = Grid(scenario, 1, 1.0), PVconstants(npts=1001)
    for fault in scenario.faults:
        grid.damage(fault)
    cell = grid.cell
    kelvin = cell.thermal_voltage * constants.q / constants.k

    class GivenCell(PVcell):
        """Takes its currents as they are, and not scaled from 25 °C."""

        Isat1, Isat2 = cell.first_saturation, cell.second_saturation
        Igen = Isc = property(lambda self: self.Ee * cell.photocurrent)

    halves = scenario.string.halves
    cells = [
        GivenCell(
            cell.series, shunt, cell.first_saturation, cell.second_saturation, cell.photocurrent,
            AVALANCHE_SHARE, 0.0, cell.breakdown, AVALANCHE_EXPONENT,
            Tcell=kelvin, Ee=light, pvconst=constants,
        )
        for s in range(3)
        for rows in np.split(np.arange(len(grid.light)), halves)
        for light, shunt in zip(
            *(a[rows, 2 * s : 2 * s + 2].flat for a in (grid.light, grid.shunts)), strict=True
        )
    ]  # fmt: skip
    chain = scenario.module.cells // 3
    if halves == 1:
        pattern = pvmodule.standard_cellpos_pat(chain // 2, [2, 2, 2])
    else:
        pattern = [
            [
                [{"crosstie": n == 0, "idx": (2 * s + half) * chain + n} for n in range(chain)]
                for half in range(2)
            ]
            for s in range(3)
        ]
    module = PVmodule(pattern, cells, constants, Vbypass=-0.47)
    return module.Vmod.ravel(), module.Imod.ravel()


@pytest.mark.parametrize("shade", SHADES)
@pytest.mark.parametrize(("module", "layout"), PANELS)
def test_curve_is_pvmismatchs(module, layout, shade):
    scenario = roof(*SHADES[shade], module=module, layout=layout, wear=0.5)
    v, i = pvmismatch_curve(scenario)
    ours, pmp = truth(scenario)["panels"][0], max(v * i)
    currents = np.interp(ours["v"], np.sort(v), i[np.argsort(v)])
    worst = max(abs(currents - ours["i"])[5:80] * ours["v"][5:80]) / pmp
    print(f"{module} {shade}: Pmp {ours['pmp'] / pmp - 1:+.3%}, along the curve {worst:.2%}")
    assert ours["pmp"] == pytest.approx(pmp, rel=0.005)
    assert worst < 0.03  # Its bypass diodes drop a fixed voltage, which shifts each step.


@pytest.mark.parametrize("temperature", [0, 25, 65])
@pytest.mark.parametrize("name", CRYSTALLINE)
def test_even_cells_give_the_datasheet(name, temperature):
    cell, module = datasheet_cell(BUILT_IN[name], temperature), BUILT_IN[name].at(1000, temperature)
    even = np.ones(module.cells)
    panel = Substring([Chain(cell, cell.photocurrent * even, cell.shunt * even)])
    amperes = np.linspace(0, module.photocurrent, 2000)
    volts = panel.voltage(amperes)
    assert volts[0] == pytest.approx(module.voc, rel=0.001)
    assert np.interp(0, panel.volts, panel.amperes) == pytest.approx(module.current(0), rel=0.001)
    assert max(volts * amperes) == pytest.approx(module.pmp, rel=0.002)


@pytest.mark.parametrize(("covered", "low", "high"), [(0.3, 50, 90), (0.4, 50, 90), (1, 20, 30)])
def test_partly_covered_half_cell_is_hotter_than_a_dark_one(covered, low, high):
    cell = datasheet_cell(BUILT_IN["perc-550"], 25).cut(2)
    lit, shunts = np.full(24, cell.photocurrent), np.full(24, cell.shunt)
    shaded = lit * np.append(1 - covered, np.ones(23))
    substring = Substring([Chain(cell, shaded, shunts), Chain(cell, lit, shunts)])
    assert low < substring.hottest_cell(13.2) < high


def test_back_contact_cell_stays_cooler():
    leaf = {"kind": "leaf", "fraction": 0.5}
    ibc, poly = (
        truth(roof(leaf, module=name, layout="full", panels=20))["panels"][0]
        for name in ("ibc-330", "poly-250")
    )
    assert ibc["hottest_cell_watts"] < 35 < poly["hottest_cell_watts"]
    assert ibc["pmp"] > 0.85 * ibc["sound_pmp"]


def test_open_half_leaves_half_the_current_over_a_third_of_the_voltage():
    panel = truth(roof({"kind": "open_half"}))["panels"][0]
    shares = np.interp(
        [0.5, 0.7, 0.85], np.divide(panel["v"], panel["voc"])[::-1], panel["i"][::-1]
    )
    assert shares / panel["isc"] == pytest.approx([1, 0.5, 0.5], abs=0.03)


def test_shaded_panel_collapses_without_its_bypass_diode():
    shade = {"kind": "shading"}
    assert panel_voltages(roof(shade), [12])[0] > 20
    assert panel_voltages(roof(shade, {"kind": "open_bypass"}), [12])[0] < -100


@pytest.mark.parametrize("kind", OTHERS)
def test_fault_costs_its_panel_and_leaves_the_scatter(kind):
    sound, real = truth(roof(panels=8)), truth(roof(*OTHERS[kind], panels=8))
    assert [p["sound_pmp"] for p in real["panels"]] == [p["pmp"] for p in sound["panels"]]
    assert real["string_lost_watts"] == pytest.approx(sound["string_pmp"] - real["string_pmp"])
    weak = {p["position"] for p in real["panels"] if p["pmp"] < p["sound_pmp"]}
    assert weak == {p["position"] for p in real["panels"] if kind in p["faults"]}
    assert weak == {f["panel"] for f in real["findings"] if f["cause"] == kind} != set()
    json.dumps(real, allow_nan=False)


def test_pid_is_worst_at_its_end():
    panels = truth(roof({"kind": "pid", "panel": 10, "panels": 3}, panels=10))["panels"]
    kept = [p["pmp"] / p["sound_pmp"] for p in panels]
    assert kept[9] < kept[8] < kept[7] < kept[6] == 1


def test_heat_in_full_sun_is_that_of_the_same_string_there():
    dim, bright = (truth(roof({"kind": "hot_spot"}, light=g, panels=20)) for g in (300, 1000))
    watts = bright["panels"][0]["hottest_cell_watts"]
    assert dim["panels"][0]["hottest_cell_full_sun_watts"] == watts
    assert dim["panels"][0]["hottest_cell_watts"] < watts / 3


def test_wear_dust_and_rear_light_move_the_currents():
    def isc(**keys):
        return np.array([p["isc"] for p in truth(roof(panels=30, **keys))["panels"]])

    new = isc()
    assert np.std(isc(wear="aged")) > 2 * np.std(new)
    assert all(abs(isc(dust=True) / new - 0.96) < 0.035)
    rear = isc(bifacial=True) / new
    assert rear[[0, -1]] == pytest.approx(1.045, abs=0.016)
    assert all(rear[1:-1] == 1)


@pytest.mark.parametrize("light", [1000, 200])
@pytest.mark.parametrize("kind", ["sound", *OTHERS])
def test_solver_settles_on_the_cells_curve(kind, light):
    """Along the curve, a point is off by its error in voltage or in current, whichever is less."""
    scenario = roof(*OTHERS.get(kind, []), light=light, wear="aged")
    transient, real = Transient(build_circuit(scenario)), truth(scenario)["panels"]
    transient.pulse(0, np.arange(4) * 250e-6)
    transient.pulse(1, [1e-3, 2e-3])
    for share in [*np.linspace(0, 1.1, 23), 0.5, 0]:
        transient.set_load([transient.now + 3e-3], [share * scenario.module.photocurrent])
        transient.run(transient.now + 0.1)
        i, v = float(transient.loop["i"]), transient.panels["v"]
        around = i + np.array([-1, 1]) * 5e-4 * scenario.module.photocurrent
        high, low = panel_voltages(scenario, around).T
        room = np.array([p["pmp"] for p in real]) * 5e-4 / scenario.module.photocurrent
        assert all(((low - room <= v) & (v <= high + room)) | ((v < 0) & (low < 0))), share
    assert transient.loop["steps"] < 5000


@pytest.mark.parametrize("scan", [sweep_only, whole_scan])
@pytest.mark.parametrize("kind", ["leaf", "row_shade", "open_half", "open_bypass", "pid"])
def test_pvms_read_the_cells_curve(kind, scan):
    scenario = roof(*OTHERS[kind], panels=6, light=800, wear="aged")
    fine = replace(scenario.hardware, adc_gain_error=0, adc_bits=14)
    read = scan(replace(scenario, hardware=fine))
    i = read.current + SUPPLY_CURRENT
    settled = np.maximum(panel_voltages(scenario, i), 0)
    worst = 0
    for pvm, v, real in zip(
        read.stretches[0].pvms, settled, truth(scenario)["panels"], strict=True
    ):
        across = abs(np.interp(pvm.own, real["v"][::-1], real["i"][::-1]) - i) * pvm.own
        worst = max(worst, np.minimum(abs(pvm.own - v) * i, across).max() / real["pmp"])
    print(f"worst reading: {worst:.3%} of Pmp")
    assert worst < 0.002


def test_pulse_on_cells_is_as_on_a_lumped_panel():
    def dip(layout):
        transient = Transient(build_circuit(roof(layout=layout)))
        transient.pulse(2, [1e-6])
        probes = transient.probe([0, 20e-6, 100e-6, 300e-6], 2)
        transient.run(1e-3)
        return probes.items["value"][0] - probes.items["value"][1:]

    assert dip("half-cut") == pytest.approx(dip("lumped"), rel=0.15)


def link_drops(scenario, link, currents):
    """What the span loses beside its panels at each current, and what the whole string does."""
    transient = Transient(build_circuit(scenario))
    starts = 0.01 * np.arange(len(currents))
    transient.set_load(starts, currents)
    span, dcu, *own = (
        transient.probe(starts + 0.009, channel).items["value"]
        for channel in (records.SPAN + link, records.DCU_VOLTAGE, 1, 2, 3, 4)
    )
    transient.run(0.01 * len(currents))
    return sum(own[max(link - 1, 0) : link + 1]) - span, sum(own) - dcu


@pytest.mark.parametrize("link", [0, 2, 4])
@pytest.mark.parametrize("layout", ["lumped", "half-cut"])
def test_contacts_that_are_no_resistors(layout, link):
    currents = np.linspace(0.2, 12, 60)
    film, flicker = (
        roof({"kind": kind, "link": link}, layout=layout, cable_resistance=0)
        for kind in ("oxide_film", "flickering_contact")
    )
    np.testing.assert_allclose(link_drops(film, link, currents), 0.4, atol=2e-3)
    np.testing.assert_allclose(link_drops(film, link, [0.0]), 0, atol=5e-3)
    span, whole = link_drops(flicker, link, currents)
    np.testing.assert_allclose(span, whole, atol=2e-3)
    ohms = np.round(span / currents, 3)
    assert set(ohms) == {0, 0.5}
    assert 8 < np.count_nonzero(ohms) < 30
    assert all(link_drops(flicker, link, currents)[0] == span)
    real = truth(film)
    assert real["string_lost_watts"] == pytest.approx(0.4 * real["string_imp"], rel=0.01)
    assert [(f["kind"], f["link"]) for f in real["findings"]] == [("loose_cable", link)]


def test_sensors_err_by_their_keys_and_alike_over_a_site():
    scenario = load_scenario("perc")
    read = [sensed_conditions(replace(scenario, seed=seed)) for seed in range(400)]
    assert np.std([r.irradiance / 850 for r in read]) == pytest.approx(0.02, rel=0.15)
    assert np.std([r.temperature for r in read]) == pytest.approx(2, rel=0.15)
    exact = replace(scenario.hardware, irradiance_error=0, temperature_error=0)
    assert sensed_conditions(replace(scenario, hardware=exact)) == scenario.conditions
    gains = [sensed_conditions(s).irradiance / s.conditions.irradiance for s in load_site("site")]
    assert gains == pytest.approx([gains[0]] * len(gains))


@pytest.mark.parametrize(("layout", "offset", "bow"), [("lumped", 0, 0), ("full", 0.5, 0.29)])
def test_adc_has_offset_and_bow_beside_cells(layout, offset, bow):
    scenario = roof(layout=layout, panels=60)
    scenario = replace(scenario, hardware=replace(scenario.hardware, adc_gain_error=0))
    circuit, shares, errors = build_circuit(scenario), np.repeat([0.01, 0.5], 2000), []
    for position in range(1, 61):
        board = BoardHardware(scenario, circuit, position)
        codes = board.convert(shares * board.constants.full_scale, np.zeros(4000, int))
        errors.append((codes - 1024 * shares).reshape(2, -1).mean(axis=1))
    foot, middle = np.transpose(errors)
    assert (foot.std(), (middle - foot).std()) == pytest.approx((offset, bow), abs=0.1)


@pytest.mark.parametrize(
    ("found", "keys", "cause"),
    [
        ([], {"layout": "halfcut"}, "did you mean 'half-cut'"),
        ([], {"wear": "old"}, "new, aged"),
        ([], {"layout": "lumped", "dust": True}, "dust needs panels built from cells"),
        ([], {"module": "cdte-450"}, "crystalline"),
        ([{"kind": "leaf"}], {"layout": "lumped"}, "leaf needs panels built from cells"),
        ([{"kind": "leaf", "row": 25}], {}, "row 25 is outside the panel's 1 to 24"),
        ([{"kind": "open_half"}], {"layout": "full"}, "half-cut"),
        ([{"kind": "poor_bond", "half": 2}], {"layout": "full"}, "half 2 is outside"),
    ],
)
def test_impossible_roof_is_refused(found, keys, cause):
    with pytest.raises(ScenarioError, match=cause):
        roof(*found, **keys)


def test_netlist_refuses_what_it_cannot_hold(refusal, tmp_path):
    assert "only lumped panels" in refusal("netlist", "roof-new")
    (path := tmp_path / "s.toml").write_text("[[fault]]\nkind = 'oxide_film'")
    assert "oxide_film of link 1" in refusal("netlist", path)


@pytest.mark.parametrize("light", [0, 1e-3, 2000])
def test_any_light_has_a_finite_truth_and_solution(light):
    scenario = roof({"kind": "soiling", "fraction": 1}, {"kind": "pid", "panel": 4}, light=light)
    json.dumps(truth(scenario), allow_nan=False)
    transient = Transient(build_circuit(scenario))
    transient.pulse(0, [0.0])
    transient.set_load([1e-3], [30])
    transient.run(1)
    assert np.isfinite(transient.panels["v"]).all()
