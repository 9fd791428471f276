import json
import subprocess
import sys

import numpy as np
import pytest
import serial

from pplc import host

MAIN = [sys.executable, "-m", "pvm_sim"]


def test_list_names_scenarios_and_modules(pvm_sim):
    assert {"paper-weak", "hjt-600"} <= set(pvm_sim("list").stdout.split())


def test_truth_has_the_shape_of_a_scan(pvm_sim):
    truth = json.loads(pvm_sim("truth", "paper-shaded").stdout)
    assert truth["status"] == "findings"
    assert [(f["kind"], f["panel"]) for f in truth["findings"]] == [("shading", 3)]
    assert np.argmin([panel["pmp"] for panel in truth["panels"]]) == 2
    assert len(truth["links"]) == len({panel["uid"] for panel in truth["panels"]}) + 1 == 6


def test_trace_samples_the_middle_of_each_step(pvm_sim, tmp_path):
    pvm_sim("trace", "paper", "--duration", 6e-6, "--step", 2e-6, "-o", tmp_path / "t.csv")
    header, *rows = (tmp_path / "t.csv").read_text().splitlines()
    assert header == "time,v_dcu,i_string,v_1,v_2,v_3,v_4,v_5"
    assert [row.split(",")[0] for row in rows] == ["1e-06", "3e-06", "5e-06"]


@pytest.mark.parametrize(("suffix", "magic"), [("png", b"PNG"), ("svg", b"xml"), ("pdf", b"PDF")])
def test_trace_draws_the_format_that_the_suffix_names(pvm_sim, tmp_path, suffix, magic):
    assert pvm_sim("trace", "paper-weak", "-o", tmp_path / f"t.{suffix}").exit_code == 0
    assert magic in (tmp_path / f"t.{suffix}").read_bytes()[:8]


def test_netlist_runs_in_ngspice_as_printed(pvm_sim, ngspice):
    netlist = pvm_sim("netlist", "paper").stdout
    done = subprocess.run(
        [ngspice, "-b"], input=netlist, capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 0
    assert "v(dcu)" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("trace paper --step 0", "--step must be a time above 0"),
        ("netlist paper --duration nan", "--duration must be a time above 0"),
        ("trace paper --duration 1e3", "must be 1 to 10,000,000 rows"),
        ("trace paper -o t.xlsx", "must end in .csv"),
        ("trace paper -o missing/t.csv", "No such file"),
        ("trace paper --schedule missing.csv", "missing.csv: No such file"),
        ("serve paper --tcp here", "--tcp takes HOST:PORT"),
    ],
)
def test_wrong_option_gets_one_line(refusal, arguments, message):
    assert message in refusal(*arguments.split())


@pytest.mark.parametrize(
    ("options", "prefix"), [([], "/dev/"), (["--tcp", ":0"], "socket://127.0.0.1:")]
)
def test_served_front_end_answers_at_the_url_that_it_prints(options, prefix):
    if not options:
        pytest.importorskip("tty", reason="needs a pty")
    command = [*MAIN, "serve", "paper", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().strip()
            assert url.startswith(prefix)
            decoder, packets = host.HostDecoder(), []
            with serial.serial_for_url(url, timeout=30) as port:
                port.write(host.encode(host.Hello(), 1))
                while not packets and (byte := port.read()):
                    packets = decoder.feed(byte)
            assert isinstance(packets[0].message(), host.Info)
        finally:
            server.terminate()


def test_loading_a_built_in_scenario_imports_neither_numba_nor_pvlib():
    code = "import sys, pvm_sim.cli, pvm_sim.scenario as s; s.load_scenario('perc');"
    code += "sys.exit('numba' in sys.modules or 'pvlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
