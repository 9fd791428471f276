"""Which columns are voltage and current, their units and signs, and where a sweep ends."""

from itertools import accumulate, combinations, pairwise, product
from typing import NamedTuple, Protocol

import numpy as np

from dcu.core.errors import DcuError
from dcu.tables.headings import choose_columns, listed, match_columns, read_heading
from dcu.tables.labels import KEY_POINTS, Fact, meaning, square_metres
from dcu.tables.options import CURRENT_UNITS, VOLTAGE_UNITS, ReadOptions
from pv_modules.diode import Floats

_NAME_COLUMNS = "Give --voltage-column and --current-column."
# The largest cells give about 20 A, and strings are built for up to 1,500 V.
_PANEL_CURRENT = 30.0
_CELL_VOLTAGE = 1.3
# Beyond these, a column with no stated unit is more likely in mA or mV.
_MAX_CURRENT, _MAX_VOLTAGE = 100.0, 2000.0
# Beyond these, not even a stated unit is believed: no tracer takes a whole plant.
_IMPOSSIBLE = {"voltage": 5000.0, "current": 1000.0}
# One lit substring of three keeps the curve level over this share of Voc.
_BEFORE_FIRST_STEP = 0.1
# A search of every triple of columns stays quick up to here.
_MAX_UNNAMED = 12
_KEY_POINTS = {"voc", "uoc", "isc", "jsc", "vmp", "imp", "vmpp", "umpp", "impp", "oc", "sc", "mpp"}
_DERIVED = {"set", "setpoint", "fit", "model", "stc", "corr", "corrected", "ref", "error", "std"}
# The single-diode model has five parameters.
MIN_POINTS = 5
# Even a perfectly square curve, evenly sampled, correlates more strongly than this.
_CORRELATION = -0.25
# Light may drift during a sweep, but the current does not rise by more than this share.
_RISE = 0.2
# A dark curve generates only its meter's offset, far below this share of its forward current.
_OFFSET = 0.01
# Noise and ringing turn the voltage back by less than this share of its range.
_REVERSAL = 0.4
# Within one sweep, no single step goes back by more than this share.
_JITTER = 0.1
# No meter resolves fewer volts or amperes.
_RESOLUTION = 1e-15


class Pair(NamedTuple):
    voltage: int
    current: int
    note: str | None = None


class Table(Protocol):
    @property
    def headings(self) -> tuple[str, ...]: ...

    def column(self, index: int) -> Floats: ...


class Columns:
    """A table's columns that hold numbers, and what their headings say."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.texts, self.options = table.headings, options
        self.headings = [read_heading(text) for text in self.texts]
        values = {k: table.column(k) for k in range(len(self.texts))}
        counts = {k: np.count_nonzero(np.isfinite(x)) for k, x in values.items()}
        self.values = {k: x for k, x in values.items() if counts[k]}
        self._names = {k: self.texts[k] for k in self.values}
        self._results = [k for k in self.values if _is_result(self.texts[k])]
        # A few numbers beside a long table are notes.
        least = min(MIN_POINTS, max(counts.values(), default=0) // 2)
        series = [k for k in self.values if counts[k] >= least and k not in self._results]
        self._roles = match_columns((k, self.texts[k]) for k in series)
        self.named = "voltage" in self._roles or "current" in self._roles

    @property
    def _listed(self) -> str:
        return f"columns {listed(self._names)}"

    def pairs(self) -> list[Pair]:
        """By option, then by heading, then by the numbers."""
        given = self.options
        chosen = choose_columns(
            self._names, voltage=given.voltage_column, current=given.current_column
        )
        amps = chosen.get("current", [])
        volts = chosen.get("voltage") or [k for k in self._holding("voltage") if k not in amps]
        amps = amps or [k for k in self._holding("current") if k not in volts]
        if len(self._results) > 1 and not chosen and not (volts and amps):
            results = ", ".join(self.texts[k] for k in self._results[:4])
            raise DcuError(
                f"it is a table of results ({results}), with no curve. Export the curves."
            )
        if not volts and not amps:
            return [self._ordered(a, b) for a, b in self._unnamed_pairs()]
        volts, amps = volts or self._partners(amps), amps or self._partners(volts)
        if len(volts) == len(amps):
            return [Pair(v, i) for v, i in zip(volts, amps, strict=True)]
        if min(len(volts), len(amps)) == 1:
            return [Pair(v, i) for v in volts for i in amps]
        raise DcuError(f"voltages and currents do not pair up in {self._listed}. {_NAME_COLUMNS}")

    def in_si(self, pair: Pair, area: Fact | None = None) -> tuple[Floats, Floats]:
        """A current density needs the area. Without a unit, that is taken in the density's."""
        current, sure, factor = self.headings[pair.current], self.units_from(pair), 1.0
        if not sure["current"] and (current.words[:1] == ("j",) or "density" in current.words):
            raise DcuError(
                f"{self._label(pair.current)} is a current density, and has no unit. Give "
                "--current-unit to read it as the current of one unit of area."
            )
        if current.per_area and not self.options.current_unit:
            if area is None:
                raise DcuError(
                    f"{self._label(pair.current)} is a current density, and the area is not known. "
                    "Give --current-unit to read it as the current of one unit of area."
                )
            factor = area.value / ((area.has_unit and square_metres(current.text)) or 1)
        v, i = self._scaled(pair)
        i = i * factor
        for role, x, unit, usual in (
            ("voltage", v, "V", _MAX_VOLTAGE),
            ("current", i, "A", _MAX_CURRENT),
        ):
            top, label = _peak(x), self._label(getattr(pair, role))
            if not sure[role] and top > usual:
                raise DcuError(
                    f"the {role} ({label}) reaches {top:g} and has no unit. Give --{role}-unit "
                    f"m{unit} or --{role}-unit {unit}, and --decimal if its decimal mark was "
                    "misread."
                )
            if sure[role] == "heading" and top > _IMPOSSIBLE[role]:
                raise DcuError(
                    f"the {role} ({label}) reaches {top:g} {unit}, which no string gives. Give "
                    f"--{role}-unit if its heading is wrong, or --decimal if its decimal mark was "
                    "misread."
                )
        return v, i

    def units_from(self, pair: Pair) -> dict[str, str]:
        """For voltage and current: "option", "heading", or "" where the unit is assumed."""
        voltage, current = self.headings[pair.voltage], self.headings[pair.current]
        # A lone V names the quantity, whatever its unit.
        volts = "heading" if voltage.words[1:] and voltage.scale else ""
        amps = "heading" if current.scale else ""
        return {
            "voltage": "option" if self.options.voltage_unit else volts,
            "current": "option" if self.options.current_unit else amps,
        }

    def assumed(self, pair: Pair) -> list[str]:
        """What was guessed about a pair."""
        stated = self.options.current_unit or self.headings[pair.current].scale
        notes = [pair.note] if pair.note else []
        if not stated and (top := _peak(self.values[pair.current])) > _PANEL_CURRENT:
            notes.append(
                f"The current has no unit and was read as {top:.3g} A, more than one panel gives. "
                "If it is in mA, give --current-unit mA."
            )
        return notes

    def _label(self, column: int) -> str:
        return self.texts[column] or f"column {column + 1}"

    def _scaled(self, pair: Pair) -> tuple[Floats, Floats]:
        given, v, i = self.options, pair.voltage, pair.current
        volts = VOLTAGE_UNITS.get(given.voltage_unit or "") or self.headings[v].scale or 1
        amps = CURRENT_UNITS.get(given.current_unit or "") or self.headings[i].scale or 1
        return self.values[v] * volts, self.values[i] * amps

    def _peaks(self, pair: Pair) -> list[float]:
        return [_peak(x) for x in self._scaled(pair)]

    def _holding(self, role: str) -> list[int]:
        found = self._roles.get(role, [])
        found = [k for k in found if not is_derived(self.texts[k])] or found
        return [k for k in found if not self.headings[k].per_area] or found

    def _free(self) -> list[int]:
        """The columns that vary and whose headings name nothing else."""
        x = self.values
        return [k for k in self._roles.get(None, []) if np.nanmax(x[k]) > np.nanmin(x[k])]

    def _partners(self, known: list[int]) -> list[int]:
        free = [k for k in self._free() if k not in known]
        if len(free) > 1:
            free = [k for k in free if not _counts(self.values[k])]
            free = [k for k in free if any(is_curve(self.values[j], self.values[k]) for j in known)]
        if not free:
            raise DcuError(
                f"there are no numbers for both voltage and current in {self._listed}. "
                f"If it holds an I-V curve: {_NAME_COLUMNS}"
            )
        return free

    def _unnamed_pairs(self) -> list[tuple[int, int]]:
        free, x = self._free(), self.values
        if len(free) > 2:
            # A voltage may itself step by one, so an index goes only if a curve is left.
            rest = [k for k in free if not _counts(x[k])]
            if any(is_curve(x[a], x[b]) for a, b in combinations(rest[:_MAX_UNNAMED], 2)):
                free = rest
        searched = free[:_MAX_UNNAMED]
        curves = [(a, b) for a, b in combinations(searched, 2) if is_curve(x[a], x[b])]
        if not curves:
            raise DcuError(
                "no two columns make an I-V curve, in which the current falls as the voltage "
                f"rises. It may be dark, constant or other data. If not: {_NAME_COLUMNS}"
            )
        powered = [(a, b) for a, b in curves if any(_is_power(x[k], x[a], x[b]) for k in searched)]
        if powered and len(free) <= _MAX_UNNAMED:
            return powered
        beside = list(zip(free[::2], free[1::2], strict=False))
        if len(free) % 2 == 0 and all(is_curve(x[a], x[b]) for a, b in beside):
            return beside
        if len(free) == 3 and (free[1], free[2]) in curves and np.all(np.diff(x[free[0]]) > 0):
            return [(free[1], free[2])]  # The first is a clock.
        if curves == [(free[0], k) for k in searched[1:]]:
            return [(free[0], k) for k in free[1:]]
        if len(curves) == 1:
            return curves
        raise DcuError(f"several of {self._listed} could be voltage and current. {_NAME_COLUMNS}")

    def _ordered(self, a: int, b: int) -> Pair:
        """By size where the shape allows it, and by shape alone only for a single cell."""
        fitting, flats = [], {}
        for pair in (Pair(a, b), Pair(b, a)):
            v, i = self._scaled(pair)
            both = np.isfinite(v + i)
            v, i = v[both], i[both]
            sign_v, sign_i = generating_signs(v, i) or generating_signs(i, v) or (1, 1)
            v, i = v * sign_v, i * sign_i
            if v.max() <= 0 or i.max() <= 0:
                continue
            flat = flats[pair] = _flatness(v, i)
            # A shunt or a step can tilt the flat leg, but seldom to four times the other's slope.
            level = max(flat, _flatness(v, i, _BEFORE_FIRST_STEP)) > 0.25
            panel = v.max() > max(1.5 * i.max(), _CELL_VOLTAGE) and level
            if (panel and i.max() < _PANEL_CURRENT) or flat > 2:
                fitting.append(pair)
        if len(fitting) == 2:
            peaks = {pair: self._peaks(pair) for pair in fitting}
            cells = [p for p in fitting if flats[p] > 2 and peaks[p][0] < _CELL_VOLTAGE]
            panels = [p for p, (v, i) in peaks.items() if v < _MAX_VOLTAGE and i < _PANEL_CURRENT]
            fitting = cells or panels
        if len(fitting) != 1:
            raise DcuError(
                f"neither headings nor shape tell whether {self._label(a)} or {self._label(b)} "
                f"is the voltage. {_NAME_COLUMNS} If they are not in V and A, give --voltage-unit "
                "or --current-unit."
            )
        pair, given = fitting[0], self.options
        note = (
            f"Read {self._label(pair.voltage)} as voltage in {given.voltage_unit or 'V'} and "
            f"{self._label(pair.current)} as current in {given.current_unit or 'A'}."
        )
        return Pair(pair.voltage, pair.current, note)


def is_derived(heading: str) -> bool:
    """Whether a series was computed, and not measured."""
    return not _DERIVED.isdisjoint(read_heading(heading).words)


def _is_result(heading: str) -> bool:
    meant = meaning(heading)
    named = meant is not None and (meant.kind in KEY_POINTS or meant.kind == "merit")
    return named or not _KEY_POINTS.isdisjoint(read_heading(heading).words)


def _peak(x: Floats) -> float:
    return float(np.fmax.reduce(np.abs(x), initial=0))


def _counts(x: Floats) -> bool:
    """Whether a column numbers the rows or the curves."""
    return bool(np.all(x == np.round(x)) and np.isin(np.diff(x), (0, 1)).mean() > 0.9)


def _is_power(p: Floats, a: Floats, b: Floats) -> bool:
    known = np.isfinite(p + a + b)
    power, product = np.abs(p[known]), np.abs(a * b)[known]
    if p is a or p is b or not power.any():
        return False
    # The power may be in mW, and is rounded in print.
    return any(np.abs(power - product * s).max() < 0.02 * power.max() for s in (1, 1e3, 1e-3))


def generating_signs(v: Floats, i: Floats, rough: bool = False) -> tuple[int, int] | None:
    """The signs that put a falling curve in the first quadrant; None if there is no such curve.

    A `rough` curve need only start high and end low, as when the light changed on the way.
    """
    best, most = None, 2
    for sign_v, sign_i in product((1, -1), repeat=2):
        inside = (v >= 0 if sign_v > 0 else v <= 0) & (i >= 0 if sign_i > 0 else i <= 0)
        if np.count_nonzero(inside) > most:
            x, y = sign_v * v[inside], sign_i * i[inside]
            if y.max() > _OFFSET * np.abs(i).max() and _falls(x, y, rough):
                best, most = (sign_v, sign_i), len(x)
                if 2 * most > len(v) + 2:
                    break
    # Noise about zero fills every quadrant, and may fall in one by chance.
    return None if rough and 2 * most <= len(v) else best


def is_curve(a: Floats, b: Floats) -> bool:
    """Whether two columns make an I-V curve, in either order."""
    both = np.isfinite(a + b)
    return generating_signs(a[both], b[both]) is not None


def _flatness(v: Floats, i: Floats, share: float = 0.25) -> float:
    """Above 1 if `v` looks like the voltage: a curve is flatter at Isc than it is steep at Voc."""
    return _sag(i, v, share) / _sag(v, i, share)


def split_sweeps(v: Floats, i: Floats) -> list[slice]:
    """Consecutive sweeps, there and back or with a jump between. Unsorted points stay one."""
    steps = v[1:] - v[:-1]
    if len(v) < 2 * MIN_POINTS or np.abs(steps).sum() < (1 + _REVERSAL) * (v.max() - v.min()):
        return [slice(None)]
    turns = _turning_points(v)
    if len(turns) < 3:
        return [slice(None)]
    cuts, swept = [], False
    for start, end in pairwise(turns):
        steps = np.abs(np.diff(v[start : end + 1]))
        jumps = steps.max() > 0.8 * abs(v[end] - v[start])
        if jumps:
            cuts.append(start + int(steps.argmax()) + 1)
        elif swept:
            cuts.append(start + 1)
        swept = not jumps
    # Many tracers take Voc or Isc apart from the sweep.
    cuts = [cut for cut in cuts if MIN_POINTS <= cut <= len(v) - MIN_POINTS]
    parts = [slice(a, b) for a, b in pairwise([0, *cuts, len(v)])]
    return parts if all(_whole_sweep(v[p], i[p]) for p in parts) else [slice(None)]


def _falls(x: Floats, y: Floats, rough: bool) -> bool:
    (left, right), (low, high) = ((z.min(), z.max()) for z in (x, y))
    if right - left <= max(0.1 * right, _RESOLUTION) or high - low <= max(0.1 * high, _RESOLUTION):
        return False
    x, y = (x - left) / (right - left), y / high
    bins = np.minimum(x * 8, 7).astype(int)
    ranked, levels, start = y[np.lexsort((y, bins))], [], 0
    for size in filter(None, np.bincount(bins).tolist()):
        levels.append(float(ranked[start + (size - 1) // 2] + ranked[start + size // 2]) / 2)
        start += size
    if rough:
        falls = levels[0] > (1 - _RISE) * max(levels) and levels[-1] < levels[0] / 2
    else:
        falls = max(a - b for a, b in zip(levels, accumulate(levels, min), strict=True)) < _RISE
    x, y = x - x.sum() / len(x), y - y.sum() / len(y)
    return bool(falls and x @ y < _CORRELATION * ((x @ x) * (y @ y)) ** 0.5)


def _sag(x: Floats, y: Floats, share: float) -> float:
    """The part of y that is lost over the first share of x; never quite zero."""
    order = np.argsort(x)
    start, end = np.interp([0, x.max() * share], x[order], y[order])
    return max(float(start - end) / float(y.max()), 0) + 0.002


def _turning_points(v: Floats) -> list[int]:
    values, band = v.tolist(), _REVERSAL * float(np.ptp(v))
    turns, extreme, direction = [0], 0, 0
    for k, value in enumerate(values):
        change = value - values[extreme]
        if change * direction > 0:
            extreme = k
        elif abs(change) > band:
            if direction:
                turns.append(extreme)
            extreme, direction = k, 1 if change > 0 else -1
    return [*turns, extreme]


def _whole_sweep(v: Floats, i: Floats) -> bool:
    if len(v) < MIN_POINTS or np.ptp(i) <= 0.6 * np.abs(i).max():
        return False
    # Unsorted points also turn often, but go both ways in between. Voc and Isc may stand apart.
    steps = np.diff(v)[1:-1]
    return min(steps.max(), -steps.min()) < _JITTER * np.ptp(v) and is_curve(v, i)
