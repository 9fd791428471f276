"""A curve as read from a file."""

from dataclasses import dataclass

from pv_modules.diode import Floats


@dataclass(frozen=True, eq=False)
class FileCurve:
    """Finite volts and amperes in the file's order, with generated current positive."""

    v: Floats
    i: Floats
    name: str
    irradiance: float | None = None
    """W/m²."""
    temperature: float | None = None
    """°C."""
    uid: str | None = None
    position: int | None = None
    sweep: str | None = None
    """Shared by curves that are known to be of one sweep."""
    notes: tuple[str, ...] = ()
    """What was dropped or assumed."""
