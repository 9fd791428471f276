"""Curves from our own files: a scan's JSON, and the exported table of points."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from dcu.core.errors import DcuError
from dcu.core.simulated import is_simulated
from dcu.core.wording import counted, numbered
from dcu.tables.file_curve import FileCurve, complete_points
from dcu.tables.formats import JsonObject
from dcu.tables.sheet import OVERFLOW, Row, Sheet, parse_number
from dcu.tables.times import has_date, parse_time

_SCAN = ("site", "string", "scan", "time")
_CONDITIONS = {"irradiance": "irradiance_w_m2", "temperature": "temperature_c"}
_REQUIRED = {"scan", "position", "uid", "voltage_v", "current_a"}
_OTHER_TABLES = {
    "pmp_w": "panels",
    "resistance_ohm": "links",
    "severity": "findings",
    "frequency_hz": "spectra",
}


def is_scan(document: JsonObject) -> bool:
    panels = document.get("panels")
    return isinstance(panels, list) and any(isinstance(p, dict) and "v" in p for p in panels)


def from_scan(document: JsonObject, path: Path) -> list[FileCurve]:
    if not isinstance(panels := document.get("panels"), list):
        raise DcuError(
            "its JSON has no list of panels or points, and no lists of voltages and currents."
        )
    curves, missing = [], []
    for k, panel in enumerate(panels, 1):
        try:
            v, i = (np.array(panel.get(key) or [], dtype=float) for key in "vi")
            if v.ndim != 1 or v.shape != i.shape:
                raise ValueError
        except (AttributeError, TypeError, ValueError, OverflowError):
            raise DcuError(
                f"entry {k} of its panels needs v and i as equally long lists of numbers."
            ) from None
        position = _position(panel.get("position"))
        v, i, notes = complete_points(v, i, range(1, len(v) + 1), "point")
        if not len(v):
            missing.append(f"Panel {position or k} has no curve in {path.name}.")
            continue
        light, heat = (_number(panel.get(key, document.get(key))) for key in _CONDITIONS)
        uid = str(panel["uid"]) if panel.get("uid") else None
        # Curves that were only analysed together need not have shared their light.
        sweep = None if panel.get("source") == "file" else str(path)
        name = f"{path.name}, panel {position or k}"
        curves.append(FileCurve(v, i, name, light, heat, uid, position, sweep, notes))
    if not curves:
        raise DcuError("none of its panels has a curve. Scan the string again.")
    simulated = is_simulated(document.get("simulated"), (curve.uid for curve in curves))
    curves = [replace(curve, simulated=simulated) for curve in curves]
    return [replace(curves[0], notes=(*curves[0].notes, *missing)), *curves[1:]]


def from_points(sheet: Sheet, path: Path) -> list[FileCurve]:
    """Empty unless the sheet is our table of points."""
    tops = (k for k, row in enumerate(sheet.rows[:20]) if set(_names(row)) >= _REQUIRED)
    if (top := next(tops, None)) is None:
        _refuse_other_table(sheet)
        return []
    names = _names(sheet.rows[top])
    at = defaultdict(lambda: len(names), {name: k for k, name in enumerate(names)})
    panels = defaultdict(list)
    for row in sheet.rows[top + 1 :]:
        scan = tuple(row.text(at[name]) for name in _SCAN)
        panels[scan, row.text(at["position"]), row.text(at["uid"])].append(row)
    # A row of totals, or one whose labels were retyped, belongs to no curve.
    strays = [panels.pop(key)[0].line for key in list(panels) if len(panels[key]) == 1]
    several = len({scan for scan, _, _ in panels}) > 1
    simulated = {
        scan
        for (scan, _, uid), rows in panels.items()
        if is_simulated(rows[0].text(at["simulated"]), [uid])
    }
    curves = []
    for (scan, place, uid), rows in panels.items():
        v, i = (np.array([r.number(at[name]) for r in rows]) for name in ("voltage_v", "current_a"))
        v, i, notes = complete_points(v, i, [row.line for row in rows])
        if len(v):
            light, heat = (_number(rows[0].number(at[name])) for name in _CONDITIONS.values())
            position = _position(rows[0].number(at["position"]))
            origin = " ".join(filter(None, (*scan[:2], f"scan {scan[2]}"))) if several else ""
            name = ", ".join(filter(None, (path.name, origin, f"panel {place or uid}")))
            sweep = "|".join((str(path), *scan))
            curve = FileCurve(v, i, name, light, heat, uid or None, position, sweep, notes)
            time = parse_time(scan[3]) if has_date(scan[3]) else None
            curves.append(
                replace(curve, time=time, string=scan[1] or None, simulated=scan in simulated)
            )
        else:
            strays += [row.line for row in rows]
    if strays and curves:
        note = f"Skipped {counted(len(strays), 'row')} of no curve: {numbered('line', strays)}."
        curves[0] = replace(curves[0], notes=(*curves[0].notes, note))
    return curves


def has_simulated_rows(sheet: Sheet) -> bool:
    names = _names(sheet.rows[0]) if sheet.rows else []
    return "simulated" in names and any(
        is_simulated(row.text(names.index("simulated"))) for row in sheet.rows[1:]
    )


def _refuse_other_table(sheet: Sheet) -> None:
    """Its columns of volts and amperes would pass for a curve. A workbook has the points too."""
    names = set(_names(sheet.rows[0])) if sheet.rows and not sheet.name else set()
    for column, table in _OTHER_TABLES.items():
        if names >= {*_SCAN, column}:
            raise DcuError(f"it is a table of {table}, with no curves. Export --table points.")


def _names(row: Row) -> list[str]:
    return ["_".join(re.findall(r"[a-z0-9]+", text.lower())) for text in row.texts]


def _number(value: object) -> float | None:
    if isinstance(value, str):
        value = parse_number(value)
    return float(value) if isinstance(value, int | float) and abs(value) < OVERFLOW else None


def _position(value: object) -> int | None:
    number = _number(value)
    return int(number) if number and number >= 1 else None
