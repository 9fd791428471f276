"""Every option and file argument of `dcu` and `pplc`, present or future, in careless hands."""

import gzip
import io
import json
import os
import random
import shutil
import sqlite3
import subprocess
import sys
import traceback
import warnings
from contextlib import closing
from pathlib import Path

import click
import numpy as np
import pytest
from click.testing import CliRunner

from dcu.cli import main as dcu
from dcu.store import file as store_file
from pplc.cli import main as pplc

# What makes a command work. The file that it reads comes first.
WORKING = {
    "analyze": ["curve.csv"],
    "import": ["curve.csv"],
    "track": ["points.csv"],
    "transient": ["swing.csv"],
    "impedance": ["spectrum.csv"],
    "layout": ["layout.csv"],
    "merge": ["good.sqlite"],
    "decode": ["frame.vcd"],
    "edges": ["scope.csv"],
    "export": ["-o", "out.csv"],
    "report": ["-o", "out.html"],
    "encode": ["identify"],
    "check": ["--list"],
    "relabel": ["1", "--string", "East"],
    "remove": ["1"],
    "restore": ["1"],
}
# These would reach for this computer's own ports. `serve` has its own tests, as it never ends.
HARDWARE = {"port", "ports", "serve"}
NEVER_RIGHT = ["nan", "inf", "-inf", ""]
ODD_NUMBERS = ["-1", "0", "1e-320", "1e308", "9" * 30]
ODD_WORDS = ["", "nan", "-1", "9" * 5000, "²", "[/b]%s{0}'", "\udcff", "utf-16", "hex"]
ODD_DAYS = ["0001-01-01", "9999-12-31", "2026-02-30"]
STRING = '[string]\nmodule = "perc-550"\npanels = 2\n'
COMMANDS = [(group, name) for group in (dcu, pplc) for name in group.commands.keys() - HARDWARE]
COMMANDS.sort(key=lambda pair: pair[1])


def table(heading, *columns):
    text = io.StringIO()
    np.savetxt(text, np.transpose(columns), "%.8g", ",", header=heading, comments="")
    return text.getvalue()


def good_files():
    def amperes(v):
        return 9 * (1 - np.exp((v - 40) / 1.8)) - v / 400

    v, few, t = (
        np.linspace(0, 40, 40),
        np.array([2, 15, 30, 33, 36, 38, 39.5]),
        np.arange(80) * 1e-5,
    )
    swing, f = 30 + 9 * np.sin(2.5e3 * np.pi * t), np.geomspace(10, 5e4, 20)
    z = 0.4 + 20 / (1 + 2j * np.pi * f * 20 * 5e-6)
    charging = 2e-6 * np.gradient(swing, t)
    dips = 5.0 - 4.0 * (np.arange(400) % 100 > 95)
    return {
        "curve.csv": table("Voltage (V),Current (A)", v, amperes(v)),
        "points.csv": table("Voltage (V),Current (A)", few, amperes(few)),
        "swing.csv": table("t,v,i", t, swing, amperes(swing) - charging),
        "spectrum.csv": table("f,re,im", f, z.real, z.imag),
        "scope.csv": table("time,CH1", np.arange(400) * 2e-6, dips),
        "layout.csv": "UID,Row,Column\n3fa2c910,1,1\n3fa2c911,1,2\n",
        "string.toml": STRING,
    }


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    for name, text in good_files().items():
        (folder / name).write_text(text)
    scan = ["scan", "--sim", str(folder / "string.toml"), "--store", str(folder / "good.sqlite")]
    for _ in range(2):
        assert CliRunner().invoke(dcu, scan).exit_code == 0
    CliRunner().invoke(pplc, ["encode", "identify", "-o", str(folder / "frame.vcd")])
    return folder


@pytest.fixture(autouse=True)
def desk(originals, tmp_path, monkeypatch):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    shutil.copy(originals / "good.sqlite", tmp_path / "store.sqlite")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DCU_STORE", "store.sqlite")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(store_file, "_WAIT_FOR_LOCK", 0.01)


def options_of(group, name):
    return {parameter.name: parameter for parameter in group.commands[name].params}


def working(group, name):
    simulated = ["--sim", "string.toml"] if "sim" in options_of(group, name) else []
    return WORKING.get(name, simulated)


def complaints(group, name, *words, status=(0, 1, 2, 3), as_json=True):
    """What is wrong with how the command ends."""
    as_json &= "as_json" in options_of(group, name)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", RuntimeWarning)
        result = CliRunner().invoke(group, [name, *words, *["--json"] * as_json])
    wrong = [f"{each.filename}:{each.lineno}: {each.message}" for each in warned[:1]]
    if not isinstance(result.exception, SystemExit | None):
        *_, last = traceback.extract_tb(result.exception.__traceback__)
        wrong.append(f"{last.filename}:{last.lineno}: {result.exception!r:.200}")
    elif result.exit_code not in status:
        wrong.append(f"exit status {result.exit_code}")
    elif result.exit_code == 2:
        wrong += ["no message"] * ("Error: " not in result.stderr)
    elif as_json and result.stdout:
        json.loads(result.stdout, parse_constant=wrong.append)
    elif not as_json:
        lines = result.stdout.splitlines()
        wrong += [f"untidy: {x!r}" for x in lines if x != x.rstrip() or "\x1b" in x][:1]
    return [f"{name} {' '.join(words)!r:.90}: {each}" for each in wrong]


def odd_values(option):
    """Each with the exit statuses that it may bring."""
    if isinstance(option.type, click.types.FloatParamType | click.types.IntParamType):
        return dict.fromkeys(NEVER_RIGHT, (2,)) | dict.fromkeys(ODD_NUMBERS, (0, 1, 2, 3))
    if isinstance(option.type, click.Choice):
        return {"nonsense": (2,)}
    return dict.fromkeys(
        ODD_DAYS if isinstance(option.type, click.DateTime) else ODD_WORDS, (0, 1, 2, 3)
    )


every_command = pytest.mark.parametrize(("group", "name"), COMMANDS, ids=[n for _, n in COMMANDS])


@every_command
def test_an_odd_value_of_any_option_gives_a_result_or_a_message(group, name):
    wrong = complaints(group, name, *working(group, name), status=(0, 1))
    for key, option in options_of(group, name).items():
        if isinstance(option, click.Option) and not option.is_flag and key not in HARDWARE:
            for value, status in odd_values(option).items():
                words = *working(group, name), option.opts[-1], value
                wrong += complaints(group, name, *words, status=status)
    assert not wrong, "\n".join(wrong)


def spoilt(good):
    """The ways in which a file goes wrong, by name."""
    data, rng = good.read_bytes(), random.Random(0)
    yield from {
        "empty": b"",
        "blank": b"\xef\xbb\xbf \r\n",
        "binary": rng.randbytes(3000),
        "zeros": bytes(3000),
        "gzip": gzip.compress(data),
        "zip": b"PK\x03\x04" + data,
        "cut": data[: len(data) // 2 + 3],
        "nested": b'{"a":' * 5000,
        "object": b'{"panels": [{"v": [1, null], "i": "x"}, 3], "points": 1, "edges": [{}]}',
        "long-line": b"1," * 100_000,
    }.items()
    for number in range(int(os.environ.get("MUTATIONS", 6))):
        mutated = bytearray(data)
        for _ in range(rng.choice([1, 3, 20])):
            at = rng.randrange(len(mutated))
            piece = rng.choice([*b'- . e99 e-99 , ; " # \0 \xff 99999999999'.split(), b"\n", b""])
            mutated[at : at + (len(piece) if good.suffix == ".sqlite" else rng.randrange(3))] = (
                piece
            )
        yield f"mutated-{number}", bytes(mutated)
    if good.suffix != ".csv" or good.stem == "layout":
        return
    heading, numbers = good.read_text().split("\n")[0], np.loadtxt(good, delimiter=",", skiprows=1)
    changes = {"negative": lambda x: -x, "constant": lambda x: 0 * x + 1, "zero": lambda x: 0 * x}
    for value in (np.nan, np.inf, 1e308, 1e25):
        changes[f"some-{value}"] = lambda x, y=value: np.where(np.arange(len(x)) % 9 == 3, y, x)
    for factor in (np.nan, 1e300, 1e25, 1e-12, 1e-300):
        changes[f"times-{factor}"] = lambda x, factor=factor: x * factor
    changes["noise"] = lambda x: np.random.default_rng(0).normal(size=len(x))
    for how, change in changes.items():
        for k in range(numbers.shape[1]):
            columns = [change(x) if j == k else x for j, x in enumerate(numbers.T)]
            yield f"{how}-{k}", table(heading, *columns).encode()
    for rows in (0, 1, 2, 5):
        yield f"rows-{rows}", table(heading, *numbers[:rows].T).encode()


READERS = [(g, n) for g, n in COMMANDS if {"file", "files"} & options_of(g, n).keys()]
every_reader = pytest.mark.parametrize(("group", "name"), READERS, ids=[n for _, n in READERS])


@every_reader
def test_a_spoilt_file_gives_a_result_or_a_message(group, name, originals):
    good, wrong = Path(WORKING[name][0]), []
    for number, (how, data) in enumerate(spoilt(good)):
        (path := good.with_stem(how)).write_bytes(data)
        wrong += complaints(group, name, str(path), as_json=bool(number % 3))
        assert path.read_bytes() == data
    for other in originals.iterdir():
        wrong += complaints(group, name, other.name)
    Path("loop").symlink_to("loop")
    Path("bare").mkdir()
    for unreadable in ("missing.csv", "bare", "loop", f"{good}/inside", "n" * 300):
        wrong += complaints(group, name, unreadable, status=(2,))
    with Path("huge.csv").open("wb") as file:
        file.truncate(10**9)
    wrong += complaints(group, name, "huge.csv", status=(2,))
    assert not wrong, "\n".join(wrong)


@pytest.mark.parametrize(("group", "name"), [each for each in READERS if each[1] != "merge"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_changes_nothing(group, name, encoding):
    path = Path(WORKING[name][0])
    if name == "import":  # From the second time on, it says the same.
        CliRunner().invoke(group, [name, str(path)])
    before = CliRunner().invoke(group, [name, str(path), "--json"]).stdout
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert CliRunner().invoke(group, [name, str(path), "--json"]).stdout == before


def altered(name, *statements):
    shutil.copy("good.sqlite", name)
    with closing(sqlite3.connect(name, isolation_level=None)) as connection:
        for statement in statements:
            connection.execute(statement)
    return name


@pytest.mark.parametrize("name", [n for g, n in COMMANDS if "store" in options_of(g, n)])
def test_a_bad_store_gives_a_result_or_a_message_and_a_foreign_one_is_untouched(name):
    words, wrong = working(dcu, name), []
    Path("cut").write_bytes(Path("good.sqlite").read_bytes()[:5000])
    newer, foreign = (
        altered("newer", "PRAGMA user_version=99"),
        altered("x", "PRAGMA application_id=1"),
    )
    for store in ("curve.csv", "cut", newer, foreign):
        before = Path(store).read_bytes()
        wrong += complaints(dcu, name, *words, "--store", store)
        assert Path(store).read_bytes() == before
    damaged = [
        altered("no-table", "DROP TABLE documents"),
        altered("no-document", "DELETE FROM documents"),
        altered("bad-document", "UPDATE documents SET result = x'00ff', raw = 'text'"),
        altered("swapped", "UPDATE documents SET result = raw, raw = result"),
        altered("bad-time", "UPDATE scans SET time = 'noon'"),
        altered("bad-number", "UPDATE scans SET pmp = 'much', irradiance = 9e999, site = x'ff'"),
    ]
    with closing(sqlite3.connect(altered("locked"))) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        for store in (*damaged, "locked", ".", "curve.csv/inside"):
            for as_json in (True, False)[: 1 + ("sim" not in options_of(dcu, name))]:
                wrong += complaints(dcu, name, *words, "--store", store, as_json=as_json)
    if name == "merge":
        wrong += [
            each for store in damaged for each in complaints(dcu, name, store, "--store", "new")
        ]
    assert not wrong, "\n".join(wrong)


@pytest.mark.parametrize(
    ("group", "words", "suffix"),
    [
        *((dcu, ["export", "-o"], suffix) for suffix in (".csv", ".xlsx", ".json", ".parquet")),
        (dcu, ["report", "-o"], ".html"),
        (dcu, ["impedance", "spectrum.csv", "--plot"], ".svg"),
        (pplc, ["encode", "identify", "-o"], ".vcd"),
        (pplc, ["vectors", "-o"], ".h"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused(group, words, suffix):
    Path(f"folder{suffix}").mkdir()
    for stem in ("missing/out", "folder", "curve.csv/out", "n" * 300):
        assert not complaints(group, *words, stem + suffix, status=(2,))


@every_command
def test_output_is_tidy_at_80_columns_in_any_code_page(group, name):
    for words in (working(group, name), ["--help"]):
        assert not complaints(group, name, *words, status=(0, 1), as_json=False)
        for charset in ("utf-8", "cp1252", "ascii"):
            result = CliRunner(charset).invoke(group, [name, *words])
            assert result.exit_code in (0, 1)
            lines = result.stdout_bytes.decode(
                "utf-8" if charset == "ascii" else charset
            ).splitlines()
            if name != "vectors":  # The verdict stays on one line, for `tail -1`.
                assert [line for line in lines[:-1] if len(line) > 80 or "m?" in line] == []


def run_into(stdout, *words):
    command = [sys.executable, "-m", *words]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, check=False)


PRINTERS = [("dcu", "show"), ("dcu", "--help"), ("pplc", "decode", "frame.vcd", "--json")]


@pytest.mark.parametrize("words", PRINTERS)
def test_a_closed_pipe_is_silent_and_not_taken_for_findings(words):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        ended = run_into(pipe, *words)
    assert (ended.returncode, ended.stderr) == (141, "")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a device that is always full")
@pytest.mark.parametrize("words", PRINTERS)
def test_a_full_disk_is_named(words):
    with Path("/dev/full").open("wb") as full:
        ended = run_into(full, *words)
    assert (ended.returncode, ended.stderr) == (2, "Error: No space left on device\n")
