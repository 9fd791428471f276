"""A module that no table has: `--module` with a PAN file or a datasheet's values."""

import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from dcu import DcuError, Reference
from dcu.cli import main

PAN = (Path(__file__).parents[1] / "pv_modules" / "made-up.PAN").read_text("utf-8")
VALUES = (
    "Müster Solar MS-620N: voc=49.1 isc=16.05 vmp=40.8 imp=15.2 cells=66 beta=-0.2501% "
    "alpha=0.044984% gamma=-0.29% pmax=620 substrings=3 ideality=1.05 technology=mono"
)
SCENARIO = f"""
conditions = {{irradiance = 800, temperature = 55}}
string = {{panels = 4, module = "{VALUES}"}}
"""
# The sensors have errors of their own.
SCAN = "scan --sim roof.toml --site Barn --string A --irradiance 800 --temperature 55"


def dcu(command):
    outcome = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DCU_STORE", str(tmp_path / "store.sqlite"))


def test_a_stored_scan_needs_its_pan_file_no_longer():
    Path("roof.toml").write_text(SCENARIO, "utf-8")
    Path("ms.PAN").write_text(PAN, "utf-8")
    first = json.loads(dcu(f"{SCAN} --module ms.PAN --json"))
    tracked = json.loads(dcu("track --sim roof.toml --module ms.PAN --json"))
    assert tracked["status"] == "healthy"
    Path("ms.PAN").unlink()

    again = json.loads(dcu("show 1 --rediagnose --json"))
    remembered = json.loads(dcu(f"{SCAN} --json"))
    for result in (first, again, remembered):
        for panel in result["panels"]:
            assert panel["stc"]["performance"] == pytest.approx(1, abs=0.01)
        # Each board's gain is off by up to 0.5 %, and their sum is set by the DCU's.
        vocs = [panel["stc"]["voc"] for panel in result["panels"]]
        assert sum(vocs) / 4 == pytest.approx(49.1, rel=0.002)
    dcu("export --scan 1 -o points.csv")
    assert "performance" in dcu(f"analyze points.csv --module '{VALUES}' --json")
    dcu("report --site Barn -o report.html")
    page = Path("report.html").read_text("utf-8")
    assert "Müster Solar MS-620N panels" in page


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_pan_file_is_replaced_by_its_values(encoding):
    Path("a=b.pan").write_text(PAN, encoding, newline="\r\n")
    assert Reference("a=b.pan") == Reference(Path("a=b.pan")) == Reference(VALUES)
    assert Reference(VALUES).module == VALUES


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "cannot read"), (bytes(range(256)), "binary"), (b"x" * 1_000_001, "larger than")],
    ids=["missing", "binary", "huge"],
)
def test_an_unusable_file_is_named(content, cause):
    if content:
        Path("ms.pan").write_bytes(content)
    with pytest.raises(DcuError, match=cause) as caught:
        Reference("ms.pan")
    assert "ms.pan" in str(caught.value)
