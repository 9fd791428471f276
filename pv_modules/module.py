"""A module at one irradiance and temperature, and the module type that gives it."""

import math
from dataclasses import dataclass, replace

from pv_modules.diode import Diode

STC_IRRADIANCE = 1000.0
STC_TEMPERATURE = 25.0
_KELVIN = 273.15
_BOLTZMANN_EV = 8.617333262e-5
# Silicon's, and what the CEC table was fitted with for every technology.
_BANDGAP_SLOPE = -0.0002677
# Keeps the shunt finite in the dark.
_DARKEST = 1e-3


@dataclass(frozen=True)
class Module(Diode):
    """The five static parameters, and what governs pulses. The defaults are a 550 W PERC's."""

    photocurrent: float = 13.8
    saturation_current: float = 6.3e-11
    nnsvth: float = 1.9
    series_resistance: float = 0.2
    shunt_resistance: float = 400.0
    junction_capacitance: float = 2.5e-7
    junction_potential: float | None = None
    transit_time: float = 150e-6
    substrings: int = 3
    cells: int = 72


@dataclass(frozen=True)
class ModuleType:
    name: str
    description: str
    reference: Module
    """At 1,000 W/m² and 25 °C."""
    alpha_sc: float
    """Of the photocurrent, in A/K."""
    bandgap_ev: float = 1.121

    def at(self, irradiance: float, temperature: float) -> Module:
        """Scale to W/m² and °C by De Soto et al. (2006), as `pvlib.pvsystem.calcparams_desoto`."""
        ref = self.reference
        light = irradiance / STC_IRRADIANCE
        rise = temperature - STC_TEMPERATURE
        kelvin, ref_kelvin = temperature + _KELVIN, STC_TEMPERATURE + _KELVIN
        bandgap = self.bandgap_ev * (1 + _BANDGAP_SLOPE * rise)
        activation = (self.bandgap_ev / ref_kelvin - bandgap / kelvin) / _BOLTZMANN_EV
        return replace(
            ref,
            photocurrent=light * (ref.photocurrent + self.alpha_sc * rise),
            saturation_current=(
                ref.saturation_current * (kelvin / ref_kelvin) ** 3 * math.exp(activation)
            ),
            nnsvth=ref.nnsvth * kelvin / ref_kelvin,
            shunt_resistance=ref.shunt_resistance / max(light, _DARKEST),
        )
