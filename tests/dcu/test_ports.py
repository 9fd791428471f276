import errno
import json
import os
import socket
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import serial
from click.testing import CliRunner
from serial import rfc2217
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from dcu.cli import main
from dcu.core.errors import PortError
from dcu.device import front_end
from dcu.device import port as discovery
from dcu.device.port import open_port
from pplc import host
from relay import Dcu, plugged
from scans import string


def dcu(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def silent(data):
    return b""


def newer(data):
    packets = host.HostDecoder().feed(data)
    return b"".join(host.Packet(2, p.sequence, 0xFF, b"\x01").encode() for p in packets)


@pytest.fixture(autouse=True)
def attach(monkeypatch):
    """The listing holds only the devices that a test attaches."""
    listed = []
    monkeypatch.setattr(list_ports, "comports", lambda: listed)
    monkeypatch.setattr(discovery, "_PROBE_SECONDS", 0.4)
    monkeypatch.setattr(front_end, "_HELLO_SECONDS", 0.4)
    with ExitStack() as stack:

        def add(device, usb=True):
            info = ListPortInfo(stack.enter_context(plugged(device)), skip_link_detection=True)
            info.vid, info.pid = (0x0403, 0x6001) if usb else (None, None)
            listed.append(info)
            return info.device

        yield add


def test_scan_finds_the_dcu_with_only_hello_to_each_usb_port(attach):
    usb, built_in = [], []
    attach(lambda data: usb.append(data) or b"")
    attach(lambda data: built_in.append(data) or b"", usb=False)
    url = attach(Dcu(string(panels=2)))
    assert len(json.loads(dcu("scan", "--json").stdout)["panels"]) == 2
    assert {p.type for p in host.HostDecoder().feed(b"".join(usb))} == {host.Hello.TYPE}
    assert not built_in
    assert [p["port"] for p in json.loads(dcu("ports", "--json").stdout)["ports"] if p["dcu"]] == [
        url
    ]


@pytest.mark.parametrize("command", ["scan", "site", "transient", "impedance"])
def test_no_dcu_suggests_the_simulator(command):
    run = dcu(command)
    assert (run.exit_code, run.stdout) == (2, "")
    assert "no DCU found" in run.stderr
    assert "--sim" in run.stderr


def test_no_dcu_says_what_each_port_did(attach):
    quiet, other = attach(silent), attach(newer)
    run = dcu("scan")
    assert f"{quiet}: no answer" in run.stderr
    assert f"{other}: the front end speaks host link version 2" in run.stderr
    assert max(map(len, dcu("ports").stdout.splitlines())) <= 80


def test_several_dcus_are_named_and_none_is_used(attach):
    devices = [Dcu(string(panels=1)) for _ in range(2)]
    urls = [attach(device) for device in devices]
    run = dcu("scan")
    assert run.exit_code == 2
    assert all(word in run.stderr for word in ("several DCUs", "--sim", *urls))
    assert [set(device.ran) for device in devices] == [{(1, host.Hello.TYPE)}] * 2


def test_listing_without_probe_opens_nothing(attach):
    url = attach(device := Dcu(string(panels=1)))
    assert f"{url}  USB 0403:6001" in dcu("ports", "--no-probe").stdout
    assert not device.ran


@pytest.mark.parametrize(
    ("device", "transport", "cause"),
    [
        (silent, "pty", "no answer"),
        (silent, "socket", "no answer"),
        (lambda data: data, "pty", "it echoes"),
        (lambda data: b"$GPGGA,123519\x1b[2J\r\n", "pty", "it sends other bytes, b'$GPGGA"),
        (newer, "pty", "version 2 and this program version 1"),
    ],
)
def test_other_devices_are_told_apart(device, transport, cause):
    with plugged(device, transport) as url:
        run = dcu("scan", "--port", url)
    assert (run.exit_code, run.stdout) == (2, "")
    assert cause in run.stderr
    assert "\x1b" not in run.stderr


def test_port_that_another_scan_holds_is_in_use():
    with plugged(silent) as url, open_port(url):
        assert "in use" in dcu("scan", "--port", url).stderr


@pytest.mark.skipif(os.name != "posix", reason="needs os.open to open ports")
def test_permission_is_named(monkeypatch, tmp_path):
    def denied(*arguments):
        raise PermissionError(errno.EACCES, "Permission denied")

    # File modes would not stop root.
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", denied)
        with pytest.raises(PortError, match="no permission"):
            open_port(str(tmp_path / "tty"))


@pytest.mark.parametrize(
    ("said", "cause"),
    [
        ("FileNotFoundError(2, 'Datei nicht gefunden', None, 2)", "no such port"),
        ("PermissionError(13, 'Access is denied.', None, 5)", "in use"),
        ("PermissionError(13, 'Ein Gerät funktioniert nicht.', None, 31)", "its driver has failed"),
        ("OSError(22, 'The parameter is incorrect.', None, 87)", "runs at 921600 baud"),
        ("OSError(22, 'The semaphore timeout period has expired.', None, 121)", "timed out"),
        ("PermissionError(13, 'The device is not ready.', None, 21)", "Windows error 21"),
    ],
)
def test_errors_as_pyserial_words_them_on_windows(monkeypatch, said, cause):
    def fail(*arguments, **settings):
        raise serial.SerialException(f"could not open port 'COM3': {said}")

    monkeypatch.setattr(serial, "serial_for_url", fail)
    assert cause in dcu("scan", "--port", "COM3").stderr


def test_closed_socket_and_plain_file_are_named(tmp_path):
    (file := tmp_path / "notes").write_text("mine")
    assert "not a serial port" in dcu("scan", "--port", str(file)).stderr
    assert file.read_text() == "mine"
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"socket://127.0.0.1:{unheard.getsockname()[1]}"
        assert "nothing listens" in dcu("scan", "--port", url).stderr


def test_pty_refuses_dtr_and_opens_all_the_same():
    with plugged(silent) as url, open_port(url) as port, pytest.raises(OSError, match="Errno"):
        port.dtr = False


def test_socket_reports_all_that_waits_where_pyserial_reports_one_byte():
    waiting = []
    for opener in (serial.serial_for_url, open_port):
        with plugged(lambda data: bytes(1000), "socket") as url, opener(url) as port:
            port.write(b"?")
            while not port.read(1):
                pass
            waiting.append(port.in_waiting)
    assert waiting == [1, 999]


def test_dcu_that_is_deaf_after_its_port_opens_is_found(attach, monkeypatch):
    monkeypatch.setattr(discovery, "_PROBE_SECONDS", 3.0)
    device, first = Dcu(string(panels=1)), []

    def restarting(data):
        first.append(time.monotonic())
        return device(data) if first[-1] > first[0] + 0.3 else b""

    url = attach(restarting)
    assert discovery.find_dcu() == url


def test_device_that_answers_with_noise_is_not_flooded(attach, monkeypatch):
    monkeypatch.setattr(discovery, "_PROBE_SECONDS", 3.0)
    heard = []
    attach(lambda data: heard.append(data) or b"\xc0not a packet\xc0")
    assert "other bytes" in discovery.list_ports()[0].answer
    assert len(host.HostDecoder().feed(b"".join(heard))) <= 5


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial")
def test_scan_through_an_rfc2217_server(monkeypatch):
    monkeypatch.setattr(front_end, "_HELLO_SECONDS", 3.0)
    device, uart, out = Dcu(string(panels=2)), serial.serial_for_url("loop://"), []
    manager = rfc2217.PortManager(uart, SimpleNamespace(write=out.append))

    def server(data):
        out.extend(manager.escape(device(b"".join(manager.filter(data)))))
        reply, out[:] = b"".join(out), []
        return reply

    with plugged(server, "socket") as url:
        run = dcu("scan", "--json", "--no-save", "--port", url.replace("socket", "rfc2217"))
    assert len(json.loads(run.stdout)["panels"]) == 2
    assert uart.baudrate == 921600


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial")
def test_server_that_does_not_speak_rfc2217_is_named():
    with plugged(silent, "socket") as url:
        run = dcu("scan", "--port", url.replace("socket", "rfc2217") + "?timeout=0.2")
    assert run.exit_code == 2
    assert "try socket://" in run.stderr


def test_windows_is_asked_for_a_buffer_that_holds_the_largest_reply(monkeypatch):
    asked = {}
    driver = SimpleNamespace(set_buffer_size=asked.update)
    monkeypatch.setattr(serial, "serial_for_url", lambda url, baud, **settings: driver)
    open_port("COM3")
    edges = host.encode(host.Edges(1.0, (0.5,) * host.MAX_PULSES), 1)
    # SLIP may double each byte.
    assert asked["rx_size"] >= 2 * len(edges) > 4096


def test_only_a_pty_is_spared_the_baud_rate_that_macos_refuses_it(monkeypatch):
    speeds = []
    monkeypatch.setattr(serial, "serial_for_url", lambda url, baud, **keys: speeds.append(baud))
    monkeypatch.setattr(os.path, "realpath", str)
    for name in ("/dev/ttys003", "/dev/cu.usbserial-1", "/dev/ttyS0"):
        open_port(name)
    assert speeds == [38400, 921600, 921600]
