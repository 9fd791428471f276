"""Six parameters end to end: exciter, ADC, power line and fit, against the simulator's truth."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks._scans import connect
from benchmarks._strings import CRYSTALLINE
from dcu.device.ordering import Ordering, Pvm
from dcu.device.power_line import NeighbourWire, PowerLine
from dcu.fitting.swing.fit import fit_swing
from dcu.methods.transient.acquire.swings import capture_swings
from dcu.methods.transient.readings import Swing
from pv_modules.diode import Floats
from pvm_sim.pvm.exciter import ExciterHardware
from pvm_sim.scenario import Scenario, load_scenario, parse_scenario
from pvm_sim.world import World

_STATIC = ("photocurrent", "saturation_current", "nnsvth", "series_resistance", "shunt_resistance")
_CONVERT = ExciterHardware.convert
_CLEAN_TARGET = 0.25


def wake(world: World) -> tuple[PowerLine, list[Pvm]]:
    front_end = connect(world)
    line = PowerLine(front_end)
    ordering = Ordering(NeighbourWire(front_end), line, lambda count: None)
    ordering.run(len(world.boards))
    return line, ordering.pvms


def swings(world: World) -> list[Swing]:
    return capture_swings(*wake(world), world.scenario.module.photocurrent, lambda *_: None, print)


def before_adc(world: World) -> list[Swing]:
    """The same swings, as they stand at the inputs of the exciters' ADCs."""
    with patch.object(ExciterHardware, "convert", autospec=True) as convert:
        convert.side_effect = _CONVERT
        captured = swings(world)
    inputs = {call.args[0].position: call.args[1].T for call in convert.call_args_list}
    return [
        replace(swing, v=v, i=i)
        for swing, (_, (v, i)) in zip(captured, sorted(inputs.items()), strict=True)
    ]


def errors(scenario: Scenario, clean: bool = False) -> Floats:
    """In percent, a row for each panel: the six parameters, then the transit time or NaN."""
    module = scenario.module
    true = [getattr(module, name) for name in (*_STATIC, "junction_capacitance")]
    rows = []
    for swing in (before_adc if clean else swings)(World(scenario)):
        fit = fit_swing(swing.t, swing.v, swing.i)
        rows.append([*(getattr(fit, n) for n in (*_STATIC, "capacitance")), fit.transit_time or 0])
    return 100 * (np.array(rows) / [*true, module.transit_time or np.nan] - 1)


def run(quick: bool) -> bool:
    paper = load_scenario("exciter")
    cases = {"paper, before the ADC": paper, "paper": paper}
    for name in CRYSTALLINE:
        cases[name] = parse_scenario({"string": {"panels": 4, "module": name}, "exciter": {}})
    seeds = range(1, 2 if quick else 4)
    print(f"rms error in % over {4 * len(seeds)} panels")
    print(" " * 22 + "".join(f"{n:>8}" for n in ("Iph", "I0", "nnsvth", "Rs", "Rsh", "C", "tau")))
    rms: list[Floats] = []
    for name, scenario in cases.items():
        found = np.vstack([errors(replace(scenario, seed=seed), "ADC" in name) for seed in seeds])
        rms.append(np.sqrt(np.mean(found**2, axis=0)))
        print(f"{name:22}" + "".join(f"{e:8.2g}" for e in rms[-1]).replace("nan", "  -"))
    print(f"target: before the ADC, all six below {_CLEAN_TARGET} %")
    return bool(rms[0][:6].max() < _CLEAN_TARGET)
