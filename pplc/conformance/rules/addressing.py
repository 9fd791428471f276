"""Who obeys a frame, and how a PVM comes by its address."""

from dataclasses import replace

from pplc import messages as m
from pplc.conformance.examiner import ADDRESS, BOARD, OTHER_ADDRESS, Examiner, Group
from pplc.frame import BROADCAST, MAX_ADDRESS, UNADDRESSED, Frame
from pplc.line import BASE_RATE, RATES

GROUP = Group("addressing")

_FOUND = (m.Found(BOARD.uid).to_frame(UNADDRESSED), BASE_RATE)


@GROUP.rule("Messages")
def assign(dcu: Examiner) -> None:
    """Takes an address given to its UID, and answers from it."""
    dcu.boot(addressed=False)
    for address in (1, 1, MAX_ADDRESS, UNADDRESSED, ADDRESS):
        dcu.send(m.Assign(BOARD.uid, address), BROADCAST)
        dcu.expect((m.Ack().to_frame(address), BASE_RATE))
    for bit in (0, 8, 16, 31):
        dcu.send(m.Assign(BOARD.uid ^ 1 << bit, OTHER_ADDRESS), BROADCAST)
        dcu.silence(f"its UID is 0x{BOARD.uid:08x}")
    dcu.send(m.Assign(BOARD.uid, BROADCAST), BROADCAST)
    dcu.silence("255 is no PVM's address")
    dcu.probe()


@GROUP.rule("Messages")
def search(dcu: Examiner) -> None:
    """Answers a matching SEARCH while it has no address."""
    dcu.boot(addressed=False)
    for bits in (0, 1, 7, 8, 9, 16, 17, 31, 32, 33, 255):
        free = max(32 - bits, 0)
        dcu.send(m.Search(BOARD.uid ^ (1 << free) - 1, bits), BROADCAST)
        dcu.expect(_FOUND, why=f"the top {32 - free} bits match")
        if bits:
            dcu.send(m.Search(BOARD.uid ^ 1 << free, bits), BROADCAST)
            dcu.silence(f"its UID is 0x{BOARD.uid:08x}")
    dcu.assign()
    dcu.send(m.Search(0, 0), BROADCAST)
    dcu.silence("it has an address")


@GROUP.rule("Frame")
def others(dcu: Examiner) -> None:
    """Ignores frames to other addresses, and to 0."""
    dcu.boot(addressed=False)
    for address in (UNADDRESSED, ADDRESS):
        dcu.send(m.Probe(b"?"), address)
        dcu.silence("it has no address, and nobody obeys a frame to 0")
    dcu.assign()
    for address in (UNADDRESSED, OTHER_ADDRESS, ADDRESS ^ 0x80, MAX_ADDRESS):
        dcu.send(m.Probe(b"?"), address)
        dcu.silence(f"its address is {ADDRESS}")
    dcu.probe()


@GROUP.rule("Messages")
def unknown(dcu: Examiner) -> None:
    """Ignores unknown types, short payloads and extra bytes."""
    dcu.boot()
    for kind in (0x00, 0x0B, 0x47, 0x7F, m.Identity.TYPE, m.Echo.TYPE):
        dcu.send(Frame(ADDRESS, kind, bytes(16)))
        dcu.silence("no request has that type")
    for request in (m.Assign(BOARD.uid, ADDRESS), m.Upload(0, 1), m.Walk(0, 1), m.Shutdown(0.0)):
        frame = request.to_frame(ADDRESS)
        dcu.send(replace(frame, payload=frame.payload[:-1]))
        dcu.silence("the payload is a byte short")
        dcu.probe()
    frame = m.Assign(BOARD.uid, OTHER_ADDRESS).to_frame(BROADCAST)
    dcu.send(replace(frame, payload=frame.payload + b"\x01\x02"))
    dcu.expect((m.Ack().to_frame(OTHER_ADDRESS), BASE_RATE), why="2 extra bytes change nothing")


@GROUP.rule("Messages")
def identity(dcu: Examiner) -> None:
    """Gives the board's constants in IDENTITY."""
    large = replace(BOARD, uid=0x01C0DB02, full_scale=100.0, switch_resistance=1e3, holdup=10.0)
    for board, resistance, holdup in ((BOARD, 2.5, 0.028), (large, 655.35, 6.5535)):
        dcu.boot(board=board)
        told = dcu.ask(m.Identify(), m.Identity)
        dcu.holds(told, uid=board.uid, reading_bits=board.adc_bits + 3)
        dcu.holds(told, full_scale=board.full_scale, switch_resistance=resistance, holdup=holdup)
        if told.fastest_rate >= len(RATES):
            dcu.fail(f"a fastest_rate of 0 to {len(RATES) - 1}", str(told.fastest_rate))


@GROUP.rule("Messages")
def forget(dcu: Examiner) -> None:
    """Forgets address and readings when WAKE says so."""
    dcu.boot()
    dcu.holds(dcu.ask(m.Upload(0, 1), m.Readings), sweep=0, count=0)
    for flag in (1, 0x80):
        dcu.send(m.Measure(9, 1, 2, delay=10e-3, period=1e-3))
        dcu.listen()
        dcu.send(m.Wake(0), BROADCAST)
        dcu.silence("WAKE has no reply")
        dcu.holds(dcu.ask(m.Upload(0, 1), m.Readings), sweep=9, count=1)
        dcu.send(m.Wake(flag), BROADCAST)
        dcu.silence("WAKE has no reply")
        dcu.send(m.Search(0, 0), BROADCAST)
        dcu.expect(_FOUND, why="it has forgotten its address")
        dcu.assign()
        dcu.holds(dcu.ask(m.Upload(0, 1), m.Readings), sweep=0, count=0)
