"""The optional parts of the front end.

Each has an `execute(world, request)`, which returns the reply, or `None` for a request that is
not its own.
"""

from pvm_sim.instruments import boost, buck, earth, scope

INSTRUMENTS = (boost.execute, buck.execute, earth.execute, scope.execute)
RELEASES = (boost.RUNNING.release, buck.RUNNING.release)
