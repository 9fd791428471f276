"""Naming and placing open cables, broken wires and dead PVMs, by whole scans."""

import numpy as np

from benchmarks._methods import diagnose
from benchmarks._report import report
from benchmarks._scans import in_parallel, whole_scan
from benchmarks._strings import modern
from pvm_sim.scenario import parse_scenario

KINDS = ("open_cable", "broken_wire", "dead_pvm")
PANELS = 12


def trial(task: tuple[int, int, bool]) -> bool:
    number, place, with_loose = task
    kind, rng = KINDS[number], np.random.default_rng([number, place, with_loose])
    document = modern(rng)
    document["string"]["panels"] = PANELS
    document["fault"] = [{"kind": kind, "panel" if kind == "dead_pvm" else "link": place}]
    expected = {(kind, place)}
    if with_loose:
        link = int(rng.choice([k for k in range(1, PANELS) if k not in (place - 1, place)]))
        document["fault"].append({"kind": "loose_cable", "link": link, "resistance": 0.05})
        if kind != "open_cable":  # Without current, no resistance shows.
            expected.add(("loose_cable", link))
    result = diagnose(whole_scan(parse_scenario(document)))
    found = {(f.kind, f.panel if f.link is None else f.link) for f in result.findings}
    curves = kind == "open_cable" or all(panel.pmp for panel in result.panels)
    return found == expected and len(result.panels) == PANELS and curves


def run(quick: bool) -> bool:
    met = True
    for number, kind in enumerate(KINDS):
        places = list(range(kind == "dead_pvm", PANELS + 1))[:: PANELS if quick else 1]
        for with_loose in (False, True):
            rights = in_parallel(trial, [(number, place, with_loose) for place in places])
            name = f"{kind} at every position{', and 50 mΩ elsewhere' if with_loose else ''}"
            met &= report(name, f"{sum(rights)} of {len(rights)}", "all", all(rights))
    return met
