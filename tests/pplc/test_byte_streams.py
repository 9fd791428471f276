import random
import tracemalloc

import pytest

from pplc import Frame, LocalProtocolError, RemoteProtocolError, host, messages, slip, wire
from pplc.frame import add_crc


def feed(parser, data):
    """Whole and byte by byte, which must agree."""
    whole, piecewise = parser().feed(data), parser()
    assert [item for byte in data for item in piecewise.feed(bytes([byte]))] == whole
    return whole


def awkward_bytes(rng, most):
    return bytes(rng.choices(b"\xc0\xdb\xdc\xdd\x00\x41", k=rng.randint(1, most)))


def test_slip_escapes_end_and_escape():
    assert slip.wrap(bytes.fromhex("01 c0 db dc")) == bytes.fromhex("c0 01 dbdc dbdd dc c0")


def test_slip_returns_any_packets():
    rng = random.Random(1)
    packets = [awkward_bytes(rng, 12) for _ in range(300)]
    assert feed(slip.Splitter, b"".join(map(slip.wrap, packets))) == packets


def test_babbling_device_takes_bounded_memory():
    splitter, babble = slip.Splitter(), bytes(1 << 16)
    tracemalloc.start()
    for _ in range(100):
        splitter.feed(babble)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1 << 20
    assert splitter.feed(slip.wrap(b"next"))[-1] == b"next"


def test_wire_frames_are_found_after_any_garbage():
    rng = random.Random(2)
    frames = [Frame(n, rng.randrange(12), awkward_bytes(rng, 64)) for n in range(60)]
    data = b"".join(awkward_bytes(rng, 20) + wire.encode(frame) for frame in frames)
    assert feed(wire.WireDecoder, data) == frames


def test_only_order_carries_bytes_that_wake_the_neighbour():
    order, wake = messages.Order(1).to_frame(255), messages.Wake(1).to_frame(255)
    assert wire.encode(order) == b"\xc0" * 16 + slip.wrap(order.pack())
    assert wire.encode(wake) == slip.wrap(wake.pack())


def test_host_packets_are_found_after_any_garbage():
    rng = random.Random(3)
    sent = [host.WireSend(n % 2, 0.01, awkward_bytes(rng, 9)) for n in range(256)]
    data = b"".join(awkward_bytes(rng, 9) + host.encode(m, n) for n, m in enumerate(sent))
    packets = feed(host.HostDecoder, data)
    assert [(packet.sequence, packet.message()) for packet in packets] == list(enumerate(sent))


def test_damaged_or_short_host_packet_is_skipped():
    damaged = bytearray(host.encode(host.Hello(), 7))
    damaged[2] ^= 1
    assert feed(host.HostDecoder, bytes(damaged) + slip.wrap(add_crc(b"\1\7"))) == []


def test_envelope_of_another_version_is_still_read():
    (packet,) = feed(host.HostDecoder, slip.wrap(add_crc(b"\x09\x07\x55body")))
    assert packet == host.Packet(version=9, sequence=7, type=0x55, body=b"body")
    with pytest.raises(RemoteProtocolError, match="0x55"):
        packet.message()


def test_longest_request_passes():
    segments = (host.Segment(1e-3, 1.0, 1),) * host.MAX_SEGMENTS
    request = host.Load((0xC0C0 / 1e7,) * (host.MAX_PULSES - 1), segments)
    data, decoder = host.encode(request, 0), host.HostDecoder()
    assert decoder.feed(data[:-1]) == []
    assert decoder.feed(data[-1:])[0].message() == request


def test_sequence_beyond_a_byte_is_our_mistake():
    with pytest.raises(LocalProtocolError):
        host.encode(host.Hello(), 256)
