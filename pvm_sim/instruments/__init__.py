"""The optional parts of the front end.

Each has an `execute(world, request)`, which returns the reply, or `None` for a request that is
not its own.
"""

from dataclasses import replace

from pplc import host
from pvm_sim.instruments import boost, buck, earth, scope
from pvm_sim.world import World

INSTRUMENTS = (boost.execute, buck.execute, earth.execute, scope.execute)
RELEASES = (boost.RUNNING.release, buck.RUNNING.release)


def answer(world: World, request: host.HostMessage) -> host.HostMessage:
    for instrument in INSTRUMENTS:
        if reply := instrument(world, request):
            clock = {"clock": world.now} if hasattr(reply, "clock") else {}
            return replace(reply, **clock)
    return host.Refused(host.Reason.UNKNOWN_TYPE)
