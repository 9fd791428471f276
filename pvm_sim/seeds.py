"""One random stream for each purpose, so that changing one part leaves the others as they were."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    MISMATCH = 0
    BOARD = 1
    RECEIVER = 2
    FRONT_END = 3
    SCOPE = 4
    EXCITER = 5
    BUCK = 6
    IMPEDANCE = 7
    EARTH = 8
    CELLS = 20
    SENSORS = 21
    LINEARITY = 22
    FLICKER = 23


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    return np.random.default_rng([seed, stream, index])
