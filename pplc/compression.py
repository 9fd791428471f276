"""Packs (own, span) readings with shifts and adds alone, in one pass, as an ATmega8 can.

Own is predicted by its previous value or, if `sloped`, to move as it did in the step before. The
span holds two like panels on twice the range, so it is predicted to move as own did. Each residual
is an Exp-Golomb code whose order follows the size of the channel's previous residual.
"""

from collections.abc import Sequence

from pplc import bits
from pplc.errors import LocalProtocolError, RemoteProtocolError
from pplc.frame import MAX_PAYLOAD

Pair = tuple[int, int]

MAX_DATA_BYTES = MAX_PAYLOAD - 3
_FIRST_ORDER = 6
_FIRST_PAIR_BYTES = 4


def compress(
    pairs: Sequence[Pair], limit: int = MAX_DATA_BYTES, *, sloped: bool = False
) -> tuple[int, bytes]:
    """How many of the leading `pairs` fit in `limit` bytes, and their code."""
    if not all(0 <= reading <= 0xFFFF for pair in pairs for reading in pair):
        raise LocalProtocolError("a reading is an unsigned number of at most 16 bits")
    if not pairs or limit < _FIRST_PAIR_BYTES:
        return 0, b""
    code = f"{pairs[0][0]:016b}{pairs[0][1]:016b}"
    orders = [_FIRST_ORDER, _FIRST_ORDER]
    count, slope = 1, 0
    for (own, span), (last_own, last_span) in zip(pairs[1:], pairs, strict=False):
        word, move = "", own - last_own
        for channel, residual in enumerate((move - slope, span - last_span - move)):
            folded = _fold(residual)
            digits = f"{folded + (1 << orders[channel]):b}"
            word += "0" * (len(digits) - orders[channel] - 1) + digits
            orders[channel] = _next_order(orders[channel], folded)
        if len(code) + len(word) > 8 * limit:
            break
        code += word
        count, slope = count + 1, move * sloped
    return count, bits.to_bytes(code)


def expand(data: bytes, count: int, *, sloped: bool = False) -> list[Pair]:
    if count == 0:
        return []
    reader = bits.BitReader(data)
    orders = [_FIRST_ORDER, _FIRST_ORDER]

    def residual(channel: int) -> int:
        order = orders[channel]
        folded = reader.golomb(order)
        if folded > 0xFFFF:
            raise RemoteProtocolError("a residual of the readings has more than 16 bits")
        orders[channel] = _next_order(order, folded)
        return folded >> 1 ^ -(folded & 1)

    try:
        pairs, move = [(reader.read(16), reader.read(16))], 0
        while len(pairs) < count:
            own, span = pairs[-1]
            move = move * sloped + residual(0)
            pairs.append(((own + move) & 0xFFFF, (span + move + residual(1)) & 0xFFFF))
    except ValueError:
        raise RemoteProtocolError(f"{len(data)} bytes do not hold {count} readings") from None
    return pairs


def _fold(residual: int) -> int:
    """0, −1, 1, −2, … become 0, 1, 2, 3, …, in 16-bit arithmetic."""
    signed = (residual + 0x8000 & 0xFFFF) - 0x8000
    return signed << 1 ^ signed >> 15


def _next_order(order: int, folded: int) -> int:
    return (order + folded.bit_length()) >> 1
