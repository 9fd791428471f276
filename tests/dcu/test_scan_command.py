import json
import os
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner
from pvlib.pvsystem import singlediode

from dcu.cli import main
from pvm_sim.scenario import load, load_scenario
from pvm_sim.truth import truth

BUILT_IN = Path(load.__file__).parent / "builtin"


def dcu(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@contextmanager
def served(*arguments):
    command = [sys.executable, "-c", "from pvm_sim.cli import main; main()", "serve", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as server:
        try:
            yield server.stdout.readline().strip(), server
        finally:
            server.kill()


@pytest.mark.parametrize(
    ("name", "tolerance", "transport"),
    [("paper", 0.01, []), ("paper-weak", 0.02, ["--tcp", ":0"])],
)
def test_paper_string_in_another_process_matches_pvlib(tmp_path, name, tolerance, transport):
    if not transport and os.name != "posix":
        pytest.skip("needs a pty")
    path = tmp_path / "string.toml"
    text = (BUILT_IN / f"{name}.toml").read_text()
    path.write_text(f"seed = 7\n{text}\n[hardware]\nadc_gain_error = 0.001\n")
    scenario = load_scenario(str(path))
    m = scenario.module
    expected = singlediode(
        m.photocurrent, m.saturation_current, m.series_resistance, m.shunt_resistance, m.nnsvth
    )
    with served(str(path), *transport) as (url, server):
        runs = [dcu("scan", "--port", url, "--json") for _ in range(2)]
        last_word = next(line for line in server.stderr if "controller gone" in line)
    assert "0 PVMs left to time out" in last_word
    assert "drawing 0 A" in last_word
    for run in runs:
        result = json.loads(run.stdout)
        assert (run.exit_code, result["status"], result["format"]) == (0, "healthy", 1)
        assert [p["uid"] for p in result["panels"]] == [p["uid"] for p in truth(scenario)["panels"]]
        assert result["traffic"]["bits_per_second"] >= 2000
        for panel in result["panels"]:
            assert panel["pmp"] == pytest.approx(expected["p_mp"], rel=tolerance)
            assert panel["voc"] == pytest.approx(expected["v_oc"], rel=0.005)
            assert panel["isc"] == pytest.approx(expected["i_sc"], rel=0.01)


def test_panel_of_table_2_gives_its_published_power():
    panels = json.loads(dcu("scan", "--sim", "paper-40w", "--json").stdout)["panels"]
    assert sum(panel["pmp"] for panel in panels) / 5 == pytest.approx(31.31, rel=0.005)


def test_shaded_panel_has_a_step_at_half_its_current():
    panel = json.loads(dcu("scan", "--sim", "paper-shaded", "--json").stdout)["panels"][2]
    points = list(zip(panel["v"], panel["i"], strict=True))
    assert all(0.33 < i < 0.37 for v, i in points if 45 < v < 62)
    assert all(i > 0.68 for v, i in points if v < 25)
    assert sum(45 < v < 62 for v, _ in points) >= 2


def test_table_fits_80_columns_and_ends_with_the_verdict():
    run = dcu("scan", "--sim", "loose-cable")
    *lines, verdict = run.stdout.splitlines()
    assert run.exit_code == 1
    assert verdict == "1 finding: loose cable between panels 7 and 8."
    assert max(map(len, lines)) <= 80
    assert "[7]─!─[8]" in run.stdout
    assert "Sweeping" in run.stderr
    for panel in truth(replace(load_scenario("loose-cable"), faults=()))["panels"]:
        assert panel["uid"] in run.stdout


def test_too_little_light_is_said_and_is_no_fault():
    run = dcu("scan", "--sim", "too-dark", "--json")
    result = json.loads(run.stdout)
    assert (run.exit_code, result["status"], result["findings"]) == (3, "incomplete", [])
    assert "Too little light" in result["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--port", "/no/such/port"], "no such port"),
        (["--port", "nonsense://x"], "not a port"),
        (["--sim", "papr"], "did you mean 'paper'"),
        (["--sim", "paper", "--port", "x"], "give one of --port"),
        (["--sim", "paper", "--home-run", "far"], "--home-run takes"),
        (["--sim", "paper", "--home-run", "nan"], "length must be"),
        (["--sim", "paper", "--jumper", "3"], "LINK:METRES"),
        (["--sim", "paper", "--jumper", "0:5"], "between two panels"),
        (["--sim", "paper", "--cross-section", "0"], "cross-section"),
        (["--sim", "paper", "--panels", "-1"], "1 to 254"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, cause):
    run = dcu("scan", *arguments)
    assert (run.exit_code, run.stdout) == (2, "")
    assert len(run.stderr.splitlines()) == 1
    assert cause in run.stderr


def test_a_sound_scan_imports_no_solver_of_scipy_and_no_compiler():
    code = (
        "import sys; from dcu.cli import main\n"
        "try: main(['scan', '--sim', 'paper-40w', '--json'])\n"
        "finally: print(*sys.modules, file=sys.stderr)"
    )
    assert dcu("scan", "--sim", "paper-40w").exit_code == 0  # It compiles what is not yet cached.
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "pvm_sim.world" in (loaded := set(run.stderr.split()))
    assert not loaded & {"scipy.linalg", "scipy.optimize", "numba.np.arraymath", "pvlib"}


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from dcu.cli import main; main(['--help'], standalone_mode=False);"
        "sys.exit(bool({'numba', 'pvlib', 'numpy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
