import copy
import csv
import json
import math
import random
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, timezone
from types import SimpleNamespace

import openpyxl
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

import dcu
from dcu.cli import main
from dcu.core.results import Outcome
from dcu.methods import registry
from dcu.output.formats import parquet_file, xlsx_file
from dcu.output.formats.table import ExportTable
from dcu.site import export as exporting
from dcu.store.records import Place, new_record
from dcu.store.store import Store

FORMATS = ["csv", "comma.csv", "xlsx", "json", "parquet"]
every_format = pytest.mark.parametrize("form", FORMATS)
MIDNIGHT = datetime(2026, 6, 1, 0, 30, tzinfo=timezone(timedelta(hours=9, minutes=30)))
UIDS = ["12e45678", "00123456", "1234e005", "1234567a"]
FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =A1", '=HYPERLINK("x","y")', "a;=A1", "a,=A1"]


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def scanned():
    return dcu.scan("sim://sick-panels").to_json()


@pytest.fixture
def short(scanned):
    document = copy.deepcopy(scanned)
    document["panels"] = [
        p | {"uid": uid} for p, uid in zip(document["panels"], UIDS, strict=False)
    ]
    return document


@pytest.fixture
def store(tmp_path):
    return tmp_path / "scans.db"


@pytest.fixture
def save(store):
    def save(document, site="Barn", string="East", day=0, method="scan"):
        with Store(store, create=True) as opened:
            opened.save(new_record(method, site, string, document, {}, MIDNIGHT + timedelta(day)))

    return save


@pytest.fixture
def export(store):
    def export(form, **options):
        path = store.with_name(f"out.{form}")
        dcu.export(path, store=store, decimal_comma=form == "comma.csv", **options)
        return path

    return export


def rows_of(path, sheet=0):
    """By each format's usual reader, not by ours."""
    if path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file, delimiter=";" if "comma" in path.name else ","))
    if path.suffix == ".xlsx":
        names, *rows = openpyxl.load_workbook(path).worksheets[sheet].values
        return [dict(zip(names, row, strict=True)) for row in rows]
    if path.suffix == ".json":
        return json.loads(path.read_bytes())
    return pq.read_table(path).to_pylist()


def number(cell):
    return float(cell.replace(",", ".")) if isinstance(cell, str) else cell


@every_format
def test_points_equal_the_scans(form, scanned, save, export):
    save(scanned)
    rows = rows_of(export(form))
    assert ",".join(rows[0]).startswith(
        "site,string,scan,time,position,uid,voltage_v,current_a,power_w"
    )
    assert [
        (r["uid"], *(number(r[c]) for c in ("position", "voltage_v", "current_a", "power_w")))
        for r in rows
    ] == [
        (p["uid"], p["position"], v, i, v * i)
        for p in scanned["panels"]
        for v, i in zip(p["v"], p["i"], strict=True)
    ]


@every_format
def test_any_float_survives_and_a_negative_one_stays_a_number(form, short, save, export):
    draw = random.Random(6)
    values = [-0.5, 0.1 + 0.2, 1e-7, 1e22]
    values += [math.ldexp(draw.uniform(-1, 1), draw.randint(-90, 90)) for _ in range(200)]
    save(short | {"panels": [short["panels"][0] | {"v": values, "i": values}]})
    assert [number(row["current_a"]) for row in rows_of(export(form))] == values


@every_format
def test_several_scans_read_back_to_the_same_pmp(form, short, save, export):
    save(short, "=Süd; 1", "1A")
    save(short | {"panels": short["panels"][1:]}, "=Süd; 1", "2A", day=1)
    panels = json.loads(run("analyze", export(form), "--json").stdout)["panels"]
    assert [(p["uid"], p["pmp"]) for p in panels] == [
        (p["uid"], p["pmp"]) for p in short["panels"] + short["panels"][1:]
    ]
    assert "=Süd; 1 2A scan 2, panel 4" in panels[-1]["name"]


def test_a_whole_string_reads_back_to_the_same_pmp_and_faults(scanned, save, export):
    save(scanned)
    again = dcu.analyze(export("csv")).to_json()
    assert [p["pmp"] for p in again["panels"]] == [p["pmp"] for p in scanned["panels"]]
    assert {(f["kind"], f["panel"]) for f in again["findings"]} == {
        (f["kind"], f["panel"]) for f in scanned["findings"]
    }


@every_format
def test_panels_links_and_findings_hold_the_result(form, scanned, save, export, store):
    save(scanned)
    worst = scanned["findings"][0]
    sick = scanned["panels"][worst["panel"] - 1]
    with Store(store) as opened:
        opened.set_places("Barn", [Place(sick["uid"], "007", "B", "4")])
    panels, links, findings = (
        rows_of(export(form, table=table)) for table in ("panels", "links", "findings")
    )
    first = scanned["panels"][0]
    assert [number(row["pmp_w"]) for row in panels] == [p["pmp"] for p in scanned["panels"]]
    assert number(panels[0]["stc_pmp_w"]) == first["stc"]["pmp"]
    assert number(panels[0]["saturation_current_a"]) == first["fit"]["saturation_current"]
    assert number(panels[0]["utc_offset_h"]) == 9.5
    assert panels[worst["panel"] - 1]["findings"] == worst["kind"]
    assert [number(r["resistance_ohm"]) for r in links] == [
        link["resistance"] for link in scanned["links"]
    ]
    assert (links[0]["to_uid"], links[1]["from_uid"]) == (first["uid"], first["uid"])
    assert [row["kind"] for row in findings] == [f["kind"] for f in scanned["findings"]]
    assert (findings[0]["uid"], findings[0]["serial"]) == (sick["uid"], "007")
    assert "row B, column 4" in findings[0]["message"]


@every_format
def test_what_was_not_measured_is_empty(form, short, save, export):
    dead = {"position": 1, "uid": None, "source": "none", "v": [], "i": [], "fit": None}
    save(short | {"panels": [dead], "findings": [], "status": "incomplete"})
    assert rows_of(export(form)) == rows_of(export(form, table="findings")) == []
    [row] = rows_of(export(form, table="panels"))
    assert {row["uid"], row["pmp_w"], row["nnsvth_v"]} <= {None, ""}


@every_format
def test_ordinary_names_are_unchanged(form, short, save, export):
    names = ["1-2", "0012", 'Ö "Süd", 屋根; 3', "'s-Gravenhage", "#N/A", " a ", "1.50", "a\nb"]
    for name in names:
        save(short, name)
    rows = rows_of(export(form, table="panels"))
    assert [row["site"] for row in rows[::4]] == names
    assert [row["uid"] for row in rows[:4]] == UIDS


@pytest.mark.parametrize("form", ["csv", "comma.csv"])
def test_no_csv_cell_is_a_formula_whichever_separator_excel_expects(form, short, save, export):
    for name in FORMULAS:
        save(short, name, name)
    text = export(form, table="panels").read_bytes().decode()
    assert text.startswith("\ufeff")
    for separator in ",;":
        cells = [c for row in csv.reader(text.splitlines(), delimiter=separator) for c in row]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


def test_csv_says_when_excel_would_retype_a_label(short, save, store):
    save(short, string="1-2")
    assert (
        "string 1-2, uid 00123456"
        in run("export", "--store", store, "-o", store.with_name("a.csv")).stderr
    )


def test_workbook_keeps_names_as_text_under_frozen_headings(short, save, export):
    for name in FORMULAS:
        save(short | {"panels": short["panels"][:1]}, name)
    book = openpyxl.load_workbook(path := export("xlsx"))
    assert book.sheetnames == ["points", "panels", "links", "findings", "jobs", "insulation"]
    assert {sheet.freeze_panes for sheet in book} == {"A2"}
    assert [(c.value, c.data_type) for c in book["panels"]["A"][1:]] == [(n, "s") for n in FORMULAS]
    assert book["points"]["D2"].value == MIDNIGHT.replace(tzinfo=None)
    with zipfile.ZipFile(path) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_points_go_on_in_another_sheet_at_the_row_limit(short, save, export, monkeypatch):
    sizes = [len(panel["v"]) for panel in short["panels"]]
    monkeypatch.setattr(xlsx_file, "MAX_ROWS", 1 + sum(sizes[:3]))
    save(short)
    book = openpyxl.load_workbook(path := export("xlsx"))
    assert [book[name].max_row - 1 for name in ("points", "points 2")] == [sum(sizes[:3]), sizes[3]]
    assert [p.pmp for p in dcu.analyze(path).panels] == [p["pmp"] for p in short["panels"]]


def test_parquet_is_typed_and_written_in_groups(short, save, export, monkeypatch):
    monkeypatch.setattr(parquet_file, "_GROUP_ROWS", 1)
    save(short)
    file = pq.ParquetFile(path := export("parquet"))
    types = {field.name: str(field.type) for field in file.schema_arrow}
    assert [types[c] for c in ("scan", "power_w", "serial")] == ["int64", "double", "string"]
    assert file.num_row_groups == 4
    assert rows_of(path)[0]["time"] == MIDNIGHT


@pytest.mark.parametrize(
    ("filters", "scans"),
    [
        ({"site": "Barn"}, {1, 2}),
        ({"string": "East"}, {1, 3}),
        ({"scan": 2}, {2}),
        ({"scan": [3, 1]}, {1, 3}),
        ({"since": date(2026, 6, 2)}, {2, 3}),
        ({"since": "2026-06-02", "until": "2026-06-02"}, {2}),
    ],
)
def test_filters_choose_scans(filters, scans, short, save, export):
    save(short)
    save(short, string="West", day=1)
    save(short, "Mill", day=2)
    assert {row["scan"] for row in rows_of(export("json", **filters))} == scans


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.csv", ["--site", "Mill"], "'Barn'"),
        ("a.csv", ["--scan", 1, "--scan", 9], "scan 9"),
        ("a.csv", ["--since", "2027-01-01"], "2026-06-01"),
        ("a.xls", [], ".xlsx"),
        ("a.json", ["--decimal-comma"], "for CSV"),
        ("nowhere/a.csv", [], "no folder"),
    ],
)
def test_bad_requests_name_the_cause_and_write_nothing(name, options, cause, short, save, store):
    save(short)
    done = run("export", "--store", store, "-o", store.parent / name, *options)
    assert done.exit_code == 2
    assert cause in done.stderr
    assert list(store.parent.iterdir()) == [store]


def test_the_store_is_never_overwritten(short, save, store):
    save(short)
    before = (named := store.rename(store.with_suffix(".csv"))).read_bytes()
    assert run("export", "--store", named, "-o", named).exit_code == 2
    assert named.read_bytes() == before


@every_format
def test_a_failure_half_way_leaves_the_old_file(form, short, save, export, store):
    save(short)
    before = (path := export(form)).read_bytes()
    save(short, day=1)
    with closing(sqlite3.connect(store)) as connection, connection:
        connection.execute("UPDATE documents SET result = x'00' WHERE scan = 2")
    with pytest.raises(dcu.DcuError, match="scan 2"):
        export(form)
    assert path.read_bytes() == before
    assert set(store.parent.iterdir()) == {store, path}


@pytest.mark.parametrize("table", ["panels", "links", "findings"])
def test_other_tables_are_not_taken_for_curves(table, scanned, save, export):
    save(scanned)
    with pytest.raises(dcu.DcuError, match="--table points"):
        dcu.analyze(export("csv", table=table))


@every_format
def test_another_method_adds_its_table(form, short, save, export, monkeypatch):
    @dataclass
    class Hum(Outcome):
        hz: list[float]
        findings: tuple = ()
        stopped: str | None = None

    table = ExportTable("tones", "tone", {"hz": float}, lambda result: [{"hz": result.hz}])
    hum = replace(registry.method("hum"), result=Hum, tables=(table,))
    monkeypatch.setitem(sys.modules, "dcu.methods.hum.method", SimpleNamespace(METHOD=hum))
    for module in (registry, exporting):
        monkeypatch.setattr(module, "METHODS", (*module.METHODS, "hum"))
    save(short)
    save({"status": "healthy", "hz": [50.0, 60.0]}, method="hum")
    assert [number(row["hz"]) for row in rows_of(export(form, table="tones"))] == [50, 60]
    assert {number(row["scan"]) for row in rows_of(export(form))} == {1}


def test_parquet_of_scans_loads_neither_pandas_nor_what_measures(short, store, tmp_path):
    with Store(store, create=True) as opened:
        opened.save_all([new_record("scan", "Barn", "1", short, {})])
    code = "import sys, dcu.cli; dcu.cli.main(standalone_mode=False); print(*sys.modules)"
    command = [sys.executable, "-c", code, "export", "-o", tmp_path / "a.parquet", "--store", store]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert "pyarrow" in loaded
    assert not loaded & {"pandas", "dcu.device", "dcu.methods.track.method"}


def test_a_percent_sign_in_a_name_is_only_text(short, store, tmp_path):
    with Store(store, create=True) as opened:
        opened.save_all([new_record("scan", "100% %s", "1", short, {})])
    run("export", "-o", tmp_path / "a.csv", "--store", store)
    rows = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert {row["site"] for row in rows} == {"100% %s"}
