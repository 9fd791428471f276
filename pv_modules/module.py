"""A module at one irradiance and temperature, and the module type that gives it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from pv_modules.diode import Diode

STC_IRRADIANCE = 1000.0
STC_TEMPERATURE = 25.0
ZERO_CELSIUS = 273.15
STC_KELVIN = STC_TEMPERATURE + ZERO_CELSIUS
BOLTZMANN_EV = 8.617333262e-5
"""In eV/K, and so the thermal voltage in V/K."""
# Assumed for crystalline cells, where nothing better is known.
MONO_TRANSIT_TIME = 150e-6
MULTI_TRANSIT_TIME = 30e-6
PERC_BREAKDOWN = -20.0
MULTI_BREAKDOWN = -15.0
# Silicon's, and what the CEC table was fitted with for every technology.
_BANDGAP_SLOPE = -0.0002677
# Keeps the shunt finite in the dark.
_DARKEST = 1e-3
# The share of Voc that is left where its straight line would fall below zero.
_LEAST_VOC = 0.05


@dataclass(frozen=True)
class Module(Diode):
    """The five static parameters, and what governs pulses. The defaults are a 550 W PERC's.

    Parameters
    ----------
    photocurrent, saturation_current, nnsvth, series_resistance, shunt_resistance : float
        As in `Diode`.
    junction_capacitance : float
        Of the whole module, at 0 V. [F]
    junction_potential : float or None
        With it the capacitance grows by the factor 1 + V / (2 × junction_potential), as in Eq. 2
        of Sirinamaratana & Leelarasmee (2015). Without it the capacitance is constant. [V]
    transit_time : float
        The junction stores this times its diode's current as charge. [s]
    substrings : int
        Equal parts in series, each with a bypass diode.
    cells : int
        In series. Two half cells in parallel count as one.
    """

    photocurrent: float = 13.8
    saturation_current: float = 6.3e-11
    nnsvth: float = 1.9
    series_resistance: float = 0.2
    shunt_resistance: float = 400.0
    junction_capacitance: float = 2.5e-7
    junction_potential: float | None = None
    transit_time: float = MONO_TRANSIT_TIME
    substrings: int = 3
    cells: int = 72


@dataclass(frozen=True)
class ModuleType:
    """A make of module, which can be scaled to any light and temperature.

    Parameters
    ----------
    name, description : str
    reference : Module
        At STC: 1,000 W/m² and 25 °C.
    alpha_sc : float
        The photocurrent's temperature coefficient. [A/K]
    bandgap_ev : float
        At 25 °C. The default is silicon's. [eV]
    breakdown_voltage : float
        Of one cell in reverse. The default is typical of PERC. [V]
    beta_voc : float or None
        Voc's listed temperature coefficient. It then takes the band gap's place. [V/K]
    softening : float
        The ideality's relative temperature coefficient, which makes Pmp follow its own. [1/K]
    """

    name: str
    description: str
    reference: Module
    alpha_sc: float
    bandgap_ev: float = 1.121
    breakdown_voltage: float = PERC_BREAKDOWN
    beta_voc: float | None = None
    softening: float = 0.0

    def at(self, irradiance: float, temperature: float) -> Module:
        """Scale by De Soto et al. (2006), as `pvlib.pvsystem.calcparams_desoto` does.

        With `beta_voc`, the saturation current is the one that keeps Voc in full sun on that line.

        Parameters
        ----------
        irradiance : float
            That reaches the cells. [W/m²]
        temperature : float
            Of the cells. [°C]

        Returns
        -------
        Module
            Its series resistance, capacitance and transit time are the reference's.
        """
        ref = self.reference
        light = irradiance / STC_IRRADIANCE
        rise = temperature - STC_TEMPERATURE
        kelvin = temperature + ZERO_CELSIUS
        photocurrent = ref.photocurrent + self.alpha_sc * rise
        nnsvth = ref.nnsvth * kelvin / STC_KELVIN * math.exp(self.softening * rise)
        if self.beta_voc is None:
            bandgap = self.bandgap_ev * (1 + _BANDGAP_SLOPE * rise)
            activation = (self.bandgap_ev / STC_KELVIN - bandgap / kelvin) / BOLTZMANN_EV
            saturation = ref.saturation_current * (kelvin / STC_KELVIN) ** 3 * math.exp(activation)
        else:
            voc = max(self._voc + self.beta_voc * rise, _LEAST_VOC * self._voc)
            saturation = (photocurrent - voc / ref.shunt_resistance) / math.expm1(voc / nnsvth)
        return replace(
            ref,
            photocurrent=light * photocurrent,
            saturation_current=saturation,
            nnsvth=nnsvth,
            shunt_resistance=ref.shunt_resistance / max(light, _DARKEST),
        )

    @cached_property
    def _voc(self) -> float:
        return self.reference.voc
