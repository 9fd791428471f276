"""Scans of small simulated strings, for tests."""

from benchmarks._scans import Port
from dcu.device.front_end import FrontEnd
from dcu.device.session import acquire
from dcu.methods.scan.diagnose.sweep import diagnose
from pvm_sim.scenario import parse_scenario
from pvm_sim.world import World


def string(*faults, panels=6, module="perc-550", seed=1, mismatch=0.015, **tables):
    """Each fault is a dict, as `fault` makes."""
    named = {"module": module} if isinstance(module, str) else {}
    document = {
        "seed": seed,
        "string": {"panels": panels, "mismatch": mismatch, **named, **tables.pop("cables", {})},
        "fault": list(faults),
        **({} if named else {"module": module}),
        **tables,
    }
    return parse_scenario(document)


def fault(kind, **keys):
    return {"kind": kind, **keys}


def measure(world):
    return acquire(FrontEnd(Port(world)), lambda doing, done: None)


def scan(scenario, cabling=None):
    return diagnose(measure(World(scenario)), cabling)


def found(result):
    return {(f.kind, f.panel if f.link is None else f.link) for f in result.findings}
