"""The front end's own guard, which holds whatever the controller asks."""

from pplc import host
from pplc.instruments import boost, buck
from pvm_sim.world import World

# It trips beyond the voltage channel's gain error, so that a controller sees the cause first.
_MARGIN = 1.005
# More than a transistor's body diode blocks.
_REVERSE_VOLTAGE = -1.0


def forbids(world: World, request: host.HostMessage) -> bool:
    voltage, _ = world.transient.terminals
    safe = _REVERSE_VOLTAGE <= voltage <= _MARGIN * world.scenario.hardware.max_voltage
    return not safe and _draws_current(request)


def _draws_current(request: host.HostMessage) -> bool:
    match request:
        case boost.BoostEnds() | boost.BoostPlay() | boost.LoadPlay():
            return True
        case boost.BoostHold():
            return any(request.duties)
        case buck.BuckRun():
            return any(step.duty for step in request.steps)
        case host.Load() if any(segment.current for segment in request.segments):
            return True
    return bool(getattr(request, "intervals", ()))
