"""What the user knows of the panels, the conditions and the cables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from dcu.core.errors import DcuError
from dcu.core.faults import Rating
from dcu.core.module_text import self_contained
from pplc.frame import MAX_ADDRESS
from pv_modules.datasheet import ModuleError, is_datasheet, parse_datasheet

if TYPE_CHECKING:
    from pv_modules.module import ModuleType

PROCEDURES = (1, 2, 4)

# Field: its option, least, greatest, and what is meant. The ranges span one cell to one string.
_RANGES = {
    "irradiance": ("--irradiance", 1, 2000, "in W/m²"),
    "temperature": ("--temperature", -60, 120, "the cells' temperature in °C"),
    "alpha_sc": ("--alpha", -0.01, 0.03, "in A/K; for a figure in %/K, multiply by Isc/100"),
    "beta_voc": ("--beta", -10, -1e-4, "in V/K, and negative, as Voc falls with heat"),
    "cells": ("--cells", 1, 5000, "the whole number of cells in series"),
    "substrings": ("--substrings", 1, 200, "the whole number of bypass diodes"),
    "nameplate": ("--nameplate", 1e-4, 50_000, "the rated power in W"),
}
_WHOLE = ("cells", "substrings")
# Ω·mm²/m of tinned, finely stranded copper, at IEC 60228's limit (5.09 Ω/km at 4 mm²) and 50 °C.
_RESISTIVITY = 0.0204 * (1 + 0.00393 * 30)
UNSTATED_LENGTH = 100.0
_USUAL_CROSS_SECTION = 4.0
MAX_LENGTH = 5000.0


@dataclass(frozen=True)
class Reference:
    """`None` is not known. A value given here overrides the module's, a sensor's and a file's."""

    module: str | None = None
    """A name, built in or in pvlib's CEC table; a datasheet's values, as "voc=49.9 isc=14 …"; or
    the path of a PVsyst PAN file, which is read at once and replaced by its values."""
    irradiance: float | None = None
    """In W/m²."""
    temperature: float | None = None
    """Of the cells, in °C."""
    procedure: int | None = None
    """Of IEC 60891. `None` picks the best for what is known."""
    alpha_sc: float | None = None
    """Of Isc, in A/K."""
    beta_voc: float | None = None
    """Of Voc, in V/K."""
    cells: int | None = None
    """In series."""
    substrings: int | None = None
    nameplate: float | None = None
    """In W."""

    def __post_init__(self) -> None:
        if self.module is not None:
            object.__setattr__(self, "module", self_contained(self.module))
        for name, (option, least, greatest, meaning) in _RANGES.items():
            value = getattr(self, name)
            if value is None:
                continue
            number = isinstance(value, int if name in _WHOLE else int | float)
            if not number or isinstance(value, bool) or not least <= value <= greatest:
                raise DcuError(
                    f"{option} must be from {least:g} to {greatest:g}, not {value!r}: "
                    f"it is {meaning}"
                )
        if self.procedure is not None and self.procedure not in PROCEDURES:
            raise DcuError(f"--procedure must be 1, 2 or 4, not {self.procedure!r}")
        if self.cells and self.substrings and self.substrings > self.cells:
            raise DcuError(
                f"{self.cells} cells cannot make {self.substrings} substrings; "
                "check --cells and --substrings"
            )

    def conditions(
        self, irradiance: float | None, temperature: float | None
    ) -> tuple[float | None, float | None]:
        """Those given here, or else those that a sensor or a file reported."""
        return (
            irradiance if self.irradiance is None else self.irradiance,
            temperature if self.temperature is None else self.temperature,
        )

    def module_type(self) -> "ModuleType | None":
        if self.module is None:
            return None
        from pv_modules.catalog import find_module

        try:
            return find_module(self.module)
        except ModuleError as error:
            raise DcuError(str(error)) from None

    def module_name(self) -> str | None:
        """Without a datasheet's values."""
        if self.module and is_datasheet(self.module):
            return parse_datasheet(self.module).title
        return self.module

    def rating(self, isc: float, voc: float, irradiance: float | None) -> Rating:
        """Of a panel that gives `isc` and `voc` in that light when it is sound."""
        module = self.module_type()
        return Rating.of(isc, voc, irradiance, module.reference.photocurrent if module else None)

    def rated_power(self) -> float | None:
        """The nameplate if given, else the Pmp of the module's model at STC."""
        if self.nameplate is not None:
            return self.nameplate
        module = self.module_type()
        return module.reference.pmp if module else None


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
