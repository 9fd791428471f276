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
_LEAST_SPEED_UP = 20
# Cost per panel may exceed that at 24 panels by this much, for timing noise, and count as linear.
_LINEAR_SLACK = 1.5
_PANELS = 24
_LENGTHS = (6, 12, 24, 60, 120, 240)
_SAMPLE_STEP = 1e-6
_REFERENCE_STEP = 0.2e-6
# ngspice gets the fastest of these that is accurate enough, and no limit on its step.
_NGSPICE_OPTIONS = [
    f"method={method} reltol={reltol} abstol=1e-6 vntol=1e-3 chgtol=1e-10"
    for method in ("trap", "gear")
    for reltol in ("1e-3", "3e-3", "1e-2")
]


def run(quick: bool) -> bool:
    fast_enough = _race(quick)
    return _scaling(quick) and fast_enough


def _race(quick: bool) -> bool:
    if not shutil.which("ngspice"):
        print("ngspice is not installed, so there is nothing to compare with")
        return False
    circuit, starts = _string(_PANELS), _pulse_train(8 if quick else 64)
    schedule = [Closure(start, 0, PULSE_WIDTH) for start in starts.tolist()]
    duration = _duration(starts)
    rows = np.vstack(list(trace(circuit, schedule, duration, _SAMPLE_STEP)))
    fine = netlist(circuit, schedule, duration, _SAMPLE_STEP, _REFERENCE_STEP)
    reference = simulate(fine, _PANELS).at(rows[:, 0])
    free = netlist(circuit, schedule, duration, _SAMPLE_STEP, duration)
    start_up = simulate(netlist(circuit, [], _SAMPLE_STEP, _SAMPLE_STEP), _PANELS).cpu_seconds

    def report(name: str, seconds: float, error: float) -> None:
        print(f"{name:32}{seconds / duration:10.3f}{error:12.2%}")

    print(f"{_PANELS} PERC panels, {len(starts)} DCU pulses, {duration * 1e3:.1f} ms of line time")
    print(f"{'':32}{'CPU s/s':>10}{'rms error':>12}")
    accurate, ours = [], []
    for options in _NGSPICE_OPTIONS:
        result = simulate(re.sub(r"\.options .*", f".options {options}", free), _PANELS)
        seconds = result.cpu_seconds - start_up
        error = errors(result.at(rows[:, 0]), reference).max()
        report(f"ngspice {' '.join(options.split()[:2])}", seconds, error)
        if error <= _ACCURACY:
            accurate.append(seconds)
        ours.append(_cpu_seconds(circuit, starts, 5))
    seconds, error = float(np.median(ours)), errors(rows, reference).max()
    report("pvm_sim", seconds, error)
    speed_up = min(accurate, default=0) / seconds
    print(f"{speed_up:.0f} times the fastest ngspice within {_ACCURACY:.0%}", end=" ")
    print(f"(target {_LEAST_SPEED_UP}, aim 100)")
    return bool(error <= _ACCURACY and speed_up >= _LEAST_SPEED_UP)


def _scaling(quick: bool) -> bool:
    starts = _pulse_train(50 if quick else 500)
    print(f"\n{'panels':>6}{'µs/pulse':>12}{'per panel':>12}")
    per_panel = {}
    for panels in _LENGTHS:
        microseconds = _cpu_seconds(_string(panels), starts, 5) / len(starts) * 1e6
        per_panel[panels] = microseconds / panels
        print(f"{panels:6}{microseconds:12.1f}{per_panel[panels]:12.2f}")
    return per_panel[_LENGTHS[-1]] <= _LINEAR_SLACK * per_panel[_PANELS]


def _string(panels: int) -> Circuit:
    scenario = load_scenario("perc")
    return build_circuit(replace(scenario, string=replace(scenario.string, panels=panels)))


def _pulse_train(pulses: int) -> Floats:
    bits = np.random.default_rng(1).integers(2, size=pulses)
    return np.cumsum(BASE_RATE.base + BASE_RATE.step * bits, dtype=float)


def _duration(starts: Floats) -> float:
    return float(starts[-1]) + BASE_RATE.base


def _cpu_seconds(circuit: Circuit, starts: Floats, repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        transient = Transient(circuit)
        began = time.thread_time()
        transient.pulse(0, starts)
        transient.run(_duration(starts))
        seconds.append(time.thread_time() - began)
    return float(np.median(seconds))
