"""Cuts one block of numbers into its curves: by column, by label, and by sweep."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dcu.core.errors import DcuError
from dcu.core.wording import counted
from dcu.tables import OVERFLOW, Block, conditions
from dcu.tables.columns import Columns, Pair
from dcu.tables.file_curve import FileCurve
from dcu.tables.shape import MIN_POINTS, generating_signs, is_curve, split_sweeps
from pv_modules.diode import Floats

_LABELS = {"id", "uid", "curve", "panel", "module", "position", "string", "sweep", "scan", "name"}
_LABELS |= {"serial", "trace", "run", "site", "device", "cell"}


def complete_points(
    v: Floats, i: Floats, places: list[int], noun: str = "line"
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Without the points that lack a value, and a note that says so."""
    whole = (np.abs(v) < OVERFLOW) & (np.abs(i) < OVERFLOW)
    if whole.all():
        return v, i, ()
    count, first = int((~whole).sum()), places[int(whole.argmin())]
    note = f"Dropped {counted(count, 'row')} with a missing value, first at {noun} {first}."
    return v[whole], i[whole], (note,)


def traces(block: Block, columns: Columns) -> Iterator[FileCurve]:
    """Unchecked, and named only by what tells them apart within the block."""
    pairs = columns.pairs()
    # Panels that carry the same current at every point are in series, so they share a sweep.
    series = len(pairs) > 1 and len({pair.current for pair in pairs}) == 1
    for number, pair in enumerate(pairs, 1):
        v, i = columns.in_si(pair)
        title = _title(block, columns, pairs, number) if len(pairs) > 1 else ""
        for label, rows in _groups(block, columns, pair).items():
            # Beside a longer curve, a shorter one ends in empty cells.
            while (
                len(pairs) > 1
                and rows
                and not all(block.rows[rows[-1]].text(k) for k in (pair.voltage, pair.current))
            ):
                rows.pop()
            x, y, notes = complete_points(v[rows], i[rows], [block.rows[r].line for r in rows])
            kept = [r for r in rows if abs(v[r]) < OVERFLOW and abs(i[r]) < OVERFLOW]
            parts = split_sweeps(x, y) if kept else [slice(None)]
            for k, part in enumerate(parts, 1):
                names = (title, label, f"sweep {k}" if len(parts) > 1 else "")
                yield FileCurve(
                    x[part],
                    y[part],
                    ", ".join(filter(None, names)),
                    conditions.logged(block, kept[part], "irradiance"),
                    conditions.logged(block, kept[part], "temperature"),
                    sweep=f"{block.rows[0].line}|{label}|{k}" if series else None,
                    notes=(*notes, *columns.assumed(pair)) if k == 1 else (),
                )


def checked(curve: FileCurve) -> FileCurve:
    """With generated current positive. Raises DcuError if it is no I-V curve."""
    v, i = curve.v, curve.i
    if len(v) < MIN_POINTS:
        raise DcuError(f"it has {counted(len(v), 'point')}; a curve needs at least {MIN_POINTS}.")
    for values, name in ((v, "voltage"), (i, "current")):
        if np.ptp(values) == 0:
            raise DcuError(
                f"the {name} is {values[0]:g} throughout, so it is no I-V curve. "
                "Check the tracer's leads, or give --voltage-column and --current-column."
            )
    signs = generating_signs(v, i)
    if signs is None:
        raise DcuError(
            "it is no I-V curve of a lit panel: generated current does not fall as the voltage "
            "rises. It may be a dark curve, a sweep that stops before the knee, or other data. "
            "If the wrong columns were read, give --voltage-column and --current-column."
        )
    return replace(curve, v=v * signs[0] + 0.0, i=i * signs[1] + 0.0)


def _title(block: Block, columns: Columns, pairs: list[Pair], number: int) -> str:
    pair = pairs[number - 1]
    for side in ("current", "voltage"):
        texts = [columns.texts[getattr(p, side)] for p in pairs]
        if all(texts) and len(set(texts)) == len(texts):
            return texts[number - 1]
    above = [row.text(min(pair.voltage, pair.current)) for row in block.preamble[-1:]]
    titled = above and above[0] and sum(map(bool, block.preamble[-1].texts)) == len(pairs)
    return above[0] if titled else f"curve {number}"


def _groups(block: Block, columns: Columns, pair: Pair) -> dict[str, list[int]]:
    """The rows of each curve in a long table."""
    v, i = columns.values[pair.voltage], columns.values[pair.current]
    keys = []
    for k, heading in enumerate(columns.headings):
        labels = heading.quantity is None and _LABELS.intersection(heading.words)
        if k not in (pair.voltage, pair.current) and (labels or k not in columns.values):
            sizes = Counter(row.text(k) for row in block.rows)
            if len(sizes) > 1 and len(block.rows) >= MIN_POINTS * len(sizes):
                keys.append(k)
    groups: dict[str, list[int]] = defaultdict(list)
    held = dict.fromkeys(keys, "")
    for r, row in enumerate(block.rows):
        # A label in merged cells stands only in its first row.
        held = {k: row.text(k) or held[k] for k in keys}
        names = (f"{block.headings[k]} {t}" if k in columns.values else t for k, t in held.items())
        groups[" ".join(names).strip()].append(r)
    # A clock or a status flag also repeats, but cuts a curve into pieces.
    whole = sum(
        is_curve(v[rows], i[rows]) and np.nanmin(np.abs(v[rows])) < 0.7 * np.nanmax(np.abs(v[rows]))
        for rows in groups.values()
    )
    return groups if whole > len(groups) / 2 else {"": list(range(len(block.rows)))}
