"""Names that look the same are one name, and those that differ are shown to differ."""

import json
import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from click.testing import CliRunner

import dcu
from dcu.cli import main
from dcu.core.names import is_name, normal_name, shortened
from dcu.store.rescue import write_rescue
from dcu.store.store import Store

DATA = Path(__file__).parent / "data"
PERSIAN, JAPANESE = "نیروگاه\u200cها", "東京\u3000第一"


def run(store, *words):
    result = CliRunner().invoke(main, [*map(str, words), "--store", str(store)])
    assert result.exit_code in (0, 1), result.output
    return result.stdout


def names(store, *words):
    scans = json.loads(run(store, "list", "--json", *words))["scans"]
    return [(scan["site"], scan["string"]) for scan in scans]


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("Depot ", "Depot"),
        ("\u3000\ufeffDepot\xa0\r\n", "Depot"),
        ("East \xa0roof\u200e", "East roof"),
        ("Cafe\u0301", "Caf\xe9"),
        ("Roof ²", "Roof ²"),
        (PERSIAN, PERSIAN),
        (JAPANESE, JAPANESE),
        ("👩\u200d🔧", "👩\u200d🔧"),
    ],
)
def test_a_name_has_one_spelling(typed, name):
    assert is_name(typed)
    assert normal_name(typed) == normal_name(name) == name


@pytest.mark.parametrize("text", ["", "\u3000", "\u200d \u200c", "a\nb", "\x1b[2J", "a\u202eb"])
def test_blanks_and_controls_are_no_name(text):
    assert not is_name(text)


def test_commands_and_calls_find_a_string_by_any_spelling(tmp_path):
    store, site, string = tmp_path / "s.db", " Cafe\u0301\xa0Sud ", f"{JAPANESE}{PERSIAN}"
    dcu.scan("sim://loose-cable", save=dcu.Destination(site, f"{string} ", store))
    assert names(store, "--site", "Café Sud\u3000") == [("Café Sud", string)]
    assert len(list(dcu.stored(store, site=site, string=f" {string}"))) == 1
    assert [job.string for job in dcu.jobs(store, site=site, string=f" {string}")] == [string]
    layout = tmp_path / "layout.csv"
    layout.write_text(f"string,position,serial\n{string} ,1,SN-1\n", "utf-8")
    run(store, "layout", layout, "--site", site)
    assert json.loads(run(store, "show", "--json"))["panels"][0]["serial"] == "SN-1"
    curve = DATA / "strings/string-of-12.csv"
    assert dcu.import_curves(curve, site=site, string="B ", store=store).site == "Café Sud"
    assert dcu.import_curves(curve, site="Café Sud", string="B", store=store).known == 1


@pytest.mark.parametrize("merged", [False, True])
def test_the_names_in_a_store_of_version_1_are_respelt(tmp_path, merged):
    store = old = Path(shutil.copy(DATA / "store-v1.sqlite", tmp_path))
    with closing(sqlite3.connect(old)) as connection, connection:
        count = connection.execute("UPDATE scans SET site = 'Dépôt', string = ' A  1'").rowcount
        connection.execute("UPDATE scans SET site = 'De\u0301po\u0302t ' WHERE id = 1")
        connection.execute("DELETE FROM places")
        connection.executemany(
            "INSERT INTO places (site, uid, serial) VALUES (?, ?, ?)",
            [("Dépôt ", "a", "stray"), ("Dépôt", "a", "kept"), ("Dépôt ", "b", "moved")],
        )
    if merged:
        run(store := tmp_path / "new.db", "merge", old)
    for typed in ("Dépôt", "De\u0301po\u0302t "):
        assert names(store, "--site", typed, "--string", "A 1") == [("Dépôt", "A 1")] * count
    with Store(store) as opened:
        assert {k: p.serial for k, p in opened.layout("Dépôt").items()} == {
            "a": "kept",
            "b": "moved",
        }


def test_a_rescued_scan_is_respelt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Store(Path(shutil.copy(DATA / "store-v1.sqlite", tmp_path))) as old:
        file = write_rescue(old.record(old.entry(1)))
    document = json.loads(file.read_text())
    document["entry"] |= {"site": "Depot ", "string": " 7"}
    file.write_text(json.dumps(document))
    run("new.db", "merge", file)
    assert names("new.db") == [("Depot", "7")]


@pytest.mark.parametrize(
    ("pattern", "short"),
    [
        ("Warehouse roof, string {}", "… roof, string 1"),
        ("Roof {} of the warehouse, left", "Roof 1 of the w…"),
        ("Northern warehouse roof {} behind the chimney", "…roof 1 behind …"),
        ("Roof {}", "Roof 1"),
    ],
)
def test_a_shortened_name_keeps_what_tells_it_apart(pattern, short):
    assert shortened(map(pattern.format, (1, 2)), 16)[pattern.format(1)] == short


@pytest.mark.parametrize("given", ["{}", "{}/curve.csv"])
def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path, monkeypatch, given):
    monkeypatch.chdir(tmp_path)
    for folder in ("east", "west"):
        Path(folder).mkdir()
        shutil.copy(DATA / "strings/string-of-12.csv", f"{folder}/curve.csv")
    result = dcu.analyze(given.format("east"), given.format("west"))
    assert [panel.name for panel in result.panels] == ["east/curve.csv", "west/curve.csv"]


def test_shortened_names_are_never_alike():
    pick = random.Random(1)
    for _ in range(300):
        whole = {"".join(pick.choices("ab ", [20, 1, 2], k=pick.randint(1, 50))) for _ in range(8)}
        assert len(set(shortened(sorted(whole), 16).values())) == len(whole)
