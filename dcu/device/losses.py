"""How much the power line loses, and when it is no longer worth trying."""

# Line time that may go on frames that get no answer: for the string, and more for each PVM.
# A line that misses three pulses in a thousand takes up to a fifth of it.
_TIMEOUT, _TIMEOUT_PER_PVM = 20.0, 1.0
# Where a try fails more often than this, a few silent tries no longer show that nobody is there.
_POOR = 0.35
# Beyond this, most of the heat is that of lost frames, and all cooling is time lost.
_DIRE = 0.65
# As if that many questions had been answered at once, so one early loss is no verdict.
_BENEFIT_OF_DOUBT = 6


class NoisyLineError(Exception):
    """Too little gets through to go on."""


class Losses:
    def __init__(self) -> None:
        self.hopeless = False
        self.pvms = 0
        self._wasted = 0.0
        self._lost = self._answered = 0

    @property
    def poor(self) -> bool:
        return self.hopeless or self._share > _POOR

    @property
    def _share(self) -> float:
        return self._lost / (self._lost + self._answered + _BENEFIT_OF_DOUBT)

    def note(self, lost: int, answered: bool) -> None:
        """The tries at a PVM that is known to be alive."""
        self._lost += lost
        self._answered += answered

    def cooled(self, seconds: float) -> None:
        if self.poor:
            self.waste(seconds if self._share > _DIRE else _POOR * seconds)

    def waste(self, seconds: float) -> None:
        self._wasted += seconds
        self.hopeless |= self._wasted > _TIMEOUT + _TIMEOUT_PER_PVM * self.pvms
