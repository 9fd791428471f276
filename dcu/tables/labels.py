"""What a file says about a curve: its conditions, time, name, area and key points."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from dcu.tables.headings import Heading, is_unit, read_heading
from dcu.tables.sheet import Row
from dcu.tables.times import from_serial, has_date
from pv_modules.module import ZERO_CELSIUS

# What a lit panel on Earth can see; anything else is a sensor that is not plugged in.
RANGES = {"irradiance": (1.0, 2000.0), "temperature": (-50.0, 120.0)}
KEY_POINTS = {"voc": "voltage", "isc": "current", "vmp": "voltage", "imp": "current"}
KEY_POINTS |= {"pmp": "power"}

_AT_MAXIMUM = "(at)?(mpp?|pmpp?|pm|pmax|maxp|peak|max(imum)?power(point)?)"
# Each matches a label's whole name, so that "Voc STC" or "Isc uncertainty" is none of them.
_NAMES = {
    "voc": "[vu](oc|open)|opencircuitvoltage|voltageopencircuit|leerlaufspannung",
    "isc": "[ij]sc|ik|ishort|shortcircuitcurrent(density)?|currentshortcircuit|kurzschlussstrom",
    "vmp": f"([vu]|voltage){_AT_MAXIMUM}|{_AT_MAXIMUM}voltage",
    "imp": f"([ij]|current){_AT_MAXIMUM}|{_AT_MAXIMUM}current",
    "pmp": "p(mpp?|max|m|peak)|(max(imum)?|peak)power|poweratmpp",
    "merit": "ff|fillfactor|eta|pce|eff|efficiency",
    "area": r"\w*(?<!ref)(?<!reference)(area|flache)",
    "time": "(report|test|start|local|utc|measurement|meas|scan|sweep)?"
    "(date(and)?(time)?|time(stamps?)?|tmst|datum(uhr)?(zeit)?|(uhr)?zeit|fecha(hora)?|hora|heure)"
    "(stamp)?(of(test|measurement)|utc|local|iso|[ymdhst]+|localstandardtime.*)?",
}
# The string's name before the module's, and that before a serial number.
_IDENTITIES = (
    "(string|strang)(name|id|no|nr|number)?|arraylocation",
    "(pv)?(module?|panel|sample|device|dut)(name|id|identifier)?|name",
    "(module|panel)?(serial(no|number)?|sn)",
)
_FILLERS = {"in", "measured", "raw", "opc", "cm", "mm", "m", "sq"}
_OTHER = re.compile(
    r"\b(amb|air|umgebung|coef|koef|ref|stc|noct|nominal|rated|target|fluct|min|max|sensor temp"
    r"|internal|battery|correct|translat|change|delta|alpha|beta|gamma|dry bulb|cabinet|uncert"
    r"|diffuse|direct normal|deviation)|%|/\s*°?[ck]\b",
    re.IGNORECASE,
)
_LIGHT = {"eeff", "geff", "gpoa", "gti"}
_HEAT = {"t", "tc", "tcell", "tmod", "tmodule", "modt", "tpv", "tbom", "tback"}
_OF_THE_PANEL = {"cell", "module", "modul", "panel", "thermocouple", "back"} | (_HEAT - {"t"})
_AREA_UNIT = re.compile(r"(?<![a-z])([cm]?)m\s*\^?-?2|sq\.? ?([cm]?)m\b", re.IGNORECASE)
_NUMBER = re.compile(
    r"(?P<label>(?:[^\W\d]|[(\[°])[^:=|]*?)(?:\s*[:=|][\s:=|]*|\s+(?=\S+(?:\s+[^\s(|]+)?\s*$))"
    r"(?P<value>[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(?![\d:/.-])"
    r"(?P<unit>[\s|]*(?:[km]?W[^\s|]*|°\s?[CF]|[CFK]\b|%[^\s|]*|[muµ]?[VA](?:/[^\s|]+|\b)(?!\s*[:=])"
    r"|[cm]?m\^?[2²]))?"
)
_WORDS = re.compile(r"[#%\s]*([^\W\d][^:=]*?)\s*[:=]\s*(.*)")


class Entry(NamedTuple):
    """A label and its value, as text and, if it is one, as a number."""

    label: str
    text: str
    number: float = math.nan


class Fact(NamedTuple):
    value: float
    """In SI units, or °C."""
    text: str
    label: str
    has_unit: bool


Facts = dict[str, Fact]
"""By irradiance, temperature, date, clock, string, area, and the names of key points."""


class Meaning(NamedTuple):
    kind: str
    rank: int = 0
    """Of several labels of one kind, the lowest is taken."""
    scale: float = 1.0
    offset: float = 0.0
    has_unit: bool = False


@lru_cache(maxsize=4096)
def meaning(label: str) -> Meaning | None:
    heading = read_heading(label[:200])
    words = [w for k, w in enumerate(heading.words) if not (k and (w in _FILLERS or is_unit(w)))]
    name = "".join(words)
    for kind, pattern in _NAMES.items():
        if re.fullmatch(pattern, name):
            return _measure(kind, heading)
    for rank, pattern in enumerate(_IDENTITIES):
        if re.fullmatch(pattern, "".join(heading.words)) and not re.search(r"\d", label):
            return Meaning("string", rank)
    role = "irradiance" if name in _LIGHT else heading.role
    role = "temperature" if name in _HEAT - {"t"} else role
    if role not in RANGES or _OTHER.search(label.replace("_", " ")):
        return None
    # A degree sign alone may belong to a tilt.
    if role == "temperature" and not any(w in _HEAT or "temp" in w for w in heading.words):
        return None
    # A measured value before a modelled one, and the panel's own before an unspecified one.
    rank = 2 * ("model" in heading.words) + _OF_THE_PANEL.isdisjoint(heading.words)
    return Meaning(role, rank, *_conversion(label, heading.words))


def square_metres(label: str) -> float | None:
    """The unit of area in a label such as "area (cm²)" or "mA/cm2"."""
    unit = _AREA_UNIT.search(read_heading(label).text)
    return {"": 1.0, "c": 1e-4, "m": 1e-6}[(unit[1] or unit[2] or "").lower()] if unit else None


def gather(entries: Iterable[Entry]) -> Facts:
    """The best entry of each kind, and of equals the first."""
    facts: Facts = {}
    ranks: dict[str, int] = {}
    for label, text, number in entries:
        if (meant := meaning(label)) is None:
            continue
        kind, value = meant.kind, number * meant.scale + meant.offset
        if kind == "time":
            text = (from_serial(number) or text) if "dat" in label.lower() else text
            kind = "date" if has_date(text) else "clock"
            usable = kind == "date" or ":" in text
        elif kind == "string":
            usable = bool(text)
        elif kind in RANGES:
            usable = RANGES[kind][0] <= value <= RANGES[kind][1]
        else:
            value = abs(value)
            usable = 0 < value < math.inf
        if usable and meant.rank < ranks.get(kind, 99):
            facts[kind], ranks[kind] = Fact(value, text, label, meant.has_unit), meant.rank
    return facts


def entries_in(rows: Sequence[Row]) -> Iterator[Entry]:
    """From key and value rows, labels over values, or text such as "Irradiance: 850 W/m2"."""
    values_at = None
    for at, row in enumerate(rows):
        if at == values_at or not row.worded:
            continue
        if at + 1 < len(rows) and _labels(row, below := rows[at + 1]):
            values_at = at + 1
            yield from (Entry(t, below.text(k), below.number(k)) for k, t in enumerate(row.texts))
        else:
            yield from _numbers(row)
            yield from _words(row)


def _labels(row: Row, below: Row) -> bool:
    if row.numeric or len(row.texts) < 2 or any(t[:1].isdigit() or ":" in t for t in row.texts):
        return False
    if not below.worded and len(row.texts) == len(below.texts):
        return True
    known = sum(meaning(text) is not None for text in row.texts)
    fits = known and len(row.texts) == len(below.texts) > 2
    return bool(known >= 2 or fits) and not meaning(below.text(0))


def _numbers(row: Row) -> Iterator[Entry]:
    cells = [str(row.number(k)) if k in row.numeric else t for k, t in enumerate(row.texts[:40])]
    # Where spaces part the cells, a label of several words has been parted too.
    line = re.sub(r"(?<=[^\d\s])\|(?=[^\d+-])", " ", "|".join(cells)[:500])
    for match in _NUMBER.finditer(line):
        label = f"{match['label']} {(match['unit'] or '').strip('| ')}".strip()
        yield Entry(label, "", float(match["value"].replace(",", ".")))


def _words(row: Row) -> Iterator[Entry]:
    texts = [text for text in row.texts[:40] if text]
    if has_date(whole := " ".join(texts)) and whole[0].isdigit():
        yield Entry("time", whole)
    for k, text in enumerate(texts):
        label, value = found.groups() if (found := _WORDS.fullmatch(text[:200])) else (text, "")
        meant = meaning(label)
        # In a longer row of words, the next cell is more likely another heading.
        keyed = k % 2 == 0 and (len(texts) == 2 or any(t[0].isdigit() for t in texts))
        if meant and meant.kind in ("time", "string") and (found or keyed):
            rest = [value, *texts[k + 1 :]] if value else texts[k + 1 :]
            # A date and its time of day may have been parted.
            clock = [t for t in rest[1:3] if re.fullmatch(r"\d+:\d\d.{0,24}|[AP]M", t)]
            yield Entry(label, " ".join(rest[:1] + (clock if meant.kind == "time" else [])))


def _measure(kind: str, heading: Heading) -> Meaning:
    area = square_metres(heading.text)
    if kind == "area":
        return Meaning(kind, scale=area or 1.0, has_unit=area is not None)
    if kind == "time":
        # A report may be written long after the sweep.
        return Meaning(kind, rank=int("report" in heading.words))
    scales = [scale for quantity, scale in heading.units if quantity == KEY_POINTS.get(kind)]
    has_unit = bool(scales) and any(map(is_unit, heading.words[1:]))
    return Meaning(kind, scale=scales[0] if has_unit else 1.0, has_unit=has_unit)


def _conversion(label: str, words: tuple[str, ...]) -> tuple[float, float]:
    if "kw" in words or "sun" in words[1:] or "suns" in words:
        return 1000, 0
    if "mw" in words and "cm" in label:
        return 10, 0
    if words[-1] in ("f", "degf", "fahrenheit"):
        return 1 / 1.8, -32 / 1.8
    return 1, -ZERO_CELSIUS if words[-1] in ("k", "kelvin") else 0
