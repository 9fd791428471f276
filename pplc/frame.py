"""A frame's bytes: address, type, length, payload and CRC. The same on power line and wire."""

import zlib
from dataclasses import dataclass

import bitstring

from pplc.errors import LocalProtocolError, RemoteProtocolError

UNADDRESSED = 0
MAX_ADDRESS = 254
BROADCAST = 255
HEADER_BYTES = 3
CRC_BYTES = 4
MAX_PAYLOAD = 64
_UPLINK = 0x80


@dataclass(frozen=True)
class Frame:
    """`address` is the PVM's in both directions."""

    address: int
    type: int
    payload: bytes = b""

    @property
    def uplink(self) -> bool:
        return bool(self.type & _UPLINK)

    def pack(self) -> bytes:
        if len(self.payload) > MAX_PAYLOAD:
            raise LocalProtocolError(
                f"a payload holds at most {MAX_PAYLOAD} bytes, not {len(self.payload)}"
            )
        try:
            header = bitstring.pack("u8, u8, u8", self.address, self.type, len(self.payload))
        except ValueError as error:
            raise LocalProtocolError(f"address and type are one byte each: {error}") from None
        return add_crc(header.to_bytes() + self.payload)

    @classmethod
    def unpack(cls, data: bytes) -> "Frame":
        body = strip_crc(data)
        if len(body) < HEADER_BYTES or not len(body) - HEADER_BYTES == body[2] <= MAX_PAYLOAD:
            raise RemoteProtocolError("the length field does not match the frame")
        return cls(body[0], body[1], body[HEADER_BYTES:])


def add_crc(body: bytes) -> bytes:
    """Append CRC-32. A 16-bit CRC would pass 15 in a million damaged frames as readings."""
    return body + zlib.crc32(body).to_bytes(CRC_BYTES, "little")


def strip_crc(data: bytes) -> bytes:
    body = data[:-CRC_BYTES]
    if add_crc(body) != data:
        raise RemoteProtocolError("the CRC does not match")
    return body
