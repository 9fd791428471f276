"""Practice never passes for a measurement, by whichever way it comes."""

import csv
import json
import lzma
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import dcu as api
from dcu.cli import main
from pplc import fields, host
from relay import Dcu, Unmarked, plugged
from scans import fault, string

RELEASE = Path(__file__).parents[1] / "release" / "data"
A1 = "--site Depot --string A1"
SOUND = "seed = 5\n[string]\npanels = 4\n"
LOOSE = fault("loose_cable", link=2, resistance=0.1)
# 1,500 V, 30 A, 10 s, 1 kJ, 10 J and 4.7 Ω, worked by hand from the specification.
INFO = bytes.fromhex("05dc 012c 0064 000f4240 00002710 0000125c")


@pytest.fixture
def dcu(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DCU_STORE", str(tmp_path / "store.sqlite"))
    Path("sound.toml").write_text(SOUND)

    def run(command):
        done = CliRunner().invoke(main, command.split(), catch_exceptions=False)
        if "--json" in command:
            return json.loads(done.stdout)
        return " ".join(done.output.split())

    return run


def on_hardware(dcu, command, *faults):
    with plugged(Unmarked(string(*faults, panels=4, seed=5)), "socket") as url:
        return dcu(f"{command} --port {url} --json")


def of_release(*names):
    for name in names:
        Path(name).write_bytes(lzma.decompress((RELEASE / f"{name}.xz").read_bytes()))


def marks(dcu, more=""):
    return [scan["simulated"] for scan in dcu(f"list --json {more}")["scans"]]


def page(dcu, more=""):
    dcu(f"report -o report.html {more}")
    return Path("report.html").read_text("utf-8")


def test_info_gains_one_last_byte_that_either_side_may_lack():
    ratings = 1500, 30, 10, 1000, 10, 4.7
    assert fields.pack(host.Info(*ratings)) == INFO
    assert fields.pack(host.Info(*ratings, host.SIMULATED)) == INFO + b"\x01"
    tails = b"", b"\x00", b"\x01", b"\x01\xff"
    assert [fields.unpack(host.Info, INFO + tail).flags for tail in tails] == [0, 0, 1, 1]


@pytest.mark.parametrize("transport", ["socket", "pty"])
def test_the_mark_comes_over_the_link_and_through_a_replay_and_a_merge(dcu, transport):
    with plugged(Dcu(string(panels=4, seed=5)), transport) as url:
        assert "No real string was measured" in dcu(f"scan --port {url} --record a.rec")
    assert dcu("scan --replay a.rec --save --json")["simulated"] is True
    assert api.scan("replay://a.rec").simulated
    assert dcu("show 1 --rediagnose --json")["simulated"] is True
    assert dcu("list").count("(simulated)") == 2
    dcu("merge store.sqlite --store other.sqlite")
    assert marks(dcu, "--store other.sqlite") == [True, True]
    assert dcu("history --json")["simulated"] is True
    assert "Simulated inspection report" in page(dcu)


def test_a_measurement_is_never_called_simulated(dcu):
    assert on_hardware(dcu, "scan --record a.rec")["simulated"] is False
    assert dcu("scan --replay a.rec --json")["simulated"] is False
    dcu("export -o points.csv")
    said = dcu("list") + dcu("show") + dcu("analyze points.csv") + page(dcu)
    assert "simulat" not in said.lower()


@pytest.mark.parametrize(
    ("command", "recording"),
    [
        ("transient", "transient"),
        ("track --module perc-550 --periods 5", "track"),
        ("impedance --count 12 --panel 1", "impedance"),
        ("site", "site"),
        ("scan", "refused"),
    ],
)
def test_every_method_is_marked_even_from_the_first_releases_recordings(dcu, command, recording):
    of_release(f"{recording}.rec")
    printed = dcu(f"{command} --replay {recording}.rec --save --json")
    assert printed["simulated"] is True
    assert set(marks(dcu)) == {True}
    assert all(each.result.simulated for each in api.stored())
    if recording in ("track", "impedance"):
        Path("own.json").write_text(json.dumps(printed))
        assert dcu(f"{recording} own.json --json")["simulated"] is True
    if recording == "impedance":
        dcu("export -o spectra.xlsx --table spectra")
        assert dcu("impedance spectra.xlsx --json")["simulated"] is True


def test_the_first_releases_files_are_marked_where_their_uids_tell(dcu):
    of_release("store.sqlite", "rescued.json")
    dcu("merge rescued.json")
    scans = dcu("list --json")["scans"]
    assert all(scan["simulated"] == bool(scan["panels"]) for scan in scans)
    assert sum(scan["simulated"] for scan in scans) >= 6
    shown = dcu("show 1 --json")
    del shown["simulated"]
    Path("old.json").write_text(json.dumps(shown))
    assert api.analyze("old.json").simulated


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "parquet"])
def test_an_export_keeps_each_scans_mark_when_it_is_read_again(dcu, suffix):
    dcu("scan --sim sound.toml --string practice")
    on_hardware(dcu, "scan --string real")
    dcu(f"export -o points.{suffix}")
    assert any("4 of 8" in said for said in api.analyze(f"points.{suffix}").warnings)
    dcu(f"import points.{suffix} --store other.sqlite")
    found = {each.entry.string: each.entry.simulated for each in api.stored("other.sqlite")}
    assert found == {"practice": True, "real": False}


def test_practice_leaves_a_real_strings_job_past_and_report_alone(dcu):
    on_hardware(dcu, f"scan {A1} --module perc-550", LOOSE)
    assert dcu(f"scan --sim sound.toml {A1} --new-panels --json")["status"] == "healthy"
    [job] = dcu("jobs --all --json")["jobs"]
    assert (job["state"], job["simulated"], job["unchecked"]) == ("open", False, None)
    assert "scan 2 is simulated" in dcu("compare 1 2")
    assert dcu("history --json")["simulated_left_out"] == 1
    assert "1 fault found" in (report := page(dcu))
    assert "Left out: 1 simulated scan" in report

    Path("loose.toml").write_text(SOUND + '[[fault]]\nkind="loose_cable"\nlink=1\nresistance=0.1')
    dcu(f"scan --sim loose.toml {A1}")
    mended = on_hardware(dcu, f"scan {A1}")
    assert [each["scan"] for each in mended["remembered"]] == [1]
    assert dcu("compare --json")["before"]["scan"] == 1
    assert "Healthy: no fault found" in page(dcu)
    dcu("export -o jobs.csv --table jobs")
    with Path("jobs.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["state"], list(row.items())[-1]) for row in csv.DictReader(file)]
    assert rows == [("open", ("simulated", "true")), ("fixed", ("simulated", "false"))]

    dcu("scan --sim sound.toml --site Depot --string B2")
    assert "Partly simulated" in (report := page(dcu))
    assert "String B2 (simulated)" in report
    assert "String A1 (simulated)" not in report


def test_practice_takes_no_real_panels_place_in_a_layout(dcu):
    Path("layout.csv").write_text("String,Position,Serial\nA1,1,S1\nA1,2,S2\n")
    dcu("layout layout.csv --site Depot")
    on_hardware(dcu, f"scan {A1}")
    dcu(f"scan --sim paper {A1}")
    assert dcu("show 1 --json")["panels"][0]["serial"] == "S1"


def test_a_simulated_spectrum_is_no_real_strings_baseline(dcu):
    shutil.copy(RELEASE / "inputs" / "sound.toml", "whole.toml")
    command = f"impedance {A1} --count 12 --whole-string"
    assert dcu(f"{command} --sim whole.toml --json")["status"] == "healthy"
    assert on_hardware(dcu, command)["baseline"] is None
    assert on_hardware(dcu, f"{command} --baseline 1")["baseline"] is None
    assert on_hardware(dcu, command)["baseline"]["scan"] == 2
