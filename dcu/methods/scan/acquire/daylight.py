"""Follows the light by the string's short-circuit current, which needs no sensor."""

from pplc.board import SUPPLY_CURRENT

# A change below this share is the ammeter's noise, or moves no curve visibly.
_STEADY = 0.001
# The survey's short circuit lasts longer than a step's, and its PVMs are asleep.
_LIKE_SURVEY = 0.002
# Beyond this factor, the shunt and the PVMs' draw spoil the correction.
_MOST_CHANGE = 1.6
_DARKEST = 1e-3


class LightChangedError(Exception):
    """By more than can be corrected."""


class Daylight:
    def __init__(self, survey_isc: float) -> None:
        self._survey_isc = survey_isc
        self._unit: float | None = None

    def level(self, isc: float) -> float:
        """The light over that of the survey."""
        if self._unit is None:
            lower = self._survey_isc - isc
            same = -_LIKE_SURVEY * isc < lower < _LIKE_SURVEY * isc + SUPPLY_CURRENT
            self._unit = isc if same else self._survey_isc - SUPPLY_CURRENT / 2
        if abs(isc - self._unit) < _STEADY * isc + SUPPLY_CURRENT / 5:
            return 1.0
        level = max(isc / self._unit, _DARKEST)
        if not 1 / _MOST_CHANGE < level < _MOST_CHANGE:
            how = "rose" if level > 1 else "fell"
            raise LightChangedError(f"The light {how} by {abs(level - 1):.0%} during the scan.")
        return level
