"""The time base that an oscilloscope states above its samples, in whichever words."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from pplc.captures.table import number

_STEP = re.compile(
    r"(time|sampl(e|ing)|x|h|horizontal)?(interval|inc(rement)?)|(sampl(e|ing))(period|time)"
    r"|tinc|dt|dx|delta[tx]|timestep|(h|time)resolution"
)
_RATE = re.compile(r"sampl(e|ing)(rate|freq(uency)?)|srate|fs")
_START = re.compile(r"[tx]0|[tx]?start|starttime|xorg|xorigin|xzero|hoffset")
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_MULTIPLES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_SECONDS = re.compile(r"([muµμnp]?)s(?:ec(?:onds?)?)?")
_HERTZ = re.compile(r"([kmg]?)(?:hz|sa?/s|sps|samples/s)")
_SETTING = re.compile(
    r"(?P<key>[^\W\d_][\w -]*?)\s*(?:[(\[](?P<named>[\w/]+)[)\]])?[\s:=]*[:=\t ]\s*"
    r"(?P<value>[-+]?[\d.,]*\d(?:e[-+]?\d+)?)\s*(?P<unit>[^\W\d]+(?:/s)?)?(?=\t|$)"
)
# A bare step or rate is in SI units if that makes it a capture's; `Interval,1` could be anything.
COARSEST_BARE_STEP = 1e-3


@dataclass(frozen=True)
class TimeBase:
    step: float | None
    start: float | None


def time_base(header: list[list[str]]) -> TimeBase:
    step = start = None
    for key, value, unit in _settings(header):
        seconds, hertz = _SECONDS.fullmatch(unit), _HERTZ.fullmatch(unit)
        if _STEP.fullmatch(key) and value > 0:
            if seconds or (not unit and value < COARSEST_BARE_STEP):
                step = value * _PREFIXES[seconds[1] if seconds else ""]
        elif _RATE.fullmatch(key) and value > 0 and step is None:
            if hertz or (not unit and 1 / value < COARSEST_BARE_STEP):
                step = 1 / (value * _MULTIPLES[hertz[1] if hertz else ""])
        elif _START.fullmatch(key) and (seconds or not unit):
            start = value * _PREFIXES[seconds[1] if seconds else ""]
    return TimeBase(step, start)


def _settings(header: list[list[str]]) -> Iterator[tuple[str, float, str]]:
    """As `Time interval:,1.00uS`, `tInc = 1e-6` or `Sample rate (MHz),1`."""
    for row in header:
        for match in _SETTING.finditer("\t".join(cell[:80] for cell in row).lower()):
            if (value := number(match["value"])) is not None:
                unit = match["named"] or match["unit"] or ""
                yield re.sub(r"[\W_]", "", match["key"]), value, unit
