"""Turns a scenario into the circuit's component values."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pv_modules.module import Module
from pvm_sim.circuit.panel import LEAST_CAPACITANCE, Group, build_panel
from pvm_sim.scenario import Scenario, ScenarioError, faults
from pvm_sim.scenario.schema import MAX_ANNOUNCED
from pvm_sim.seeds import Stream, generator

BLEED_RESISTANCE = 2e6
CLAMP_RESISTANCE = 5.0
# The load's transistor and shunt, fully on.
LOAD_RESISTANCE = 0.1
OPEN_RESISTANCE = 1e12
# A sound panel's insulation, from its negative terminal to earth.
EARTH_RESISTANCE = 1e9
# Below this current an oxide film is a resistor. Above it, its voltage stays.
FILM_CURRENT = 0.02

# A switch is sized to take at most this current, and this power from one panel.
_PULSE_CURRENT = 20.0
_PULSE_POWER = 1000.0
# No board is built for less, however dark its panel is.
_LOWEST_RATED_VOC = 10.0
# Ideal wires would leave a node without a solution.
_LEAST_INDUCTANCE = 1e-8


@dataclass(frozen=True)
class Inverter:
    """Across the string's ends, outside the DCU's relay and current sensor."""

    capacitance: float
    resistance: float
    """In series with the capacitor."""
    conductance: float


@dataclass(frozen=True)
class Circuit:
    panels: tuple[tuple[Group, ...], ...]
    link_resistances: tuple[float, ...]
    link_inductance: float
    home_run_inductance: float
    wires: tuple[bool, ...]
    """Whether each link's wire carries signals, which also needs its power conductor."""
    rated_voc: float
    dcu_switch_resistance: float
    pvm_switch_resistance: float
    snubber_resistance: float
    snubber_capacitance: float
    clamp_voltage: float
    receiver_threshold: float
    holdup_capacitance: float
    irradiance_ramp: float
    polarity: int = 1
    """−1 if the string's positive end is on the DCU's negative terminal."""
    inverter: Inverter | None = None
    films: tuple[faults.OxideFilm, ...] = ()
    flickers: tuple[faults.FlickeringContact, ...] = ()
    seed: int = 0
    earth_capacitance: float = 0.0
    earth_damping: float = 0.0

    @property
    def earthed(self) -> bool:
        """Whether current can go by way of the earth, which takes two panels."""
        return self.earth_capacitance > 0 and len(self.panels) > 1

    @property
    def loop_inductance(self) -> float:
        return _loop_inductance(len(self.panels), self.link_inductance, self.home_run_inductance)

    def inductance_of(self, link: int) -> float:
        return self.link_inductance if 0 < link < len(self.panels) else self.home_run_inductance

    def require_plain_links(self, user: str, links: Iterable[int] | None = None) -> None:
        used = set(range(len(self.wires)) if links is None else links)
        for contact in (*self.films, *self.flickers):
            if contact.link in used:
                raise ScenarioError(
                    f"{user} cannot model the {contact.KIND} of link {contact.link}"
                )

    def light(self, time: float) -> float:
        """As a share of the light at time 0."""
        return max(1 + self.irradiance_ramp * time, 0.0)


def build_circuit(scenario: Scenario) -> Circuit:
    string, hardware = scenario.string, scenario.hardware
    count = string.panels
    spread = generator(scenario.seed, Stream.MISMATCH).normal(1, string.mismatch, count)
    voc = max(scenario.rated.voc, scenario.module.voc, _LOWEST_RATED_VOC)
    sized_switch = min(max(voc / _PULSE_CURRENT, voc**2 / _PULSE_POWER), MAX_ANNOUNCED)
    pvm_switch = hardware.pvm_switch_resistance or sized_switch
    dcu_switch = hardware.dcu_switch_resistance or count * sized_switch
    inductance = max(string.cable_inductance, _LEAST_INDUCTANCE)
    home_run = inductance
    if string.home_run_inductance is not None:
        home_run = max(string.home_run_inductance, _LEAST_INDUCTANCE)
    loop_inductance = _loop_inductance(count, inductance, home_run)
    ring_impedance = math.sqrt(loop_inductance / hardware.snubber_capacitance)
    cut = {f.link for f in scenario.faults if isinstance(f, faults.OpenCable | faults.BrokenWire)}
    return Circuit(
        panels=tuple(build_panel(scenario, k + 1, max(float(spread[k]), 0)) for k in range(count)),
        link_resistances=_link_resistances(scenario),
        link_inductance=inductance,
        home_run_inductance=home_run,
        wires=tuple(link not in cut for link in range(count + 1)),
        rated_voc=voc,
        dcu_switch_resistance=dcu_switch,
        pvm_switch_resistance=pvm_switch,
        snubber_resistance=hardware.snubber_resistance or 1.4 * ring_impedance,
        snubber_capacitance=hardware.snubber_capacitance,
        clamp_voltage=hardware.clamp_voltage or 1.25 * count * voc,
        receiver_threshold=hardware.receiver_threshold
        or _threshold(scenario.rated, voc, max(pvm_switch, dcu_switch / count)),
        holdup_capacitance=hardware.holdup_capacitance,
        irradiance_ramp=scenario.noise.irradiance_ramp,
        polarity=-1 if scenario.faults_of(faults.ReversedPolarity) else 1,
        inverter=_inverter(scenario),
        films=tuple(scenario.faults_of(faults.OxideFilm)),
        flickers=tuple(scenario.faults_of(faults.FlickeringContact)),
        seed=scenario.seed,
        earth_capacitance=string.earth_capacitance
        and max(string.earth_capacitance, LEAST_CAPACITANCE),
        earth_damping=string.earth_damping,
    )


def _loop_inductance(panels: int, link: float, home_run: float) -> float:
    return (panels + 1) * link + 2 * (home_run - link)


def _inverter(scenario: Scenario) -> Inverter | None:
    """At its full `draw` it takes what a healthy string gives at its maximum power."""
    if not (connected := scenario.faults_of(faults.InverterConnected)):
        return None
    fault, module = connected[-1], scenario.module
    volts = np.linspace(0.01, 1, 100) * max(module.voc, 1e-3)
    amperes = np.maximum(module.current(volts), 0)
    best = int(np.argmax(volts * amperes))
    matched = float(amperes[best] / volts[best]) / scenario.string.panels
    return Inverter(fault.capacitance, fault.resistance, fault.draw * matched)


def _threshold(module: Module, voc: float, switch: float) -> float:
    """A tenth of what a pulse takes off the panel in its first 3 µs.

    That is above a neighbour's crosstalk, and within what a panel regains between pulses in weak
    light.
    """
    early = 3e-6
    current = voc / (switch + module.series_resistance)
    unstored = (current - module.photocurrent) * early - module.photocurrent * module.transit_time
    collapse = max(unstored, 0) / max(module.junction_capacitance, LEAST_CAPACITANCE)
    depth = current * module.series_resistance + collapse
    return float(np.clip(0.1 * depth, 1e-4 * voc, 0.06 * voc))


def _link_resistances(scenario: Scenario) -> tuple[float, ...]:
    string = scenario.string
    links = [string.cable_resistance] * (string.panels + 1)
    if string.home_run_resistance is not None:
        links[0] = links[-1] = string.home_run_resistance
    for loose in scenario.faults_of(faults.LooseCable):
        links[loose.link] += loose.resistance
    for cut in scenario.faults_of(faults.OpenCable):
        links[cut.link] = OPEN_RESISTANCE
    return tuple(links)
