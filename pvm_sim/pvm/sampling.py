"""How firmware turns conversions into readings."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pplc.board import CONVERSION_TIME
from pplc.firmware.interface import OWN, SPAN, Convert

# Both channels get the same mean time, so a drifting voltage does not set them apart.
_PATTERN = (OWN, SPAN, SPAN, OWN)


def reading_bits(adc_bits: int) -> int:
    """Three more bits keep what averaging gains."""
    return min(adc_bits + 3, 16)


def plan_conversions(starts: ArrayLike, conversions: int) -> Convert:
    """`conversions` of each channel, back to back from each start."""
    times = np.add.outer(starts, np.arange(2 * conversions) * CONVERSION_TIME).ravel()
    return Convert(times, np.tile(_PATTERN, len(times) // len(_PATTERN)))


def average(codes: NDArray[np.int64], conversions: int, adc_bits: int) -> list[tuple[int, int]]:
    quads = codes.reshape(-1, conversions // 2, len(_PATTERN)).sum(axis=1)
    sums = quads[:, [0, 1]] + quads[:, [3, 2]]
    readings = ((sums << reading_bits(adc_bits) - adc_bits) + conversions // 2) // conversions
    return [(own, span) for own, span in readings.tolist()]
