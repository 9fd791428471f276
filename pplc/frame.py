"""A frame's bytes: address, type, length, payload and CRC. The same on power line and wire."""

import zlib
from dataclasses import dataclass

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
    """One frame of `docs/reference/protocol.md`.

    Parameters
    ----------
    address : int
        The PVM's, in both directions: 1 to 254, 0 for one that has none, or 255 for all.
    type : int
        The message's, 0 to 255. The top bit is set in frames from a PVM.
    payload : bytes
        At most 64 bytes.
    """

    address: int
    type: int
    payload: bytes = b""

    @property
    def uplink(self) -> bool:
        """Whether it goes from a PVM to the DCU."""
        return bool(self.type & _UPLINK)

    def pack(self) -> bytes:
        """Write the frame as it is sent.

        Returns
        -------
        bytes
            Address, type, length and payload, then their `zlib.crc32`, low byte first.

        Raises
        ------
        LocalProtocolError
            If a field does not fit.
        """
        if len(self.payload) > MAX_PAYLOAD:
            raise LocalProtocolError(
                f"a payload holds at most {MAX_PAYLOAD} bytes, not {len(self.payload)}"
            )
        try:
            header = bytes((self.address, self.type, len(self.payload)))
        except (TypeError, ValueError) as error:
            raise LocalProtocolError(f"address and type are one byte each: {error}") from None
        return add_crc(header + self.payload)

    @classmethod
    def unpack(cls, data: bytes) -> "Frame":
        """Read what `pack` writes.

        Parameters
        ----------
        data : bytes
            Exactly one frame, from its address to its CRC.

        Returns
        -------
        Frame

        Raises
        ------
        RemoteProtocolError
            If the CRC or the length field does not match.
        """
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
