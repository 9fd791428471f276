import csv
import json
import os
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner
from pvlib import pvsystem

import dcu
from dcu.cli import main
from relay import Unmarked, plugged
from scans import string

START = datetime(2022, 1, 10, 12, tzinfo=UTC)
HEADINGS = ["Time", "Irradiance (W/m2)", "Module temperature (C)", "Voltage (V)", "Current (A)"]


def curve(light=900.0, heat=40.0, left=1.0, shade=0.0, panels=1):
    """A 60-cell module by pvlib. `left` is of its photocurrent, and `shade` on one substring."""

    def diode(share):
        return pvsystem.calcparams_desoto(light * share, heat, 0.004, 1.55, 9.2, 1.2e-10, 400, 0.3)

    isc = float(pvsystem.i_from_v(0, *diode(left)))
    even = pvsystem.i_from_v(np.linspace(0, pvsystem.v_from_i(0, *diode(left)), 50), *diode(left))
    i = np.unique(np.clip([*even, *(even * (1 - shade))], 0, isc))[::-1]
    thirds = [np.maximum(pvsystem.v_from_i(i, *diode(left * s)) / 3, -0.4) for s in (1, 1 - shade)]
    v = 2 * thirds[0] + thirds[1]
    return (panels * v[v > -1e-6]).round(6), i[v > -1e-6].round(6)


def rows(time, light=900.0, heat=40.0, seen=1.0, **state):
    points = zip(*curve(light * seen, heat, **state), strict=True)
    return [[time.isoformat(), round(light, 1), round(heat, 1), *map(float, p)] for p in points]


def write(path, table, headings=HEADINGS):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([headings, *table])
    return path


def bare(path, **state):
    return write(path, zip(*curve(**state), strict=True), HEADINGS[3:])


def days(count, **state):
    return [row for k in range(count) for row in rows(START + timedelta(k), 900 - 9 * k, **state)]


def outdoors(years, rate, seed=0, every=7, start=START):
    """Clouds, shadows, noisy sensors, and a season that the sensor does not see."""
    random, table = np.random.default_rng(seed), []
    for day in range(0, round(365 * years) + 1, every):
        time = start + timedelta(day)
        summer = -np.cos(2 * np.pi * (time - START).days / 365.25)
        seen = 1 + 0.02 * summer + random.normal(0, 0.008)
        for hour, share in ((0, 1), (5, random.uniform(0.05, 0.45))):
            light = (800 + 150 * summer) * share * random.uniform(0.7, 1.1)
            heat = 12 + 12 * summer + light / 35 + random.normal(0, 3)
            state = {"left": 1 + rate / 100 * day / 365.25, "shade": 0.5 * (random.random() < 0.1)}
            table += rows(time + timedelta(hours=hour), light, heat, seen, **state)
    return table


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("DCU_STORE", str(tmp_path / "s.db"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "s.db"


def run(*words, status=0):
    done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return json.loads(done.stdout) if "--json" in words else " ".join(done.output.split())


def report(tmp_path):
    CliRunner().invoke(main, ["report", "-o", "r.html"], catch_exceptions=False)
    return (tmp_path / "r.html").read_text(encoding="utf-8")


def test_every_command_serves_an_imported_curve(tmp_path):
    table = rows(START, panels=10) + rows(START + timedelta(40), shade=0.5, panels=10)
    told = run("import", write(tmp_path / "East.csv", table), "--site", "Barn", "--panels", 10)
    assert "2 curves added as scans 1, 2" in told
    first, second = run("list", "--json")["scans"]
    assert (first["string"], first["time"], first["panels"]) == ("East", START.isoformat(), 10)
    assert (first["status"], second["status"]) == ("healthy", "findings")
    shown = run("show", "--json", status=1)
    assert (shown["links"], shown["panels"][0]["uid"]) == ([], None)
    assert "the same findings" in run("show", "--rediagnose", status=1)
    assert run("show", 1, "--rediagnose", "--nameplate", 280, "--json")["panels"][0]["stc"][
        "performance"
    ]
    assert "no links" in run("show", "--rediagnose", "--jumper", "2:5", status=2)
    compared = run("compare", status=1)
    assert "1 new" in compared
    assert "PVM" not in compared
    assert "different assumptions" not in compared
    assert dcu.export("p.csv", table="panels").rows == {"panels": 2}
    assert "has no links" in run("export", "-o", "l.csv", "--table", "links", status=2)
    page = report(tmp_path)
    assert "1 fault found" in page
    assert "cables were not checked" in page
    assert "on panel 1" not in page


def test_a_renamed_or_resaved_file_changes_nothing(tmp_path, store):
    table = days(3)
    assert dcu.import_curves(write(tmp_path / "a.csv", table)).added == (1, 2, 3)
    before = store.read_bytes()
    book = openpyxl.Workbook()
    book.active.append([*HEADINGS[:4], "Current (mA)"])
    for time, *rest, current in table:
        book.active.append([datetime.fromisoformat(time[:19]), *rest, current * 1000])
    book.save("c.xlsx")
    write(tmp_path / "b.csv", table)
    write(tmp_path / "d.csv", [[*row[:3], round(row[3], 3), round(row[4], 4)] for row in table])
    for name in ("a.csv", "b.csv", "c.xlsx", "d.csv"):
        again = dcu.import_curves(name)
        assert (again.added, again.known) == ((), 3), name
    assert store.read_bytes() == before


def test_a_grown_file_adds_only_its_new_curves(tmp_path):
    dcu.import_curves(write(tmp_path / "a.csv", days(2)))
    grown = dcu.import_curves(write(tmp_path / "a.csv", days(5)))
    assert (grown.added, grown.known) == ((3, 4, 5), 2)


def test_the_same_points_are_new_at_another_time_site_or_stated_string(tmp_path):
    file = write(tmp_path / "a.csv", rows(START) + rows(START + timedelta(1)))
    for where in ({}, {"site": "Barn"}, {"string": "West"}):
        assert len(dcu.import_curves(file, **where).added) == 2
    assert not dcu.import_curves(file, string="a").added


def test_an_interrupted_import_keeps_its_work_and_resumes(tmp_path):
    def interrupt(doing, done):
        if done >= 0.5:
            raise KeyboardInterrupt

    file = write(tmp_path / "a.csv", days(4))
    with pytest.raises(KeyboardInterrupt):
        dcu.import_curves(file, progress=interrupt)
    assert dcu.import_curves(file).added == (3, 4)


def test_stores_that_imported_the_same_file_merge_without_doubles(tmp_path, store):
    file = write(tmp_path / "a.csv", days(2))
    dcu.import_curves(file)
    dcu.import_curves(file, store="other.db")
    assert "0 scans added, 2 already here" in run("merge", "other.db")


def test_a_curve_without_a_time_says_which_it_got(tmp_path):
    os.utime(bare(tmp_path / "a.csv"), (START.timestamp(),) * 2)
    assert "last changed" in run("import", "a.csv")
    run("import", bare(tmp_path / "b.csv", light=700), "--time", "2023-05-04T10:00+02:00")
    with zipfile.ZipFile("v.zip", "w") as archive:
        member = zipfile.ZipInfo("roof/c.csv", (2024, 3, 2, 9, 0, 0))
        archive.writestr(member, bare(tmp_path / "x.csv", light=600).read_text())
    run("import", "v.zip")
    a, b, c = dcu.stored()
    assert (a.entry.time, b.entry.time.isoformat()) == (START, "2023-05-04T10:00:00+02:00")
    assert (c.entry.string, f"{c.entry.time:%F %H}") == ("c", "2024-03-02 09")
    assert "last changed" in a.result.warnings[-1]
    assert "stated" in b.result.warnings[-1]
    (tmp_path / "a.csv").touch()
    assert not dcu.import_curves("a.csv").added


def test_a_string_has_the_name_that_its_file_gives(tmp_path):
    table = [[name, *r] for name, g in (("A1", 900), ("A2", 880)) for r in rows(START, g)]
    imported = dcu.import_curves(write(tmp_path / "visit.csv", table, ["String", *HEADINGS]))
    assert [each.string for each in imported.strings] == ["A1", "A2"]


def test_a_fault_among_undated_curves_of_one_file_is_not_hidden_by_the_last(tmp_path):
    states = {"1": {"shade": 0.3}, "2": {"light": 880}, "3": {"light": 860}}
    table = [[k, *p] for k, state in states.items() for p in zip(*curve(**state), strict=True)]
    file = write(tmp_path / "a.csv", table, ["Curve", *HEADINGS[3:]])
    assert len(dcu.import_curves(file, string="East").added) == 3
    assert "1 fault found" in report(tmp_path)


def test_a_scan_and_a_curve_share_a_string_but_are_not_compared(tmp_path):
    dcu.import_curves(write(tmp_path / "1.csv", rows(START, shade=0.3)))
    assert "1 fault found" in report(tmp_path)
    with plugged(Unmarked(string()), "socket") as url:
        run("scan", "--port", url)
    assert "could not judge it: it was of other panels" in report(tmp_path)
    assert "cannot be compared" in run("compare", 1, 2, status=2)


def test_bad_input_is_named_and_stops_no_other_file(tmp_path, store):
    (tmp_path / "notes.txt").write_text("Nothing here")
    good = bare(tmp_path / "a.csv")
    assert "notes.txt" in run("import", "notes.txt", status=2)
    assert "is not a time" in run("import", good, "--time", "noon", status=2)
    assert "panels" in run("import", good, "--panels", 0, status=2)
    assert not store.exists()
    told = run("import", "notes.txt", good, "--json", status=3)
    assert told["added"] == [1]
    assert "notes.txt" in told["skipped"][0]


@pytest.mark.parametrize(
    ("shaded", "verdict"), [(1, "Healthy: no fault found"), (5, "1 fault found")]
)
def test_the_work_list_passes_over_dusk_and_a_passing_shadow(tmp_path, shaded, verdict):
    table = []
    for k in range(8):
        table += rows(START + timedelta(hours=k), 900 - 9 * k, shade=0.5 * (k >= 8 - shaded))
    dcu.import_curves(write(tmp_path / "a.csv", table + rows(START + timedelta(hours=8), 30)))
    assert verdict in report(tmp_path)


@pytest.mark.parametrize(
    ("years", "rate", "every", "month", "doubt"),
    [(1, 0, 5, 0, 2.5), (1, 0, 5, 3, 2.5), (0.5, 0, 5, 6, 15), (3, -0.7, 14, 0, 0.4)],
)
def test_the_trend_finds_a_known_rate_and_not_the_season(
    tmp_path, years, rate, every, month, doubt
):
    table = outdoors(years, rate, month, every, START + timedelta(30.4 * month))
    dcu.import_curves(write(tmp_path / "roof.csv", table))
    (trend,) = run("history", "--json")["imported"]
    found = trend["rates"]["pmp"]
    assert abs(found["per_year"] - rate) < 2 * found["uncertainty"] < 2 * doubt
    assert trend["used"] + sum(trend["left_out"].values()) == trend["curves"]
    assert trend["left_out"]["light"] > trend["curves"] / 3
    assert trend["left_out"]["stepped"]
    assert bool(trend["notes"]) == (years < 1)
    assert f"{trend['used']} of {trend['curves']} curves" in report(tmp_path)


def test_fast_ageing_reaches_the_work_list(tmp_path):
    dcu.import_curves(write(tmp_path / "roof.csv", outdoors(3, -4, every=30)))
    (finding,) = run("history", "--json", status=1)["findings"]
    assert finding["evidence"]["percent_per_year"] == pytest.approx(-4, abs=0.7)
    assert "Fast ageing" in report(tmp_path)
