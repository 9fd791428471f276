"""Sets a site's strings against each other, to find one that is weak throughout.

A scan judges each panel against the rest of its string, and so cannot see what they all share.
Here each string is its middle panel at STC. `docs/methods/peers.md` has the method.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist, median, median_high

from dcu.core.faults import Kind, Size
from dcu.core.results import Finding
from dcu.core.typical import ALIKE, TYPICAL_NNSVTH
from dcu.core.wording import counted, percent, watts
from dcu.methods.scan.diagnose.examine import LOW_LIGHT
from dcu.store.levels import Level
from dcu.store.places import module_types
from dcu.store.records import SCAN, Entry
from dcu.store.store import Store

# The errors below are standard deviations, as shares of a panel's power.
# Sensors that are 2 % and 2 K off, at 0.35 % of the power for each kelvin.
_SENSORS = math.hypot(0.02, 2 * 0.0035)
# With no sensor, the light is taken to hold this well for so many seconds.
_UNSENSED, _STEADY = 0.05, 600
# Between aged panels.
_PANELS = 0.03
# Of the translation: for each factor e in the light, and for each kelvin.
_BY_LIGHT, _BY_HEAT = 0.02, 0.0005
# Dust comes and goes within a month, and ageing adds its share each year.
_DUST, _MONTH, _AGEING, _YEAR = 0.02, 30 * 86400, 0.005, 365 * 86400
# Of a normal sample: its median's variance over its mean's, and its σ over its median deviation.
_MEDIAN_VARIANCE, _SIGMAS_A_DEVIATION = math.pi / 2, 1.4826
# From this many strings, their own scatter is known well enough to count.
_ENOUGH_FOR_SCATTER = 8
# The share of sound sites that may have a string flagged, however many strings they have.
_FALSE_ALARMS = 0.002
# Dirt does not fall evenly. So many strings, and such a share of their peers, that have one Isc
# are of another type or on another roof.
_A_FAMILY, _FAMILY_SHARE = 3, 0.25
# Strings whose Voc is this close have the same peers, which are then found only once.
_VOC_STEP = 0.005


@dataclass(frozen=True)
class _String:
    entry: Entry
    level: Level

    @property
    def voltage(self) -> float:
        """The logarithm of its Voc at one ampere, which dirt does not move."""
        return math.log(self.level.voc) - TYPICAL_NNSVTH * math.log(self.level.isc)


@dataclass(frozen=True)
class _Usual:
    """The middle of some strings."""

    count: int
    pmp: float
    isc: float
    scatter: float
    irradiance: float
    temperature: float
    seconds: float

    @classmethod
    def of(cls, strings: Sequence[_String]) -> "_Usual":
        pmp, scatter = median_high(each.level.pmp for each in strings), 0.0
        if len(strings) >= _ENOUGH_FOR_SCATTER:
            # Weak strings lie below the middle, so only those above tell how sound ones differ.
            above = (math.log(each.level.pmp / pmp) for each in strings if each.level.pmp >= pmp)
            scatter = _SIGMAS_A_DEVIATION * median(above)
        return cls(
            len(strings),
            pmp,
            median_high(each.level.isc for each in strings),
            scatter,
            median(each.entry.irradiance or 0 for each in strings),
            median(each.entry.temperature or 0 for each in strings),
            median(each.entry.time.timestamp() for each in strings),
        )


def weak_strings(store: Store, entries: Iterable[Entry]) -> dict[Entry, Finding]:
    """The scans whose string gives less than its peers, each with a finding on the whole string.

    `entries` may be of any sites and methods. Only the latest scan of each string counts,
    but one that was refused or made in low light leaves the one before it standing.
    """
    telling = (e for e in entries if e.method == SCAN and e.panels and not _is_dim(e))
    scans = sorted(telling, key=lambda entry: (entry.time, entry.id))
    latest = {(entry.site, entry.string): entry for entry in scans}.values()
    types = {site: store.read(module_types, site) for site in {entry.site for entry in latest}}
    return weak_among(
        {
            entry: of_type(level, types[entry.site].get(entry.string.casefold(), ()))
            for entry, level in store.levels(latest).items()
        }
    )


def of_type(level: Level, stated: Iterable[str]) -> Level:
    """The layout's module types outrank `--module`, which is given for a whole visit."""
    return replace(level, module=" + ".join(sorted(set(stated))) or level.module)


def weak_among(levels: Mapping[Entry, Level]) -> dict[Entry, Finding]:
    """The same, for scans that need not be in a store."""
    found = {}
    for group in _comparable(_String(*each) for each in levels.items()):
        sigmas = NormalDist().inv_cdf(1 - _FALSE_ALARMS / len(group))
        for string, usual in _with_peers(group):
            if finding := _judged(string, usual, sigmas):
                found[string.entry] = finding
    return found


def _is_dim(entry: Entry) -> bool:
    return entry.irradiance is not None and entry.irradiance < LOW_LIGHT


def _comparable(strings: Iterable[_String]) -> Iterable[list[_String]]:
    """By site and stated type; and, where no sensor told the light, by the time."""
    groups, began = defaultdict(list), dict[str, float]()
    for string in sorted(strings, key=lambda each: each.entry.time):
        entry, level, spell = string.entry, string.level, None
        if _is_dim(entry):
            continue
        if not level.translated:
            if entry.time.timestamp() - began.get(entry.site, -math.inf) > _STEADY:
                began[entry.site] = entry.time.timestamp()
            spell = began[entry.site]
        groups[entry.site, (level.module or "").casefold(), spell].append(string)
    return groups.values()


def _with_peers(group: Sequence[_String]) -> Iterator[tuple[_String, _Usual]]:
    steps = defaultdict(list)
    for string in group:
        steps[round(string.voltage / _VOC_STEP)].append(string)
    reach = round(ALIKE / _VOC_STEP)
    for step, own in steps.items():
        peers = [each for k in range(step - reach, step + reach + 1) for each in steps.get(k, ())]
        peers.sort(key=lambda each: each.level.isc)
        currents = [each.level.isc for each in peers]
        everyone, families = _Usual.of(peers), dict[tuple[int, int], _Usual]()
        least = max(_A_FAMILY, _FAMILY_SHARE * len(peers))
        for string in own:
            isc = round(math.log(string.level.isc) / _VOC_STEP) * _VOC_STEP
            first = bisect_left(currents, math.exp(isc - ALIKE))
            last = bisect_right(currents, math.exp(isc + ALIKE))
            apart = string.level.isc < (1 - ALIKE) * everyone.isc
            if string.level.module or not apart or last - first < least:
                yield string, everyone
                continue
            if (first, last) not in families:
                families[first, last] = _Usual.of(peers[first:last])
            yield string, families[first, last]


def _doubt(string: _String, usual: _Usual) -> float:
    """One standard deviation of the logarithm of its power over its peers'."""
    entry, level = string.entry, string.level
    each = math.hypot(
        _SENSORS if level.translated else _UNSENSED,
        _PANELS * math.sqrt(_MEDIAN_VARIANCE / level.panels),
    )
    apart = abs(entry.time.timestamp() - usual.seconds)
    light = entry.irradiance / usual.irradiance if entry.irradiance and usual.irradiance else 1
    return math.hypot(
        max(each, usual.scatter) * math.sqrt(1 + _MEDIAN_VARIANCE / usual.count),
        _BY_LIGHT * math.log(light),
        _BY_HEAT * ((entry.temperature or 0) - usual.temperature),
        _DUST * min(apart / _MONTH, 1),
        _AGEING * apart / _YEAR,
    )


def _judged(string: _String, usual: _Usual, sigmas: float) -> Finding | None:
    level = string.level
    gives = level.panels * level.watts
    expected = gives * usual.pmp / level.pmp
    ratio, doubt = (gives + level.explained) / expected, _doubt(string, usual)
    if ratio > 1 - ALIKE or -math.log(ratio) < sigmas * doubt:
        return None
    share, lost, current = 1 - ratio, (1 - ratio) * expected, level.isc / usual.isc
    if 1 - current > share / 2:
        cause = "The current is low, as with dirt or shade all along it. Another tilt or direction"
        cause += " looks the same" + ("" if level.module else ", and so does a weaker type")
    else:
        cause = "The current is as theirs, so look for ageing, PID or resistance in every panel"
    light = "at the same light and temperature"
    if not level.translated:
        light = "within minutes of them, with no sensor to rule out a cloud"
    beyond = " beyond its other findings" * bool(level.explained)
    finding = Finding.of(
        Kind.WEAK_STRING,
        f"The whole string is weak: each panel gives {percent(share, ratio * doubt, places=0)} % "
        f"less{beyond} than in the {counted(usual.count - 1, 'other string')} like it, {light}. "
        f"That is {watts(lost)}. {cause}.",
        Size(loss=share),
        lost_watts=lost,
        evidence={
            "fraction": share,
            "uncertainty": ratio * doubt,
            "current_ratio": current,
            "peers": usual.count - 1,
            "panels": level.panels,
        },
    )
    return replace(finding, string_lost_watts=lost)
