"""Curves at any depth of a JSON document, each with what the objects around it say."""

from collections.abc import Iterator, Mapping

import numpy as np

from dcu.tables.columns import MIN_POINTS
from dcu.tables.headings import is_unit, read_heading
from dcu.tables.labels import KEY_POINTS, Entry, Facts, gather, meaning
from dcu.tables.records import Record, record_of, unpack
from dcu.tables.sheet import OVERFLOW, parse_number
from pv_modules.diode import Floats

_MAX_DEPTH = 20
_VALUES = ("values", "value", "data")

_Named = list[tuple[str, Floats]]


def nested_records(document: Mapping[str, object]) -> list[Record]:
    records = list(_walk(document, {}, {}, ()))
    # Beside series with the right names, other lists are settings and spectra.
    return [record for record in records if _is_named(record)] or records


def _is_named(record: Record) -> bool:
    return any(read_heading(text).role in ("voltage", "current") for text in record.headings)


def _walk(
    node: object, facts: Facts, units: dict[str, str], path: tuple[str, ...]
) -> Iterator[Record]:
    if len(path) > _MAX_DEPTH:
        return
    if isinstance(node, list):
        if named := _points(node):
            yield _record(named, facts, units, path)
            return
        # Key points above several curves are those of none.
        facts = {k: x for k, x in facts.items() if k not in KEY_POINTS or len(node) == 1}
        for k, item in enumerate(node, 1):
            if isinstance(item, dict | list):
                yield from _walk(item, facts, units, (*path, str(k)))
    elif isinstance(node, dict):
        entries = list(_entries(node))
        facts, units = facts | gather(entries), units | _units(entries)
        series = {key: _series(key, value) for key, value in node.items()}
        named = [each for found in series.values() for each in found]
        if table := _table(node):
            yield _record(table, facts, units, path)
            return
        if len(named) > 1:
            yield _record(named, facts, units, path)
        for key, value in node.items():
            if not series[key] and isinstance(value, dict | list):
                # Curves may be filed under their times.
                dated = gather([Entry("time", key)])
                yield from _walk(value, facts | dated, units, (*path, key))


def _record(named: _Named, facts: Facts, units: dict[str, str], path: tuple[str, ...]) -> Record:
    for k, (text, values) in enumerate(named):
        heading = read_heading(text)
        if heading.role in units and not (heading.words[1:] and heading.scale):
            named[k] = f"{text} ({units[heading.role]})", values
    return record_of(named, facts, " ".join(filter(None, path)))


def _entries(node: Mapping[str, object], within: str = "") -> Iterator[Entry]:
    """An object's single values, and those of the objects in it that hold no series."""
    for key, value in node.items():
        if isinstance(value, dict) and "value" in value:
            key, value = f"{key} {value.get('unit') or ''}".strip(), value["value"]
        if isinstance(value, str | int | float):
            plain = within.lower() != "units" and meaning(key) and not _is_rating(within)
            yield Entry(key if plain else f"{within} {key}".strip(), str(value), _number(value))
        elif isinstance(value, dict) and not within and list not in map(type, value.values()):
            yield from _entries(value, key or "-")


def _is_rating(key: str) -> bool:
    return any(word in key.lower() for word in ("stc", "nominal", "rated", "datasheet", "ref"))


def _units(entries: list[Entry]) -> dict[str, str]:
    """As in "current_unit": "mA", or "units": {"current": "mA"}."""
    given = (entry for entry in entries if "unit" in entry.label.lower() and is_unit(entry.text))
    return {read_heading(f"({entry.text})").role or "": entry.text for entry in given}


def _series(key: str, value: object) -> _Named:
    if isinstance(value, str):
        return unpack(key, value)
    if isinstance(value, dict):
        unit = value.get("unit") or value.get("units")
        if isinstance(unit, str):
            return [s for name in _VALUES for s in _series(f"{key} ({unit})", value.get(name))]
        # As pandas writes a column.
        value = list(value.values()) if all(name.isdigit() for name in value) else None
    if not isinstance(value, list) or not value or isinstance(value[0], dict | list):
        return []
    numbers = _numbers(value)
    return [(key, numbers)] if np.isfinite(numbers).sum() > 1 else []


def _table(node: Mapping[str, object]) -> _Named:
    """From headings in one list and rows in another."""
    names = node.get("columns") or node.get("headers") or node.get("fields")
    rows = node.get("data") or node.get("rows") or node.get("values")
    if not (isinstance(names, list) and isinstance(rows, list)):
        return []
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        return []
    return [s for k, name in enumerate(names) for s in _series(str(name), [r[k] for r in rows])]


def _points(items: list[object]) -> _Named:
    """From a list of points, each an object or a pair, or from a pair of series."""
    objects = [item for item in items if isinstance(item, dict)]
    lists = [item for item in items if isinstance(item, list)]
    if len(objects) == len(items) >= MIN_POINTS:
        if any(isinstance(x, dict | list) or len(str(x)) > 40 for x in objects[0].values()):
            return []
        named = [s for key in objects[0] for s in _series(key, [o.get(key) for o in objects])]
    elif len(lists) == len(items) and len({len(item) for item in lists}) == 1:
        columns = lists if len(lists) <= 3 else list(map(list, zip(*lists, strict=True)))
        named = [s for column in columns for s in _series("", column)]
    else:
        return []
    return named if len(named) > 1 else []


def _numbers(values: list[object]) -> Floats:
    try:
        if (numbers := np.array(values, dtype=float)).ndim == 1:
            return numbers
    except (TypeError, ValueError, OverflowError):
        pass
    return np.array([_number(value) for value in values])


def _number(value: object) -> float:
    if isinstance(value, str):
        value = parse_number(value)
    return float(value) if isinstance(value, int | float) and abs(value) < OVERFLOW else np.nan
