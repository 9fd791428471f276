"""How much the power line loses, and when it is no longer worth trying."""

# Line time that may go on frames that get no answer: for the string, and more for each PVM.
# It includes the cooling that they cause, and is a few times what a usable line takes.
_PATIENCE, _PATIENCE_PER_PVM = 20.0, 1.0
# Where a try fails more often than this, a few silent tries no longer show that nobody is there.
_POOR = 0.35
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
        tries = self._lost + self._answered + _BENEFIT_OF_DOUBT
        return self.hopeless or self._lost > _POOR * tries

    def note(self, lost: int, answered: bool) -> None:
        """The tries at a PVM that is known to be alive."""
        self._lost += lost
        self._answered += answered

    def waste(self, seconds: float) -> None:
        self._wasted += seconds
        self.hopeless |= self._wasted > _PATIENCE + _PATIENCE_PER_PVM * self.pvms
