"""Reads a table of time, voltage and current."""

from collections import Counter
from pathlib import Path

import numpy as np

from dcu.core.errors import DcuError
from dcu.methods.transient.options import CURRENT_SIGNS, TIME_UNITS, SwingOptions
from dcu.tables.blocks import Block, dropped, find_blocks, join_blocks, unread, upright
from dcu.tables.formats import only_sheets, open_file
from dcu.tables.headings import choose_columns, match_columns, read_heading
from dcu.tables.options import CURRENT_UNITS, VOLTAGE_UNITS
from pv_modules.diode import Floats

_QUANTITIES = ("time", "voltage", "current")
_UNITS = {"time": TIME_UNITS, "voltage": VOLTAGE_UNITS, "current": CURRENT_UNITS}
# Beyond these, numbers with no stated unit are hardly in SI: a step of 1 ms shows no panel's
# capacitance, no system exceeds 1,500 V, and no panel gives 40 A.
_PLAUSIBLE = {"time": 0.99e-3, "voltage": 1500.0, "current": 40.0}
# A panel's volts outnumber its amperes at least this many times.
_VOLTS_PER_AMPERE = 1.5
# A passive panel's delivered current falls as its voltage rises; stored charge only blurs that.
_CLEAR_CORRELATION = 0.7

_Swing = tuple[Floats, Floats, Floats, tuple[str, ...]]


def read_swing(path: Path | str, options: SwingOptions | None = None) -> _Swing:
    """Read a swing from the longest table in a file.

    Parameters
    ----------
    path : Path or str
        A table of time, voltage and current.
    options : SwingOptions, optional
        What the file does not say.

    Returns
    -------
    t, v, i, notes
        Rising seconds, volts, amperes out of the panel, and what was assumed or dropped.
    """
    options = options or SwingOptions()
    with open_file(Path(path), options) as content:
        pages = (find_blocks(upright(sheet)) for sheet in only_sheets(content))
        return _read([b for blocks in pages for b in join_blocks(blocks, _carries_on)], options)


def _carries_on(before: Block, block: Block) -> bool:
    """Whether a column rises through both, as the time of one swing does."""
    rows = [r for b in (before, block) for r in (*b.rows[:: len(b.rows) // 100 + 1], b.rows[-1])]
    for k in before.rows[-1].numeric & block.rows[0].numeric:
        both = np.array([row.number(k) for row in rows])
        steps = np.diff(both[np.isfinite(both)])
        if (steps >= 0).all() and steps.any():
            return True
    return False


def _read(blocks: list[Block], options: SwingOptions) -> _Swing:
    blocks = [block for block in blocks if len(_numeric(block)) >= len(_QUANTITIES)]
    if not blocks:
        raise DcuError("it has no table with three columns of numbers: time, voltage and current.")
    block = max(blocks, key=lambda b: len(b.rows))
    notes = unread(block, blocks)
    columns = _columns(block, options, notes)
    table = np.array([block.column(columns[quantity]) for quantity in _QUANTITIES])
    whole = np.isfinite(table).all(axis=0)
    if whole.sum() < 2:
        raise DcuError("fewer than two rows hold a time, a voltage and a current.")
    notes += dropped(whole, block.lines, lost=block.lost)
    table = np.unique(table[:, whole], axis=1)
    # A simulator may write both sides of a step at one instant; more than that is rounding.
    if np.mean(np.diff(table[0]) == 0) > 0.1:
        raise DcuError(
            "many rows share their time with another. Save the times with more digits, and one "
            "swing to a file."
        )
    t, v, i = (
        values * _scale(quantity, values, block.headings[columns[quantity]], options)
        for quantity, values in zip(_QUANTITIES, table, strict=True)
    )
    if v.mean() < 0:
        v = -v
        notes.append("The voltage was negative, so its sign was reversed.")
    sign = CURRENT_SIGNS[options.current_sign] if options.current_sign else _sign(v, i)
    if sign < 0 and not options.current_sign:
        notes.append("Current into the panel was taken as positive; --current-sign overrides that.")
    return t, v, sign * i, tuple(notes)


def _numeric(block: Block) -> list[int]:
    rows = block.rows[:: len(block.rows) // 100 + 1]
    counts = Counter(k for row in rows for k in row.numeric)
    return sorted(k for k in counts if 2 * counts[k] > len(rows))


def _columns(block: Block, options: SwingOptions, notes: list[str]) -> dict[str, int]:
    """By option, then by heading, then by the numbers."""
    wanted = {quantity: getattr(options, f"{quantity}_column") for quantity in _QUANTITIES}
    chosen = choose_columns(dict(enumerate(block.headings)), **wanted)
    found = {quantity: columns[0] for quantity, columns in chosen.items()}
    rest = (k for k in _numeric(block) if k not in found.values())
    roles = match_columns((k, block.headings[k]) for k in rest)
    for quantity in (q for q in _QUANTITIES if q not in found):
        if len(named := roles.get(quantity, [])) > 1:
            names = " and ".join(repr(block.headings[k]) for k in named[:4])
            raise DcuError(f"{names} could each be the {quantity}. Give --{quantity}-column.")
        if named:
            found[quantity] = named[0]
    if missing := [quantity for quantity in _QUANTITIES if quantity not in found]:
        found |= _guess({k: block.column(k) for k in roles.get(None, [])}, missing)
        taken = ", ".join(f"column {found[quantity] + 1} as {quantity}" for quantity in missing)
        notes.append(f"For want of headings, took {taken}.")
    return found


def _guess(free: dict[int, Floats], missing: list[str]) -> dict[str, int]:
    flags = " and ".join(f"--{quantity}-column" for quantity in missing)
    doubt = DcuError(f"its headings do not say which column is which. Give {flags}.")
    free = {k: values[np.isfinite(values)] for k, values in free.items()}
    if len(free) > len(missing):
        free = {k: values for k, values in free.items() if not np.all(np.diff(values) == 1)}
    if len(free) != len(missing):
        raise doubt
    found = {}
    if "time" in missing:
        steady = [k for k, x in free.items() if abs(np.sign(np.diff(x)).mean()) > 0.95]
        if len(steady) != 1:
            raise doubt
        found["time"] = steady[0]
        del free[steady[0]]
    size = {k: np.abs(values).max() for k, values in free.items()}
    rest = sorted(size, key=lambda k: -size[k])
    if len(rest) == 2 and size[rest[0]] < _VOLTS_PER_AMPERE * size[rest[1]]:
        raise doubt
    return found | dict(zip((q for q in missing if q != "time"), rest, strict=True))


def _scale(quantity: str, values: Floats, heading: str, options: SwingOptions) -> float:
    if unit := getattr(options, f"{quantity}_unit"):
        return _UNITS[quantity][unit]
    stated = read_heading(heading)
    if stated.role == quantity and stated.scale is not None:
        return stated.scale
    size = np.median(np.diff(values)) if quantity == "time" else np.abs(values).max()
    if size > _PLAUSIBLE[quantity]:
        verb = "steps by" if quantity == "time" else "reaches"
        raise DcuError(
            f"the {quantity} {verb} {size:.4g} and has no unit. Give --{quantity}-unit "
            f"({', '.join(_UNITS[quantity])}), or --{quantity}-column if the column is wrong."
        )
    return 1.0


def _sign(v: Floats, i: Floats) -> float:
    together = np.mean((v - v.mean()) * (i - i.mean()))
    if abs(together) > _CLEAR_CORRELATION * v.std() * i.std():
        return -float(np.sign(together))
    return -1.0 if i.mean() < 0 else 1.0
