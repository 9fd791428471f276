"""Real processes: however a scan ends, the string is left safe and can be scanned again."""

import os
import signal
import subprocess
import sys

import pytest
import serial
from click.testing import CliRunner

from dcu.cli import main
from pplc import host
from relay import UnpluggedError, plugged

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and a pty")

# The watchdog is shortened so that the test is quick.
SERVER = "from pvm_sim import cli, serve; serve.WATCHDOG = 2; cli.main()"
DCU = "import signal; signal.signal(2, signal.default_int_handler); import dcu.cli as c; c.main()"
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@pytest.fixture(scope="module", params=[[], ["--tcp", ":0"]], ids=["pty", "socket"])
def server(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("served") / "string.toml"
    path.write_text("[string]\npanels = 6\n")
    command = [sys.executable, "-c", SERVER, "serve", str(path), *request.param]
    with subprocess.Popen(command, **PIPES) as process:
        process.url = process.stdout.readline().strip()
        yield process
        process.kill()


def last_word(server):
    return next(line for line in server.stderr if "controller gone" in line)


def assert_safe_and_usable(server, left_awake):
    said = last_word(server)
    for words in ("load off", "switch open", "all 6 now asleep", "drawing 0 A"):
        assert words in said
    assert f" {left_awake} PVMs left to time out" in said
    assert scan(server.url).exit_code == 0
    assert " 0 PVMs left to time out" in last_word(server)


def scan(url):
    return CliRunner().invoke(main, ["scan", "--no-save", "--port", url], catch_exceptions=False)


@pytest.mark.parametrize(("name", "status", "awake"), [("SIGINT", 130, 0), ("SIGKILL", -9, 6)])
def test_signal_in_mid_scan(server, name, status, awake):
    command = [sys.executable, "-c", DCU, "scan", "--no-save", "--port", server.url]
    with subprocess.Popen(command, **PIPES) as dcu:
        next(line for line in dcu.stderr if "Sweeping" in line)
        dcu.send_signal(getattr(signal, name))
        assert dcu.wait(30) == status
    assert_safe_and_usable(server, awake)


def test_cable_pulled_in_mid_scan_leaves_it_to_the_watchdog(server):
    """The server's port stays open, so it has only the silence to go by."""
    decoder, measures = host.HostDecoder(), []

    def cable(data):
        far.write(data)
        replies = b""
        for packet in decoder.feed(data):
            if packet.type == host.Load.TYPE and packet.message().intervals:
                measures.append(packet)
            replies += far.read_until(b"\xc0") + far.read_until(b"\xc0")
        if len(measures) == 2:
            raise UnpluggedError
        return replies

    with serial.serial_for_url(server.url, timeout=30) as far:
        with plugged(cable, "socket") as url:
            assert scan(url).exit_code == 3
        said = last_word(server)
    for words in ("load off", "switch open", "6 PVMs left to time out", "all 6 now asleep"):
        assert words in said
    assert scan(server.url).exit_code == 0
    assert " 0 PVMs left to time out" in last_word(server)
