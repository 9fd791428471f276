"""Why a receiver drops a frame. `times` are its pulses, from its first to the burst's last."""

import zlib
from collections.abc import Sequence
from itertools import pairwise

from pplc import line
from pplc.decoder import Damage, Damaged, Decoder, Received
from pplc.explain.items import Fault, FrameReport, Rule
from pplc.frame import CRC_BYTES, HEADER_BYTES, MAX_PAYLOAD, add_crc
from pplc.line import Rate

# Sync and mark end at pulses 1 and 2.
_FIRST_SYMBOL = 3


def explain_damage(event: Damaged, times: Sequence[float], following: float | None) -> FrameReport:
    """`following` is the first pulse after `times`, if the capture has one."""
    pulse = event.pulse
    clock = (times[1] - times[0]) / line.SYNC

    def fault(why: str, at: int, low: float, high: float) -> Fault:
        seen = times[at] - times[at - 1]
        return Fault(Rule(event.damage), why, at, times[at], seen, (low * clock, high * clock))

    if event.damage is Damage.MARK:
        half = line.MARK_STEP / 2
        low, high = line.RATES[0].mark - half, line.RATES[-1].mark + half
        found = fault("The mark names no rate.", pulse, low, high)
        return FrameReport(event.start, event.end, None, b"", (found,), clock_error=1 / clock - 1)

    rate = line.RATES[round(((times[2] - times[1]) / clock - line.MARK_BASE) / line.MARK_STEP)]
    out_of_range = event.damage in (Damage.SHORT_INTERVAL, Damage.LONG_INTERVAL)
    heard = times[2 : pulse + (not out_of_range)]
    symbols = [round(((b - a) / clock - rate.base) / rate.step) for a, b in pairwise(heard)]
    data = _to_bytes(symbols, rate)
    low, high = rate.base - rate.step / 2, rate.base + (2**rate.bits - 0.5) * rate.step
    if event.damage is Damage.SHORT_INTERVAL:
        why = "The interval is below the lowest symbol. Is there an extra pulse?"
        found = fault(why, pulse, low, high)
    elif event.damage is Damage.LONG_INTERVAL:
        why = "The interval is above the highest symbol. Is a pulse missing?"
        found = fault(why, pulse, low, high)
    elif event.damage is Damage.LENGTH:
        why = f"The length byte, which ends here, is {data[2]}; at most {MAX_PAYLOAD} is allowed."
        found = Fault(Rule.LENGTH, why, pulse, event.end)
    elif event.damage is Damage.TRUNCATED:
        after = times[pulse + 1] if pulse + 1 < len(times) else following
        found = _truncation(event, data, after, (low * clock, high * clock))
    elif repair := _repair(symbols, rate):
        index, symbol = repair
        why = (
            f"{_crc_words(data)} It would match if this interval were symbol {symbol}, "
            f"not {symbols[index]}."
        )
        nominal = rate.base + symbol * rate.step
        found = fault(why, _FIRST_SYMBOL + index, nominal - rate.step / 2, nominal + rate.step / 2)
    else:
        found = Fault(Rule.CRC, _crc_words(data) + _crc_hint(data), pulse, event.end)
    return FrameReport(event.start, event.end, rate, data, (found,), clock_error=1 / clock - 1)


def explain_missed_sync(times: Sequence[float]) -> FrameReport | None:
    """A frame that would be right but for its sync: by a clock far off, or by that alone."""
    sync = times[1] - times[0]
    for scale in (line.SYNC / sync, 1.0):
        mended = [-line.SYNC, *((time - times[1]) * scale for time in times[1:])]
        heard = next(iter(Decoder().feed(mended)), None)
        if isinstance(heard, Received):
            error = scale / heard.clock - 1
            why = "No receiver takes this for a sync, though a right frame follows."
            if scale != 1:
                why += f" The sender's clock is {error * 100:+.1f} % off."
            fault = Fault(Rule.SYNC, why, 1, times[1], sync, line.SYNC_WINDOW)
            end = times[mended.index(heard.end)]
            data = heard.frame.pack()
            return FrameReport(times[0], end, heard.rate, data, (fault,), clock_error=error)
    return None


def _to_bytes(symbols: Sequence[int], rate: Rate) -> bytes:
    value = 0
    for symbol in symbols:
        value = value << rate.bits | symbol
    count, spare = divmod(len(symbols) * rate.bits, 8)
    return (value >> spare).to_bytes(count, "big")


def _truncation(
    event: Damaged, data: bytes, after: float | None, allowed: tuple[float, float]
) -> Fault:
    why = "The frame stops inside its header."
    if len(data) >= HEADER_BYTES:
        why = f"The frame stops after {len(data)} of {HEADER_BYTES + data[2] + CRC_BYTES} bytes."
    if after is None:
        why += " This is the capture's last pulse: the recording may have ended first."
        return Fault(Rule.TRUNCATED, why, event.pulse, event.end)
    return Fault(Rule.TRUNCATED, why, event.pulse + 1, after, after - event.end, allowed)


def _repair(symbols: list[int], rate: Rate) -> tuple[int, int] | None:
    """The one symbol, or the one pulse between two, whose change makes the CRC match.

    Among some 4,000 tries, a 32-bit CRC matches by chance once in a million frames.
    """
    values = range(2**rate.bits)
    for index, was in enumerate(symbols):
        for symbol in values:
            changes = [[symbol]]
            if index + 1 < len(symbols) and symbols[index + 1] + was - symbol in values:
                changes.append([symbol, symbols[index + 1] + was - symbol])
            for change in changes:
                data = _to_bytes(symbols[:index] + change + symbols[index + len(change) :], rate)
                if add_crc(data[:-CRC_BYTES]) == data:
                    return index, symbol
    return None


def _crc_words(data: bytes) -> str:
    sent = int.from_bytes(data[-CRC_BYTES:], "little")
    return f"The CRC is 0x{sent:08X}, but the bytes give 0x{zlib.crc32(data[:-CRC_BYTES]):08X}."


def _crc_hint(data: bytes) -> str:
    body, sent = data[:-CRC_BYTES], int.from_bytes(data[-CRC_BYTES:], "little")
    right = zlib.crc32(body)
    mistakes = {
        int.from_bytes(right.to_bytes(CRC_BYTES, "big"), "little"): "Send its lowest byte first.",
        right ^ 0xFFFFFFFF: "The final XOR is missing.",
        zlib.crc32(body, 0xFFFFFFFF): "Its initial value must be 0xFFFFFFFF, not 0.",
        zlib.crc32(body[HEADER_BYTES:]): "It must cover the header too.",
    }
    return f" {mistakes[sent]}" if sent in mistakes else ""
