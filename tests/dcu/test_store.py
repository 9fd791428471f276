import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from click.testing import CliRunner

from conftest import QUERY_MARK
from dcu.cli import main
from dcu.store import file
from dcu.store.records import Place, new_record
from dcu.store.store import Store

VERSION_1 = Path(__file__).parent / "data" / "store-v1.sqlite"
PRELUDE = """
import os, sys
from pathlib import Path
from dcu.store.records import new_record
from dcu.store.store import Store
def record(name, size=10):
    result = {"status": "healthy", "panels": [{"uid": "0000000a", "position": 1}]}
    return new_record("scan", name, "1", result, {"noise": os.urandom(size).hex()})
path = Path(sys.argv[1])
"""


def dcu(store, *arguments):
    return CliRunner().invoke(
        main, [*map(str, arguments), "--store", str(store)], catch_exceptions=False
    )


def document(store, *arguments):
    return json.loads(dcu(store, *arguments, "--json").stdout)


def record(site="Barn", day=0, method="scan"):
    time = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=day)
    return new_record(method, site, "1", {"status": "healthy"}, {}, time)


def filled(path, *records):
    with Store(path, create=True) as store:
        store.save_all(records)
    return path


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def python(code, *arguments):
    command = [sys.executable, "-X", "utf8", "-c", PRELUDE + code, *map(str, arguments)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, encoding="utf-8")


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_writer_killed_mid_save_leaves_no_part_of_its_scan(tmp_path):
    (theirs := tmp_path / "theirs").mkdir()
    path = filled(theirs / "s.db", record())
    size = path.stat().st_size
    code = """
def stall(statement):
    if "sightings" in statement:
        print("half saved", flush=True)
        input()
store = Store(path)
store._connection.set_trace_callback(stall)
store.save(record("lost", 4_000_000))
"""
    with python(code, path) as writer:
        assert writer.stdout.readline() == "half saved\n"
        writer.kill()
    assert path.stat().st_size > size, "the half-saved scan should have reached the file"

    left = snapshot(theirs)
    assert document(tmp_path / "ours.db", "merge", path)["files"][0]["added"] == [1]
    assert snapshot(theirs) == left

    assert [scan["site"] for scan in document(path, "list")["scans"]] == ["Barn"]
    assert sql(path, "PRAGMA integrity_check") == [("ok",)]
    assert sql(path, "SELECT count(*) FROM documents") == [(1,)]


def test_writers_that_create_and_fill_a_store_at_once_lose_nothing(tmp_path):
    code = """
records = [record(sys.argv[2]) for _ in range(15)]
print(flush=True)
input()
for number, each in enumerate(records):
    with Store(path / f"{number % 5}.db", create=True) as store:
        store.save(each)
"""
    writers = [python(code, tmp_path / "new", name) for name in "abc"]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        print(file=writer.stdin, flush=True)
    for writer in writers:
        writer.communicate()
        assert writer.returncode == 0
    for number in range(5):
        with Store(tmp_path / "new" / f"{number}.db") as store:
            assert sorted(store.record(e).entry.site for e in store.entries()) == list("aaabbbccc")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: sql(path, "PRAGMA user_version = 99"), "newer program"),
        (lambda path: sql(path, "PRAGMA application_id = 0"), "not a store"),
        (lambda path: path.write_text("uid,row\n"), "a store"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "cut short"),
        (lambda path: path.write_bytes(path.read_bytes()[:80]), "cut short"),
    ],
)
def test_file_that_is_not_ours_is_refused_untouched(tmp_path, spoil, cause):
    spoil(path := filled(tmp_path / "s.db", record()))
    (table := tmp_path / "l.csv").write_text("uid,row\n1,1\n")
    before = snapshot(tmp_path)
    for store, *command in (
        (path, "scan", "--sim", "paper"),
        (path, "list"),
        (path, "show"),
        (path, "compare"),
        (path, "layout", table),
        (path, "merge", VERSION_1),
        (tmp_path / "ours.db", "merge", path),
    ):
        outcome = dcu(store, *command)
        assert outcome.exit_code == 2
        assert cause in outcome.stderr
    assert snapshot(tmp_path) == before


def test_scan_that_cannot_be_saved_is_rescued_and_merges_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    scanned = dcu(tmp_path / "file" / "s.db", "scan", "--sim", "paper", "--json")
    (rescued,) = tmp_path.glob("dcu-scan-*.json")
    assert rescued.name in scanned.stderr
    first, second = document("s.db", "merge", rescued, rescued)["files"]
    assert (first["added"], second["added"], second["known"]) == ([1], [], 1)
    saved = {"scan": 1, "saved": True, "not_saved": None, "warnings": []}
    assert document("s.db", "show", "--rediagnose") == json.loads(scanned.stdout) | saved

    rescued.write_text(rescued.read_text().replace('"site": "default"', '"site": null'))
    assert "neither a store nor" in dcu("other.db", "merge", rescued).stderr


@pytest.mark.parametrize(
    ("fault", "options", "status"),
    [
        ('kind = "loose_cable"\nlink = 2', ["--jumper", "1:8", "--module", "perc-550"], "findings"),
        ('kind = "dead_pvm"\npanel = 2', ["--home-run", "5:9"], "findings"),
        ('kind = "open_cable"\nlink = 2', ["--panels", "4"], "incomplete"),
    ],
)
def test_rediagnosis_equals_what_was_stored(tmp_path, fault, options, status):
    (scenario := tmp_path / "s.toml").write_text(f"[string]\npanels = 4\n[[fault]]\n{fault}\n")
    path = tmp_path / "s.db"
    scanned = document(path, "scan", "--sim", scenario, *options)
    assert scanned["status"] == status
    assert document(path, "show") == document(path, "show", 1, "--rediagnose") == scanned


def test_readings_that_were_not_measured_come_back_as_such(tmp_path):
    from dataclasses import replace

    from dcu.core.documents import from_document
    from dcu.core.measurement import Measurement, Obstacle
    from scans import scan_record

    with Store(Path(shutil.copy(VERSION_1, tmp_path))) as store:
        measured = from_document(Measurement, store.record(store.entry(1)).raw["measurement"])
        pvms = measured.stretches[0].pvms
        pvms[1].own[:] = pvms[1].span[:] = pvms[2].own[5:9] = float("nan")
        stored = scan_record("Barn", "1", replace(measured, obstacle=Obstacle.INTERRUPTED))
        store.save(stored)
    again = document(store.path, "show", 3, "--rediagnose")
    assert again["status"] == "incomplete"
    assert again == document(store.path, "show", 3)


def test_version_1_store_is_read_and_diagnosed_again(tmp_path):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    assert sql(path, "PRAGMA user_version") == [(1,)]
    for again in ([], ["--rediagnose"]):
        shown = document(path, "show", 2, *again)
        assert [(f.get("link"), f.get("panel")) for f in shown["findings"]] == [
            (2, None),
            (None, 4),
        ]
        assert shown["links"][2]["resistance"] == pytest.approx(0.16, abs=0.01)
        assert shown["panels"][0]["stc"]["pmp"] == pytest.approx(550, rel=0.02)
        assert shown["panels"][0]["serial"] == "00LR5HPH20240001"


def test_options_change_the_rediagnosis_and_not_the_store(tmp_path):
    path = filled(Path(shutil.copy(VERSION_1, tmp_path)))
    before = path.read_bytes()
    shown = document(path, "show", "--rediagnose", "--jumper", "2:28", "--nameplate", 1100)
    assert "loose_cable" not in [finding["kind"] for finding in shown["findings"]]
    assert shown["panels"][0]["stc"]["performance"] == pytest.approx(0.5, abs=0.01)
    stored = document(path, "show")["links"][1]["expected"]
    assert shown["links"][1]["expected"] == pytest.approx(stored, rel=1e-6)
    assert "--rediagnose" in dcu(path, "show", "--nameplate", 1100).stderr
    assert path.read_bytes() == before


def test_merge_takes_each_scan_once_and_keeps_our_layout(tmp_path):
    shared = record(day=1)
    ours = filled(tmp_path / "ours.db", shared, record(day=5))
    theirs = filled(
        tmp_path / f"their #1%41{QUERY_MARK}.db",
        record(day=0, method="future"),
        shared,
    )
    with Store(ours) as a, Store(theirs) as b:
        a.set_places("Barn", [Place("a", row="1"), Place("b", row="2")])
        b.set_places("Barn", [Place("a", row="9"), Place("b", "S"), Place("c", row="3")])
    theirs.chmod(0o444)
    before = theirs.read_bytes()
    told = " ".join(dcu(ours, "merge", theirs).stdout.split())
    assert "1 scan added" in told
    assert "kept ours (row 1), not theirs (row 9)" in told
    for again in document(ours, "merge", theirs, ours)["files"]:
        assert (again["added"], again["places"]) == ([], 0)
    assert theirs.read_bytes() == before
    assert [scan["scan"] for scan in document(ours, "list")["scans"]] == [3, 1, 2]
    with Store(ours) as store:
        places = list(store.layout("Barn").values())
    assert places == [Place("a", row="1"), Place("b", "S", "2"), Place("c", row="3")]
    assert "Healthy" in dcu(ours, "show", 3).stdout
    assert dcu(ours, "show", 3, "--rediagnose").exit_code == 2


def test_merge_migrates_only_a_copy_of_an_older_store(tmp_path, monkeypatch):
    theirs = Path(shutil.copy(VERSION_1, tmp_path))
    monkeypatch.setattr(file, "_MIGRATIONS", (*file._MIGRATIONS, ("CREATE TABLE later (x)",)))
    monkeypatch.setattr(file, "VERSION", file.VERSION + 1)
    assert document(tmp_path / "ours.db", "merge", theirs)["files"][0]["added"] == [1, 2]
    assert theirs.read_bytes() == VERSION_1.read_bytes()


def test_merge_carries_on_past_a_damaged_scan(tmp_path):
    theirs = filled(tmp_path / "theirs.db", record(), record(day=1))
    sql(theirs, "UPDATE documents SET raw = x'00' WHERE scan = 1")
    outcome = dcu(tmp_path / "ours.db", "merge", theirs, "--json")
    merged = json.loads(outcome.stdout)["files"][0]
    assert (outcome.exit_code, merged["added"], merged["damaged"]) == (3, [1], [1])


def test_names_stay_distinct_in_a_code_page_that_lacks_their_letters(tmp_path):
    path = filled(tmp_path / "s.db", record("東"), record("西"), record("Süd"))
    listed = CliRunner("cp1252").invoke(main, ["list", "--store", str(path)]).stdout
    assert [name for name in ("[U+6771]", "[U+897F]", "Süd") if name not in listed] == []


def test_list_shows_the_newest_of_thousands_without_numpy(tmp_path):
    sites = ("A", "太陽光発電所" * 20)
    path = filled(tmp_path / "s.db", *(record(sites[day % 2], day) for day in range(2000)))
    code = """
from dcu.cli import main
main(["list", "--store", str(path)], standalone_mode=False)
assert "numpy" not in sys.modules
"""
    with python(code, path) as lister:
        lines = lister.communicate()[0].splitlines()
    assert lister.returncode == 0
    assert [line.split()[0] for line in lines if "2031-" in line][-1] == "2000"
    assert "".join(lines).count("太") == 10 * 20  # A long name folds, and none of it is lost.
    assert "1,980 older" in lines[-1]
    assert max(map(len, lines)) <= 80
    found = document(path, "list", "--site", "A", "--until", "2026-01-05", "-n", 2)
    assert ([scan["scan"] for scan in found["scans"]], found["more"]) == ([3, 5], 1)
