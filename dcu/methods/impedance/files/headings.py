"""Which columns hold a spectrum, and the factor that brings each to SI units and our signs."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from dcu.core.errors import DcuError
from dcu.tables import read_heading

_Z = "(z|impedance)?"
_NAMES = {
    "frequency": r"f|freq|frequency|frequenz|frequence|frecuencia|frequenza|frequencia|частота",
    "angular": r"w|ω|omega|angularfreq(uency)?",
    "real": rf"z'a?|zr|z1|r|resistance|{_Z}(re|real|realpart|realteil){_Z}",
    "imaginary": rf"z''b?|zi|z2|x|reactance|{_Z}(im|imag?|img|imaginary(part)?|imaginarteil){_Z}",
    "modulus": rf"z|impedance|{_Z}(mod|modulus|mag|magnitude|abs|betrag){_Z}",
    "phase": rf"{_Z}(phase|phz|ph|phi|theta|θ|φ|angle|phaseangle|arg|winkel){_Z}",
    "uncertainty": rf"{_Z}(uncertainty|sigma|σ|sd|std|stdev){_Z}",
    "label": r"scan|cycle(number)?",
}
_PATTERNS = {role: re.compile(names) for role, names in _NAMES.items()}
_UNIT = re.compile(
    r"(?<=[\W_])(?:(?P<si>(?:[kmuμ]|kilo|milli)?(?:hz|ohms?|ω))|(?P<angular>rad/s|rad s-1)"
    r"|(?P<radian>rad(?:ians?)?)|(?P<degree>deg(?:rees?)?|grad|°|o))(?![^\W_])",
    re.IGNORECASE,
)
# What an Ω becomes in the wrong code page.
_MANGLED_OHM = re.compile(r"(?<=[(\[/])([kmM]?)(Ù|Î©|â„¦|\?)(?=[)\]]|\s*$)")
_NEGATED = re.compile(r"\W*?(-|minus|neg(ative)?)")
_MARKS = str.maketrans({"′": "'", "’": "'", "`": "'", '"': "''", "”": "''", "−": "-", "–": "-"})


@dataclass(frozen=True)
class Column:
    index: int
    factor: float
    has_unit: bool


Layout = dict[str, Column]
"""By role: frequency, and real and imaginary or modulus and phase; perhaps uncertainty, label."""


def find_layout(headings: Sequence[str]) -> Layout | None:
    """None unless the headings name a whole spectrum."""
    found: dict[str, list[Column]] = {}
    for index, text in enumerate(headings):
        if named := _read(text):
            found.setdefault(named[0], []).append(Column(index, *named[1:]))
    if "frequency" not in found and "angular" in found:
        found["frequency"] = found["angular"]
    for pair in (("real", "imaginary"), ("modulus", "phase")):
        if {"frequency", *pair} <= found.keys():
            if all(len(found[role]) > 1 for role in pair):
                raise DcuError(
                    "it has several spectra side by side. Pick one with --columns, leaving the "
                    "other places empty, as in --columns f,,,re,im"
                )
            roles = ("frequency", *pair, "uncertainty", "label")
            return {role: found[role][0] for role in roles if role in found}
    return None


def is_unit_row(texts: Sequence[str]) -> bool:
    return sum(bool(_UNIT.fullmatch(f" {text.strip('()[] ')}", 1)) for text in texts) >= 2


def _read(text: str) -> tuple[str, float, bool] | None:
    text = _MANGLED_OHM.sub(r"\1Ohm", text)
    plain = unicodedata.normalize("NFKD", text).translate(_MARKS).replace("°", " °")
    plain = "".join(c for c in plain if not unicodedata.combining(c)).strip()
    # As in FrequencyHz and realOhm.
    plain = re.sub(r"(?<=[a-z]{2})(?<!illi)(?<!ilo)(?=[kmKM]?(Hz|Ohm)|Deg|Rad)", " ", plain)
    plain = re.sub(r"(?<=[\W_])([kKmM])[ _](?=(?i:hz|ohm))", r"\1", plain)
    unit = next(reversed(list(_UNIT.finditer(plain))), None)
    name = _UNIT.sub("", plain).lower()
    sign = -1.0 if (negated := _NEGATED.match(name)) else 1.0
    name = re.sub(r"[^\w']|_", "", name[negated.end() if negated else 0 :])
    role = next((role for role, names in _PATTERNS.items() if names.fullmatch(name)), None)
    kind = unit.lastgroup if unit else None
    stated = read_heading(f"({unit[0]})") if unit and kind == "si" else None
    if not name and stated and stated.quantity == "frequency":
        role = "frequency"
    if role == "modulus" and kind in ("degree", "radian"):
        role = "phase"
    elif role == "modulus" and sign < 0:
        # A spreadsheet's '-Z'' loses its primes with its leading apostrophe.
        role = "imaginary"
    if role is None:
        return None
    if role == "angular" or kind == "angular":
        factor = 1 / (2 * math.pi)
    elif role == "phase":
        factor = 1.0 if kind == "radian" else math.pi / 180
    else:
        factor = (stated.scale if stated else None) or 1.0
    return role, sign * factor, unit is not None
