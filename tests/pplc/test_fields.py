import random

import pytest

from pplc import Frame, LocalProtocolError, RemoteProtocolError, fields, host, messages

RECORDS = [*messages.MESSAGES.values(), *host.HOST_MESSAGES.values()]


def random_record(cls, rng):
    def value(layout):
        if isinstance(layout.kind, type):
            return random_record(layout.kind, rng)
        if layout.kind == "bytes":
            return rng.randbytes(rng.randrange(8))
        if layout.kind == "f32":
            return rng.randrange(-4000, 4000) / 4
        bits = min(int(layout.kind[1:]), 48)  # A float does not hold every u64.
        lowest = -(2 ** (bits - 1)) if layout.kind[0] == "i" else 0
        count = lowest + rng.choice([0, 2**bits - 1, rng.getrandbits(bits)])
        return float(f"{count * layout.unit:.15g}") if layout.unit else count

    def field(layout):
        if layout.repeated:
            return tuple(value(layout) for _ in range(rng.randrange(4)))
        return value(layout)

    return cls(*(field(layout) for _, layout in fields.layouts(cls)))


@pytest.mark.parametrize(
    ("record", "data"),
    [
        (messages.Identify(), ""),
        (messages.Assign(0x3FA2C910, 7), "3fa2c910 07"),
        (messages.Measure(1, 16, 4, 10e-3, 2.56e-3), "01 10 04 03e8 0100"),
        (messages.Echo(1.5e-6, b"\xab\xcd"), "000f abcd"),
        (
            messages.Identity(1, 4, 13, 62.0, 2.5, 0.028, 6000, 5990),
            "00000001 04 0d 1838 00fa 0118 1770 1766",
        ),
        (host.Transmit(25e-3, 0.0, (20e-6, 750e-6)), "0003d090 00000000 0002 000000c8 00001d4c"),
        (host.Load((), (host.Segment(1e-3, 1.0, 16),)), "0000 0001 00002710 000f4240 10"),
        # 640 + 2048 is 1010 1000 0000, and 4500 + 2048 is a zero and 1 1001 1001 0100.
        (host.Gaps(0.0, (64e-6, 450e-6)), "00000000 0002 a8066500"),
        (host.Sample(-1e-4, 1e-6, 1.0), "ffffffff 00000001 00002710"),
    ],
)
def test_fields_are_big_endian_counts_of_their_unit(record, data):
    assert fields.pack(record) == bytes.fromhex(data)
    assert fields.unpack(type(record), bytes.fromhex(data)) == record


@pytest.mark.parametrize("cls", RECORDS)
def test_whole_counts_survive_the_trip_exactly(cls):
    rng = random.Random(cls.TYPE)
    for _ in range(20):
        record = random_record(cls, rng)
        assert fields.unpack(cls, fields.pack(record)) == record


@pytest.mark.parametrize("cls", RECORDS)
def test_any_bytes_give_a_record_or_blame_the_peer(cls):
    rng = random.Random(cls.TYPE)
    for length in range(30):
        try:
            record = fields.unpack(cls, bytes(rng.choices([0, 0, 1, 255], k=length)))
        except RemoteProtocolError:
            continue
        assert isinstance(record, cls)


@pytest.mark.parametrize(
    "record",
    [
        messages.Wake(256),
        messages.Wake(1.5),
        messages.Shutdown(-1e-3),
        messages.Shutdown(0.66),
        messages.Shutdown(float("nan")),
        messages.Shutdown(float("inf")),
        host.Transmit(0, 0, (1e5,)),
    ],
)
def test_value_that_does_not_fit_is_our_mistake(record):
    with pytest.raises(LocalProtocolError, match=type(record).__name__):
        fields.pack(record)


def test_fields_appended_by_a_later_version_are_ignored():
    assert messages.parse(Frame(1, 0x09, b"\2\3more")) == messages.Upload(2, 3)


@pytest.mark.parametrize("frame", [Frame(1, 0x7F), Frame(1, 0x09, b"\2")])
def test_unknown_or_short_message_blames_the_peer(frame):
    with pytest.raises(RemoteProtocolError):
        messages.parse(frame)
