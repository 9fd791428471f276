import codecs
import io
import math
import random
import zipfile

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from dcu.core.errors import DcuError
from dcu.tables.blocks import find_blocks
from dcu.tables.formats import MAX_BYTES, open_file
from dcu.tables.headings import Vocabulary, choose_columns, match_columns, read_heading
from dcu.tables.options import ReadOptions
from dcu.tables.sheet import parse_number

NUMBERS = [[0.5, 1200.25], [-1.5, 3.125], [2.75, 0.0]]
TEXT = "Time (µs),Level (V)\n0.5,1200.25\n-1.5,3.125\n2.75,0\n"


def read_sheets(path, **options):
    with open_file(path, ReadOptions(**options)) as content:
        return content


@pytest.fixture
def sheets(tmp_path):
    def run(content, **options):
        path = tmp_path / "table.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sheets(path, **options)

    return run


def numbers(sheet):
    [block] = find_blocks(sheet)
    return [list(row.numbers) for row in block.rows]


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [["a", "b"], *NUMBERS]:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def parquet():
    file = io.BytesIO()
    pyarrow.parquet.write_table(
        pyarrow.Table.from_pylist([{"a": a, "b": b} for a, b in NUMBERS]), file
    )
    return file.getvalue()


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encoding_and_line_ends_change_nothing(sheets, encoding, newline):
    [sheet] = sheets(TEXT.replace("\n", newline).encode(encoding))
    assert numbers(sheet) == NUMBERS
    assert sheet.rows[0].texts == ("Time (µs)", "Level (V)")
    assert [row.line for row in sheet.rows] == [1, 2, 3, 4]


@pytest.mark.parametrize("separator", [";", "\t", "|", " ", "   ", " ; "])
@pytest.mark.parametrize("mark", ".,")
def test_separator_and_decimal_mark_are_found(sheets, separator, mark):
    [sheet] = sheets(TEXT.replace(",", separator).replace(".", mark))
    assert numbers(sheet) == NUMBERS


@pytest.mark.parametrize("make", [workbook, parquet])
def test_format_is_found_from_the_content(sheets, make):
    assert numbers(sheets(make())[0]) == NUMBERS


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,234", ",", 1.234),
        ("1,234", ".", 1234),
        ("1.234,5", ",", 1234.5),
        ("1\u202f234,5", ",", 1234.5),
        ("\u22121,5E-3", ",", -0.0015),
        ("\uff15\uff0e\uff13", ".", 5.3),
        ("1_000", ".", None),
        ("04.11.2025", ".", None),
    ],
)
def test_number_spellings(text, mark, value):
    assert parse_number(text, mark) == value


@pytest.mark.parametrize("text", ["", "NaN", "-inf", "=NA()", "#DIV/0!", "n/a", "9.91e37"])
def test_marks_of_a_missing_value_are_nan(text):
    assert math.isnan(parse_number(text))


def test_mixed_decimal_marks_ask_for_the_option(sheets):
    text = "a;b\n1,234;0.5\n2,5;7\n"
    with pytest.raises(DcuError, match=r"'1,234' on line 2.*--decimal"):
        sheets(text)
    assert numbers(sheets(text, decimal="comma")[0]) == [[1.234, 0.5], [2.5, 7]]


def test_column_that_mixes_units_stays_text(sheets):
    [sheet] = sheets("".join(f"{k},{k} {'mA' if k < 6 else 'A'}\n" for k in range(9)))
    assert all(row.numbers[1] is None for row in sheet.rows)


@pytest.mark.parametrize(
    ("text", "quantity", "scale"),
    [
        ("U_raw[V]", "voltage", 1),
        ("P_raw[A]", "power", None),
        ("I (mA)", "current", 1e-3),
        ("CURRENT_MA", "current", 1e-3),
        ("Current M A", "current", 1e-3),
        ("Ток, мА", "current", 1e-3),
        ("Tensão", "voltage", None),
        ("Freq (MHz)", "frequency", 1e6),
        ("Current (milliAmps)", "current", 1e-3),
        ("Panel A", None, None),
    ],
)
def test_heading_gives_quantity_and_scale(text, quantity, scale):
    heading = read_heading(text)
    assert (heading.role, heading.scale) == (quantity, scale)


def test_columns_are_matched_by_the_readers_own_vocabulary():
    vocabulary = Vocabulary({"leak": "leak(age)?", "pole": "pole"}, units=("resistance",))
    headings = ["Pôle", "Leakage (kΩ)", "Voltage", "-leak_MOhm", "leak (V)"]
    found = match_columns(enumerate(headings), vocabulary)
    assert found == {"pole": [0], "leak": [1, 3], None: [2, 4]}
    negated = read_heading(headings[3], vocabulary)
    assert (negated.sign, negated.units) == (-1, (("resistance", 1e6),))


def test_column_is_chosen_by_name_before_number():
    headings = {0: "Time", 1: "1", 2: ""}
    chosen = choose_columns(headings, time=" TIME", voltage="1", current="3", power=None)
    assert chosen == {"time": [0], "voltage": [1], "current": [2]}
    with pytest.raises(DcuError, match="--time-column one of 1 Time, 2 1, 3"):
        choose_columns(headings, time="4")
    with pytest.raises(DcuError, match="same column"):
        choose_columns(headings, voltage="1", current="2")


def test_readers_error_names_the_file(tmp_path):
    (path := tmp_path / "roof.csv").write_text(TEXT)
    with pytest.raises(DcuError, match=r"roof\.csv: no curve"), open_file(path, ReadOptions()):
        raise DcuError("no curve")


def test_block_leaves_out_title_and_totals(sheets):
    [sheet] = sheets("Roof\n\nTime,Level\nms,mV\n1,2\n\n3,4\nTotal,6\n")
    [block] = find_blocks(sheet)
    assert block.headings == ("Time (ms)", "Level (mV)")
    assert block.column(1).tolist() == [2, 4]
    assert [row.texts for row in block.preamble] == [("Roof",)]


def archive():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as packed:
        packed.writestr("table.csv", TEXT)
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "options", "cause"),
    [
        (lambda: codecs.BOM_UTF8, {}, "empty"),
        (lambda: bytes(range(256)) * 9, {}, "binary"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(500), {}, "damaged workbook"),
        (archive, {}, "Unpack it"),
        (workbook, {"sheet": "West"}, "no sheet 'West'"),
        (lambda: TEXT, {"encoding": "klingon"}, "not known"),
        (lambda: TEXT, {"encoding": "ascii"}, "not ascii text"),
        (lambda: bytes(MAX_BYTES + 1), {}, "over 64 MB"),
        (lambda: "1,2,3,4,5,6,7,8,9,0\n" * 600_001, {}, "6,000,000 cells"),
    ],
)
def test_unreadable_file_is_refused_with_its_cause(sheets, make, options, cause):
    with pytest.raises(DcuError, match=cause):
        sheets(make(), **options)


def test_folder_and_missing_file_are_told_apart(tmp_path):
    with pytest.raises(DcuError, match="folder"):
        read_sheets(tmp_path)
    with pytest.raises(DcuError, match="Check the path"):
        read_sheets(tmp_path / "gone.csv")


@pytest.mark.parametrize("make", [workbook, parquet, lambda: TEXT.encode("utf-16")])
def test_damaged_bytes_give_sheets_or_a_message(sheets, make):
    rng, whole, refused = random.Random(3), make(), 0
    for _ in range(100):
        data = bytearray(whole[: rng.choice([len(whole), rng.randrange(1, len(whole))])])
        for _ in range(3):
            data[rng.randrange(len(data))] = rng.randrange(256)
        try:
            assert all(row.texts for sheet in sheets(bytes(data)) for row in sheet.rows)
        except DcuError:
            refused += 1
    assert refused
