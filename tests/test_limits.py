"""Files that are too large, disks that are full, commands that are killed, and network shares."""

import errno
import gc
import io
import os
import sqlite3
import subprocess
import sys
import tracemalloc
import zipfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from dcu.cli import main
from dcu.core.errors import DcuError
from dcu.device.port import open_port
from dcu.output.formats import xlsx_file
from dcu.store import file as store_file
from dcu.tables.load import read_curves
from pplc.drafts import drafting

# It sets the limit once the program is loaded. Python ignores the signal, so a write fails.
FULL = """
import resource, sys
from {}.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64))
main()
"""
KILLED_IN_A_SHEET = """
import io, os, types
from dcu.output.formats import xlsx_file
table = types.SimpleNamespace(name="points", columns={"v": float})
xlsx_file.write(io.BytesIO(), [(table, map(os._exit, [9]))])
"""
KILLED = """
import os, pathlib, sys
from pplc.drafts import drafting
with drafting(pathlib.Path(sys.argv[1])):
    os._exit(9)
"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("limits") / "scans.sqlite"
    CliRunner().invoke(main, ["scan", "--sim", "paper", "--store", str(path)])
    return path


def peak_while_refused(read, message):
    tracemalloc.start()
    try:
        with pytest.raises(DcuError, match=message):
            read()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("start", "message"), [(b"", "not a recording"), (b"dcu-recording 1\n", "damaged at line 2")]
)
def test_large_file_is_refused_as_a_recording_without_being_read(tmp_path, start, message):
    with (path := tmp_path / "film").open("wb") as file:
        file.write(start)
        file.truncate(500_000_000)
    assert peak_while_refused(lambda: open_port(f"replay://{path}"), message) < 150e6


def test_workbook_of_too_many_cells_is_refused_without_being_loaded(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("[Content_Types].xml", "")
        with book.open("xl/worksheets/sheet1.xml", "w") as sheet:
            for _ in range(8000):
                sheet.write(b"<row>" + b"<c><v>1</v></c>" * 1000 + b"</row>")
    assert peak_while_refused(lambda: read_curves(path), "more than 6,000,000 cells") < 100e6


@pytest.mark.parametrize(
    ("package", "command", "name"),
    [
        ("pplc", "vectors", "old.h"),
        ("pplc", "encode identify", "old.vcd"),
        ("pvm_sim", "trace paper", "old.csv"),
        ("dcu", "export", "old.xlsx"),
    ],
)
def test_full_disk_keeps_the_old_file_and_names_it(tmp_path, store, package, command, name):
    pytest.importorskip("resource", reason="needs a limit on the size of files")
    (path := tmp_path / name).write_text("old")
    program = [sys.executable, "-B", "-c", FULL.format(package), *command.split(), "-o", path]
    env = os.environ | {"DCU_STORE": str(store)}
    done = subprocess.run(program, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert f"{path}: {os.strerror(errno.EFBIG)}" in done.stderr
    assert "Traceback" not in done.stderr
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_workbook_on_a_full_stick_leaves_nothing_to_complain_later(monkeypatch):
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "full")

    complaints = []
    monkeypatch.setattr(sys, "unraisablehook", complaints.append)
    table = SimpleNamespace(name="points", columns={"v": float})
    with Full() as file, pytest.raises(OSError, match="full"):
        xlsx_file.write(file, [(table, [])])
    gc.collect()
    assert complaints == []


def test_workbook_leaves_no_temporary_file_even_when_killed(tmp_path):
    env = os.environ | {"TMPDIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", KILLED_IN_A_SHEET], env=env, check=False)
    assert (done.returncode, list(tmp_path.iterdir())) == (9, [])


def test_draft_of_a_killed_command_is_cleared_and_that_of_a_living_one_is_not(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED, tmp_path / "a"], check=False)
    assert len(list(tmp_path.iterdir())) == 1
    with drafting(tmp_path / "b") as living, drafting(tmp_path / "c"):
        living.write(b"whole")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b", "c"]
    assert (tmp_path / "b").read_bytes() == b"whole"


@pytest.mark.skipif(os.name != "nt", reason="only Windows refuses to replace an open file")
@pytest.mark.parametrize(("command", "name"), [("export", "old.xlsx"), ("report", "old.pdf")])
def test_file_that_another_program_has_open_is_kept_and_named(tmp_path, store, command, name):
    (path := tmp_path / name).write_text("old")
    with path.open():
        done = CliRunner().invoke(main, [command, "-o", str(path), "--store", str(store)])
    assert done.exit_code == 2
    assert str(path) in done.stderr
    assert "open in another program" in done.stderr
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_address_of_a_share_is_one_that_sqlite_takes():
    address = store_file._read_only_address("file://nas/site%20A/scans.sqlite")
    assert address == "file:////nas/site%20A/scans.sqlite?mode=ro"


@pytest.mark.skipif(os.name != "posix", reason="needs //tmp to be /tmp")
def test_store_on_a_share_is_copied_under_its_lock(store, tmp_path, monkeypatch):
    uri = store.resolve().as_uri().replace("file:///", "file://")
    monkeypatch.setattr(Path, "as_uri", lambda path: uri)
    monkeypatch.setattr(store_file, "_WAIT_FOR_LOCK", 0.01)
    store_file.copy_store(store, tmp_path / "copy")
    with closing(sqlite3.connect(tmp_path / "copy")) as copy:
        assert copy.execute("SELECT count(*) FROM scans").fetchone() == (1,)
    with closing(sqlite3.connect(store)) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        with pytest.raises(DcuError, match="locked"):
            store_file.copy_store(store, tmp_path / "second")
