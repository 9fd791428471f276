"""Order, Pmp and line time of whole scans, over modules, light and string length."""

from itertools import product

from benchmarks._methods import diagnose
from benchmarks._report import report
from benchmarks._scans import in_parallel, whole_scan
from pv_modules.catalog import BUILT_IN
from pvm_sim.scenario import load_scenario, parse_scenario
from pvm_sim.scenario.schema import MAX_VOLTAGE
from pvm_sim.truth import truth

IRRADIANCES = (100, 400, 1100)


def trial(task: tuple[str, int, int]) -> float:
    """The worst error in Pmp; 100 % if anything else is wrong."""
    module, irradiance, panels = task
    voc = BUILT_IN[module].at(irradiance, 25).voc
    scenario = parse_scenario(
        {
            "seed": irradiance + panels,
            "conditions": {"irradiance": irradiance},
            "string": {
                "module": module,
                "panels": min(panels, int(0.995 * MAX_VOLTAGE / voc)),
                "mismatch": 0.015,
            },
            "hardware": {"adc_gain_error": 0.001},
        }
    )
    result, real = diagnose(whole_scan(scenario)), truth(scenario)["panels"]
    if result.status != "healthy" or [p.uid for p in result.panels] != [p["uid"] for p in real]:
        return 1.0
    return max(abs((p.pmp or 0) / q["pmp"] - 1) for p, q in zip(result.panels, real, strict=True))


def run(quick: bool) -> bool:
    result = diagnose(whole_scan(load_scenario("perc")))
    seconds, points = result.line_time_s or 0, min(len(panel.v) for panel in result.panels)
    met = report("24 PERC panels: line time", f"{seconds:.2f} s", "<= 5 s", seconds <= 5)
    met &= report("24 PERC panels: fewest points on a curve", str(points), ">= 48", points >= 48)
    for module in BUILT_IN:
        cases = product([module], IRRADIANCES, [2] if quick else [1, 2, 5, 254])
        worst = max(in_parallel(trial, cases))
        name = f"{module}, 1 panel to 1,500 V: worst Pmp"
        met &= report(name, f"{worst:.2%}", "<= 1%", worst <= 0.01)
    return met
