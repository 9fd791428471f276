"""From a working panel or string to samples, and from those to its spectrum."""

from dcu.impedance.acquire.raw import Raw
from dcu.impedance.acquire.reduce import to_spectrum
from dcu.impedance.acquire.session import measure

__all__ = ["Raw", "measure", "to_spectrum"]
