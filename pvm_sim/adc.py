"""An analog-to-digital converter: noise, quantisation and clipping."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Of the front end's channels, the scope aside. The error is a standard deviation between units.
METER_BITS = 16
METER_GAIN_ERROR = 0.001


def digitise(
    fractions: ArrayLike, bits: int, noise_lsb: float, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Codes for inputs given as fractions of full scale."""
    counts = np.asarray(fractions) * 2**bits + rng.normal(0, noise_lsb, np.shape(fractions))
    return np.clip(np.rint(counts), 0, 2**bits - 1).astype(np.int64)


def digitise_signed(
    fractions: ArrayLike, bits: int, noise_lsb: float, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Codes around 0, for inputs from −1 to 1."""
    return digitise((np.asarray(fractions) + 1) / 2, bits, noise_lsb, rng) - (1 << bits - 1)
