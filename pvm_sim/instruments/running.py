"""The converters that run on between requests."""

from typing import Protocol, TypeVar
from weakref import WeakKeyDictionary

from pvm_sim.world import World


class _Converter(Protocol):
    duty: float


C = TypeVar("C", bound=_Converter)


class Running(WeakKeyDictionary[World, C]):
    """One instrument's converter on each string."""

    def release(self, world: World) -> bool:
        """Turns it off, and tells whether it was switching."""
        converter = self.pop(world, None)
        return converter is not None and converter.duty > 0
