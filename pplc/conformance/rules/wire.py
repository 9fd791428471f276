"""The neighbour wire."""

from pplc import messages as m
from pplc import slip, wire
from pplc.conformance.examiner import ADDRESS, CLOCKS, OTHER_ADDRESS, Examiner, Group
from pplc.conformance.traffic import describe, duration, name
from pplc.frame import BROADCAST, MAX_ADDRESS, MAX_PAYLOAD, UNADDRESSED, Frame, add_crc
from pplc.line import BASE_RATE
from pplc.messages import Side

GROUP = Group("wire")

_ESCAPED = bytes.fromhex("c0dbdcdddbdcc0c0")
_SECTION = "Neighbour wire"


@GROUP.rule(_SECTION)
def reply(dcu: Examiner) -> None:
    """Answers on the port that asked, in SLIP."""
    dcu.boot()
    for side in Side:
        for pattern in (b"", _ESCAPED, slip.END * (MAX_PAYLOAD - 2)):
            heard = dcu.probe(pattern, side)
            assert heard.frame
            if not heard.data.endswith(packet := wire.encode(heard.frame)):
                dcu.fail(f"the bytes {packet.hex(' ')}", heard.data.hex(" "))


@GROUP.rule(_SECTION)
def portions(dcu: Examiner) -> None:
    """Keeps each port's bytes apart, however they arrive."""
    dcu.boot()
    frame = m.Probe(_ESCAPED).to_frame(ADDRESS)
    packet = wire.encode(frame)
    for side in Side:
        dcu.write(side, [bytes([b]) for b in packet], f"{describe(frame, side)}, byte by byte")
        dcu.echo(_ESCAPED, side)
        dcu.write(side, [packet[:5]], f"5 bytes of that PROBE {name(side)}")
        dcu.write(side.other, [b"\xc0\x55\xc0"], f"c0 55 c0 {name(side.other)}")
        dcu.write(side, [packet[5:]], f"the rest of the PROBE {name(side)}")
        dcu.echo(_ESCAPED, side)


@GROUP.rule(_SECTION)
def damaged(dcu: Examiner) -> None:
    """Drops empty and damaged packets, and hears the next."""
    dcu.boot()
    for side, to in zip(Side, (ADDRESS, OTHER_ADDRESS), strict=True):
        good = m.Probe(b"ab").to_frame(to).pack()
        packets = {
            "no bytes": b"",
            "a wrong CRC": good[:-1] + bytes([good[-1] ^ 1]),
            "its last byte missing": good[:-1],
            "a length byte of 1 for 2 bytes": add_crc(bytes([to, m.Probe.TYPE, 1, 0, 0])),
            "a length byte of 3 for 2 bytes": add_crc(bytes([to, m.Probe.TYPE, 3, 0, 0])),
            "65 bytes of payload": add_crc(bytes([to, m.Probe.TYPE, 65]) + bytes(65)),
            "300 bytes after its CRC": good + bytes(300),
        }
        for what, packet in packets.items():
            dcu.write(side, [slip.wrap(packet)], f"PROBE to {to} {name(side)}, with {what}")
            dcu.silence("a damaged packet is neither obeyed nor passed on")
            dcu.probe(via=side)
        dcu.write(side, [b"\x55\xaa"], f"55 aa {name(side)}, without END")
        dcu.probe(via=side)


@GROUP.rule(_SECTION)
def order(dcu: Examiner) -> None:
    """Takes its address from ORDER, and sends the next."""
    dcu.boot(addressed=False)
    for side, address in zip((*Side, *Side), (1, 0xBF, MAX_ADDRESS, ADDRESS), strict=True):
        dcu.send(m.Order(address), BROADCAST, side)
        dcu.expect((_order(address + 1), side.other))
        dcu.probe(to=address)
    for address in (UNADDRESSED, BROADCAST):
        dcu.send(m.Order(address), BROADCAST, Side.NEGATIVE)
        dcu.silence("ORDER is for 1 to 254 only")
    dcu.send(m.Order(OTHER_ADDRESS), BROADCAST)
    dcu.silence("ORDER counts on the wire only")
    dcu.probe()


@GROUP.rule("Messages")
def walk(dcu: Examiner) -> None:
    """Starts an ORDER from the port that WALK names."""
    dcu.boot()
    for via in (BASE_RATE, Side.NEGATIVE):
        for side in (0, 1, 2, 3):
            dcu.send(m.Walk(side, 9), via=via)
            dcu.expect((_order(9), Side(side & 1)))
    dcu.probe()


@GROUP.rule(_SECTION)
def waking(dcu: Examiner) -> None:
    """Sends 16 more ENDs before an ORDER."""
    dcu.boot()
    for request, to in ((m.Walk(Side.POSITIVE, 9), ADDRESS), (m.Order(8), BROADCAST)):
        dcu.send(request, to, Side.NEGATIVE)
        for heard in dcu.listen():
            if isinstance(heard.message, m.Order):
                wanted, came = (_leading_ends(d) for d in (wire.encode(_order(9)), heard.data))
                if came < wanted:
                    dcu.fail(f"{wanted} ENDs before the ORDER, with its own", str(came))
                break
        else:
            dcu.fail("an ORDER on the positive port", "none")


@GROUP.rule(_SECTION)
def relay(dcu: Examiner) -> None:
    """Passes on uplink, broadcasts and others' frames."""
    dcu.boot()
    for side in Side:
        for frame in (
            m.Probe(_ESCAPED * 8).to_frame(OTHER_ADDRESS),
            Frame(OTHER_ADDRESS, 0x7F),
            m.Ack().to_frame(OTHER_ADDRESS),
            m.Ack().to_frame(ADDRESS),
            m.Found(1).to_frame(UNADDRESSED),
            m.Wake(0).to_frame(BROADCAST),
        ):
            dcu.send(frame, via=side)
            dcu.expect((frame, side.other))
        dcu.send(m.Wake(0), via=side)
        dcu.silence("a frame for its own address goes no further")
    dcu.send(m.Probe(b"?"), OTHER_ADDRESS)
    dcu.silence("a frame from the power line is not passed on")
    dcu.send(m.Wake(1), BROADCAST, Side.NEGATIVE)
    dcu.expect((m.Wake(1).to_frame(BROADCAST), Side.POSITIVE))
    dcu.send(m.Probe(b"?"))
    dcu.silence("a broadcast is obeyed too, so it has forgotten its address")


@GROUP.rule(_SECTION)
def delay(dcu: Examiner) -> None:
    """Starts to pass a frame on within 3 ms."""
    for clock in CLOCKS:
        dcu.boot(clock)
        for frame in (
            m.Probe(bytes(MAX_PAYLOAD)).to_frame(OTHER_ADDRESS),
            m.Ack().to_frame(OTHER_ADDRESS),
            m.Wake(0).to_frame(BROADCAST),
            m.Walk(Side.POSITIVE, 9).to_frame(ADDRESS),
            _order(ADDRESS),
        ):
            dcu.send(frame, via=Side.NEGATIVE)
            heard = dcu.listen()
            if not heard or round(heard[0].start - dcu.end, 9) > wire.MAX_RELAY_DELAY:
                came = f"one after {duration(heard[0].start - dcu.end)}" if heard else "nothing"
                dcu.fail("a frame on the positive port that starts within 3 ms", came)


def _order(address: int) -> Frame:
    return m.Order(address).to_frame(BROADCAST)


def _leading_ends(data: bytes) -> int:
    return len(data) - len(data.lstrip(slip.END))
