import csv
import json
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

from dcu.cli import main
from dcu.core.errors import DcuError
from dcu.core.faults import Kind
from dcu.core.results import Finding
from dcu.core.work import Source, work_list
from dcu.output.blocks import PALE_BLUE, TONES, WHITE, Line
from dcu.site.layout.read import read_layout
from dcu.site.merge import merge
from dcu.site.report.site_map import site_map
from dcu.store.places import stated
from dcu.store.records import SCAN, Place, new_record
from dcu.store.store import Store

DATA = Path(__file__).parent / "data"
SITES = DATA / "sites"
NOON = datetime(2026, 6, 1, 12, tzinfo=UTC)


@pytest.fixture
def dcu(tmp_path):
    def run(*arguments):
        words = [*map(str, arguments), "--store", str(tmp_path / "store")]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    return run


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "store", create=True) as opened:
        yield opened


def read(tmp_path, text):
    (path := tmp_path / "layout.csv").write_text(text, "utf-8")
    return read_layout(path)


def seen(string, uids, day=0):
    panels = [{"position": k, "uid": uid} for k, uid in enumerate(uids, 1)]
    result = {"status": "healthy", "panels": panels}
    return new_record(SCAN, "s", string, result, {}, NOON + timedelta(day))


def slot(string, position, **more):
    return Place(None, string=string, position=position, **more)


def test_layout_by_position_names_the_panels_of_a_later_scan(dcu, tmp_path):
    assert "4 panels placed" in dcu("layout", SITES / "layout-by-position.csv").stdout
    scan = dcu("scan", "--sim", SITES / "one-weak-string.toml", "--string", "inv1-s1", "--json")
    serials = [panel["serial"] for panel in json.loads(scan.stdout)["panels"]]
    assert serials == [f"JKM220010{k}" for k in range(4)] + [None] * 4
    dcu("export", "--table", "panels", "-o", out := tmp_path / "panels.csv")
    headings, _, second, *_ = csv.reader(out.read_text("utf-8-sig").splitlines())
    assert list(zip(headings, second, strict=True))[-6:] == [
        ("inverter", "INV1"),
        ("combiner", ""),
        ("layout_string", "INV1-S1"),
        ("layout_position", "2"),
        ("module_type", ""),
        ("simulated", "true"),
    ]


def test_strings_scanned_under_other_names_are_pointed_out(dcu, store):
    store.save(seen("A1", "ab"))
    said = " ".join(dcu("layout", SITES / "layout-by-position.csv", "--site", "s").stderr.split())
    assert "such as INV1-S1; one is named A1" in said


def test_grid_gives_rows_and_columns():
    places = read_layout(SITES / "layout-grid.csv").places
    assert len(places) == 24
    assert places[0] == Place("bc0ace01", None, "A", "1")
    assert places[-1] == Place("af229602", None, "B", "12")


def test_bare_grid_of_strings_and_positions_keeps_its_gaps(tmp_path):
    assert read(tmp_path, "Barn\nI1-S1.1;;I1-S1.2\n;;\nI1-S2.2;I1-S2.1\n").places == (
        slot("I1-S1", 1, row="1", column="1"),
        slot("I1-S1", 2, row="1", column="3"),
        slot("I1-S2", 2, row="3", column="1"),
        slot("I1-S2", 1, row="3", column="2"),
    )


def test_rich_layout_keeps_the_wiring_and_names_the_rest(dcu):
    run = dcu("layout", SITES / "layout-rich.csv", "--json")
    assert "Columns not used: Block, Table, Latitude, Longitude." in run.stderr
    wanted = Place("e4e78e01", "JKM2200101", "1", None, "INV1", "CB1", "INV1-S1", 2, "perc-550")
    assert json.loads(run.stdout)["panels"][1] == vars(wanted)


def test_strings_numbered_within_each_inverter_get_full_names(tmp_path):
    layout = read(tmp_path, "ID,Inverter,String,Module\n1,A,1,1\n2,B,1,1\n")
    assert layout.places == (slot("A-1", 1, inverter="A"), slot("B-1", 1, inverter="B"))
    assert "as A-1" in layout.notes[0]


def test_spreadsheet_error_is_named_and_nothing_is_stored(dcu, store):
    run = dcu("layout", SITES / "layout-error-cell.csv")
    assert run.exit_code == 2
    assert "line 2: its column is #DIV/0!" in run.stderr
    assert not store.sites_with_layout()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("UID,Row\na1,1\n#REF!,2\n", "line 3: its UID is #REF!"),
        ("String;Position\nA;1\nA;#BEZUG!\n", "line 3: its position is #BEZUG!"),
        ("bc0ace01,e4e78e01\n131e1a01,#VALUE!\n", "line 2: its UID is #VALUE!"),
        ("#REF!,bc0ace01,e4e78e01\n", "line 1: its UID is #REF!"),
        ("bc0ace01,e4e78e01\n#REF!,#REF!\n", "line 2: its UID is #REF!"),
        ("String,Position\nA,0\n", "line 2: '0' is not a position"),
        ("String,Position\nA,1\nA,1\n", "string A, position 1 is on lines 2, 3"),
        ("1.5,2.25\n1e-3,2e-3\n2026-05-01,12:30\n", "no heading row"),
        ("5ca16a58,00123456\nfd831bab,00123457\n", "no heading row"),
        ("Serial,Row,Column\nx,1,1\n", "String and Position"),
    ],
)
def test_doubtful_cell_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(DcuError, match=cause):
        read(tmp_path, text)


def test_error_in_a_workbook_is_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (["UID", "Row", "Column"], ["a1", 1, 1], ["a2", 1, "#REF!"]):
        book.active.append(row)
    book.save(path := tmp_path / "layout.xlsx")
    with pytest.raises(DcuError, match="line 3: its column is #REF!"):
        read_layout(path)


def test_failed_look_up_is_left_empty_and_said(tmp_path):
    layout = read(tmp_path, "UID,Serial,Row\na1,#N/A,2\n")
    assert layout.places == (Place("000000a1", None, "2"),)
    assert layout.notes == ("Left empty, where a spreadsheet wrote #N/A: line 2.",)


def test_swapped_panel_keeps_the_place_but_not_the_serial(store):
    store.set_places("s", [slot("A", k, serial=f"S{k}", row="N") for k in (1, 2)])
    store.save_all([seen("A", "ab"), seen("A", "ac", day=1)])
    known = {uid: (place.serial, place.row) for uid, place in store.layout("s").items()}
    assert known == {"a": ("S1", "N"), "b": (None, "N"), "c": (None, "N")}


def test_merge_brings_slots_and_the_places_of_a_first_version_store(store, tmp_path):
    with Store(other := tmp_path / "other", create=True) as theirs:
        theirs.set_places("s", [slot("A", 1, inverter="X"), slot("A", 2, inverter="Y")])
    store.set_places("s", [slot("A", 1, row="N"), slot("A", 2, inverter="Z")])
    assert len(merge(store, other).conflicts) == 1
    assert store.read(stated, "s") == [
        slot("A", 1, row="N", inverter="X"),
        slot("A", 2, inverter="Z"),
    ]
    with closing(sqlite3.connect(old := shutil.copy(DATA / "store-v1.sqlite", tmp_path))) as first:
        first.execute("INSERT INTO places VALUES ('old', 'a', 'S', 'N', '4')")
        first.commit()
    merge(store, Path(old))
    assert store.layout("old") == {"a": Place("a", "S", "N", "4")}


def boxes(blocks):
    shapes = (shape for figure in blocks[1].figures for shape in figure.shapes)
    found = [shape for shape in shapes if isinstance(shape, Line)]
    return [box.fill for box in sorted(found, key=lambda box: box.points[0][::-1])]


def jobs(kind, **where):
    return work_list([Source([Finding.of(kind, "", **where)])])


def test_map_marks_the_panels_where_the_scan_found_them(store):
    assert site_map(store, "s", {}) == []
    store.set_places("s", [Place(uid, None, "1", str(k)) for k, uid in enumerate("abcde", 1)])
    store.save(seen("A", "dcba"))
    red = TONES["critical"][1]
    drawn = site_map(store, "s", {"A": jobs(Kind.OPEN_CABLE, link=1)})
    assert boxes(drawn) == [PALE_BLUE, PALE_BLUE, red, red, WHITE]


@pytest.mark.parametrize("on_the_ground", [True, False])
def test_map_of_a_plant_has_one_box_for_each_string(store, on_the_ground):
    def place(n, k):
        ground = {"row": str(n // 10), "column": str(n % 10 * 24 + k)} if on_the_ground else {}
        return slot(f"S{n}", k, inverter=f"I{n // 20}", **ground)

    store.set_places("s", [place(n, k) for n in range(200) for k in range(1, 25)])
    fills = boxes(site_map(store, "s", {"S123": jobs(Kind.SHORTED_BYPASS, panel=3)}))
    assert fills == [WHITE] * 123 + [TONES["major"][1]] + [WHITE] * 76
