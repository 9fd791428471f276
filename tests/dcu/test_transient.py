import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import solve_ivp
from scipy.signal import lsim

from benchmarks._methods import transients
from benchmarks._scans import Port
from benchmarks.lifetime import measure
from dcu.cli import main
from dcu.core.errors import DcuError
from dcu.core.options import Reference
from dcu.device.front_end import FrontEnd
from dcu.fitting.recovery import Trace, fit_recovery
from dcu.methods.registry import diagnose_again, method
from dcu.output.blocks import Table
from dcu.output.formats.table import ORIGIN
from dcu.store.store import Store
from pplc.instruments.scope import Digitise, Digitised
from pvm_sim import instruments
from pvm_sim.scenario import load_scenario
from pvm_sim.world import World
from scans import fault, found, string


def quietly(doing, done):
    pass


def test_tail_is_fitted_through_a_short_coupling_with_honest_errors():
    t, tau, coupling = np.arange(2000) * 8e-6, 2e-3, 10e-3
    volts = 1.9 * np.log(1 - 0.1 * np.exp(-t / tau)) + 0.5
    passed = lsim(([coupling, 0], [coupling, 1]), volts, t)[1]
    scores = []
    for seed in range(30):
        noisy = passed + np.random.default_rng(seed).normal(0, 5e-3, len(t))
        estimate = fit_recovery(Trace("0", 48.0, t[1], noisy, 1, coupling, 100.0, 1e-9), 14.0)
        assert estimate.error < 0.03
        scores.append((estimate.transit_time / tau - 1) / estimate.error)
    assert abs(np.mean(scores)) < 0.6
    assert 0.5 < np.std(scores) < 1.4


def test_ramp_gives_the_capacitance_and_transit_time_of_an_integrated_diode():
    isc, nnsvth, voc, farads, tau = 1.0, 5.0, 90.0, 50e-9, 3e-6

    def slope(_, v):
        diode = isc * np.exp((v - voc) / nnsvth)
        return (isc - diode) / (farads + tau * diode / nnsvth)

    t = np.arange(2000) * 25e-9
    rise = solve_ivp(slope, (0, t[-1]), [8.0], dense_output=True, rtol=1e-9, method="LSODA").sol
    volts = rise(np.maximum(t - 10e-6, 0))[0] - voc
    ringing = lsim(([2e-7, 1], [2e-14, 2e-7, 1]), volts - volts[0], t)[1] + volts[0]
    noisy = ringing + np.random.default_rng(1).normal(0, 0.02, len(t))
    estimate = fit_recovery(Trace("0", voc, t[1], noisy, 1, 1e3, 2e5, 1e-12), isc)
    assert estimate.capacitance == pytest.approx(farads, rel=0.01)
    assert estimate.transit_time == pytest.approx(tau, rel=0.02)


@pytest.mark.parametrize("module", ["perc-550", "topcon-580", "hjt-600"])
@pytest.mark.parametrize(("irradiance", "panels"), [(200, 1), (1100, 4)])
def test_transit_time_is_within_five_percent_and_the_heat_rating(module, irradiance, panels):
    scenario = string(module=module, panels=panels, conditions={"irradiance": irradiance})
    result, world = measure(scenario)
    assert result.status == "healthy"
    times = [panel.transit_time for panel in result.panels]
    assert times == pytest.approx([scenario.module.transit_time] * panels, rel=0.05)
    assert world.transient.panels["heat"].max() < 10
    assert not any(board.firmware for board in world.boards)


@pytest.mark.parametrize("name", ["paper", "cdte"])
def test_thin_film_gives_its_junction_capacitance(name):
    scenario = load_scenario(name)
    for panel in measure(scenario)[0].panels:
        assert panel.junction_capacitance == pytest.approx(
            scenario.module.junction_capacitance, rel=0.1
        )


def test_transit_time_that_the_junction_hides_is_null():
    result = measure(load_scenario("paper-weak"))[0]
    assert result.status == "healthy"
    assert all(p.transit_time is None and p.transit_time_at_most > 7e-6 for p in result.panels)


@pytest.mark.parametrize("fraction", [0.25, 0.9, 1.0])
def test_only_the_fallen_lifetime_is_found(fraction):
    scenario = string(
        fault("lifetime", panel=2, fraction=fraction),
        fault("shading", panel=3, fraction=0.9),
        fault("soiling", panel=4, fraction=0.6),
        fault("shorted_bypass", panel=5),
    )
    result = measure(scenario)[0]
    assert (result.status, found(result)) == ("findings", {("lifetime", 2)})


def test_dark_substring_is_no_fall_in_lifetime():
    dark = fault("shading", panel=2, fraction=0.998)
    result = measure(string(dark, panels=4, conditions={"irradiance": 1100}))[0]
    assert not result.findings
    assert "shade" in result.stopped


def test_dark_first_panel_is_told_from_a_broken_wire():
    dark = measure(string(fault("soiling", panel=1, fraction=1.0), panels=4))[0]
    assert (found(dark), len(dark.panels)) == ({("shading", 1)}, 4)
    cut = measure(string(fault("broken_wire", link=0), panels=4))[0]
    assert (found(cut), len(cut.panels)) == ({("broken_wire", 0)}, 4)


def test_dead_pvm_keeps_the_positions_and_is_incomplete():
    result = measure(string(fault("dead_pvm", panel=2), fault("lifetime", panel=4)))[0]
    assert (result.status, found(result)) == ("incomplete", {("dead_pvm", 2), ("lifetime", 4)})
    assert result.panels[1].transit_time is None


def test_noisy_line_costs_shots_and_not_accuracy():
    noise = {"missed_pulses": 0.001, "spurious_pulses": 2, "jitter": 5e-7, "irradiance_ramp": 0.01}
    result = measure(string(module="hjt-600", panels=3, noise=noise))[0]
    assert [p.transit_time for p in result.panels] == pytest.approx([2e-3] * 3, rel=0.05)


def test_open_cable_is_refused_as_in_a_scan():
    result = measure(string(fault("open_cable", link=3)))[0]
    assert (result.status, found(result)) == ("incomplete", {("open_cable", 3)})


def test_front_end_without_a_scope_is_named_and_the_pvms_are_shut_down(monkeypatch):
    monkeypatch.setattr(instruments, "INSTRUMENTS", ())
    world = World(string(panels=2))
    with pytest.raises(DcuError, match="no scope"):
        transients(FrontEnd(Port(world)), quietly)
    assert not any(board.firmware for board in world.boards)


def test_lost_connection_keeps_the_panels_so_far():
    port = Port(World(string(panels=3)))

    def unplug(data):
        raise OSError("unplugged")

    def progress(doing, done):
        if doing.endswith("3 of 3"):
            port.write = unplug

    result = transients(FrontEnd(port), progress)
    assert result.status == "incomplete"
    assert [panel.measured for panel in result.panels] == [True, True, False]


def test_scope_gives_no_codes_without_a_burst_and_refuses_what_it_cannot_do():
    front_end = FrontEnd(Port(World(string(panels=1))))
    assert not front_end.ask(Digitise(5e-3, 1e-3, 1e-6, 100, 0, ()), Digitised, 0, "scope").codes
    with pytest.raises(DcuError, match="Refused"):
        front_end.ask(Digitise(5e-3, 1e-3, 1e-6, 100, 99, ()), Digitised, 0, "scope")


def test_command_stores_what_can_be_diagnosed_reported_and_exported(tmp_path):
    store = tmp_path / "scans.sqlite"
    run = CliRunner().invoke(
        main, ["transient", "--sim", "lifetime", "--json", "--store", str(store)]
    )
    document = json.loads(run.stdout)
    assert run.exit_code == 1
    assert [(f["kind"], f["panel"]) for f in document["findings"]] == [("lifetime", 5)]
    assert any("simulation only" in warning for warning in document["warnings"])
    with Store(store) as opened:
        record = opened.record(opened.entry(document["scan"]))
    assert diagnose_again(record) == record.result
    how = method("transient")
    result = how.result.from_json(record.result)
    rows = list(how.tables[0].rows(result))
    assert {*ORIGIN, "status", *rows[4]} == set(how.tables[0].columns)
    assert rows[4]["transit_time_s"] == pytest.approx(420e-6, rel=0.05)
    table = next(
        block for block in how.section(result, Reference(), []) if isinstance(block, Table)
    )
    assert [row.cells[0] for row in table.rows if row.tone] == ["5"]


def test_file_is_fitted_and_not_stored(tmp_path):
    t = np.arange(500) * 1e-5
    junction, rate = 48 + 42 * np.sin(2e3 * np.pi * t), 84e3 * np.pi * np.cos(2e3 * np.pi * t)
    i = 1.0 - 2e-8 * np.expm1(junction / 5.1) - junction / 420 - 3.5e-7 * rate
    path, store = tmp_path / "swing.csv", tmp_path / "scans.sqlite"
    rows = np.column_stack([t, junction - 3.3 * i, i])
    np.savetxt(path, rows, delimiter=",", header="time,voltage,current", comments="")
    run = CliRunner().invoke(main, ["transient", str(path), "--json", "--store", str(store)])
    assert json.loads(run.stdout)["fit"]["capacitance"] == pytest.approx(3.5e-7, rel=0.01)
    assert run.exit_code == 0
    assert not store.exists()
    assert "Capacitance" in CliRunner().invoke(main, ["transient", str(path)]).stdout


@pytest.mark.parametrize(
    "arguments", [[], ["a.csv", "--sim", "perc"], ["missing.csv"], ["a.csv", "--channel", "2"]]
)
def test_bad_usage_is_status_2(arguments):
    assert CliRunner().invoke(main, ["transient", *arguments]).exit_code == 2
