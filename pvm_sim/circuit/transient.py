"""A running circuit: schedule switches, loads and probes, then advance through line time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pplc.line import PULSE_WIDTH
from pvm_sim.circuit import records
from pvm_sim.circuit.allocate import allocate
from pvm_sim.circuit.jit import compile_notice
from pvm_sim.circuit.parts import BLEED_RESISTANCE, Circuit
from pvm_sim.circuit.records import Records
from pvm_sim.circuit.stepper import STEPS_PER_CALL, advance
from pvm_sim.scenario import ScenarioError, faults
from pvm_sim.seeds import Stream, generator

# Far longer than any time constant in the circuit.
_SETTLING_TIME = 5.0
_LOG_ENTRIES_PER_PLACE = 256
# With a mean step this short the solver has stalled, or follows a ring that never dies.
_STALLED_STEP = 2e-9


@dataclass(eq=False)
class Plan:
    """Events or probes in time order. A probe's `value` is filled in once its time has passed."""

    items: Records
    done: int = 0

    def cancel(self) -> None:
        self.done = len(self.items)


@dataclass
class _Flicker:
    """A contact that is good or bad anew whenever the load steps, and good without a load."""

    contact: faults.FlickeringContact
    rng: np.random.Generator
    load: float = 0.0
    ohms: float = 0.0

    def follow(self, loads: Records) -> Records:
        events = loads.copy()
        events["value"], events["target"] = 0.0, records.LINK - self.contact.link
        for n, load in enumerate(loads["value"].tolist()):
            if load != self.load:
                bad = load > 0 and self.rng.random() < self.contact.fraction
                ohms = self.contact.resistance * bad
                events["value"][n], self.load, self.ohms = ohms - self.ohms, load, ohms
        return events


class Transient:
    """It starts at time 0, settled at open circuit, with every PVM unpowered."""

    def __init__(self, circuit: Circuit) -> None:
        self._state, self.panels, self._junctions, self._curves, self._rungs = allocate(circuit)
        self.loop = self._state[0]
        self._log = np.zeros(_LOG_ENTRIES_PER_PLACE * (len(self.panels) + 1), records.LOG)
        self._exciters = np.zeros(0, records.EXCITER)
        self._events: list[Plan] = []
        self._probes: list[Plan] = []
        self._flickers = [
            _Flicker(contact, generator(circuit.seed, Stream.FLICKER, n))
            for n, contact in enumerate(circuit.flickers)
        ]
        self.now = 0.0
        with compile_notice():
            self.run(_SETTLING_TIME + _bleeding_time(circuit))
        self.now = self.loop["time"] = self.loop["blanked_until"] = 0.0
        self.loop["ramp"] = circuit.irradiance_ramp

    @property
    def terminals(self) -> tuple[float, float]:
        """The voltage across the DCU, and the current through its relay."""
        loop = self.loop
        diverted = loop["inverter_capacitance"] * loop["dinverter"]
        diverted += loop["inverter_conductance"] * loop["v"]
        return float(loop["polarity"] * loop["v"]), float(loop["polarity"] * (loop["i"] - diverted))

    def pulse(self, place: int, starts: ArrayLike, widths: ArrayLike = PULSE_WIDTH) -> None:
        """Close the switch at `place`, which is 0 for the DCU, at each of the rising `starts`."""
        starts = np.asarray(starts, dtype=float)
        events = np.zeros(2 * len(starts), records.EVENT)
        events["time"][::2], events["time"][1::2] = starts, starts + np.asarray(widths)
        events["value"][::2] = 1
        events["target"] = place
        self._events.append(Plan(events))

    def set_load(self, times: ArrayLike, currents: ArrayLike) -> None:
        events = np.zeros(np.size(times), records.EVENT)
        events["time"], events["value"], events["target"] = times, currents, records.LOAD
        self._events += [Plan(events), *(Plan(f.follow(events)) for f in self._flickers)]

    def probe(self, times: ArrayLike, channels: ArrayLike) -> Plan:
        probes = np.zeros(np.size(times), records.PROBE)
        probes["time"], probes["channel"] = times, channels
        self._probes.append(Plan(probes))
        return self._probes[-1]

    def connect(self, exciter: Records) -> None:
        """Start a swing now, from one record. The capacitors join at their panels' voltages."""
        self._exciters = _join([self._exciters, exciter], records.EXCITER)
        self._exciters[-1]["start"] = self.now
        self._exciters[-1]["rest"] = max(self.panels[exciter[0]["own"]]["v"], 0.0)
        self.loop["restart"] = 1

    def disconnect(self, position: int) -> None:
        self._exciters = self._exciters[self._exciters["own"] != position - 1]
        self.panels["exciter_conductance"] = self.panels["exciter_current"] = 0.0
        self.loop["restart"] = 1

    def run(self, until: float) -> Records:
        """Advance, and return the log of edges, latches and resets."""
        until = float(until)  # An int would compile a second solver.
        events, _ = _take_due(self._events, until, records.EVENT)
        probes, shares = _take_due(self._probes, until, records.PROBE)
        order = np.argsort(probes["time"], kind="stable")
        ordered = probes.take(order)
        if len(events):
            events = events.take(np.argsort(events["time"], kind="stable"))
        self.loop["next_event"] = self.loop["next_probe"] = 0
        logs, finished = [], False
        while not finished:
            self.loop["logged"] = 0
            began, steps = self.loop["time"], self.loop["steps"]
            finished = advance(
                self._state,
                self.panels,
                self._junctions,
                self._curves,
                self._rungs,
                self._exciters,
                events,
                ordered,
                self._log,
                until,
            )
            logs.append(self._log[: self.loop["logged"]].copy())
            if not finished:
                _require_progress(self.loop["time"] - began, self.loop["steps"] - steps)
        probes["value"][order] = ordered["value"]
        offset = 0
        for share in shares:
            share["value"] = probes["value"][offset : offset + len(share)]
            offset += len(share)
        self.now = until
        return _join(logs, records.LOG)


def _bleeding_time(circuit: Circuit) -> float:
    """The halves of an open string trade their charge to earth through the DCU's resistor."""
    time_constant = BLEED_RESISTANCE * circuit.earth_capacitance * len(circuit.panels) / 4
    return 20 * time_constant


def _require_progress(elapsed: float, steps: int) -> None:
    if steps >= STEPS_PER_CALL and elapsed < steps * _STALLED_STEP:
        raise ScenarioError(
            "the solver cannot follow this circuit: it needs nanosecond steps without end; "
            "check the capacitances, inductance, snubber and pulse widths"
        )


def _take_due(plans: list[Plan], until: float, dtype: Any) -> tuple[Records, list[Records]]:
    shares = []
    for plan in plans:
        stop = int(plan.items["time"].searchsorted(until, "right"))
        if stop > plan.done:
            shares.append(plan.items[plan.done : stop])
            plan.done = stop
    plans[:] = [plan for plan in plans if plan.done < len(plan.items)]
    return _join(shares, dtype), shares


def _join(arrays: Sequence[Records], dtype: Any) -> Records:
    """As `np.concatenate`, which is slow on records."""
    if len(arrays) == 1:
        return arrays[0]
    return np.frombuffer(bytearray().join(array.tobytes() for array in arrays), dtype)
