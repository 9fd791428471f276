"""What faults cost a string, which runs all its panels at one current."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from pv_modules.diode import Floats

T = TypeVar("T")

# Peaks within this share of each other change places with the weather.
_TIE = 0.98


def operating_current(currents: Floats, volts: Floats) -> float:
    """At the string's maximum power. Of two peaks that an inverter cannot tell apart, the higher
    current is taken, since it makes the more heat.
    """
    power = currents * volts
    peaks = (power[1:-1] >= np.maximum(power[:-2], power[2:])) & (power[1:-1] > _TIE * power.max())
    return float(currents[1:-1][peaks].max() if peaks.any() else currents[power.argmax()])


def string_losses(currents: Floats, volts: Floats, gains: Mapping[T, Floats]) -> dict[T, float]:
    """The watts that each repair is worth. Together they are all that the string has lost.

    `volts` are the string's at those `currents`, and `gains` what each repair adds to them. Where
    several panels hold the current down, mending one alone gains little and mending the last gains
    much. Each is credited with the mean of the two, scaled so that they add up.
    """

    def power(total: Floats) -> float:
        return float(np.max(currents * total))

    mended = volts + sum(gains.values())
    now, whole = power(volts), power(mended)
    worth = {
        name: max(power(volts + gain) - now + whole - power(mended - gain), 1e-9)
        for name, gain in gains.items()
    }
    return {name: max(whole - now, 0.0) * w / sum(worth.values()) for name, w in worth.items()}
