"""The optional parts of the front end.

A module here is one if it defines `execute(front_end, request)`, which returns the reply, or
`None` for a request that is not its own. One that runs on between requests also defines
`release(world)`, which turns it off and tells whether it was running.
"""

import importlib
import pkgutil

_MODULES = [importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)]
INSTRUMENTS = tuple(module.execute for module in _MODULES if hasattr(module, "execute"))
RELEASES = tuple(module.release for module in _MODULES if hasattr(module, "release"))
