"""Relabelling, removing and restoring scans."""

import json
import random
import shlex
import shutil
import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path

import pytest
from click.testing import CliRunner

import dcu as api
from dcu.cli import main
from dcu.methods.measuring import Destination, Measuring
from dcu.methods.scan.method import METHOD
from dcu.methods.scan.readings import ScanReadings
from pvm_sim.world import World
from scans import fault, measure, string


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DCU_STORE", "ours.sqlite")


@cache
def readings(seed, loose):
    faults = [fault("loose_cable", link=2, resistance=0.1)] * loose
    return ScanReadings(measure(World(string(*faults, panels=4, seed=seed))))


def scan(name, seed=5, loose=False, store=None, simulated=False):
    measuring = Measuring("", None, Destination("Depot", name, store), save=True)
    return measuring.conclude(METHOD, readings(seed, loose), simulated).entry.id


def dcu(command, status=0):
    done = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return json.loads(done.stdout) if "--json" in command else done.output


def jobs(store=None):
    return sorted((job.id, job.string, job.state) for job in api.jobs(store, all=True))


def names(store=None):
    return [(each.entry.id, each.entry.string) for each in api.stored(store)]


def everything():
    shown = [each.to_json() for each in api.stored()]
    return shown, dcu("jobs --all --json"), dcu("history --json"), dcu("list --json")


def undo(output):
    for line in output.splitlines():
        if line.startswith("To undo: dcu "):
            dcu(line.removeprefix("To undo: dcu "))


def test_removing_the_scan_that_closed_a_job_opens_it_until_it_is_restored():
    scan("A1", loose=True)
    scan("A1")
    before = everything()
    said = dcu("remove 2")
    assert "Job 1 was fixed, and is now open" in said
    assert (names(), jobs()) == ([(1, "A1")], [(1, "A1", "open")])
    assert [each["scan"] for each in dcu("list --removed --json")["scans"]] == [2]
    assert dcu("history --json")["scans"] == 1
    for command in ("show 2", "export -o a.csv --scan 2", "relabel 2 --site Barn"):
        assert "`dcu restore 2`" in dcu(command, status=2)
    undo(said)
    assert everything() == before


@pytest.mark.parametrize("gone", [[1], [2], [1, 2]])
def test_a_job_keeps_its_number_and_acceptance_when_its_scans_go_and_return(gone):
    scan("A1", loose=True)
    dcu("jobs 1 --note Ordered")
    scan("A1", loose=True)
    dcu("jobs 1 --accept Later")
    before = everything()
    api.remove(gone)
    left = [(job.id, job.state, len(job.notes)) for job in api.jobs(all=True)]
    assert left == [(1, "accepted", 2)] * (len(gone) == 1)
    api.restore(gone)
    assert everything() == before


def test_a_renamed_string_takes_its_jobs_and_notes_along():
    scan("A1", loose=True)
    scan("A1", loose=True)
    dcu("jobs 1 --note Ordered")
    before = everything()
    said = dcu("relabel 1 2 --site Barn --string 'East roof '")
    [job] = api.jobs()
    assert (job.id, job.site, job.string, len(job.notes)) == (1, "Barn", "East roof", 1)
    assert "saved as site Depot, string A1" in dcu("show 1", status=1)
    undo(said)
    assert everything() == before


def test_a_scan_under_the_wrong_name_is_whole_again_under_its_own():
    scan("A1")
    scan("A2", seed=6, loose=True)
    scan("A1", seed=6, loose=True)
    before = everything()
    assert before[0][2]["status"] == "incomplete"
    said = dcu("relabel 3 --string A2")
    right, now = (dcu(f"show {number} --json", status=1) for number in (2, 3))
    assert now | {"scan": 2, "time": right["time"]} == right
    assert [(job.id, job.string, job.scan) for job in api.jobs()] == [(1, "A2", 3)]
    undo(said)
    assert everything() == before


@pytest.mark.parametrize("command", ["relabel 1 --string A2", "remove 1"])
def test_a_wrong_first_scan_stops_casting_doubt_on_the_right_ones(command):
    scan("A1", seed=6)
    scan("A1")
    before = everything()
    dcu("show 2", status=3)
    said = dcu(command)
    dcu("show 2")
    undo(said)
    assert everything() == before


def test_a_name_that_has_other_panels_is_remarked_on():
    scan("A1")
    scan("A2", seed=6)
    assert "other panels in scan 2" in api.relabel(1, string="A2").notes[0]


def test_a_slip_changes_nothing():
    scan("A1", simulated=True)
    before = everything()
    assert "no scan 7" in dcu("remove 1 7", status=2)
    assert "nothing to change" in dcu("relabel 1", status=2)
    assert "came from the simulator" in dcu("relabel 1 --measured --site Barn", status=2)
    assert "Nothing changed" in dcu("restore 1")
    dcu("relabel 1 --string ' '", status=2)
    dcu("remove", status=2)
    for numbers in ([], "11", None, 1.5, True):
        with pytest.raises(api.DcuError):
            api.remove(numbers)
    assert everything() == before


def test_practice_that_is_marked_by_hand_no_longer_closes_a_job():
    scan("A1", loose=True)
    scan("A1")
    said = dcu("relabel 2 --simulated")
    assert jobs() == [(1, "A1", "open")]
    undo(said)
    assert jobs() == [(1, "A1", "fixed")]


def test_a_damaged_scan_can_be_removed():
    scan("A1", loose=True)
    scan("A1")
    with closing(sqlite3.connect("ours.sqlite")) as database, database:
        database.execute("UPDATE documents SET result = x'00', raw = x'00' WHERE scan = 2")
    dcu("export -o a.csv", status=2)
    dcu("remove 2")
    dcu("export -o a.csv")


def test_a_merge_neither_brings_back_nor_renames_back_and_carries_edits_on():
    scan("A1", loose=True)
    scan("A1")
    shutil.copy("ours.sqlite", "theirs.sqlite")
    dcu("remove 2")
    dcu("relabel 1 --string B1")
    assert "Still removed here: scan 2" in dcu("merge theirs.sqlite")
    assert names() == [(1, "B1")]
    dcu("merge ours.sqlite theirs.sqlite --store third.sqlite")
    assert "Removed scan 2" in dcu("merge ours.sqlite --store theirs.sqlite")
    for store in ("theirs.sqlite", "third.sqlite"):
        assert (names(store), jobs(store)) == ([(1, "B1")], [(1, "B1", "open")])
    api.restore(2, store="theirs.sqlite")
    [merged] = dcu("merge theirs.sqlite --json")["files"]
    assert [each["scan"] for each in merged["edited"]] == [2]
    assert names() == [(1, "B1"), (2, "A1")]


def test_an_imported_curve_comes_again_once_removed_but_not_once_relabelled():
    points = (f"{v},{9 - 9 * 2 ** (v - 40):.4f}" for v in range(41))
    Path("a.csv").write_text("\n".join(["V,I", *points]))
    assert api.import_curves("a.csv", site="Barn").added == (1,)
    api.relabel(1, site="Depot")
    assert [api.import_curves("a.csv", site=site).added for site in ("Barn", "Depot")] == [(), ()]
    api.remove(1)
    assert [api.import_curves("a.csv", site="Barn").added for _ in range(2)] == [(2,), ()]


@pytest.mark.parametrize("seed", range(4))
def test_any_edits_leave_the_jobs_that_a_new_store_works_out(seed):
    def summary(store):
        scans = [(each.entry.string, each.entry.status) for each in api.stored(store)]
        found = (
            (j.string, j.state, [e.event for e in j.history]) for j in api.jobs(store, all=True)
        )
        return scans, sorted(found)

    chance = random.Random(seed)
    kinds = {k: (chance.choice([5, 6]), chance.random() < 0.6) for k in range(1, 6)}
    for kind in kinds.values():
        scan(chance.choice("AB"), *kind)
    for _ in range(6):
        number = chance.choice(list(kinds))
        api.restore(number)
        if chance.random() < 0.3:
            api.remove(number)
        else:
            api.relabel(number, string=chance.choice("ABC"))
    dcu("merge ours.sqlite --store afresh.sqlite")
    assert summary(None) == summary("afresh.sqlite")
