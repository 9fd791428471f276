"""The last line and the JSON own up to what was not found, judged or saved."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import dcu
from dcu.cli import main


@pytest.fixture(autouse=True)
def _three_sound_panels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DCU_STORE", "scans.sqlite")
    Path("three.toml").write_text('[string]\npanels = 3\nmodule = "perc-550"\n')
    Path("file").touch()


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def verdict(line):
    return run(line).stdout.splitlines()[-1]


def document(line):
    return json.loads(run(f"{line} --json").stdout)


@pytest.mark.parametrize("command", ["scan", "transient", "site"])
def test_fewer_panels_than_stated_is_incomplete(command):
    result = run(f"{command} --sim three.toml --panels 4")
    assert result.exit_code == 3
    assert "incomplete" in result.stdout.splitlines()[-1].lower()
    assert verdict("show") == "Incomplete. Found 3 panels, not the 4 stated."
    assert document("show")["status"] == document("list")["scans"][0]["status"] == "incomplete"
    assert run("show --rediagnose --panels 3").exit_code == 0


def test_a_remembered_count_holds_until_it_is_corrected():
    scan = "scan --sim three.toml --site Depot --string A1"
    assert [run(scan + said).exit_code for said in (" --panels 4", "", " --panels 3")] == [3, 3, 0]


def test_more_panels_than_stated_is_only_noted():
    found = document("scan --sim three.toml --panels 2")
    assert found["status"] == "healthy"
    assert "Found 3 panels, not the 2 stated." in found["warnings"]


@pytest.mark.parametrize("command", ["scan", "transient", "track", "impedance", "site"])
def test_a_failed_save_is_in_the_verdict_and_the_json(command):
    source = "paper --count 30" if command == "impedance" else "three.toml"
    line = f"{command} --sim {source} --store file/scans.sqlite"
    found = document(line)
    (found,) = found.get("strings", [found])
    (rescued,) = Path().glob("dcu-*.json")
    assert (found["saved"], found["scan"]) == (False, None)
    assert rescued.name in found["not_saved"]
    assert found["not_saved"] in found["warnings"]
    assert "Not saved" in verdict(line)
    run(f"merge {rescued}")
    assert (document("show")["saved"], document("show")["not_saved"]) == (True, None)
    assert "Not saved" not in run("show").stdout


def test_a_program_learns_of_a_failed_save():
    result = dcu.scan("sim://three.toml", save=dcu.Destination(store="file/scans.sqlite"))
    assert result.warnings[-1].startswith("Not saved")


def test_no_save_is_no_failure():
    found = document("scan --sim three.toml --no-save")
    assert (found["saved"], found["not_saved"]) == (False, None)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "parquet"])
def test_an_export_of_a_loose_cable_is_not_simply_healthy(suffix):
    with Path("three.toml").open("a") as file:
        file.write('[[fault]]\nkind = "loose_cable"\nlink = 1\nresistance = 0.3\n')
    assert run("scan --sim three.toml").exit_code == 1
    run(f"export -o points.{suffix}")
    assert verdict(f"analyze points.{suffix}").endswith("Cables were not judged.")
    assert "Cables were not judged" in " ".join(document(f"analyze points.{suffix}")["warnings"])
