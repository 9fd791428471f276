import json
import random
import time

import pytest
from click.testing import CliRunner

import dcu
from dcu.cli import main
from dcu.core.errors import PortError
from dcu.device import exchange, front_end
from dcu.device.front_end import FrontEnd, ResetError
from dcu.device.port import open_port
from pplc import host
from pplc.errors import RemoteProtocolError
from pplc.instruments.buck import BuckHello, BuckInfo
from pvm_sim.scenario import load_scenario
from pvm_sim.truth import truth
from relay import Dcu, UnpluggedError, plugged
from scans import scan, string

STRING = string(panels=3)
OTHER = string(panels=2, seed=2)
IDLE = [host.Segment(1e-3, 0.0, 1)]


@pytest.fixture(scope="module")
def clean():
    return scan(STRING).to_json() | {"simulated": True}


def through(device, transport="pty", **line):
    with plugged(device, transport, **line) as url:
        return dcu.scan(url).to_json()


@pytest.mark.parametrize("transport", ["pty", "socket"])
@pytest.mark.parametrize("line", [{"piece": 1}, {"latency": 0.016}])
def test_slow_link_changes_nothing(clean, transport, line):
    assert through(Dcu(STRING), transport, **line) == clean


@pytest.mark.parametrize(("transport", "seed"), [("pty", 1), ("socket", 2)])
def test_lost_and_damaged_bytes_change_nothing(clean, monkeypatch, transport, seed):
    monkeypatch.setattr(exchange, "_FIRST_RESEND", 0.05)
    rng, device, spoilt = random.Random(seed), Dcu(STRING), []

    def spoil(data):
        if not data or rng.random() > 0.15:
            return data
        spoilt.append(at := rng.randrange(len(data)))
        return rng.choice(
            [b"", data[:at], *(data[:at] + b + data[at + 1 :] for b in (b"", b"\x55", b"\xc0"))]
        )

    assert through(lambda data: spoil(device(spoil(data))), transport) == clean
    assert len(spoilt) > 3


@pytest.mark.parametrize(
    "stale", [host.Info(1, 1, 1, 1, 1, 1), host.Samples(0, ()), host.Refused(3)]
)
def test_stale_reply_with_our_own_sequence_number_is_not_believed(clean, stale):
    device = Dcu(STRING)

    def late(data):
        if device.ran:
            return device(data)
        left = host.encode(stale, host.HostDecoder().feed(data)[0].sequence)
        return b"boot\r\n\xdb" + left + left[:-4] + device(data)

    # The stale reply's bytes may count in the wait.
    assert through(late) | {"traffic": clean["traffic"]} == clean


def test_slow_simulator_is_waited_for_and_runs_nothing_twice(clean):
    def stall(device, packet):
        if packet.type == host.Call.TYPE and (1, packet.type) not in device.ran:
            time.sleep(1.0)

    assert through(Dcu(STRING, mishap=stall)) == clean


def test_converter_that_compiles_is_waited_for(monkeypatch):
    def compile_once(device, packet):
        if packet.type == BuckHello.TYPE and (1, packet.type) not in device.ran:
            time.sleep(0.8)

    monkeypatch.setattr(front_end, "_REPLY_SECONDS", 0.4)
    with plugged(Dcu(STRING, mishap=compile_once)) as url, open_port(url) as port:
        assert FrontEnd(port).ask(BuckHello(), BuckInfo, 0.0, "buck").panels == 3


@pytest.mark.parametrize("transport", ["pty", "socket"])
def test_unplugging_is_noticed(transport):
    def unplug(device, packet):
        if packet.type == host.Load.TYPE:
            raise UnpluggedError

    with plugged(Dcu(STRING, mishap=unplug), transport) as url, open_port(url) as port:
        link = FrontEnd(port)
        with pytest.raises(PortError, match="connection was lost"):
            link.load(IDLE)


@pytest.mark.parametrize(
    ("left", "cause"), [(b"", "stopped answering"), (b"\xc0junk\xc0", "no reply arrives undamaged")]
)
def test_front_end_that_dies_is_given_up(monkeypatch, left, cause):
    monkeypatch.setattr(front_end, "_REPLY_SECONDS", 0.3)
    device, dead = Dcu(STRING), False
    with plugged(lambda data: left if dead else device(data)) as url, open_port(url) as port:
        link, dead = FrontEnd(port), True
        with pytest.raises(PortError, match=cause):
            link.sense()


def test_no_reading_comes_from_another_string_whenever_the_reset_falls():
    for moment in range(1, 10):

        def reset(device, packet, moment=moment):
            if len(device.ran) == moment:
                device.reset()

        with plugged(device := Dcu(OTHER, STRING, mishap=reset)) as url, open_port(url) as port:
            link, volts, noticed = FrontEnd(port), [], False
            link.select(2)
            try:
                for _ in range(4):
                    volts.append(link.load(IDLE)[0].voltage)
            except ResetError:
                noticed, sent = True, len(device.ran)
                with pytest.raises(ResetError):
                    link.transmit([1e-3])
                assert len(device.ran) == sent
                link.select(2)
                volts.append(link.load(IDLE)[0].voltage)
        voc = sum(panel["voc"] for panel in truth(STRING)["panels"])
        assert volts == pytest.approx([voc] * len(volts), rel=0.01)
        assert noticed == (moment > 4)


def test_reset_costs_a_site_one_string():
    def reset(device, packet):
        if device.ran.count((2, host.Program.TYPE)) == 8 and device.ran[-1][0] == 2:
            device.reset()

    with plugged(Dcu(OTHER, STRING, last := string(panels=2, seed=3), mishap=reset)) as url:
        run = CliRunner().invoke(main, ["site", "--port", url, "--channels", "2,3", "--json"])
    second, third = json.loads(run.stdout)["strings"]
    assert (run.exit_code, second["status"]) == (3, "incomplete")
    assert "the front end restarted" in json.dumps(second)
    assert [p["uid"] for p in third["panels"]] == [p["uid"] for p in truth(last)["panels"]]


def test_reset_under_a_converter_is_noticed_by_the_clock():
    with plugged(device := Dcu(load_scenario("submodule"))) as url, open_port(url) as port:
        link = FrontEnd(port)
        link.wait(0.01)
        link.ask(BuckHello(), BuckInfo, 0.0, "buck")
        device.reset()
        with pytest.raises(ResetError, match="clock"):
            link.ask(BuckHello(), BuckInfo, 0.0, "buck")


def test_decoder_yields_only_what_was_sent_however_it_is_damaged_and_split():
    rng, decoder = random.Random(0), host.HostDecoder()
    for _ in range(5000):
        body = bytes(rng.choices(b"\x00\x01\xc0\xdb\xdc\xdd\xff", k=rng.randrange(40)))
        kind = rng.choice(list(host.HOST_MESSAGES))
        spoilt, whole = (host.Packet(1, sequence, kind, body) for sequence in (0xC0, 0xDB))
        data, at = spoilt.encode(), rng.randrange(len(body) + 9)
        data = data[:at] + rng.randbytes(rng.randrange(3)) + data[at + rng.randrange(3) :]
        data, size = data + whole.encode(), rng.choice([1, 3, 1000])
        got = [p for k in range(0, len(data), size) for p in decoder.feed(data[k : k + size])]
        assert got in ([whole], [spoilt, whole])
        try:
            message = whole.message()
        except RemoteProtocolError:
            continue
        assert kind == message.TYPE
