"""What the user knows of the string's cables, and the resistance that it allows them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from dcu.errors import DcuError
from pplc.frame import MAX_ADDRESS

# Ω·mm²/m of tinned, finely stranded copper, at IEC 60228's limit (5.09 Ω/km at 4 mm²) and 50 °C.
_RESISTIVITY = 0.0204 * (1 + 0.00393 * 30)
UNSTATED_LENGTH = 100.0
_USUAL_CROSS_SECTION = 4.0
MAX_LENGTH = 5000.0


@dataclass(frozen=True)
class Cabling:
    """Lengths are metres of single conductor."""

    panels: int | None = None
    """How many the string should have. Across an open cable nothing else can tell."""
    negative_home_run: float | None = None
    positive_home_run: float | None = None
    cross_section_mm2: float = _USUAL_CROSS_SECTION
    jumpers: Mapping[int, float] = field(default_factory=dict)
    """The extra length on each link that has one."""

    def __post_init__(self) -> None:
        for length in (self.negative_home_run, self.positive_home_run, *self.jumpers.values()):
            if length is not None and not 0 <= length <= MAX_LENGTH:
                raise DcuError(f"a cable's length must be 0 to {MAX_LENGTH:g} m, not {length:g}")
        if not 0.1 <= self.cross_section_mm2 <= 500:
            raise DcuError(
                f"a cross-section must be 0.1 to 500 mm², not {self.cross_section_mm2:g}"
            )
        if self.panels is not None and not 1 <= self.panels <= MAX_ADDRESS:
            raise DcuError(f"a string has 1 to {MAX_ADDRESS} panels, not {self.panels}")
        if any(link < 1 for link in self.jumpers):
            raise DcuError("a jumper lies between two panels, on link 1 or above")

    def allowance(self, link: int, panels: int) -> tuple[float, str | None]:
        """The ohms that a link may have beyond a plain one's, and the cable that has them."""
        if 0 < link < panels:
            length = self.jumpers.get(link)
            if length is None:
                return 0.0, None
        else:
            length = self.positive_home_run if link else self.negative_home_run
        metres = UNSTATED_LENGTH if length is None else length
        area = self.cross_section_mm2
        return _RESISTIVITY * metres / area, f"{metres:g} m of {area:g} mm² copper"
