"""Finding loose links, at 1.5 % mismatch and 1 % gain error."""

from dataclasses import dataclass

import numpy as np

from benchmarks._methods import diagnose
from benchmarks._report import report
from benchmarks._scans import in_parallel, sweep_only, whole_scan
from benchmarks._strings import amorphous, modern
from dcu.core.options import Cabling
from pvm_sim.circuit.parts import build_circuit
from pvm_sim.scenario import parse_scenario

# Ω/m of a 4 mm² solar cable as sold, from a cold day to a hot one.
_CABLE = (4.7e-3, 5.4e-3)
_ONE_WHOLE_SCAN_IN = 50


@dataclass(frozen=True)
class Case:
    name: str
    ohms: float = 0.0
    links: int = 0
    paper: bool = False
    home_run: bool = False
    stated: bool = False
    contact: str | None = None
    """A fault that is no resistor, at its default size, on any link."""


CASES = (
    Case("healthy, 10-14 A"),
    Case("healthy, the paper's panels", paper=True),
    Case("50 mΩ, 10-14 A", 0.05, 1),
    Case("two of 50 mΩ side by side", 0.05, 2),
    Case("1 Ω, the paper's panels", 1.0, 1, paper=True),
    Case("two of 1 Ω side by side", 1.0, 2, paper=True),
    Case("1 Ω on a home run of unstated length", 1.0, 1, home_run=True),
    Case("100 mΩ on a home run of stated length", 0.1, 1, home_run=True, stated=True),
    Case("an oxide film of 0.4 V", links=1, contact="oxide_film"),
    Case("0.5 Ω in three steps of ten", links=1, contact="flickering_contact"),
)


def trial(task: tuple[int, int]) -> tuple[bool, list[float], float]:
    """Whether the findings were exactly right, each link's error in sigmas, and the floor."""
    case, rng = CASES[task[0]], np.random.default_rng(task)
    document = amorphous(rng) if case.paper else modern(rng)
    panels, metres = document["string"]["panels"], rng.uniform(5, 50)
    document["string"]["home_run_resistance"] = metres * rng.uniform(*_CABLE) + 0.004
    if case.home_run:
        first = int(rng.choice([0, panels]))
    elif case.contact:
        first = int(rng.integers(panels + 1))
    else:
        first = int(rng.integers(1, panels - case.links + 1))
    loose = range(first, first + case.links)
    document["fault"] = [{"kind": "loose_cable", "link": k, "resistance": case.ohms} for k in loose]
    if case.contact:
        document["fault"] = [{"kind": case.contact, "link": first}]
    scenario = parse_scenario(document)
    stated = case.stated or (not case.links and task[1] % 2)
    result = diagnose(
        (sweep_only if task[1] % _ONE_WHOLE_SCAN_IN else whole_scan)(scenario),
        Cabling(None, metres, metres) if stated else None,
    )
    right = {(f.kind, f.link) for f in result.findings} == {("loose_cable", k) for k in loose}
    sigmas = [
        (link.resistance - true) / link.uncertainty
        for link, true in zip(result.links, build_circuit(scenario).link_resistances, strict=True)
        if link.resistance is not None and link.uncertainty
        if not (case.contact and link.link == first)
    ]
    return right, sigmas, result.detection_floor or np.nan


def run(quick: bool) -> bool:
    count, met, errors = 8 if quick else 200, True, []
    for number, case in enumerate(CASES):
        rights, sigmas, floors = zip(
            *in_parallel(trial, [(number, n) for n in range(count)]), strict=True
        )
        errors += [sigma for each in sigmas for sigma in each]
        least = 0.99 if case.links else 0.995
        figure = f"{sum(rights)} of {count}"
        met &= report(case.name, figure, f">= {least:.1%}", sum(rights) >= least * count)
        if not case.links:
            print(f"  median detection floor: {1e3 * np.median(floors):.0f} mΩ")
    within = float(np.mean(np.abs(errors) < 2))
    name = f"truth within two uncertainties, of {len(errors):,} links"
    return report(name, f"{within:.1%}", "about 95%", 0.93 < within < 0.975) and met
