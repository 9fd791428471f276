"""Refusals, judged by what the simulator saw."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks._scans import Port
from dcu.cli import main
from dcu.device.front_end import FrontEnd
from dcu.device.safety import refusal
from dcu.device.survey import open_circuit
from pvm_sim import front_end as simulated
from pvm_sim.circuit.transient import Transient
from pvm_sim.relays import RelayBank
from pvm_sim.truth import truth
from pvm_sim.world import World
from scans import fault, string

MODULES = {"amorphous-50": 17, "cdte-450": 6, "perc-550": 30, "topcon-580": 29, "hjt-600": 28}
METHODS = ["scan", "site", "transient", "track", "impedance", "impedance --whole-string"]
UNSAFE = {
    "reversed-polarity": "reversed_polarity",
    "inverter-connected": "inverter_connected",
    "inverter-idle": "inverter_connected",
    "over-voltage": "over_voltage",
}


def judged(scenario):
    front_end = FrontEnd(Port(World(scenario)))
    finding = refusal(front_end, open_circuit(front_end.load))
    assert front_end.line_time < 0.04
    return finding and finding.kind


def dcu(method, *arguments):
    return CliRunner().invoke(main, [*method.split(), *arguments], catch_exceptions=False)


@pytest.fixture
def seen(monkeypatch):
    """Every closure, load current and request that reached the simulated circuit."""
    record = {"pulses": [], "loads": [0.0], "requests": []}
    for owner, name, key, pick in (
        (Transient, "pulse", "pulses", lambda place, *_: [place]),
        (Transient, "set_load", "loads", lambda times, currents: np.ravel(currents)),
        (simulated.FrontEnd, "_obey", "requests", lambda p: [type(p.message()).__name__]),
    ):
        real = getattr(owner, name)

        def spy(self, *arguments, real=real, key=key, pick=pick):
            record[key].extend(pick(*arguments))
            return real(self, *arguments)

        monkeypatch.setattr(owner, name, spy)
    return record


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("scenario", "kind"), UNSAFE.items())
def test_unsafe_string_is_refused_with_no_switch_closed(seen, method, scenario, kind):
    run = dcu(method, "--sim", scenario, "--json", "--no-save")
    document = json.loads(run.stdout)
    (finding,) = (document["strings"][0] if method == "site" else document)["findings"]
    assert (run.exit_code, document["status"], finding["kind"]) == (3, "incomplete", kind)
    assert finding["action"]
    assert seen["pulses"] == []
    assert max(seen["loads"]) <= (0.05 if kind == "inverter_connected" else 0)
    assert set(seen["requests"]) <= {"Hello", "Relays", "Sense", "Load", "Program", "BuckHello"}


@pytest.mark.parametrize("method", METHODS)
def test_string_above_the_rated_current_is_refused(seen, tmp_path, method):
    path = tmp_path / "string.toml"
    path.write_text("[hardware]\nmax_current = 10\n")
    run = dcu(method, "--sim", str(path), "--no-save")
    assert run.exit_code == 3
    assert "at 10 A" in " ".join(run.stdout.split())
    assert (seen["pulses"], max(seen["loads"])) == ([], 10)


@pytest.mark.parametrize("method", ["scan", "transient", "track", "impedance"])
def test_refusal_is_kept_and_diagnosed_again(tmp_path, method):
    store = ["--store", str(tmp_path / "store.sqlite")]
    told = dcu(method, "--sim", "reversed-polarity", *store).stdout
    assert told.splitlines()[-1].startswith("Incomplete. 1 finding: reversed polarity. ")
    shown = json.loads(dcu("show", "1", "--rediagnose", "--json", *store).stdout)
    assert shown["findings"][0]["kind"] == "reversed_polarity"
    assert shown == json.loads(dcu("show", "1", "--json", *store).stdout)


def test_refused_spectrum_is_no_baseline_and_leaves_the_work_list_once_measured(tmp_path):
    store, page = ["--store", str(tmp_path / "store.sqlite")], tmp_path / "report.html"

    def reported():
        dcu("report", "-o", str(page), *store)
        return "1. Reversed polarity" in page.read_text(encoding="utf-8")

    dcu("impedance", "--sim", "reversed-polarity", *store)
    assert reported()
    run = dcu("impedance", "--sim", "paper", "--count", "30", *store)
    assert "Scan 2 now serves as the baseline" in run.stderr
    assert not reported()


@pytest.mark.parametrize("module", MODULES)
@pytest.mark.parametrize("irradiance", [3, 100, 1000])
def test_only_the_inverter_is_refused_on_any_technology(module, irradiance):
    for panels in (1, 3, MODULES[module]):
        common = {"module": module, "panels": panels, "conditions": {"irradiance": irradiance}}
        for ramp in (-0.5, 0, 0.5):
            assert judged(string(noise={"irradiance_ramp": ramp}, **common)) is None
        for draw in (0, 1):
            connected = string(fault("inverter_connected", draw=draw), **common)
            assert judged(connected) == "inverter_connected"


@pytest.mark.parametrize("resistance", [1, 1e2, 1e4, 1e6, 1e9, None])
def test_loose_or_open_cable_is_not_refused(resistance):
    loose = fault("loose_cable", resistance=resistance) if resistance else fault("open_cable")
    assert judged(string(loose)) is None


@pytest.mark.parametrize("transit_time", [2e-3, 1e-2, 0.1])
@pytest.mark.parametrize("cables", [{}, {"cable_inductance": 0, "cable_resistance": 0}])
def test_stored_charge_is_neither_a_capacitor_nor_too_much_current(transit_time, cables):
    module = {"transit_time": transit_time, "photocurrent": 18}
    assert judged(string(module=module, panels=1, cables=cables)) is None


def test_small_capacitor_is_found_on_a_long_string():
    small = fault("inverter_connected", capacitance=5e-6, draw=0)
    assert judged(string(small, panels=24)) == "inverter_connected"


@pytest.mark.parametrize(
    ("hardware", "kind"),
    [
        ({"max_voltage": 315}, "over_voltage"),
        ({"max_voltage": 320}, None),
        ({"max_current": 13.9}, "over_current"),
        ({"max_current": 14.3}, None),
    ],
)
def test_refusal_begins_at_the_announced_rating(hardware, kind):
    scenario = string(module="hjt-600", mismatch=0, hardware=hardware)  # 318 V and 14.1 A.
    assert judged(scenario) == kind
    assert [f["kind"] for f in truth(scenario)["findings"]] == ([kind] if kind else [])


@pytest.mark.parametrize("method", METHODS)
def test_no_relay_moves_under_load(tmp_path, monkeypatch, method):
    path, moves, select = tmp_path / "site.toml", [], RelayBank.select
    inverter = '[[channel]]\n[[channel.fault]]\nkind = "inverter_connected"\n'
    path.write_text(f"[string]\npanels = 2\n{inverter}[[channel]]\n{inverter}")

    def spy(bank, channel):
        if channel != bank.selected:
            loop = bank.world.transient.loop
            moves.append((abs(bank.current) < 1e-3, loop["load"], loop["switch"]))
        select(bank, channel)

    monkeypatch.setattr(RelayBank, "select", spy)
    dcu(method, "--sim", str(path), "--no-save", *([] if method == "site" else ["--channel", "2"]))
    assert moves == [(True, 0, 0)] * (2 if method == "site" else 1)
