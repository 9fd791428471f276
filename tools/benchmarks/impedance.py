"""Measured impedance spectra against ngspice's AC analysis, with their scatter and wait."""

from dataclasses import replace

import numpy as np

from benchmarks import _ac
from benchmarks._methods import respond
from benchmarks._report import report
from benchmarks._scans import connect
from dcu.fitting.impedance.circuit import Spectrum, fit_circuit
from dcu.methods.impedance.diagnose.reduce import to_spectrum
from dcu.methods.impedance.options import Plan
from dcu.methods.impedance.readings import Response
from pv_modules.diode import Floats
from pvm_sim.scenario import load_scenario
from pvm_sim.world import World

HELD_TO_TARGETS = ("thesis", "perc", "hjt", "cdte")
OTHERS = (
    ("paper", "multisine", Plan()),
    ("paper-weak", "multisine", Plan()),
    ("thesis", "tones", Plan(signal="tones")),
    ("thesis", "PRBS", Plan(signal="prbs")),
    ("thesis", "converter's sensor", Plan(sensor="converter")),
    ("perc", "whole string", Plan(whole_string=True)),
    ("paper-weak", "whole string", Plan(whole_string=True)),
)


def trial(name: str, plan: Plan, seed: int, repeats: int = 1) -> list[Response]:
    link = connect(World(replace(load_scenario(name), seed=seed)))
    return [respond(link, plan) for _ in range(repeats)]


def errors(name: str, seed: int, raw: Response) -> tuple[Floats, Floats]:
    """Each point's relative error, and each part's error in stated standard deviations."""
    scenario, found = replace(load_scenario(name), seed=seed), to_spectrum(raw).spectrum
    reference = _ac.string_impedance if raw.plan.whole_string else _ac.panel_impedance
    true = reference(scenario, raw.setting, found.frequency)
    off = found.z - true
    assert found.uncertainty is not None
    return np.abs(off / true), np.abs(np.array([off.real, off.imag]) / found.uncertainty).ravel()


def campaign(name: str, plan: Plan, seeds: int) -> tuple[Floats, float, float, float]:
    """The errors, the share within two sigmas, and the longest line time and wait."""
    raws, wait = [], 0.0
    for seed in range(seeds):
        link = connect(World(replace(load_scenario(name), seed=seed)))
        link.select(1)
        raws.append(respond(link, plan))
        wait = max(wait, link.tally.traffic().wait_s or 0)
    parts = zip(*(errors(name, seed, raw) for seed, raw in enumerate(raws)), strict=True)
    relative, sigmas = map(np.concatenate, parts)
    return relative, float(np.mean(sigmas < 2)), max(raw.line_time for raw in raws), wait


def scatter(spectra: list[Spectrum]) -> float:
    """The thesis's Eq. 5-1 at the worst frequency, of the complex value."""
    z = np.array([spectrum.z for spectrum in spectra])
    return float((z.std(axis=0) / np.abs(z.mean(axis=0))).max())


def run(quick: bool) -> bool:
    met, seeds = True, 2 if quick else 10
    for name in HELD_TO_TARGETS:
        error, covered, seconds, wait = campaign(name, Plan(), seeds)
        figure = f"{np.median(error):.2%} {error.max():.2%}"
        met &= report(f"{name}: error, median and worst", figure, "<= 2%", error.max() <= 0.02)
        met &= report("  within two stated sigmas", f"{covered:.0%}", ">= 90%", covered >= 0.9)
        spread = scatter([to_spectrum(raw).spectrum for raw in trial(name, Plan(), 1, seeds)])
        met &= report("  scatter at the worst frequency", f"{spread:.2%}", "< 5%", spread < 0.05)
        met &= report("  line time", f"{seconds:.2f} s", "<= 2 s", seconds <= 2)
        met &= report("  wait", f"{wait:.2f} s", "<= 2.5 s", wait <= 2.5)
    for name, how, plan in OTHERS:
        error, covered, seconds, wait = campaign(name, plan, 1 if quick else 5)
        print(
            f"{name}, {how}: {error.size / (1 if quick else 5):.0f} points in {seconds:.1f} s, "
            f"a wait of {wait:.1f} s, "
            f"error {np.median(error):.2%} {error.max():.2%}, {covered:.0%} within two sigmas"
        )
    for number in range(1, 6):
        name = f"boost-{number}"
        (raw,) = trial(name, Plan(), 1)
        measured, error = to_spectrum(raw), errors(name, 1, raw)[0]
        fit = fit_circuit(measured.spectrum)
        print(
            f"{name}: {measured.voltage:.1f} V, {measured.current:.2f} A, "
            f"|Z| {abs(measured.spectrum.z[0]):.3g} Ω at 50 Hz, "
            f"Rp {fit.parallel_resistance:.3g} Ω, "
            f"Cp {1e6 * fit.capacitance:.3g} µF, median error {np.median(error):.2%}"
        )
    return met
