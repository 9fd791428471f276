"""A datasheet's values, and the one line of text in which they are typed and stored."""

import re
from dataclasses import MISSING, dataclass, fields
from typing import Any

EXAMPLE = "voc=49.9 isc=14 vmp=41.96 imp=13.11 cells=144 beta=-0.26% gamma=-0.34%"
MONO, MULTI, THIN_FILM = TECHNOLOGIES = ("mono", "multi", "thin-film")

# Field: least, greatest and unit. They span one cell to the largest module, of any technology.
_RANGES = {
    "voc": (0.3, 500, "V"),
    "isc": (0.001, 50, "A"),
    "vmp": (0.2, 500, "V"),
    "imp": (0.001, 50, "A"),
    "cells": (1, 1000, ""),
    "beta": (-0.8, -0.1, "%/K"),
    "alpha": (-0.1, 0.3, "%/K"),
    "gamma": (-0.9, -0.1, "%/K"),
    "pmax": (1e-4, 2000, "W"),
    "substrings": (1, 200, ""),
    "ideality": (0.5, 6, ""),
}
_WHOLE = ("cells", "substrings")
_ALIASES = {"pmp": "pmax", "pmpp": "pmax", "vmpp": "vmp", "impp": "imp", "diodes": "substrings"}
# A coefficient may also be in the unit of its quantity.
_QUANTITY = {"alpha": "isc", "beta": "voc"}
# Vmp/Voc and Imp/Isc. Those of the CEC table run from 0.63 to 0.87, and from 0.75 to 0.99.
_SHARES = {("vmp", "voc"): (0.6, 0.9), ("imp", "isc"): (0.7, 0.99)}
# Pmax is rounded to its class of 5 W, so it is within this share of Vmp × Imp.
_ROUNDING = 0.03
# In volts, from a shingled module's strips, six abreast, to a triple junction.
_VOC_PER_CELL = (0.09, 2.6)

_KEY = re.compile(r"(?:^|[\s,;:])([^\W\d]+)\s*=")
_VALUE = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)(%|m?[va]|wp?)?(/(?:k|°?c|℃))?")


class ModuleError(ValueError):
    """A module type is unknown, or its values are not those of a module."""


@dataclass(frozen=True)
class Datasheet:
    """At STC, in V, A and W. The temperature coefficients are in %/K, as datasheets print them."""

    name: str
    voc: float
    isc: float
    vmp: float
    imp: float
    cells: int
    """Whole or cut, in series or not."""
    beta: float
    """Of Voc."""
    alpha: float | None = None
    """Of Isc."""
    gamma: float | None = None
    """Of Pmax."""
    pmax: float | None = None
    substrings: int | None = None
    ideality: float | None = None
    technology: str | None = None

    def __post_init__(self) -> None:
        for key, (least, most, unit) in _RANGES.items():
            if (value := getattr(self, key)) is not None and not least <= value <= most:
                span = f"from {least:g} to {most:g} {unit}".strip()
                raise ModuleError(f"a module's {key} must be {span}, not {value:.4g}")
        for (part, whole), (least, most) in _SHARES.items():
            if not least <= (share := getattr(self, part) / getattr(self, whole)) <= most:
                raise ModuleError(
                    f"a module's {part} is {100 * least:g} to {100 * most:g} % of its {whole}, "
                    f"not {100 * share:.1f} %; take both from the column for STC"
                )
        if self.pmax and abs(self.pmax / (power := self.vmp * self.imp) - 1) > _ROUNDING:
            raise ModuleError(
                f"vmp × imp is {power:.4g} W, and pmax {self.pmax:g} W; "
                "take all three from the same column for STC"
            )
        if not _VOC_PER_CELL[0] <= self.voc / self.cells <= _VOC_PER_CELL[1]:
            raise ModuleError(f"{self.cells} cells do not give a voc of {self.voc:g} V")
        if self.technology not in (None, *TECHNOLOGIES):
            raise ModuleError(
                f"a module's technology is {', '.join(TECHNOLOGIES)}; not {self.technology!r}"
            )

    def __str__(self) -> str:
        """The line that `parse_datasheet` reads."""
        name = "".join(c if c.isprintable() and c != "=" else " " for c in self.name)
        words = [f"{' '.join(name.split())}:"] if name.strip() else []
        for key, (*_, unit) in _RANGES.items():
            if (value := getattr(self, key)) is not None:
                words.append(f"{key}={value:.5g}{'%' * ('%' in unit)}")
        if self.technology:
            words.append(f"technology={self.technology}")
        return " ".join(words)

    @property
    def title(self) -> str:
        return self.name or f"datasheet-{self.pmax or self.vmp * self.imp:.3g}"


def is_datasheet(text: str) -> bool:
    return "=" in text


def parse_datasheet(text: str) -> Datasheet:
    """Read a name, if there is one, and then `key=value` pairs, as in `EXAMPLE`."""
    name, *rest = _KEY.split(text)
    typed: dict[str, str] = {}
    for word, value in zip(rest[::2], rest[1::2], strict=True):
        key = _ALIASES.get(word.lower(), word.lower())
        if key not in (keys := [*_RANGES, "technology"]):
            raise ModuleError(f"a module has no value {word!r}; there are {', '.join(keys)}")
        if key in typed:
            raise ModuleError(f"the module's {key} is given twice")
        typed[key] = value.strip().strip(",;").strip()
    needed = (field.name for field in fields(Datasheet)[1:] if field.default is MISSING)
    if lacking := [key for key in needed if key not in typed]:
        raise ModuleError(
            f'the module\'s values lack {", ".join(lacking)}; give them in quotes, as "{EXAMPLE}"'
        )
    values: dict[str, Any] = {}
    for key in filter(typed.__contains__, _RANGES):
        values[key] = _number(key, typed[key], values)
    technology = typed["technology"].lower() if "technology" in typed else None
    return Datasheet(name.strip().rstrip(":,;").strip(), **values, technology=technology)


def _number(key: str, text: str, earlier: dict[str, Any]) -> float:
    unit = _RANGES[key][2]
    plain = re.sub(r"\s", "", re.sub("[−–]", "-", text.lower()))
    if not (found := _VALUE.fullmatch(plain)):
        raise ModuleError(f"the module's {key} must be a number, not {text!r}")
    value, written = float(found[1].replace(",", ".")), (found[2] or "").removesuffix("p")
    scale, written = (1e-3, written[1:]) if written.startswith("m") else (1.0, written)
    if key in _QUANTITY and written != "%":
        own = _RANGES[_QUANTITY[key]][2]
        if written != own.lower():  # -0.25 is as likely in V/K as in %/K.
            raise ModuleError(
                f"the module's {key} needs its unit: {found[1]}%/K, {found[1]}{own}/K or m{own}/K"
            )
        return 100 * scale * value / (earlier[_QUANTITY[key]] or 1)
    if written not in ("", unit[:1].lower()) or (key in _WHOLE and not value.is_integer()):
        wanted = f"in {unit}" if unit else f"a {'whole' if key in _WHOLE else 'plain'} number"
        raise ModuleError(f"the module's {key} must be {wanted}, not {text!r}")
    return int(value) if key in _WHOLE else scale * value
