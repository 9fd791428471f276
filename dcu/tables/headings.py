"""What a heading says: a role from the reader's vocabulary, a unit and a sign."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from dcu.core.errors import DcuError

_NAMES = {
    "voltage": "voltage voltages volt volts v u spannung tension tensao tensione voltaje spanning "
    "napiecie potential bias vpv upv vmeas напряжение 电压 電圧 電壓",
    "current": "current currents curr amp amps ampere amperes i j strom stromstarke courant "
    "intensite intensidad corriente corrente stroom prad ipv imeas ток 电流 電流",
    "power": "power p watt watts leistung puissance potencia potenza мощность 功率",
    "time": "time timestamp date t zeit temps tiempo tempo second seconds",
    "frequency": "frequency freq f frequenz",
    "resistance": "resistance r ohm ohms",
    "irradiance": "irradiance irradiation irr irrad g poa insolation einstrahlung "
    "bestrahlungsstarke irradiancia",
    "temperature": "temperature temp temperatur temperatura tcell tmod tmodule",
    "index": "index idx n no nr point sample step row",
}
_SPELLINGS = {
    "voltage": "v volt volts в",
    "current": "a amp amps ampere amperes а",
    "power": "w watt watts",
    "time": "s sec secs second seconds",
    "frequency": "hz",
    "resistance": "ω ohm ohms",
}
_PREFIXES = {"": 1.0, "k": 1e3, "kilo": 1e3, "m": 1e-3, "м": 1e-3, "milli": 1e-3, "n": 1e-9}
_PREFIXES |= dict.fromkeys(("u", "μ", "micro"), 1e-6)
_UNITS = {
    prefix + spelling: (quantity, scale)
    for quantity, spellings in _SPELLINGS.items()
    for spelling in spellings.split()
    for prefix, scale in _PREFIXES.items()
}
_UNITS |= dict.fromkeys(("rad/s", "rad s-1"), ("angular", 1 / math.tau))
_UNITS |= dict.fromkeys(("rad", "radian", "radians"), ("angle", 1.0))
_UNITS |= dict.fromkeys(("deg", "degree", "degrees", "grad", "°", "o"), ("angle", math.pi / 180))
_TOKEN = re.compile(r"rad(?:/s| s-1)(?![^\W_])|°|[^\W\d_]+", re.IGNORECASE)
_PER_AREA = re.compile(r"(/|per|_| |·)\s*c?m\s*\^?-?2", re.IGNORECASE)
_NEGATED = re.compile(r"^\W*?(-|minus|neg(ative)?)")
_MARKS = str.maketrans({"′": "'", "’": "'", "`": "'", '"': "''", "”": "''", "−": "-", "–": "-"})
# What an Ω becomes in the wrong code page.
_MANGLED_OHM = re.compile(r"(?<=[(\[/])([kmM]?)(Ù|Î©|â„¦|(?<=[kmM])\?)(?=[)\]]|\s*$)")
_RESPACED = (
    # As in freqkHz, PanelVoltage, currentmA and VmV.
    (r"(?<=[a-z]{2})(?<!illi)(?<!ilo)(?=[kmKM]?(Hz|Ohm))", " "),
    (r"(?<=[a-z]{2})(?<!milli)(?<!kilo)(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[mu][AV]\b)", " "),
    (r"^([VUIP])_?((?i:opc|stc))", r"\1 \2"),
    (r"^([VUI])(m[AVav])$", r"\1 \2"),
    # A tool that turns current_mA into words leaves "Current M A".
    (r"(?<=\w\w)[ _(]+[mM][ _]([AVav])\)?$", r" m\1"),
    (r"(?<=[\W_])([kKmM])[ _](?=(?i:hz|ohm))", r"\1"),
)


@dataclass(frozen=True)
class Heading:
    """`name` is `text` without its units and sign. It and `words` are in lower case."""

    role: str | None
    text: str
    name: str
    words: tuple[str, ...]
    units: tuple[tuple[str, float], ...]
    """The last first: each one's quantity, and its factor to SI."""
    sign: float
    per_area: bool

    @property
    def scale(self) -> float | None:
        """Multiplies the column into SI units. None where no unit of its role is stated."""
        scales = [scale for quantity, scale in self.units if quantity == self.role]
        return next((s for s in scales if s != 1), scales[0] if scales else None)


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The headings that a reader knows."""

    roles: Mapping[str, str]
    """A pattern for each role, to match a heading's whole name, or with `by_word` any word."""
    units: tuple[str, ...] = ()
    """The quantities whose units are split off the name, as is what `ignored` matches."""
    ignored: str = r"[^\w']|_"
    by_word: bool = False
    settle: Callable[[Heading], str | None] = lambda heading: heading.role
    """The role, where the unit or the sign tells more than the name."""


def _quantity(heading: Heading) -> str | None:
    role, last = heading.role, "".join(heading.words[-1:])
    if "°" in heading.text or (role == "time" and last in ("c", "k", "degc")):
        return "temperature"
    # "Panel A" names a panel; "Panel (A)" and "panel_mA" state a unit.
    if role or not (heading.units and is_unit(last)) or re.search(r"\w [A-Za-z]$", heading.text):
        return role
    role = heading.units[0][0]
    return "irradiance" if heading.per_area and role == "power" else role


_PATTERNS = {quantity: words.replace(" ", "|") for quantity, words in _NAMES.items()}
QUANTITIES = Vocabulary(_PATTERNS, tuple(_SPELLINGS), by_word=True, settle=_quantity)
"""Of curves, operating points and swings. It also tells a row of headings from a remark."""


@lru_cache(maxsize=1024)
def read_heading(text: str, vocabulary: Vocabulary = QUANTITIES) -> Heading:
    """As in "I (mA)", "U_raw[V]" or "-Im(Z)/kOhm". The name outranks the unit."""
    text = unicodedata.normalize("NFKD", _MANGLED_OHM.sub(r"\1Ohm", text)).translate(_MARKS)
    text = "".join(c for c in text if not unicodedata.combining(c)).strip()
    per_area = bool(_PER_AREA.search(text))
    for pattern, spaced in _RESPACED:
        text = re.sub(pattern, spaced, text)
    bare = _PER_AREA.sub(" ", text)
    words = tuple(word.lower() for word in re.findall(r"[^\W\d_]+", bare))
    units = tuple(filter(None, (read_unit(t, vocabulary) for t in reversed(_TOKEN.findall(bare)))))
    name = _TOKEN.sub(lambda t: "" if t.start() and read_unit(t[0], vocabulary) else t[0], text)
    name, negated = _NEGATED.subn("", name.lower())
    name = re.sub(vocabulary.ignored, "", name)
    # A lone letter yields to a word, as in "PV I-V current".
    names = sorted(words, key=lambda word: len(word) == 1) if vocabulary.by_word else [name]
    known = vocabulary.roles.items()
    roles = (role for each in names for role, pattern in known if re.fullmatch(pattern, each))
    heading = Heading(next(roles, None), text, name, words, units, -1 if negated else 1, per_area)
    return replace(heading, role=vocabulary.settle(heading))


def match_columns(
    headings: Iterable[tuple[int, str]], vocabulary: Vocabulary = QUANTITIES
) -> dict[str | None, list[int]]:
    """Of numbered headings, the columns of each role that is found. None has the rest."""
    found: dict[str | None, list[int]] = {}
    for column, text in headings:
        found.setdefault(read_heading(text, vocabulary).role, []).append(column)
    return found


def choose_columns(headings: Mapping[int, str], **wanted: str | None) -> dict[str, list[int]]:
    """The columns that the user gave for each role, with an option --ROLE-column."""
    found: dict[str, list[int]] = {}
    for role, given in wanted.items():
        if given is not None:
            columns = choose(headings, given, "column", f"--{role}-column")
            if other := next((other for other in found if found[other] == columns), None):
                raise DcuError(f"--{other}-column and --{role}-column name the same column.")
            found[role] = columns
    return found


def choose(names: Mapping[int, str], wanted: str, noun: str, flag: str) -> list[int]:
    """The columns or sheets with this name, or else with this number, counted from 1."""
    key = wanted.strip().casefold()
    found = [k for k, name in names.items() if key and name.strip().casefold() == key]
    if not (found := found or [k for k in names if str(k + 1) == key.lstrip("0")]):
        raise DcuError(f"it has no {noun} {wanted!r} to read. Give {flag} one of {listed(names)}.")
    return found


def listed(names: Mapping[int, str], most: int = 24) -> str:
    shown = [f"{k + 1} {name}".strip() for k, name in names.items()]
    return ", ".join(shown[:most] + ["…"] * (len(shown) > most))


def is_unit(text: str) -> bool:
    plain = _PER_AREA.sub("", unicodedata.normalize("NFKD", text)).strip("()[]# ")
    return read_unit(plain, QUANTITIES) is not None


def read_unit(token: str, vocabulary: Vocabulary) -> tuple[str, float] | None:
    """Its quantity and its factor to SI, if it is one of the vocabulary's units."""
    quantity, scale = _UNITS.get(token.lower(), ("", 1.0))
    # MA and MV are headings in capitals; only these two quantities reach millions.
    if quantity in ("frequency", "resistance") and re.match("M(?![iI])", token):
        scale = 1e6
    return (quantity, scale) if quantity in vocabulary.units else None
