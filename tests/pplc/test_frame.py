import random

import pytest

from pplc import Frame, LocalProtocolError, RemoteProtocolError
from pplc.frame import add_crc


def bitwise_crc(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xEDB88320 if crc & 1 else 0)
    return crc ^ 0xFFFFFFFF


def test_crc_has_the_catalogued_check_value():
    assert bitwise_crc(b"123456789") == 0xCBF43926
    assert add_crc(b"123456789")[-4:] == bytes.fromhex("2639f4cb")


@pytest.mark.parametrize("length", range(65))
def test_frame_is_header_payload_and_crc(length):
    rng = random.Random(length)
    frame = Frame(rng.randrange(256), rng.randrange(256), rng.randbytes(length))
    body = bytes([frame.address, frame.type, length]) + frame.payload
    assert frame.pack() == body + bitwise_crc(body).to_bytes(4, "little")
    assert Frame.unpack(frame.pack()) == frame


def test_top_bit_of_the_type_tells_the_direction():
    assert Frame(1, 0x80).uplink
    assert not Frame(1, 0x7F).uplink


def test_every_flipped_bit_and_every_cut_is_rejected():
    data = Frame(3, 9, b"payload").pack()
    flipped = [(int.from_bytes(data) ^ 1 << n).to_bytes(len(data)) for n in range(8 * len(data))]
    for damaged in flipped + [data[:n] for n in range(len(data))]:
        with pytest.raises(RemoteProtocolError):
            Frame.unpack(damaged)


@pytest.mark.parametrize("body", [b"", b"\1\2", b"\1\2\1", b"\1\2\0x", b"\1\2\x41" + bytes(65)])
def test_wrong_length_is_rejected_despite_a_right_crc(body):
    with pytest.raises(RemoteProtocolError, match="length"):
        Frame.unpack(add_crc(body))


@pytest.mark.parametrize("frame", [Frame(256, 1), Frame(1, -1), Frame(1, 1, bytes(65))])
def test_frame_that_cannot_be_sent_is_our_mistake(frame):
    with pytest.raises(LocalProtocolError):
        frame.pack()
