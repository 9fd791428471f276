"""Bits and Exp-Golomb codes. The standard library must do, since sigrok's Python runs this too."""


def to_bytes(bits: str) -> bytes:
    """Binary digits, the most significant first, and zeros to fill the last byte."""
    return (int(bits or "0", 2) << -len(bits) % 8).to_bytes((len(bits) + 7) // 8)


class BitReader:
    """Each method raises ValueError if the bits run out."""

    def __init__(self, data: bytes) -> None:
        self._bits = f"{int.from_bytes(data):0{8 * len(data)}b}" if data else ""
        self.position = 0

    def read(self, count: int) -> int:
        start, self.position = self.position, self.position + count
        if self.position > len(self._bits):
            raise ValueError("too few bits")
        return int(self._bits[start : self.position], 2)

    def golomb(self, order: int, longest: int | None = None) -> int:
        """`longest` limits the digits that follow the leading zeros."""
        start = self.position
        self.position = self._bits.index("1", start, longest and start + longest - order)
        return self.read(self.position - start + order + 1) - (1 << order)
