"""Sound and faulty strings of PVMismatch's cells, through `dcu analyze --peers`."""

from copy import deepcopy
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import dcu
from benchmarks._pvmismatch import MODULES, Curves, Module, Panel, module_pmp, solve
from benchmarks._report import report
from benchmarks._roofs import (
    KINDS,
    PANELS,
    PanelTruth,
    Score,
    Truth,
    draw_roof,
    score,
    seeds,
    summarise,
)
from benchmarks._scans import in_parallel
from pv_modules.diode import Floats

_IN_ANY_PANEL = (
    "leaf",
    "cracks",
    "hot_spot",
    "row_shade",
    "pole_shade",
    "pid",
    "open_bypass",
    "series_resistance",
)
# A file of curves tells nothing of the links, so their faults are left out.
_FAULTY = [(module, fault) for fault in _IN_ANY_PANEL for module in MODULES]
_FAULTY += [("half-cut", "open_half"), ("half-cut", "poor_bond")]
_EVEN_STEPS, _ROUNDS, _STEPS_A_ROUND = 32, 4, 12
_CONVERSIONS = 16


def sound_panels(module: Module, roof: str, rng: np.random.Generator) -> list[Panel]:
    aged, shape = roof == "aged", (module.rows, sum(module.columns))
    kelvin, spread, rear = 273.15 + rng.uniform(40, 60), rng.uniform(2, 4), rng.uniform(0.03, 0.06)
    panels = []
    for k in range(PANELS):
        at_end = k in (0, PANELS - 1)
        light = rng.normal(1, 0.025 if aged else 0.01, shape)
        light *= rng.normal(1, 0.03 if aged else 0.01)
        if roof == "bifacial" and at_end:
            light *= 1 + rear
        if roof == "dusty":
            light *= 1 - rng.uniform(0.01, 0.03)
            light[0] *= 1 - rng.uniform(0.01, 0.05)
        panel = Panel(
            module,
            kelvin + rng.normal(0, spread) - 4 * at_end,
            light,
            shunt_factor=2 ** (rng.normal(size=shape) + rng.normal()) / (3 if aged else 1),
            series_factor=1.3 * rng.lognormal(0, 0.2) if aged else rng.lognormal(0, 0.1),
            # 3 mV of a cell's Voc, over the thermal voltage.
            saturation_factor=rng.lognormal(0, 0.003 / 0.0257),
            leak=np.zeros(shape),
        )
        panels.append(panel)
    return panels


def _damaged(sound: list[Panel], fault: str, rng: np.random.Generator) -> dict[int, Panel]:
    """Copies of the panels that the fault touches, by index."""
    fewest, most = {"row_shade": (2, 5), "pole_shade": (2, 3), "pid": (3, 6)}.get(fault, (1, 1))
    count = int(rng.integers(fewest, most + 1))
    first = int(rng.integers(PANELS - count + 1))
    places = list(range(first, first + count))
    if fault == "pid":
        places = [k if first % 2 else PANELS - 1 - k for k in range(count)]
    panels = [deepcopy(sound[k]) for k in places]
    panel = panels[0]
    rows, columns = panel.light.shape
    row, column = np.indices((rows, columns))
    cells = rng.permutation(rows * columns)
    substring, half = int(rng.integers(3)), int(rng.integers(2))
    match fault:
        case "leaf":
            panel.light.flat[cells[0]] *= 1 - rng.uniform(0.2, 0.95)
        case "cracks":
            cracked = cells[: rng.integers(1, 5)]
            panel.light.flat[cracked] *= 1 - rng.uniform(0.1, 0.3, len(cracked))
        case "hot_spot":
            panel.light.flat[cells[0]] *= 1 - rng.uniform(0.3, 0.8)
            panel.leak.flat[cells[0]] = 1 / rng.uniform(2, 10)
        case "row_shade":
            shaded, left = rng.integers(1, 4), 1 - rng.uniform(0.4, 0.85)
            for each in panels:
                each.light[:shaded] *= left
        case "pole_shade":
            # A band about a cell wide, from one lower corner of the group to the far upper one.
            left = 1 - rng.uniform(0.3, 0.8)
            centre = (row + 0.5) / rows * count * columns
            for k, each in enumerate(panels):
                each.light[np.abs(k * columns + column + 0.5 - centre) < 0.75] *= left
        case "pid":
            up = np.minimum(row, rows - 1 - row) // panel.module.halves
            by_frame = 0.5 ** np.minimum(up, np.minimum(column, columns - 1 - column))
            # At half a volt, the worst cells leak this share of their rated current.
            worst = rng.uniform(0.15, 0.45) * panel.module.cell.get("Isc0_T0", 6.3) / 0.5
            for k, each in enumerate(panels):
                each.leak = worst * (1 - k / count) * by_frame * rng.lognormal(0, 0.3, row.shape)
        case "open_bypass":
            panel.light[:, panel.columns(substring)] *= 1 - rng.uniform(0.4, 0.85)
            panel.open_bypass = substring
        case "open_half":
            panel.bonds[substring, half] = np.inf
        case "poor_bond":
            panel.bonds[substring, half] = rng.uniform(0.2, 1)
        case "series_resistance":
            panel.box_resistance = rng.uniform(0.2, 1)
    return dict(zip(places, panels, strict=True))


def _at_maximum(string: list[Curves]) -> tuple[float, list[float]]:
    """The string's power, and the heat of each panel's hottest cell there."""
    power = string[0].current * np.sum([panel.voltage for panel in string], axis=0)
    return float(power.max()), [float(panel.heat[power.argmax()]) for panel in string]


def _sweep(string: list[Curves], rng: np.random.Generator) -> str:
    """As CSV, from open circuit to the string's short circuit, through 10-bit ADCs."""

    def voltages(currents: Floats) -> Floats:
        return np.array([np.interp(currents, panel.current, panel.voltage) for panel in string])

    grid = string[0].current
    currents = np.linspace(0, grid[voltages(grid).sum(axis=0) > 0][-1], _EVEN_STEPS)
    for _ in range(_ROUNDS):
        gaps = np.abs(np.diff(voltages(currents).clip(0))).max(axis=0)
        widest = np.argsort(gaps)[-_STEPS_A_ROUND:]
        currents = np.sort([*currents, *(currents[widest] + currents[widest + 1]) / 2])
    true = voltages(currents)
    step, each = 1.25 * true.max() / 1024, (PANELS, 1)
    counts = true / step * rng.normal(1, 0.005, each) + rng.normal(0, 0.5, each)
    counts += rng.uniform(-0.5, 0.5, each) * 4 * (counts / 1024) * (1 - counts / 1024)
    codes = np.round(rng.normal(counts, 0.5, (_CONVERSIONS, *counts.shape))).clip(0)
    read = codes.mean(axis=0) * step
    amperes = currents * rng.normal(1, 0.001) + rng.normal(0, 5e-4, len(currents))
    lines = [
        f"{position},{v:.3f},{i:.4f}\n"
        for position, volts in enumerate(read, 1)
        for v, i in zip(volts, amperes, strict=True)
        # The rest is clipped: the ADC reads nothing below 0 V.
        if v > 3 * step
    ]
    return "".join(["panel,Voltage (V),Current (A)\n", *lines])


def case(seed: int, faulty: bool) -> tuple[str, Truth]:
    """A sweep as CSV, and what is there."""
    rng = np.random.default_rng([seed, faulty])
    module, fault = _FAULTY[seed % len(_FAULTY)] if faulty else (list(MODULES)[seed % 3], None)
    roof, irradiance = draw_roof(rng, seed, faulty)
    panels = sound_panels(MODULES[module], roof, rng)
    damaged = _damaged(panels, fault, rng) if fault else {}
    suns = irradiance / 1000
    sound = [solve(panel, suns) for panel in panels]
    string = [solve(damaged[k], suns) if k in damaged else sound[k] for k in range(PANELS)]
    pmp, heat = _at_maximum(string)
    _, full_sun = _at_maximum([solve(damaged.get(k, panels[k]), 1) for k in range(PANELS)])
    kinds = dict.fromkeys(damaged, KINDS[fault]) if fault else {}
    truths = tuple(
        PanelTruth(string[k].pmp, sound[k].pmp, heat[k], full_sun[k], kinds.get(k, frozenset()))
        for k in range(PANELS)
    )
    return _sweep(string, rng), Truth(module, roof, fault, truths, pmp, _at_maximum(sound)[0] - pmp)


def trial(task: tuple[int, bool]) -> Score:
    sweep, truth = case(*task)
    with TemporaryDirectory() as folder:
        file = Path(folder, "sweep.csv")
        file.write_text(sweep, encoding="utf-8")
        return score(truth, dcu.analyze(file, peers=True).to_json())


def wiring_error() -> float:
    """The worst departure from the Pmp of PVMismatch's own modules, shaded and not."""
    rng, errors = np.random.default_rng(0), []
    for module in MODULES.values():
        sound = sound_panels(module, "aged", rng)
        for panel in (sound[0], *_damaged(sound, "leaf", rng).values()):
            errors.append(abs(solve(panel, 0.8).pmp / module_pmp(panel, 0.8) - 1))
    return max(errors)


def run(quick: bool) -> bool:
    if not find_spec("pvmismatch"):
        print("It needs PVMismatch: run `.venv/bin/python -m pip install pvmismatch`.")
        return False
    error = wiring_error()
    met = report("Pmp against PVmodule's", f"{error:.3%}", "<= 0.2%", error <= 0.002)
    sound, faulty = (3, 6) if quick else (210, 5 * len(_FAULTY))
    tasks = [(seed, False) for seed in seeds(sound)] + [(seed, True) for seed in seeds(faulty)]
    return summarise(in_parallel(trial, tasks)) and met
