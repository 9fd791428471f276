import pytest
import serial

from host_link import ask, reply
from pplc import host, slip
from pplc.frame import add_crc
from pvm_sim.front_end import FrontEnd
from pvm_sim.scenario import load_scenario
from pvm_sim.world import World


@pytest.fixture
def front_end():
    return FrontEnd(World(load_scenario("paper")))


def test_hello_announces_the_ratings(front_end):
    info = ask(front_end, host.Hello())
    assert (info.max_voltage, info.max_current) == pytest.approx((1500, 30))
    assert (info.heat_window, info.dcu_heat_limit, info.pvm_heat_limit) == (10, 1000, 10)


def test_load_program_reads_voc_and_isc(front_end):
    segments = (host.Segment(2e-3, 0, 4), host.Segment(1e-3, 5, 0), host.Segment(2e-3, 5, 4))
    opened, shorted = ask(front_end, host.Load((), segments)).samples
    assert opened.voltage == pytest.approx(5 * 86, rel=0.01)
    assert shorted.current == pytest.approx(0.735, rel=0.01)
    assert front_end.world.transient.loop["load"] == 0


OUT_OF_RANGE = {
    "overlapping pulses": host.Transmit(0, 0, (15e-6,)),
    "too many pulses": host.Transmit(0, 0, (1e-4,) * host.MAX_PULSES),
    "too long": host.Transmit(host.MAX_DURATION + 1, 0, ()),
    "too much current": host.Load((), (host.Segment(1e-3, 31, 1),)),
    "too many segments": host.Load((), (host.Segment(1e-3, 0, 1),) * (host.MAX_SEGMENTS + 1)),
    "no such wire": host.WireSend(2, 0, b"x"),
}


@pytest.mark.parametrize("name", OUT_OF_RANGE)
def test_request_out_of_range_is_refused_without_touching_the_line(front_end, name):
    assert ask(front_end, OUT_OF_RANGE[name]) == host.Refused(host.Reason.OUT_OF_RANGE)
    assert front_end.world.now == 0


@pytest.mark.parametrize(
    ("version", "kind", "reason"),
    [
        (host.VERSION + 1, host.Hello.TYPE, host.Reason.VERSION),
        (host.VERSION, 0x7E, host.Reason.UNKNOWN_TYPE),
    ],
)
def test_foreign_packet_is_refused(front_end, version, kind, reason):
    packet = slip.wrap(add_crc(bytes([version, 1, kind])))
    assert reply(front_end.feed(packet)) == host.Refused(reason)


def test_request_is_found_after_garbage_and_byte_by_byte(front_end):
    data = bytes(range(256)) + host.encode(host.Hello(), 1)
    assert isinstance(reply(b"".join(front_end.feed(bytes([b])) for b in data)), host.Info)


def test_repeated_request_is_answered_but_not_run_again(front_end):
    request = host.encode(host.Load((), (host.Segment(1e-3, 0.1, 1),)), 7)
    first, then = front_end.feed(request), front_end.world.now
    assert (front_end.feed(request), front_end.world.now) == (first, then)


def test_pyserial_opens_a_scenario_by_url():
    with serial.serial_for_url("sim://paper") as port:
        port.write(host.encode(host.Hello(), 1))
        assert isinstance(reply(port.read(port.in_waiting)), host.Info)
    with pytest.raises(serial.SerialException, match="did you mean 'paper'"):
        serial.serial_for_url("sim://papr")
