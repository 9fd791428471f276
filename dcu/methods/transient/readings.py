"""What a transient measurement is asked for, and what it keeps."""

from dataclasses import dataclass, field

from dcu.core.measurement import Measurement
from dcu.core.options import Cabling
from dcu.fitting.recovery import Trace
from dcu.fitting.swing import GENERATIONS, METHODS
from pv_modules.diode import Floats


@dataclass(frozen=True, eq=False)
class Swing:
    """Seconds, volts and amperes; the current that the panel generates is positive."""

    uid: str
    t: Floats
    v: Floats
    i: Floats


@dataclass(frozen=True, eq=False)
class Recoveries:
    measurement: Measurement
    """It has no load steps, and gives the positions."""
    traces: tuple[Trace, ...] = ()
    swings: tuple[Swing, ...] = ()
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Fitting:
    """How a swing is fitted."""

    method: str = METHODS[0]
    generations: int = GENERATIONS


@dataclass(frozen=True)
class TransientOptions:
    cabling: Cabling = field(default_factory=Cabling)
    fitting: Fitting = field(default_factory=Fitting)


@dataclass(frozen=True)
class TransientReadings:
    readings: Recoveries
    cabling: Cabling = field(default_factory=Cabling)
    fitting: Fitting = field(default_factory=Fitting)
