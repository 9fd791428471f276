"""Six parameters from one swing: clean and noisy errors, and the paper's searches beside ours."""

import time
from itertools import product

import numpy as np

from benchmarks._report import report
from benchmarks._swing import MODERN, PAPER, Samples, deviations, digitise, errors, swing
from dcu.fitting.swing import GENERATIONS, METHODS
from dcu.fitting.swing.fit import SwingFit, fit_swing

PANELS = PAPER | MODERN
SMOOTH = (("voltage", "sine"), ("current", "triangle"), ("exciter", "sine"))
TARGET = 0.0025
HEADINGS = "".join(f"{name:>9}" for name in ("Iph", "I0", "nnsvth", "Rs", "Rsh", "C"))


def timed(
    samples: Samples, method: str = METHODS[0], generations: int = GENERATIONS
) -> tuple[SwingFit, float]:
    began = time.process_time()
    fit = fit_swing(*samples, method=method, generations=generations)
    return fit, time.process_time() - began


def percent(values: np.typing.ArrayLike) -> str:
    return "".join(f"{100 * value:9.3g}" for value in np.abs(values))


def clean(quick: bool) -> bool:
    results = []
    for panel, drive in product(list(PANELS.values())[:: 8 if quick else 1], SMOOTH):
        fit, seconds = timed(swing(panel, *drive))
        results.append((np.abs(errors(fit, panel)).max(), seconds))
    worst, slowest = np.max(results, axis=0)
    print(f"Processor time: median {np.median(results, axis=0)[1]:.2f} s, most {slowest:.2f} s")
    name = f"Worst error in {len(results)} clean swings"
    return report(name, f"{100 * worst:.2g} %", "0.25 %", bool(worst < TARGET))


def noisy(quick: bool) -> bool:
    print(f"{'Rms error in %':<20}{HEADINGS}")
    scores = []
    for name in ("table-1", "p5-750", "perc"):
        panel = PANELS[name]
        samples = swing(panel, "voltage", "sine")
        for bits in (10, 12, 16):
            fits = [
                fit_swing(*digitise(samples, bits, bits * 100 + k))
                for k in range(2 if quick else 12)
            ]
            rms = np.sqrt(np.mean([errors(fit, panel) ** 2 for fit in fits], axis=0))
            print(f"{f'{name}, {bits} bits':<20}{percent(rms)}")
            scores += [deviations(fit, panel) for fit in fits]
    one, two = (np.mean(np.abs(scores) < limit) for limit in (1, 2))
    bias = np.abs(np.mean(scores, axis=0)).max()
    print(f"Largest mean error: {bias:.2f} stated deviations")
    figure = f"{one:.0%}, {two:.0%}"
    return report("Within one and two stated deviations", figure, "68%, 95%", bool(two > 0.88))


def methods(quick: bool) -> bool:
    panel = PAPER["table-1"]
    samples = swing(panel, "voltage", "sine")
    timed(samples, "pso", 1)
    print(f"{'Error in %':<20}{HEADINGS}")
    seconds = {}
    for method in METHODS:
        fit, seconds[method] = timed(samples, method, 500 if quick else GENERATIONS)
        print(f"{method:<14}{seconds[method]:4.1f} s{percent(errors(fit, panel))}")
    ratio = min(seconds[method] for method in METHODS[1:]) / seconds[METHODS[0]]
    return report("Faster than the quicker search by", f"{ratio:.0f} ×", "> 1", ratio > 1)


def run(quick: bool) -> bool:
    met = [part(quick) for part in (clean, noisy, methods)]
    return all(met)
