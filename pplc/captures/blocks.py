"""The pieces in which a capture streams. Times are in seconds and never go back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class SampleBlock:
    """A value is NaN where the level is unknown, and infinite where it is off the scale."""

    times: Floats
    values: Floats


@dataclass(frozen=True)
class EdgeBlock:
    times: Floats
    rising: NDArray[np.bool_]


@dataclass(frozen=True)
class PulseBlock:
    """A width is NaN where the capture does not show the pulse's end."""

    starts: Floats
    widths: Floats


@dataclass(frozen=True)
class Signal:
    """One channel of a file. Each call of `blocks` reads it from the start.

    `logic` values are 0 or 1. In a list of `edges` each value is the level after an edge.
    """

    format: str
    channel: str
    kind: Literal["logic", "analog", "edges"]
    blocks: Callable[[], Iterator[SampleBlock]]
