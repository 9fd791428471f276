"""Datasheet knowledge of module types, which the simulator and the diagnosis both need.

It knows nothing of any particular string. Internal: no name here is public API.
"""

__all__: list[str] = []
