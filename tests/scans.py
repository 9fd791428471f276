"""Scans of small simulated strings, for tests."""

from benchmarks._methods import acquire, diagnose
from benchmarks._scans import Port
from dcu.core.options import Cabling, Reference
from dcu.device.front_end import FrontEnd
from dcu.methods.registry import method, record_of
from dcu.methods.scan.readings import ScanReadings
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
    front_end = FrontEnd(Port(world))
    front_end.select(1)
    return acquire(front_end, lambda doing, done: None)


def scan(scenario, cabling=None):
    return diagnose(measure(World(scenario)), cabling)


def found(result):
    return {(f.kind, f.panel if f.link is None else f.link) for f in result.findings}


def scan_record(site, string, measurement, cabling=None, reference=None, time=None):
    readings = ScanReadings(measurement, cabling or Cabling(), reference or Reference())
    return record_of(method("scan"), readings, site, string, time)
