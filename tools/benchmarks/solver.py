"""The solver's speed beside ngspice at equal accuracy, and its cost per pulse by string length."""

import re
import shutil
import time
from dataclasses import replace

import numpy as np

from benchmarks._ngspice import errors, simulate
from pplc.line import BASE_RATE, PULSE_WIDTH
from pv_modules.diode import Floats
from pvm_sim.circuit.netlist import netlist
from pvm_sim.circuit.parts import Circuit, build_circuit
from pvm_sim.circuit.trace import trace
from pvm_sim.circuit.transient import Transient
from pvm_sim.scenario import load_scenario
from pvm_sim.schedule import Closure

_ACCURACY = 0.01
# Floating, and earthed: the ring to earth takes ten times the steps, and ngspice suffers less.
_LEAST_SPEED_UP = {False: 100, True: 20}
# Cost per panel may exceed that at 24 panels by this much, for timing noise, and count as linear.
_LINEAR_SLACK = 1.5
_PANELS = 24
_LENGTHS = (6, 12, 24, 60, 120, 240)
_SAMPLE_STEP = 1e-6
_EARTHED = ("earth-dry", "earth-wet")
_REFERENCE_STEP = {False: 0.2e-6, True: 0.05e-6}
# ngspice gets the fastest of these that is accurate enough, and no limit on its step.
_NGSPICE_OPTIONS = [
    f"method={method} reltol={reltol} abstol=1e-6 vntol=1e-3 chgtol=1e-10"
    for method in ("trap", "gear")
    for reltol in ("3e-4", "1e-3", "3e-3", "1e-2")
]


def run(quick: bool) -> bool:
    if not shutil.which("ngspice"):
        print("ngspice is not installed, so there is nothing to compare with")
        return False
    met = [_race("perc", 0, 8 if quick else 64)]
    met += [_race(name, place, 2 if quick else 8) for name in _EARTHED for place in (0, 2)]
    met += [_scaling(name, quick) for name in ("perc", "earth-wet")]
    return all(met)


def _race(scenario: str, place: int, pulses: int) -> bool:
    circuit, starts = _string(scenario, _PANELS), _pulse_train(pulses)
    schedule = [Closure(start, place, PULSE_WIDTH) for start in starts.tolist()]
    duration = _duration(starts)
    rows = np.vstack(list(trace(circuit, schedule, duration, _SAMPLE_STEP)))
    fine = netlist(circuit, schedule, duration, _SAMPLE_STEP, _REFERENCE_STEP[circuit.earthed])
    reference = simulate(fine, _PANELS).at(rows[:, 0])
    free = netlist(circuit, schedule, duration, _SAMPLE_STEP, duration)
    start_up = simulate(netlist(circuit, [], _SAMPLE_STEP, _SAMPLE_STEP), _PANELS).cpu_seconds

    def report(name: str, seconds: float, error: float) -> None:
        print(f"{name:32}{seconds / duration:10.3f}{error:12.2%}")

    sender = f"panel {place}" if place else "the DCU"
    print(f"\n{scenario}, {_PANELS} panels: {pulses} pulses from {sender}, {duration * 1e3:.1f} ms")
    print(f"{'':32}{'CPU s/s':>10}{'rms error':>12}")
    accurate, ours = [], []
    for options in _NGSPICE_OPTIONS:
        result = simulate(re.sub(r"\.options .*", f".options {options}", free), _PANELS)
        seconds = result.cpu_seconds - start_up
        error = errors(result.at(rows[:, 0]), reference).max()
        report(f"ngspice {' '.join(options.split()[:2])}", seconds, error)
        if error <= _ACCURACY:
            accurate.append(seconds)
        ours.append(_cpu_seconds(circuit, place, starts, 5))
    seconds, error = float(np.median(ours)), errors(rows, reference).max()
    report("pvm_sim", seconds, error)
    speed_up = min(accurate, default=0) / seconds
    print(f"{speed_up:.0f} times the fastest ngspice within {_ACCURACY:.0%}", end=" ")
    least = _LEAST_SPEED_UP[circuit.earthed]
    print(f"(target {least})")
    return bool(error <= _ACCURACY and speed_up >= least)


def _scaling(scenario: str, quick: bool) -> bool:
    starts = _pulse_train(50 if quick else 500)
    print(f"\n{'panels':>6}{'µs/pulse':>12}{'per panel':>12}  {scenario}")
    per_panel = {}
    for panels in _LENGTHS:
        microseconds = _cpu_seconds(_string(scenario, panels), 0, starts, 5) / len(starts) * 1e6
        per_panel[panels] = microseconds / panels
        print(f"{panels:6}{microseconds:12.1f}{per_panel[panels]:12.2f}")
    return per_panel[_LENGTHS[-1]] <= _LINEAR_SLACK * per_panel[_PANELS]


def _string(name: str, panels: int) -> Circuit:
    scenario = load_scenario(name)
    return build_circuit(replace(scenario, string=replace(scenario.string, panels=panels)))


def _pulse_train(pulses: int) -> Floats:
    bits = np.random.default_rng(1).integers(2, size=pulses)
    return np.cumsum(BASE_RATE.base + BASE_RATE.step * bits, dtype=float)


def _duration(starts: Floats) -> float:
    return float(starts[-1]) + BASE_RATE.base


def _cpu_seconds(circuit: Circuit, place: int, starts: Floats, repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        transient = Transient(circuit)
        began = time.thread_time()
        transient.pulse(place, starts)
        transient.run(_duration(starts))
        seconds.append(time.thread_time() - began)
    return float(np.median(seconds))
