"""GATHER. A firmware whose IDENTITY does not announce it passes these rules."""

from dataclasses import replace

from pplc import messages as m
from pplc.compression import MAX_DATA_BYTES, compress
from pplc.conformance.examiner import ADDRESS, CLOCKS, Examiner, Group
from pplc.conformance.rules.readings import curves, measured
from pplc.frame import BROADCAST
from pplc.line import BASE_RATE

GROUP = Group("gathering")

_ALONE = m.Gather(ADDRESS, members=1, first=0, size=MAX_DATA_BYTES, slot=0.02)
_ALL = 2**m.GATHER_ADDRESSES - 1


@GROUP.rule("Gathering")
def slot(dcu: Examiner) -> None:
    """Answers in its slot, counted in the DCU's seconds."""
    for clock in CLOCKS:
        if not _boot(dcu, clock):
            return
        for rate in dcu.rates():
            for below, members, turn in ((0, 1, 0), (5, 0b1110010, 2), (31, _ALL, 31)):
                dcu.send(replace(_ALONE, lowest=ADDRESS - below, members=members), BROADCAST, rate)
                dcu.wait(turn * _ALONE.slot)
                start = m.FIRST_SLOT + turn * _ALONE.slot
                came = dcu.reply(m.Gathered, rate)[1].start - dcu.end
                room = m.SLOT_TOLERANCE + m.SLOT_DRIFT * start
                dcu.near(f"the start of slot {turn}", came, start, room)


@GROUP.rule("Gathering")
def members(dcu: Examiner) -> None:
    """Keeps silent unless GATHER gives it a slot on the line."""
    if not _boot(dcu):
        return
    for request, why in (
        (replace(_ALONE, members=_ALL - 1), "its bit is 0"),
        (replace(_ALONE, lowest=ADDRESS + 1, members=_ALL), "its address is below `lowest`"),
        (replace(_ALONE, lowest=ADDRESS - 32, members=_ALL, slot=1e-3), "`members` ends below it"),
        (replace(_ALONE, lowest=ADDRESS - 2, members=7, slot=0.32), "its slot is past 655.35 ms"),
    ):
        dcu.send(request, BROADCAST)
        dcu.wait(m.MAX_DELAY)
        dcu.silence(why)
    dcu.send(_ALONE, via=m.Side.NEGATIVE)
    dcu.silence("GATHER is for the power line only")
    dcu.boot(addressed=False)
    dcu.send(replace(_ALONE, lowest=0), BROADCAST)
    dcu.silence("it has no address")


@GROUP.rule("Gathering")
def sloped(dcu: Examiner) -> None:
    """Codes as many steps as fit in `size` bytes, with the slope."""
    if not _boot(dcu):
        return
    for sweep, codes in enumerate(curves(), start=1):
        pairs = measured(dcu, codes, sweep)
        for first, size in ((0, 255), (0, 20), (7, 61), (1, 4), (2, 3), (len(pairs), 61)):
            dcu.send(replace(_ALONE, first=first, size=size), BROADCAST)
            count, data = compress(pairs[first:], min(size, MAX_DATA_BYTES), sloped=True)
            reply = dcu.reply(m.Gathered, BASE_RATE)[0]
            dcu.holds(reply, sweep=sweep, first=first, count=count, data=data)


def _boot(dcu: Examiner, clock: float = 1.0) -> bool:
    dcu.boot(clock)
    return bool(dcu.ask(m.Identify(), m.Identity).features & m.GATHERS)
