import random
import shutil
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

from dcu.cli import main
from dcu.core.errors import DcuError
from dcu.site.layout.cells import read_uid, restore_uid
from dcu.site.layout.read import read_layout
from dcu.store.records import Place


def read(tmp_path, text, scanned=(), encoding="utf-8"):
    (path := tmp_path / "layout.csv").write_text(text, encoding)
    return read_layout(path, scanned)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "uid,serial,row,column\n00a16a58,0042,Süd 1,7\n",
        "Barn roof\n\nCol.;Row No;Panel S/N;PVM UID (hex);Note\n7;Süd 1;0042;0x00A16A58;1,5\n",
        'ID\tUID\tSerial number\tRow #\tColumn\n1\tA16A58\t="0042"\tSüd 1\t7.0\n2\t\t\t\t\n',
    ],
)
def test_layout_reads_the_same_however_it_is_written(tmp_path, text, encoding):
    assert read(tmp_path, text, (), encoding).places == (Place("00a16a58", "0042", "Süd 1", "7"),)


def test_workbook_whose_uids_became_numbers_is_restored(tmp_path):
    book = openpyxl.Workbook()
    for row in (["UID", "Serial"], [1.2345e45, "007"], [123456, 8], [12000, None]):
        book.active.append(row)
    book.save(path := tmp_path / "layout.xlsx")
    assert read_layout(path, {"12345e41", "00012e03"}).places == (
        Place("12345e41", "007"),
        Place("00123456", "8"),
        Place("00012e03"),
    )


def test_any_uid_survives_its_spellings():
    generator = random.Random(1)
    for _ in range(500):
        number = generator.getrandbits(generator.randint(1, 32))
        for text in (f"{number:x}", f"0x{number:08X}", number.to_bytes(4).hex(":")):
            assert int(read_uid(text), 16) == number
        uid = f"{generator.randrange(1, 10**5):05}e{generator.randrange(10, 100)}"
        assert restore_uid(f"{float(uid):.2E}", {uid, "5ca16a58"}) == uid


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a1,x\nb2,y\n0xA1,z", "UID 000000a1 is on lines 2, 4"),
        ("a1,x\n\nb2,x", "serial x is on lines 2, 4"),
        ("a1,x\n1.23E+45,y", "line 3: .*several scanned UIDs"),
        ("9.99E+45,y", "line 2: .*no scanned UID"),
        ("a1,1.23E+15", "line 2: .*rounded the serial"),
        ("123456789,x", "line 2: '123456789' is not a UID"),
        ("", "no line with a UID"),
    ],
)
def test_doubtful_layout_is_refused_with_its_lines(tmp_path, rows, cause):
    with pytest.raises(DcuError, match=cause):
        read(tmp_path, f"UID,Serial\n{rows}\n", {"12345e41", "12301e41"})


def test_layout_names_the_panels_of_old_scans_within_80_columns(tmp_path):
    store = shutil.copy(Path(__file__).parent / "data" / "store-v1.sqlite", tmp_path)

    def dcu(*arguments):
        return CliRunner().invoke(main, [*arguments, "--store", store], catch_exceptions=False)

    serial = "[b]" + "0" * 20
    (table := tmp_path / "l.csv").write_text(f"UID,SN,Row,Col\nFD831BAB,{serial},C,12\n")
    assert "No place for 3" in dcu("layout", str(table), "--site", "Barn", "--replace").stderr
    assert dcu("layout", "--site", "Barn").stdout.split()[4:] == ["fd831bab", serial, "C", "12"]
    for command in ("compare", "show"):
        text = dcu(command).stdout
        assert "fd831bab  C/12" in text
        assert f"(UID fd831bab, row C, column 12, serial {serial})" in " ".join(text.split())
        assert max(map(len, text.splitlines()[:-1])) <= 80
    assert f"2  {serial}" in text
    assert text.endswith("between panels 2 (row C, column 12) and 3.\n")
