"""Which columns of a block are voltage and current, and in which units."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from dcu.core.errors import DcuError
from dcu.tables import Block, Heading, read_heading
from dcu.tables.options import CURRENT_UNITS, VOLTAGE_UNITS, ReadOptions
from dcu.tables.shape import flatness, generating_signs, is_curve
from pv_modules.diode import Floats

NAME_COLUMNS = "Give --voltage-column and --current-column."
# The largest cells give about 20 A, and strings are built for up to 1,500 V.
_PANEL_CURRENT = 30.0
_CELL_VOLTAGE = 1.3
# Beyond these, a column with no stated unit is more likely in mA or mV.
_MAX_CURRENT, _MAX_VOLTAGE = 100.0, 2000.0
# One lit substring of three keeps the curve level over this share of Voc.
_BEFORE_FIRST_STEP = 0.1
# A search of every triple of columns stays quick up to here.
_MAX_UNNAMED = 12
_KEY_POINTS = {"voc", "uoc", "isc", "jsc", "vmp", "imp", "vmpp", "umpp", "impp", "oc", "sc", "mpp"}
_DERIVED = {"set", "setpoint", "fit", "model", "stc", "corr", "corrected", "ref", "error", "std"}


@dataclass(frozen=True)
class Pair:
    voltage: int
    current: int
    note: str | None = None


class Columns:
    """A block's columns that hold numbers, and what their headings say."""

    def __init__(self, block: Block, options: ReadOptions) -> None:
        self.texts, self.options = block.headings, options
        self.headings: list[Heading] = [read_heading(text) for text in block.headings]
        values = {k: block.column(k) for k in range(len(block.headings))}
        self.values = {k: x for k, x in values.items() if np.isfinite(x).any()}

    @property
    def named(self) -> bool:
        return bool(self._holding("voltage") or self._holding("current"))

    def pairs(self) -> list[Pair]:
        volts = self._chosen(self.options.voltage_column)
        amps = self._chosen(self.options.current_column)
        if volts and volts == amps:
            raise DcuError("--voltage-column and --current-column name the same column.")
        volts = volts or [k for k in self._holding("voltage") if k not in amps]
        amps = amps or [k for k in self._holding("current") if k not in volts]
        if not volts and not amps:
            return [self._ordered(a, b) for a, b in self._unnamed_pairs()]
        volts, amps = volts or self._partners(amps), amps or self._partners(volts)
        if len(volts) == len(amps):
            return [Pair(v, i) for v, i in zip(volts, amps, strict=True)]
        if min(len(volts), len(amps)) == 1:
            return [Pair(v, i) for v in volts for i in amps]
        raise DcuError(f"voltages and currents do not pair up in {self._list()}. {NAME_COLUMNS}")

    def in_si(self, pair: Pair) -> tuple[Floats, Floats]:
        v, i = self._scaled(pair)
        voltage, current, given = (
            self.headings[pair.voltage],
            self.headings[pair.current],
            self.options,
        )
        if current.per_area and not given.current_unit:
            raise DcuError(
                f"{self.label(pair.current)} is a current density, and the area is not known. "
                "Give --current-unit to read it as the current of one unit of area."
            )
        for x, limit, stated, name in (
            # A lone V names the quantity, whatever its unit.
            (
                v,
                _MAX_VOLTAGE,
                given.voltage_unit or (voltage.words[1:] and voltage.scale),
                "voltage",
            ),
            (i, _MAX_CURRENT, given.current_unit or current.scale, "current"),
        ):
            if not stated and (top := np.nanmax(np.abs(x))) > limit:
                unit = "V" if name == "voltage" else "A"
                raise DcuError(
                    f"the {name} ({self.label(getattr(pair, name))}) reaches {top:g} and has no "
                    f"unit. Give --{name}-unit m{unit} or --{name}-unit {unit}, and --decimal if "
                    "its decimal mark was misread."
                )
        return v, i

    def assumed(self, pair: Pair) -> list[str]:
        """What was guessed about a pair."""
        stated = self.options.current_unit or self.headings[pair.current].scale
        notes = [pair.note] if pair.note else []
        if not stated and (top := np.nanmax(np.abs(self.values[pair.current]))) > _PANEL_CURRENT:
            notes.append(
                f"The current has no unit and was read as {top:.3g} A, more than one panel gives. "
                "If it is in mA, give --current-unit mA."
            )
        return notes

    def label(self, column: int) -> str:
        return self.texts[column] or f"column {column + 1}"

    def _scaled(self, pair: Pair) -> tuple[Floats, Floats]:
        volts = (
            VOLTAGE_UNITS.get(self.options.voltage_unit or "") or self.headings[pair.voltage].scale
        )
        amps = (
            CURRENT_UNITS.get(self.options.current_unit or "") or self.headings[pair.current].scale
        )
        return self.values[pair.voltage] * (volts or 1), self.values[pair.current] * (amps or 1)

    def _list(self) -> str:
        shown = [f"{k + 1} {self.texts[k]}".strip() for k in self.values][:_MAX_UNNAMED]
        return f"columns {', '.join(shown)}"

    def _chosen(self, wanted: str | None) -> list[int]:
        if wanted is None:
            return []
        found = [k for k in self.values if self.texts[k].casefold() == wanted.casefold()]
        found = found or [k for k in self.values if str(k + 1) == wanted]
        if not found:
            raise DcuError(f"no column {wanted!r} holds numbers. Choose from {self._list()}.")
        return found

    def _holding(self, quantity: str) -> list[int]:
        words = {k: set(self.headings[k].words) for k in self.values}
        found = [k for k in words if self.headings[k].quantity == quantity]
        found = [k for k in found if not words[k] & _KEY_POINTS]
        return [k for k in found if not words[k] & _DERIVED] or found

    def _free(self) -> list[int]:
        """The columns that vary and whose headings name nothing else."""
        return [
            k
            for k, x in self.values.items()
            if self.headings[k].quantity is None
            and not _KEY_POINTS.intersection(self.headings[k].words)
            and np.nanmax(x) > np.nanmin(x)
        ]

    def _partners(self, known: list[int]) -> list[int]:
        free = [k for k in self._free() if k not in known]
        if len(free) > 1:
            free = [k for k in free if not _counts(self.values[k])]
            free = [k for k in free if any(is_curve(self.values[j], self.values[k]) for j in known)]
        if not free:
            raise DcuError(
                f"there are no numbers for both voltage and current in {self._list()}. "
                f"If it holds an I-V curve: {NAME_COLUMNS}"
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
                f"rises. It may be dark, constant or other data. If not: {NAME_COLUMNS}"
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
        raise DcuError(f"several of {self._list()} could be voltage and current. {NAME_COLUMNS}")

    def _ordered(self, a: int, b: int) -> Pair:
        """By size where the shape allows it, and by shape alone only for a single cell."""
        fitting = []
        for pair in (Pair(a, b), Pair(b, a)):
            v, i = self._scaled(pair)
            both = np.isfinite(v + i)
            sign_v, sign_i = (
                generating_signs(v[both], i[both]) or generating_signs(i[both], v[both]) or (1, 1)
            )
            v, i = v[both] * sign_v, i[both] * sign_i
            if v.max() <= 0 or i.max() <= 0:
                continue
            flat = flatness(v, i)
            # A shunt or a step can tilt the flat leg, but seldom to four times the other's slope.
            level = max(flat, flatness(v, i, _BEFORE_FIRST_STEP)) > 0.25
            panel = v.max() > max(1.5 * i.max(), _CELL_VOLTAGE) and level
            if (panel and i.max() < _PANEL_CURRENT) or flat > 2:
                fitting.append((pair, flat))
        if len(fitting) == 2:
            fitting = [(p, flat) for p, flat in fitting if flat > 2 and self._is_cell(p)] or [
                (p, flat)
                for p, flat in fitting
                if np.nanmax(np.abs(self._scaled(p)[1])) < _PANEL_CURRENT
                and np.nanmax(np.abs(self._scaled(p)[0])) < _MAX_VOLTAGE
            ]
        if len(fitting) != 1:
            raise DcuError(
                f"neither headings nor shape tell whether {self.label(a)} or {self.label(b)} is "
                f"the voltage. {NAME_COLUMNS} If they are not in V and A, give --voltage-unit "
                "or --current-unit."
            )
        pair = fitting[0][0]
        note = (
            f"Read {self.label(pair.voltage)} as voltage in {self.options.voltage_unit or 'V'} and "
            f"{self.label(pair.current)} as current in {self.options.current_unit or 'A'}."
        )
        return Pair(pair.voltage, pair.current, note)

    def _is_cell(self, pair: Pair) -> bool:
        return bool(np.nanmax(np.abs(self._scaled(pair)[0])) < _CELL_VOLTAGE)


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
