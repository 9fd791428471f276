"""The protocol of `docs/reference/protocol.md`. It does no I/O and reads no clock."""

from pplc.decoder import Damage, Damaged, Decoder, Received
from pplc.errors import LocalProtocolError, ProtocolError, RemoteProtocolError
from pplc.frame import Frame
from pplc.line import RATES, Rate, to_intervals

__all__ = [
    "RATES",
    "Damage",
    "Damaged",
    "Decoder",
    "Frame",
    "LocalProtocolError",
    "ProtocolError",
    "Rate",
    "Received",
    "RemoteProtocolError",
    "to_intervals",
]
