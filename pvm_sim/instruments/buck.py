"""The tracking instrument: a buck converter on one panel or substring."""

from typing import TYPE_CHECKING

import numpy as np

from pplc import host
from pplc.instruments import buck
from pvm_sim.buck import Converter
from pvm_sim.instruments.running import Running

if TYPE_CHECKING:
    from pvm_sim.front_end import FrontEnd

RUNNING: Running[Converter] = Running()


def execute(front_end: "FrontEnd", request: host.HostMessage) -> host.HostMessage | None:
    world = front_end.world
    info = buck.BuckInfo(len(world.circuit.panels), world.scenario.module.substrings)
    if isinstance(request, buck.BuckHello):
        return info
    if not isinstance(request, buck.BuckRun):
        return None
    if not _in_range(request, info):
        return host.Refused(host.Reason.OUT_OF_RANGE)
    converter, began = RUNNING.get(world), world.now
    if converter is None or converter.place != (request.panel, request.substring):
        converter = RUNNING[world] = Converter(world, request.panel, request.substring)
    converter.idle_until(began)
    volts, amperes = np.hstack([converter.run(step) for step in request.steps]).tolist()
    world.advance(converter.time)
    return buck.BuckReadings(world.now - began, tuple(volts), tuple(amperes))


def _in_range(request: buck.BuckRun, info: buck.BuckInfo) -> bool:
    steps = request.steps
    return (
        1 <= request.panel <= info.panels
        and request.substring <= info.substrings
        and 1 <= len(steps) <= buck.MAX_STEPS
        and all(step.duty <= 1 and step.readings <= buck.MAX_READINGS for step in steps)
        and all(step.window >= buck.SWITCHING_PERIOD for step in steps if step.readings)
        and sum(step.duration for step in steps) <= host.MAX_DURATION
    )
