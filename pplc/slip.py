"""SLIP (RFC 1055) delimits packets on both byte streams: the wire and the host link."""

END = b"\xc0"
_ESC = b"\xdb"
_ESCAPED_END = b"\xdb\xdc"
_ESCAPED_ESC = b"\xdb\xdd"
# Four times the longest host packet; bounds the memory that a babbling device can take.
MAX_PENDING = 1 << 18


def wrap(packet: bytes) -> bytes:
    """The leading END closes whatever garbage came before."""
    return END + packet.replace(_ESC, _ESCAPED_ESC).replace(END, _ESCAPED_END) + END


class Splitter:
    def __init__(self) -> None:
        self._pending = bytearray()

    def feed(self, data: bytes) -> list[bytes]:
        first, *rest = data.split(END)
        self._pending += first
        packets = []
        if rest:
            packets, self._pending = [bytes(self._pending), *rest[:-1]], bytearray(rest[-1])
        del self._pending[:-MAX_PENDING]
        return [p.replace(_ESCAPED_END, END).replace(_ESCAPED_ESC, _ESC) for p in packets if p]
