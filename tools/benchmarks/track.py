"""Rs and Rsh of the submodule of Ahmad et al. (2019), by three methods, beside its own errors."""

from dataclasses import replace

import numpy as np

from benchmarks._methods import quietly
from benchmarks._report import report
from benchmarks._scans import connect
from dcu.methods.track.acquire import acquire
from dcu.methods.track.diagnose import diagnose
from dcu.methods.track.readings import TrackOptions
from dcu.methods.track.result import TrackResult
from pvm_sim.scenario import load_scenario
from pvm_sim.world import World

TRUE = np.array([0.3, 48.0])
PUBLISHED = {"submodule": (0.33, 49.4), "submodule-hot": (0.2935, 46.37)}


def trial(name: str, seed: int, periods: int) -> TrackResult:
    link = connect(World(replace(load_scenario(name), seed=seed)))
    return diagnose(acquire(link, TrackOptions(periods=periods), quietly))


def run(quick: bool) -> bool:
    met = True
    for name, published in PUBLISHED.items():
        results = [trial(name, seed, 0) for seed in range(10 if quick else 100)]
        stated = np.array([(r.series_uncertainty, r.shunt_uncertainty) for r in results], float)
        for method in ("fit", "paper", "slope"):
            parts = [getattr(result, method) for result in results]
            found = np.array([(p.series_resistance, p.shunt_resistance) for p in parts], float)
            for k, label in enumerate(("Rs", "Rsh")):
                errors, limit = found[:, k] / TRUE[k] - 1, abs(published[k] / TRUE[k] - 1)
                worst = errors[np.abs(errors).argmax()]
                title = f"{name}: {label} by {method}, mean and worst"
                figure = f"{errors.mean():+.2%} {worst:+.2%}"
                if method != "fit":
                    print(f"{title:<52} {figure:>16}")
                    continue
                met &= report(title, figure, f"<= {limit:.1%}", abs(worst) <= limit)
                inside = np.mean(np.abs(errors) * TRUE[k] <= 2 * stated[:, k])
                met &= report(
                    "  within two stated sigmas", f"{inside:.0%}", ">= 80%", inside >= 0.8
                )
        slowest = max(result.line_time_s or 1 for result in results)
        met &= report(f"{name}: line time", f"{1e3 * slowest:.0f} ms", "<= 50 ms", slowest <= 0.05)
        tracking = trial(name, 1, 30).tracking
        share = tracking.power / load_scenario(name).module.pmp if tracking else 0.0
        met &= report(f"{name}: tracked, of the true Pmp", f"{share:.2%}", ">= 99%", share >= 0.99)
    return met
