"""The relay bank: one string at a time on the front end, and all of them on one clock."""

from collections.abc import Sequence

from pplc.messages import IDLE_TIMEOUT
from pvm_sim.scenario import Scenario
from pvm_sim.world import World

# Assumed for a power relay, with its bounce and a margin.
RELEASE_TIME = 20e-3
OPERATE_TIME = 30e-3
# Outlasts the longest measurement that a PVM can be left with, 22 s, and its timeout.
_MOST_TIMEOUTS = 15


class RelayBank:
    """`world` is the selected string. Without `site` it is the only one."""

    def __init__(self, world: World, site: Sequence[Scenario] = ()) -> None:
        self._site = site or [world.scenario]
        self.count = len(self._site)
        self.selected = (world.scenario.channel or 1) if site else 1
        self.worlds = {self.selected: world}
        """By channel. A string is built when it is first selected."""

    @property
    def world(self) -> World:
        return self.worlds[self.selected]

    @property
    def current(self) -> float:
        return self.world.transient.terminals[1]

    @property
    def awake(self) -> int:
        return sum(map(_awake, self.worlds.values()))

    def select(self, channel: int) -> None:
        if channel == self.selected:
            return
        made = self.world.now + RELEASE_TIME + OPERATE_TIME
        if channel not in self.worlds:
            self.worlds[channel] = World(self._site[channel - 1])
        self.selected = channel
        self.world.advance(made)

    def keep_time(self) -> None:
        """PVMs left awake on another channel hear nothing more, and time out."""
        for world in self.worlds.values():
            if world is not self.world and _awake(world):
                world.advance(self.world.now)

    def run_down(self) -> None:
        """Let every PVM time out. Noise or a faulty firmware may prevent it."""
        for _ in range(_MOST_TIMEOUTS):
            if self.awake:
                self.world.advance(self.world.now + IDLE_TIMEOUT)
                self.keep_time()


def _awake(world: World) -> int:
    return sum(board.awake for board in world.boards)
