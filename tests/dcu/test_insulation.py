import csv
import json
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks._methods import acquire, diagnose
from benchmarks._scans import Port, connect, sweep_only
from dcu.cli import main
from dcu.core.measurement import EarthReadings
from dcu.device.earth import measure_earth
from dcu.device.front_end import FrontEnd
from dcu.fitting.insulation import fit_insulation
from dcu.store.store import Store
from pplc import host
from pplc.instruments.earth import MeasureEarth
from pvm_sim.world import World
from scans import fault, found, measure, scan, scan_record, string

START = datetime(2026, 5, 1, 12, tzinfo=UTC)
DRY, WET = ({"earth_capacitance": farads} for farads in (5e-9, 40e-9))


def leak(link, resistance=50e3):
    return fault("earth_fault", link=link, resistance=resistance)


@cache
def swept(panels):
    return sweep_only(string(panels=panels))


def leaking(*leaks, panels=6, **tables):
    """The earth terminal's readings, beside the sweep of the same panels."""
    earth = measure_earth(connect(World(string(*leaks, panels=panels, **tables))))
    return replace(swept(panels), earth=earth)


class Listening(Port):
    def __init__(self, world):
        super().__init__(world)
        self.requests = []

    def write(self, data):
        self.requests += [packet.message() for packet in host.HostDecoder().feed(data)]
        super().write(data)


def test_the_fit_recovers_a_divider_that_is_worked_by_hand():
    # 600 V with 1 MΩ at 200 V above the negative pole; the meter has 10 MΩ, the resistor 1 MΩ.
    loaded = np.repeat([0.0, -1, 1], 6)
    negative = np.repeat([-260 / 1.2, -260 / 2.2, -860 / 2.2], 6)
    fit = fit_insulation(EarthReadings(10e6, 1e6, 1.0, loaded, negative, negative + 600))
    assert (fit.resistance[0], fit.potential) == pytest.approx((1e6, 200), rel=1e-3)


@pytest.mark.parametrize("link", range(7))
def test_a_leak_is_put_on_its_link(link):
    ohms = [100, 400e3, 0.01, 3e3, 900e3, 40e3, 400e3][link]
    result = diagnose(leaking(leak(link, ohms), cables=WET if link % 2 else {}))
    (finding,) = result.findings
    assert (finding.kind, finding.link, finding.severity) == ("earth_fault", link, "critical")
    assert result.insulation_resistance == pytest.approx(ohms, rel=0.02, abs=20)
    assert "may be live" in finding.message
    others = " ".join(each.message for each in finding.alternatives)
    assert "Two leaks" in others and ("Damp that is spread" in others) == (link == 3)


def test_sound_insulation_does_not_draw_a_slight_leak_inward():
    result = diagnose(leaking(leak(0, 950e3), panels=28))
    assert found(result) == {("earth_fault", 0)}
    assert abs(result.findings[0].number("potential_v")) < 3


@pytest.mark.parametrize(
    ("link", "others"),
    [
        (3, [fault("shorted_bypass", panel=k, substring=s) for k, s in [(1, 1), (1, 2), (3, 1)]]),
        (2, [fault("dead_pvm", panel=2)]),
        (1, [fault("adc_fault", panel=1, gain=0.4)]),
        (2, [fault("open_cable", link=4)]),
        (4, [fault("open_cable", link=1)]),
        (3, [fault("open_cable", link=3)]),
    ],
)
def test_a_leak_is_placed_beside_other_faults_which_are_still_found(link, others):
    result = scan(string(leak(link), *others))
    expected = {(f["kind"], f.get("link", f.get("panel"))) for f in others}
    assert found(result) == {("earth_fault", link), *expected}
    assert result.insulation_resistance == pytest.approx(50e3, rel=0.02)


def test_a_leak_that_no_voltage_drives_is_not_called_sound():
    result = scan(string(leak(0), fault("open_cable", link=0)))
    assert found(result) == {("open_cable", 0)} and not result.whole_insulation
    assert any("insulation could not be measured" in said for said in result.warnings)


def test_a_joint_that_is_all_but_open_is_no_leak_and_does_not_stop_the_scan():
    result = scan(string(fault("loose_cable", link=2, resistance=1e6), cables=DRY))
    assert found(result) == {("loose_cable", 2)}


def test_a_sound_string_with_an_open_cable_gets_no_figure_and_costs_little_time():
    result = scan(string(fault("open_cable", link=2), cables=WET))
    assert found(result) == {("open_cable", 2)} and result.insulation_resistance is None
    assert result.line_time_s < 3


def test_a_leak_is_found_where_no_pvm_answers():
    result = scan(string(leak(2), conditions={"irradiance": 0.3}))
    (finding,) = result.findings
    assert (finding.kind, finding.link, result.status) == ("earth_fault", None, "incomplete")
    assert finding.number("potential_v") == pytest.approx(result.open_voltage / 3, rel=0.03)


def test_even_damp_is_told_from_one_leak():
    (finding,) = diagnose(leaking(*(leak(k, 3e6) for k in range(6)), cables=WET)).findings
    assert (finding.link, finding.panel) == (None, None)
    assert "most likely damp" in finding.message and "is wet" in finding.action


def test_two_leaks_that_fit_no_link_are_not_put_on_one():
    (finding,) = diagnose(leaking(leak(0, 100e3), leak(3, 100e3))).findings
    assert (finding.link, finding.panel) == (None, 2) and "two leaks" in finding.message


@pytest.mark.parametrize(("weather", "most_turns", "most_seconds"), [(DRY, 1, 0.07), (WET, 3, 2)])
def test_a_sound_string_is_measured_as_briefly_as_it_allows(weather, most_turns, most_seconds):
    front_end = FrontEnd(port := Listening(World(string(panels=10, cables=weather))))
    del port.requests[:]
    result = diagnose(replace(swept(10), earth=measure_earth(front_end)))
    assert len(port.requests) <= most_turns and front_end.line_time < most_seconds
    assert result.status == "healthy" and not result.warnings
    assert abs(result.insulation_resistance - 100e6) < 3 * result.insulation_uncertainty < 10e6
    assert result.earth_capacitance == pytest.approx(10 * weather["earth_capacitance"], rel=0.02)


def test_changing_light_does_not_move_the_leak():
    result = diagnose(leaking(leak(5, 400e3), cables=WET, noise={"irradiance_ramp": -0.5}))
    assert found(result) == {("earth_fault", 5)}
    assert result.insulation_resistance == pytest.approx(400e3, rel=0.02)


def test_it_is_measured_before_any_pulse_and_only_if_announced_and_safe():
    def requests(*faults, **tables):
        port = Listening(World(string(*faults, panels=3, **tables)))
        result = diagnose(acquire(FrontEnd(port)))
        return result, port.requests, [isinstance(r, MeasureEarth) for r in port.requests]

    _, asked, earth = requests()
    assert not any(getattr(request, "intervals", ()) for request in asked[: earth.index(True)])
    for result, _, earth in (
        requests(leak(1), hardware={"earth_terminal": False}),
        requests(fault("inverter_connected")),
    ):
        assert not any(earth) and result.to_json()["insulation_resistance"] is None


@pytest.fixture
def dcu(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DCU_STORE", str(tmp_path / "s.db"))
    days = iter(range(0, 9000, 200))

    def run(command, *measurements):
        with Store(tmp_path / "s.db", create=True) as store:
            for each in measurements:
                store.save(scan_record("Depot", "A1", each, time=START + timedelta(next(days))))
        text = CliRunner().invoke(main, command.split(), catch_exceptions=False).stdout
        return json.loads(text) if "--json" in command else " ".join(text.split())

    return run


def test_the_job_closes_only_when_the_insulation_is_measured_sound(dcu):
    def states(*measurements):
        jobs = dcu("jobs --all --json", *measurements)["jobs"]
        return {job["link"]: job["state"] for job in jobs if job["kind"] == "earth_fault"}

    assert states(leaking(leak(2))) == {2: "open"}
    assert states(swept(6), measure(World(string(fault("open_cable", link=1))))) == {2: "open"}
    assert states(leaking(leak(5, 1e3))) == {2: "open", 5: "open"}
    assert states(leaking()) == {2: "fixed", 5: "fixed"}
    assert re.search(r"Before: Insulation of \S+ ± \S+ kΩ. After: .* MΩ", dcu("jobs 1"))


def test_history_names_falling_insulation_but_not_rain(dcu):
    def findings(*measurements):
        return [
            (f["kind"], f["severity"]) for f in dcu("history --json", *measurements)["findings"]
        ]

    dry = [leaking(leak(2, ohms), cables=DRY) for ohms in (60e6, 50e6, 4e6)]
    assert findings(dry[0], dry[1], leaking(leak(2, 5e6), cables=WET)) == []
    assert findings(dry[2]) == [("falling_insulation", "major")]
    assert "falling" in dcu("history")
    assert findings(leaking(cables=DRY)) == []
    (trend,) = dcu("history --json")["insulation"]
    assert len(trend["resistance"]) == 5 and trend["compared"] == [5]


def test_terminal_report_and_export_give_it_and_say_what_it_is_not(dcu, tmp_path):
    shown = dcu("show 3", swept(6), leaking(), leaking(leak(2, 200e3)))
    dcu("report -o r.html")
    page = " ".join((tmp_path / "r.html").read_text("utf-8").split())
    for text in (shown, page):
        assert "not the test of IEC 62446-1" in text and "may be live" in text and " kΩ" in text
    assert "[2]─E─[3]" in shown and "Resistance to earth, MΩ" in page
    dcu("export -o i.csv --table insulation")
    rows = list(csv.DictReader((tmp_path / "i.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["scan"], row["link"]) for row in rows] == [("2", ""), ("3", "2")]
    assert [float(row["resistance_ohm"]) for row in rows] == pytest.approx([167e6, 200e3], rel=0.1)
