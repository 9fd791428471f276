import csv
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import permutations
from pathlib import Path
from uuid import uuid4

import numpy as np
import pytest
from click.testing import CliRunner

import dcu as api
from dcu.cli import main
from dcu.site.jobs import keep
from dcu.store import file
from dcu.store.store import Store
from pvm_sim.world import World
from scans import fault, measure, scan_record, string

VERSION_1 = Path(__file__).parent / "data" / "store-v1.sqlite"
START = datetime(2026, 5, 1, 12, tzinfo=UTC)
DEPOT = "--site", "Depot", "--string", "A1"


def loose(ohms=0.06, link=3):
    return fault("loose_cable", link=link, resistance=ohms)


def soiled(fraction, *panels):
    return [fault("soiling", panel=k, fraction=fraction) for k in panels or (2,)]


def light(irradiance):
    return {"conditions": {"irradiance": irradiance}}


SCENES = {
    "sound": string(),
    "loose": string(loose()),
    "looser": string(loose(0.2)),
    "loose at 500": string(loose(), **light(500)),
    "slightly loose": string(loose(0.03)),
    "dusk": string(**light(25)),
    "dark": string(**light(0.3)),
    "other panels": string(seed=2),
    "reversed": string(fault("reversed_polarity")),
    "dead board": string(fault("dead_pvm", panel=3)),
    "open": string(fault("open_cable", link=3)),
    "broken wire": string(fault("broken_wire", link=3)),
    "soiled": string(*soiled(0.25)),
    "soiled at 500": string(*soiled(0.25), **light(500)),
    "filthy": string(*soiled(0.5)),
    "five soiled": string(*soiled(0.25, 1, 2, 3, 4, 5), panels=12),
    "one of them soiled": string(*soiled(0.25, 4), panels=12),
    "twelve": string(panels=12),
}


@cache
def scene(name):
    return scan_record("Depot", "A1", measure(World(SCENES[name])))


def on(day, record):
    record = scene(record) if isinstance(record, str) else record
    entry = replace(record.entry, key=uuid4().hex, time=START + timedelta(days=day))
    return replace(record, entry=entry)


def relabelled(name, uids):
    """The scene with other boards at some positions."""
    record = scene(name)
    panels = [p | {"uid": uids.get(p["position"], p["uid"])} for p in record.result["panels"]]
    return replace(record, result=record.result | {"panels": panels})


def uid(position):
    return scene("sound").result["panels"][position - 1]["uid"]


def dcu(store, *arguments):
    return CliRunner().invoke(
        main, [*map(str, arguments), "--store", str(store)], catch_exceptions=False
    )


def listed(store, *arguments):
    return json.loads(dcu(store, "jobs", "--all", "--json", *arguments).stdout)["jobs"]


def states(store):
    return [(job["id"], job["kind"], job["state"]) for job in listed(store)]


def events(job):
    return [event["event"] for event in job["history"]]


def save(store, *records):
    """Each a day after the last, and read before the next."""
    with Store(store, create=True) as opened:
        for record in records:
            timed = not isinstance(record, str) and record.entry.time < START + timedelta(days=99)
            opened.save(record if timed else on(opened.count(), record))
            keep.catch_up(opened)
    return store


def scenario(folder, seed=5, ohms=0.06, irradiance=850):
    path = folder / f"{seed}-{ohms}-{irradiance}.toml"
    faults = f'[[fault]]\nkind = "loose_cable"\nlink = 3\nresistance = {ohms}\n' * bool(ohms)
    path.write_text(
        f"seed = {seed}\n[conditions]\nirradiance = {irradiance}\n[string]\npanels = 6\n{faults}"
    )
    return path


@pytest.fixture
def store(tmp_path):
    return tmp_path / "s.db"


def test_loose_link_stays_open_through_other_panels_and_dusk_until_it_is_mended(store, tmp_path):
    for sim in (scenario(tmp_path), scenario(tmp_path, seed=6, ohms=0), "too-dark"):
        dcu(store, "scan", "--sim", sim, *DEPOT)
        assert states(store) == [(1, "loose_cable", "open")]
    assert "Scan 3 of" in dcu(store, "jobs", 1).stdout

    dcu(store, "scan", "--sim", scenario(tmp_path, ohms=0), *DEPOT)
    with closing(sqlite3.connect(store)) as raw:
        assert raw.execute("SELECT state FROM jobs").fetchall() == [("fixed",)]
    (job,) = listed(store)
    assert job["before"]["resistance"] - job["after"]["resistance"] == pytest.approx(0.06, abs=0.01)
    assert dcu(store, "jobs").stdout.startswith("No open job, 1 fixed.")
    assert "After:" in dcu(store, "jobs", 1).stdout


@pytest.mark.parametrize(
    ("found", "later", "why"),
    [
        ("loose", "other panels", "other panels"),
        ("loose", "dark", "did not measure"),
        ("loose", "reversed", "refused"),
        ("loose", "dead board", "did not measure"),
        ("loose", "broken wire", "did not measure"),
        ("slightly loose", "dusk", "so small"),
        ("soiled", "dusk", "too little light"),
        ("soiled", "open", "incomplete"),
        ("open", "dark", "incomplete"),
        ("reversed", "dark", "incomplete"),
        ("dead board", "other panels", "other panels"),
    ],
)
def test_scan_that_could_not_judge_the_place_changes_nothing(store, found, later, why):
    (before,) = listed(save(store, found))
    (after,) = [job for job in listed(save(store, later)) if job["id"] == 1]
    assert why in after.pop("unchecked")["why"]
    assert before.pop("unchecked") is None
    assert after == before
    (mended,) = [job for job in listed(save(store, "sound")) if job["id"] == 1]
    assert mended["state"] == "fixed"


@pytest.mark.parametrize("method", ["transient", "track", "impedance"])
def test_method_that_cannot_see_a_link_leaves_it_open(store, tmp_path, method):
    dcu(store, "scan", "--sim", scenario(tmp_path), *DEPOT)
    dcu(store, method, "--sim", scenario(tmp_path, ohms=0), *DEPOT)
    (job,) = [job for job in listed(store) if job["id"] == 1]
    assert (job["state"], job["unchecked"]["scan"]) == ("open", 2)


def test_fault_that_returns_reopens_its_job_at_one_severity_in_any_light(store):
    (job,) = listed(save(store, "loose", "loose", "sound", "sound", "loose at 500"))
    assert (job["id"], job["state"], job["scan"]) == (1, "open", 5)
    assert events(job) == ["opened", "fixed", "returned"]
    assert {event["severity"] for event in job["history"]} == {"critical"}


def test_job_follows_its_panel_to_another_position(store):
    moved = relabelled("soiled", {2: uid(5), 5: uid(2)})
    first, second = sorted(listed(save(store, "soiled", moved)), key=lambda job: job["id"])
    assert (first["uids"], first["state"]) == ([uid(2)], "fixed")
    assert (second["uids"], second["state"]) == ([uid(5)], "open")


def test_link_is_the_same_job_when_the_string_is_counted_from_its_other_end(store):
    turned = relabelled("loose", {k: uid(7 - k) for k in range(1, 7)})
    assert states(save(store, "loose", turned)) == [(1, "loose_cable", "open")]


def test_replacing_the_panel_fixes_its_job(store):
    assert states(save(store, "soiled", relabelled("sound", {2: "0000beef"})))[0][2] == "fixed"


def test_fault_that_many_panels_share_is_one_job_until_the_last_is_sound(store):
    assert [job["panels"] for job in listed(save(store, "five soiled"))] in (
        [list(order)] for order in permutations(range(1, 6))
    )
    (job,) = listed(save(store, "one of them soiled"))
    assert (job["id"], job["state"], job["panels"]) == (1, "open", [4])
    assert states(save(store, "twelve")) == [(1, "soiling", "fixed")]


def test_open_diode_is_not_called_fixed_when_only_the_shade_has_gone(store):
    dcu(store, "scan", "--sim", "open-bypass")
    with Store(store) as opened:
        record = opened.record(opened.entry(1))
        result = record.result | {"findings": [], "status": "healthy"}
        opened.save(replace(record, entry=replace(record.entry, key="x"), result=result))
    (job,) = listed(store)
    assert (job["kind"], job["state"]) == ("open_bypass", "open")
    assert "shaded" in job["unchecked"]["why"]


def test_scan_under_a_wrong_name_counts_for_the_string_whose_panels_it_saw(store, tmp_path):
    dcu(store, "scan", "--sim", scenario(tmp_path, seed=6, ohms=0), *DEPOT)
    dcu(store, "scan", "--sim", scenario(tmp_path, ohms=0), *DEPOT[:3], "B2")
    for ohms, state in ((0.06, "open"), (0, "fixed")):
        dcu(store, "scan", "--sim", scenario(tmp_path, ohms=ohms), *DEPOT)
        assert [(job["string"], job["state"]) for job in listed(store)] == [("B2", state)]


def test_site_visit_shows_what_is_still_open_from_earlier_scans(store, tmp_path):
    dcu(store, "scan", "--sim", scenario(tmp_path), *DEPOT)
    visit = "site", "--sim", "too-dark", "--site", "Depot", "--channels", "1=A1"
    told = " ".join(dcu(store, *visit).stdout.split())
    assert "Loose cable between panels 3 and 4" in told
    assert "1 job still open from earlier scans" in told
    (job,) = json.loads(dcu(store, *visit, "--json").stdout)["jobs"]
    assert (job["id"], job["scan"], job["unchecked"]["scan"]) == (1, 1, 3)


def test_accepted_job_rests_until_it_grows_worse(store):
    dcu(save(store, "soiled"), "jobs", 1, "--accept", "The chimney", "--note", "Told the owner")
    assert json.loads(dcu(store, "jobs", "--json").stdout) == {"jobs": []}
    assert states(save(store, "soiled at 500", "sound", "soiled"))[0][2] == "accepted"
    (job,) = listed(save(store, "filthy"))
    assert (job["state"], events(job)[-1]) == ("open", "worse")
    assert {note["text"] for note in job["notes"]} == {"The chimney", "Told the owner"}

    dcu(store, "jobs", 1, "--accept", "Even so")
    assert states(save(store, "filthy"))[0][2] == "accepted"
    dcu(store, "jobs", 1, "--reopen", "The chimney is down")
    assert states(store)[0][2] == "open"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((9,), "no job 9"),
        (("--note", "x"), "needs a job's number"),
        ((1, "--note", " "), "not empty"),
        ((1, "--accept", "x"), "is fixed"),
        ((1, "--reopen", "x"), "only an accepted job"),
        ((1, "--accept", "x", "--reopen", "x"), "not both"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(store, arguments, said):
    result = dcu(save(store, "loose", "sound"), "jobs", *arguments)
    assert result.exit_code == 2
    assert said in " ".join(result.stderr.split())


def test_scans_merged_in_any_order_give_the_jobs_of_measuring_in_order(tmp_path):
    names = "loose", "sound", "looser", "soiled"
    parts = [save(tmp_path / f"{k}.db", on(k, name)) for k, name in enumerate(names)]

    def told(store):
        return [(j["kind"], j["state"], events(j), j["time"], j["after"]) for j in listed(store)]

    expected = told(save(tmp_path / "in-order.db", *names))
    assert [job[2] for job in expected] == [["opened"], ["opened", "fixed", "returned", "fixed"]]
    for k, order in enumerate(permutations(parts)):
        seen = set()
        for part in order:
            dcu(store := tmp_path / f"merged-{k}.db", "merge", part)
            assert seen <= (seen := {(job["id"], job["kind"]) for job in listed(store)})
        assert told(store) == expected


def test_notes_and_acceptances_survive_merging_both_ways_and_twice(tmp_path):
    van, office = save(tmp_path / "van.db", on(5, "soiled")), tmp_path / "office.db"
    save(office, on(0, "loose"), on(1, "soiled"))
    dcu(van, "jobs", 1, "--accept", "Lichen")
    dcu(office, "jobs", 2, "--note", "Owner asked")
    for _ in range(2):
        dcu(van, "merge", office)
        dcu(office, "merge", van)
        for store, number in ((van, 1), (office, 2)):
            job, _ = listed(store)
            assert (job["id"], job["state"]) == (number, "accepted")
            assert [note["text"] for note in job["notes"]] == ["Owner asked", "Lichen"]


def curves(folder, hour, irradiance=900, shaded=False):
    v = np.linspace(0, 45, 120)
    i = 9 * irradiance / 1000 * (1 - np.exp((v - 45) / 1.9))
    i = np.minimum(i, np.where(v > 27, 0.5 * i[0], i[0])) if shaded else i
    lines = "\n".join(f"{a:.5f},{b + 3e-3 * hour:.5f}" for a, b in zip(v, i, strict=True))
    (path := folder / f"{hour}.csv").write_text(f"Voltage (V),Current (A)\n{lines}")
    return path, "--time", f"2026-05-01T{hour:02}:00", "--irradiance", irradiance, *DEPOT


def test_imported_curves_pass_over_dusk_and_passing_shade_in_any_order(tmp_path):
    day = [curves(tmp_path, hour, shaded=hour == 14) for hour in range(8, 15)]
    for k, order in enumerate((day, day[::-1])):
        for arguments in order:
            dcu(store := tmp_path / f"{k}.db", "import", *arguments)
        assert listed(store) == []

    dcu(store := tmp_path / "few.db", "import", *day[-1])
    dcu(store, "import", *curves(tmp_path, 19, irradiance=60))
    assert [job["state"] for job in listed(store)] == ["open"]
    dcu(store, "import", *curves(tmp_path, 15))
    assert [job["state"] for job in listed(store)] == ["fixed"]


def test_jobs_are_exported_priced_and_offered_to_programs(store, tmp_path):
    save(store, "loose", "soiled")
    dcu(store, "jobs", 2, "--note", "=Wash")
    dcu(store, "export", "--table", "jobs", "-o", out := tmp_path / "jobs.csv")
    rows = list(csv.DictReader(out.read_text("utf-8-sig").splitlines()))
    assert [(row["job"], row["state"]) for row in rows] == [("2", "open"), ("1", "fixed")]
    assert (rows[0]["uids"], rows[0]["notes"][-5:]) == (uid(2), "=Wash")
    assert float(rows[1]["before_ohm"]) > 5 * float(rows[1]["after_ohm"])

    (job,) = api.jobs(store, site="Depot")
    assert (job.id, job.kind, job.findings[0].panel) == (2, api.Kind.SOILING, 2)
    assert api.jobs(store, site="Elsewhere") == []
    priced, fixed = listed(store, "--yield", 1000, "--tariff", 0.5)
    assert priced["money_per_year"] == priced["kwh_per_year"] / 2 > 0
    assert fixed["kwh_per_year"] is None


def test_damaged_job_is_named_and_a_merge_works_it_out_again(store, tmp_path):
    with closing(sqlite3.connect(save(store, "loose"))) as raw, raw:
        raw.execute("UPDATE jobs SET document = '{\"site\": 1}'")
    assert "job 1 in" in dcu(store, "jobs").stderr
    dcu(new := tmp_path / "new.db", "merge", store)
    assert states(new) == [(1, "loose_cable", "open")]


@pytest.fixture
def old(store):
    shutil.copyfile(VERSION_1, store)
    return store


def findings_of(store):
    return sorted({f.kind for each in api.stored(store) for f in each.result.findings})


def test_version_1_store_gets_its_jobs_and_is_not_changed_by_a_merge(old, tmp_path):
    dcu(new := tmp_path / "new.db", "merge", old)
    assert old.read_bytes() == VERSION_1.read_bytes()
    assert listed(old) == listed(new)
    assert sorted({job["kind"] for job in listed(old)}) == findings_of(old) != []


@pytest.mark.parametrize("at", ["INSERT INTO unread", "DELETE FROM unread"])
def test_migration_that_is_killed_is_finished_by_the_next_command(old, tmp_path, at):
    code = """
import sqlite3, sys, dcu
connect = sqlite3.connect
def stall(statement):
    if statement.startswith(sys.argv[2]):
        print("half done", flush=True)
        input()
def traced(*arguments, **options):
    connection = connect(*arguments, **options)
    connection.execute("PRAGMA cache_size = 1")
    connection.set_trace_callback(stall)
    return connection
sqlite3.connect = traced
dcu.jobs(sys.argv[1])
"""
    command = [sys.executable, "-c", code, old, at]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdout.readline().strip() == b"half done"
        child.kill()
    assert Path(f"{old}-journal").exists()
    shutil.copyfile(VERSION_1, whole := tmp_path / "whole.db")
    assert listed(old) == listed(whole) != []


def test_read_only_version_1_store_shows_its_jobs_and_takes_no_note(old, tmp_path, monkeypatch):
    shutil.copyfile(VERSION_1, writable := tmp_path / "writable.db")
    expected, connect = listed(writable), sqlite3.connect

    def read_only(path, **options):  # A file's mode does not bind root.
        return connect(path and f"{path.as_uri()}?mode=ro", uri=True, **options)

    monkeypatch.setattr(file.sqlite3, "connect", read_only)
    assert listed(old) == expected
    assert dcu(old, "list").exit_code == 0
    assert "readonly" in dcu(old, "jobs", 1, "--note", "Lost").stderr
    assert old.read_bytes() == VERSION_1.read_bytes()
