"""What calamine does not do for us: limits on size, and failed formulas. xlwt wrote the xls."""

import struct
import zipfile
from pathlib import Path

import openpyxl
import pytest
import python_calamine

from dcu.core.errors import DcuError
from dcu.site.layout.read import read_layout
from dcu.tables.load import read_curves
from dcu.tables.workbooks import xls, zipped

DATA = Path(__file__).parent / "data/layouts"
# As LibreOffice writes it.
FAILED = (
    '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
    'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
)


def cell(text="", times=1):
    start = f'<table:table-cell table:number-columns-repeated="{times}"'
    filled = f' office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
    return start + (filled if text else "/>")


def row(*cells, times=1):
    start = f'<table:table-row table:number-rows-repeated="{times}">'
    return f"{start}{''.join(cells)}</table:table-row>"


def ods(tmp_path, *sheets):
    tables = (f'<table:table table:name="{k}">{x}</table:table>' for k, x in enumerate(sheets))
    with zipfile.ZipFile(path := tmp_path / "book.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f"<office:spreadsheet>{''.join(tables)}</office:spreadsheet>")
    return path


@pytest.fixture
def never_loaded(monkeypatch):
    monkeypatch.setattr(python_calamine, "CalamineWorkbook", None)


@pytest.mark.parametrize("piece", [200, 1 << 20])
@pytest.mark.parametrize(
    "sheets",
    [
        [row(cell("1", 1000), times=90_000)],
        [row(cell(), times=50_000) + row(*[cell(times=100)] * 10, cell("1"))],
        [row(cell("1", 100), times=40_000)] * 2,
    ],
    ids=["repeated", "far corner", "two sheets"],
)
def test_large_ods_is_refused_unloaded(tmp_path, never_loaded, monkeypatch, sheets, piece):
    monkeypatch.setattr(zipped, "_PIECE", piece)
    with pytest.raises(DcuError, match="more than 6,000,000 cells"):
        read_curves(ods(tmp_path, *sheets))


def test_large_xls_is_refused_unloaded(never_loaded):
    with pytest.raises(DcuError, match="more than 6,000,000 cells"):
        read_curves(DATA / "far-corner.xls")


def test_empty_cells_to_the_end_of_an_ods_sheet_do_not_count(tmp_path):
    texts = [("UID", "Row"), ("5ca16a58", "North")]
    rows = "".join(row(*map(cell, each), cell(times=16_382)) for each in texts)
    path = ods(tmp_path, rows + row(cell(times=16_384), times=1_048_574))
    assert [place.row for place in read_layout(path).places] == ["North"]


def test_error_in_an_ods_or_xls_layout_is_named(tmp_path):
    rows = row(*map(cell, ("UID", "Row", "Column"))) + row(cell("5ca16a58"), cell("North"), FAILED)
    for path in (ods(tmp_path, rows), DATA / "error-cell.xls"):
        with pytest.raises(DcuError, match="line 2: its column is #DIV/0!"):
            read_layout(path)


def test_xls_formula_gives_its_error_and_a_run_of_numbers_its_width(monkeypatch):
    def formula(row, result):
        return struct.pack("<5H", 6, 22, row, 1, 15) + result + bytes(8)

    stream = formula(3, b"\2\0\x17\0\0\0\xff\xff") + formula(4, struct.pack("<d", 2.5))
    monkeypatch.setattr(xls, "_stream", lambda data: data)
    assert xls.errors_in(stream) == {0: [(3, 1, "#REF!")]}
    with pytest.raises(DcuError, match="cells"):
        xls.errors_in(struct.pack("<4H", 0xBD, 6 + 6 * 100, 60_000, 0) + bytes(602))


def test_row_of_errors_in_a_curve_workbook_is_named(tmp_path):
    book = openpyxl.Workbook()
    for each in [("V", "I"), (0, 9), (20, 8.9), ("#REF!", "#REF!"), (36, 8.6), (42, 5.9), (45, 0)]:
        book.active.append(each)
    book.save(path := tmp_path / "curve.xlsx")
    assert read_curves(path)[0].notes == ("Dropped 1 row with a missing value: line 4.",)
