"""One cell: two diodes, and a shunt that breaks down in reverse as in Bishop (1988).

I = photocurrent − I1 × (exp(Vd / Vt) − 1) − I2 × (exp(Vd / 2Vt) − 1)
    − Vd / shunt × (1 + a × (1 − Vd / breakdown)^−m), with Vd = V + I × series.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pv_modules.diode import Floats
from pv_modules.module import BOLTZMANN_EV, STC_IRRADIANCE, ZERO_CELSIUS, ModuleType

AVALANCHE_SHARE, AVALANCHE_EXPONENT = 0.012, 3.28
"""Bishop's a and m."""
# Of the current at Voc, the second diode takes at least this. It is typical of PERC.
_LEAST_RECOMBINATION = 0.05
# A datasheet's shunt also stands for the slope that uneven cells give, so their own is higher.
_SHUNT_OVER_DATASHEET = 3.0
# However square a datasheet's curve is, the cell keeps this share of its series resistance.
_LEAST_SERIES = 0.2
# Of the junction's voltage. A straight line over this step is within 0.1 mV of the exponential.
_FORWARD_STEP = 4e-3
_FORWARD_DEPTH = 0.3
# Far more than any current that a string can force forward through a cell.
_MOST_FORWARD = 1e3


@dataclass(frozen=True)
class Cell:
    """At one temperature, in full sun."""

    photocurrent: float
    first_saturation: float
    second_saturation: float
    thermal_voltage: float
    series: float
    shunt: float
    breakdown: float

    def cut(self, pieces: int) -> "Cell":
        return replace(
            self,
            photocurrent=self.photocurrent / pieces,
            first_saturation=self.first_saturation / pieces,
            second_saturation=self.second_saturation / pieces,
            series=self.series * pieces,
            shunt=self.shunt * pieces,
        )

    def with_voc_raised(self, volts: float) -> "Cell":
        factor = math.exp(-volts / self.thermal_voltage)
        return replace(
            self,
            first_saturation=self.first_saturation * factor,
            second_saturation=self.second_saturation * math.sqrt(factor),
        )

    @cached_property
    def table(self) -> tuple[Floats, Floats, Floats]:
        """Rising junction voltages, the diodes' current, and the shunt's current × its ohms."""
        top = self.thermal_voltage * math.log1p(_MOST_FORWARD / self.first_saturation)
        steep = max(top - 1.5 * _FORWARD_DEPTH, _FORWARD_STEP)
        volts = np.concatenate(
            [
                self.breakdown * (1 - np.geomspace(1e-3, 1, 80)[:-1]),
                np.linspace(0, steep, 20, endpoint=False),
                np.arange(steep, top + _FORWARD_STEP, _FORWARD_STEP),
            ]
        )
        x = volts / self.thermal_voltage
        diodes = self.first_saturation * np.expm1(x) + self.second_saturation * np.expm1(x / 2)
        avalanche = AVALANCHE_SHARE * (1 - volts / self.breakdown) ** -AVALANCHE_EXPONENT
        return volts, diodes, volts * (1 + avalanche)


def datasheet_cell(kind: ModuleType, temperature: float) -> Cell:
    """The cell whose curve passes through the module's Isc, Voc and maximum power point."""
    module = kind.at(STC_IRRADIANCE, temperature)
    thermal = BOLTZMANN_EV * (temperature + ZERO_CELSIUS)
    amperes = module.photocurrent * np.linspace(0, 1, 201)
    volts = module.voltage(amperes) / module.cells
    best = int(np.argmax(volts * amperes))
    voc, vmp, imp = float(volts[0]), float(volts[best]), float(amperes[best])
    series = module.series_resistance / module.cells
    shunt = _SHUNT_OVER_DATASHEET * module.shunt_resistance / module.cells
    junction = vmp + imp * series
    photocurrent = float(module.current(0.0)) * (1 + series / shunt)
    at_voc = photocurrent - voc / shunt
    left = (photocurrent - imp - junction / shunt) / at_voc
    # From Voc down to that point the second diode's current falls to `fall`, the first's to its
    # square. Their shares are set to leave what the datasheet leaves.
    fall = math.exp((junction - voc) / (2 * thermal))
    share = (left - fall**2) / (fall - fall**2)
    if not _LEAST_RECOMBINATION <= share <= 1 - _LEAST_RECOMBINATION:
        share = min(max(share, _LEAST_RECOMBINATION), 1 - _LEAST_RECOMBINATION)
        fall = (math.sqrt(share**2 + 4 * (1 - share) * left) - share) / (2 * (1 - share))
        series = max((voc + 2 * thermal * math.log(fall) - vmp) / imp, _LEAST_SERIES * series)
    return Cell(
        photocurrent,
        (1 - share) * at_voc / math.expm1(voc / thermal),
        share * at_voc / math.expm1(voc / (2 * thermal)),
        thermal,
        series,
        shunt,
        kind.breakdown_voltage,
    )
