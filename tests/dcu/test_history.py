import json
from dataclasses import asdict, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks._scans import sweep_only
from dcu import Reference
from dcu.cli import main
from dcu.core.curves import Panel
from dcu.methods.scan.result import Result
from dcu.site.history.changes import Change, gathered
from dcu.site.history.follow import follow
from dcu.site.history.trends import Point, line_through
from dcu.store.records import SCAN, Place, Selection, new_record
from dcu.store.store import Store
from pv_modules.catalog import BUILT_IN
from scans import fault, scan_record, string

START = datetime(2021, 6, 1, 12, tzinfo=UTC)


def after(years):
    return START + timedelta(days=365.25 * years)


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "s.db", create=True) as opened:
        yield opened


def changes(store, *rosters):
    """A roster is "string:letters"; each letter is a UID, and a dot a silent PVM."""
    for year, roster in enumerate(rosters):
        name, letters = roster.split(":")
        panels = (Panel(k, None if c == "." else c, "own", pmp=1) for k, c in enumerate(letters, 1))
        store.save(new_record(SCAN, "s", name, Result(tuple(panels)).to_json(), {}, after(year)))
    return [(change.kind, change.uid) for change in follow(store, Selection()).changes]


@pytest.mark.parametrize(
    ("rosters", "expected"),
    [
        (["1:abcde", "1:abcde"], []),
        (["1:abcde", "1:abxde"], [("replaced", "x")]),
        (["1:abcde", "1:acde"], [("missing", "b")]),
        (["1:abcde", "1:acde", "1:abcde"], [("missing", "b"), ("returned", "b")]),
        (["1:abcde", "1:ab.de", "1:abcde"], []),
        (["1:abcde", "1:ab.de", "1:abxde"], [("replaced", "x")]),
        (["1:ab.de", "1:abcde"], []),
        (["1:abcde", "1:aecdb"], [("moved", "e"), ("moved", "b")]),
        (["1:abcde", "1:abcdex"], [("added", "x")]),
        (["1:abc", "2:xyz", "1:ab", "2:xyzc"], [("moved", "c")]),
        (["1:abc", "2:xyz", "2:xyzc", "1:ab"], [("moved", "c")]),
        (["1:abc", "1:xyz"], [("other_string", None)]),
    ],
)
def test_changes_in_the_order_of_uids(store, rosters, expected):
    assert changes(store, *rosters) == expected


def test_line_matches_numpys_weighted_fit():
    t, y, error = (
        np.array([0, 1, 2.5, 4]),
        np.array([5, 4.8, 4.6, 4.1]),
        np.array([1, 2, 1, 3]) / 10,
    )
    line = line_through([Point(0, after(a), b, c) for a, b, c in zip(t, y, error, strict=True)], 0)
    (slope, _), covariance = np.polyfit(t, y, 1, w=1 / error, cov="unscaled")
    assert (line.slope.per_year, line.slope.uncertainty) == pytest.approx(
        (slope, covariance[0, 0] ** 0.5)
    )


def aged(store, years, faults_at, loss=0.0):
    for year in range(years):
        conditions = {"irradiance": 800 + 40 * year, "temperature": 50 - 5 * year}
        scenario = string(
            *faults_at(year), conditions=conditions, hardware={"adc_noise": 0.5 + year / 100}
        )
        weaker = scenario.module.photocurrent * (1 - loss * year)
        measured = sweep_only(
            replace(scenario, module=replace(scenario.module, photocurrent=weaker))
        )
        store.save(scan_record("s", "1", measured, None, Reference("perc-550"), after(year)))


def test_ageing_is_measured_in_percent_a_year_through_changing_weather(store):
    aged(store, 5, lambda year: [], loss=0.01)
    history = follow(store, Selection(), installed=START)
    new = BUILT_IN["perc-550"].reference
    true = 25 * (replace(new, photocurrent=0.96 * new.photocurrent).pmp / new.pmp - 1)
    for panel in history.panels:
        assert panel.rates["pmp"].per_year == pytest.approx(true, abs=0.15)
        assert 0.4 < panel.rates["pmp"].uncertainty < 0.8
        assert panel.rates["since_new"].per_year == pytest.approx(true, abs=1)
        assert panel.rates["series_resistance"].per_year == pytest.approx(0, abs=2)
    assert not history.concerns


def test_creeping_link_is_named_before_any_scan_finds_it(store):
    aged(store, 5, lambda year: [fault("loose_cable", link=2, resistance=0.004 * year)])
    assert not any(entry.findings for entry in store.entries())
    uid = store.result(store.entry(1))["panels"][1]["uid"]
    store.set_places("s", [Place(uid, "SN-1", "B", "4")])
    run = CliRunner().invoke(main, ["history", "--store", str(store.path), "--json"])
    (finding,) = json.loads(run.stdout)["findings"]
    assert (run.exit_code, finding["kind"], finding["link"]) == (1, "creeping_link", 2)
    assert finding["evidence"]["ohm_per_year"] == pytest.approx(0.004, abs=0.0015)
    assert "row B, column 4" in finding["message"]
    shown = CliRunner().invoke(main, ["history", "--store", str(store.path), "--uid", uid.upper()])
    assert "getting worse" in shown.stdout
    assert max(map(len, shown.stdout.splitlines())) <= 80


def test_repair_restarts_a_links_series_and_dirt_is_no_ageing(store):
    def faults(year):
        loose = fault("loose_cable", link=2, resistance=0.03 * year * (year < 3))
        return [loose, fault("soiling", panel=5, fraction=0.2 * (year == 4))]

    aged(store, 5, faults)
    history = follow(store, Selection())
    assert not history.concerns
    assert [point.scan for point in history.links[2].resistance] == [4, 5]
    assert len(history.panels[4].stc_pmp) == 4


def test_panel_that_ages_faster_than_its_peers_is_named(store):
    aged(store, 4, lambda year: [fault("soiling", panel=5, fraction=0.015 * year)])
    found = [asdict(each.finding) for each in follow(store, Selection()).concerns]
    assert [(f["kind"], f["panel"]) for f in found] == [("fast_ageing", 5)]


def test_history_says_that_a_scans_own_finding_is_not_counted(tmp_path):
    store = ["--store", str(tmp_path / "store.db")]
    assert CliRunner().invoke(main, ["scan", "--sim", "paper-shaded", *store]).exit_code == 1
    *notes, verdict = CliRunner().invoke(main, ["history", *store]).stdout.splitlines()
    assert "Only trends" in " ".join(notes)
    assert verdict.endswith("0 findings.")


def test_panels_that_go_missing_together_take_one_line():
    def change(kind, position):
        return Change(kind, kind, "Barn", "1", 2, START, f"{position:08x}", position)

    found = [change("added", 1), *(change("missing", k) for k in (3, 4, 5))]
    told = [each.message for each in gathered(found)]
    assert told == ["added", "The panels that were numbers 3 to 5 are missing."]
