"""From a file to places. Whatever is in doubt is said, with its line."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dcu.core.errors import DcuError
from dcu.core.wording import numbered
from dcu.site.layout.cells import is_error, is_not_found, is_rounded, read_uid, restore_uid, whole
from dcu.site.layout.forms import Cells, Found, Lines, grid, table
from dcu.store.records import Place
from dcu.tables.formats import only_sheets, open_file
from dcu.tables.options import ReadOptions
from dcu.tables.sheet import Sheet
from dcu.tables.text import decode, split_cells
from pplc.frame import MAX_ADDRESS

_MOST_PROBLEMS = 10
_POSITION = re.compile(r"(?:p|m|#|pos\.?|panel|module)? ?(\d{1,4})", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(total|sum):?", re.IGNORECASE)

_Placed = list[tuple[int, Place]]


@dataclass(frozen=True)
class Layout:
    places: tuple[Place, ...]
    notes: tuple[str, ...]


def read_layout(
    path: Path, scanned: Collection[str] = (), encoding: str | None = None, sheet: str | None = None
) -> Layout:
    """Read where each panel is, and how it is wired.

    Parameters
    ----------
    path : Path
        A table with UIDs, or with strings and positions; or a grid of either.
    scanned : collection of str
        The UIDs from which one that a spreadsheet has mangled can be restored.
    encoding, sheet : str, optional
        As in `ReadOptions`.
    """
    with open_file(path, ReadOptions(decimal="point", encoding=encoding, sheet=sheet)) as content:
        readings = list(_readings(path, only_sheets(content), encoding))
        for form in (table, grid):
            if found := [(name, each) for name, lines in readings if (each := form(lines))]:
                break
        else:
            raise DcuError(
                "no heading row found. It needs a column headed UID with one such as Serial "
                "number, Row or Column; or columns headed String and Position; or a grid whose "
                "cells are UIDs, or strings and positions as in A1.7."
            )
        if len(names := [name for name, _ in found if name]) > 1:
            raise DcuError(f"it has several layouts. Give --sheet one of {', '.join(names)}.")
        return _layout(found[0][1], scanned)


def _readings(path: Path, sheets: list[Sheet], encoding: str | None) -> Iterator[tuple[str, Lines]]:
    """Each way to read the file, the likeliest first."""
    if not any(page.name for page in sheets) and path.is_file():
        # `open_file` finds the separator from numbers, and a layout may have none.
        data = path.read_bytes()
        if not data.startswith((b"PAR1", b"PK")):
            text = decode(data, encoding)
            for separator in "\t;,|" if text.lstrip()[:1] not in "[{" else "":
                lines = split_cells(f"sep={separator}\n{text}")
                yield "", [(line - 1, cells) for line, cells in lines]
    for page in sheets:
        yield page.name, [(row.line, list(row.texts)) for row in page.rows]


def _layout(found: Found, scanned: Collection[str]) -> Layout:
    places: _Placed = []
    notes, problems, odd = [], [], defaultdict(set)
    for line, cells in found.panels:
        if any(_TOTAL.fullmatch(cells.get(name) or "") for name in ("uid", "string")):
            cells = {}
        if unknown := [name for name, text in cells.items() if text and is_not_found(text)]:
            odd[f"Left empty, where a spreadsheet wrote {cells[unknown[0]]}"].add(line)
            cells = cells | dict.fromkeys(unknown)
        try:
            place = _place(cells)
            if typed := cells.get("uid"):
                if restored := restore_uid(typed, scanned):
                    notes.append(f"Line {line}: {typed} is taken for the scanned UID {restored}.")
                place = replace(place, uid=restored or read_uid(typed))
        except DcuError as error:
            problems.append(f"line {line}: {error}")
            continue
        if cells.get("position") and not place.position:
            if not place.uid:
                problems.append(
                    f"line {line}: {cells['position']!r} is not a position, which counts from 1 "
                    "at the string's negative end"
                )
            odd["Left out, a position that is not a number from 1"].add(line)
        if place.uid or place.slot:
            places.append((line, place))
        else:
            lacks = "no string or position" if "position" in cells else "no UID"
            odd[f"Passed over, with {lacks}"].add(line)
    places = _with_own_names(places, notes)
    slots = [(line, place) for line, place in places if not place.uid]
    problems += [f"UID {uid} is on {lines}" for (uid,), lines in _repeats(places, "uid")]
    problems += [f"serial {text} is on {lines}" for (text,), lines in _repeats(places, "serial")]
    problems += [
        f"string {s}, position {k} is on {lines}"
        for (s, k), lines in _repeats(slots, "string", "position")
    ]
    if problems or not places:
        shown = problems[:_MOST_PROBLEMS] or ["it has no line with a UID, or a string and position"]
        shown += [f"and {len(problems) - len(shown)} more"] * (len(problems) > len(shown))
        raise DcuError("\n  ".join(["nothing was imported.", *shown]))
    notes += [f"{what}: {numbered('line', lines)}." for what, lines in odd.items()]
    for names in (("row", "column"), ("string", "position")):
        if shared := _repeats(places, *names):
            (first, second), lines = shared[0]
            more = f", and {len(shared) - 1} more places are shared" if len(shared) > 1 else ""
            notes.append(f"{names[0].title()} {first}, {names[1]} {second} is on {lines}{more}.")
    return Layout(tuple(place for _, place in places), (*notes, *found.notes))


def _place(cells: Cells) -> Place:
    """Without its UID."""
    for name, text in cells.items():
        if text and is_error(text):
            what = "UID" if name == "uid" else name.replace("_", " ")
            raise DcuError(f"its {what} is {text}, a spreadsheet's error. Mend the cell")
    if (serial := cells.get("serial")) and is_rounded(serial):
        raise DcuError(
            f"a spreadsheet has rounded the serial number to {serial}. "
            "Format the column as text and type it again"
        )
    texts = {name: text and whole(text) for name, text in cells.items() if name != "uid"}
    number = _POSITION.fullmatch(texts.pop("position", None) or "")
    position = int(number[1]) if number and 1 <= int(number[1]) <= MAX_ADDRESS else None
    return Place(None, position=position, **texts)


def _with_own_names(places: _Placed, notes: list[str]) -> _Placed:
    """Where each inverter or combiner has a string 1, that name alone tells no string."""
    for parts in (("string",), ("inverter", "string"), ("inverter", "combiner", "string")):
        names = ["-".join(filter(None, (getattr(p, part) for part in parts))) for _, p in places]
        feeds = defaultdict(set)
        for name, (_, place) in zip(names, places, strict=True):
            if place.string and (place.inverter or place.combiner):
                feeds[name].add((place.inverter, place.combiner))
        if all(len(each) == 1 for each in feeds.values()):
            break
    if len(parts) == 1:
        return places
    notes.append(
        f"Strings of different inverters or combiners share a name, so each is named in full, as "
        f"{next(iter(feeds))}. Scan them under those names."
    )
    return [
        (line, replace(place, string=place.string and name))
        for name, (line, place) in zip(names, places, strict=True)
    ]


def _repeats(places: _Placed, *names: str) -> list[tuple[tuple[Any, ...], str]]:
    found = defaultdict(list)
    for line, place in places:
        if all(key := tuple(getattr(place, name) for name in names)):
            found[key].append(line)
    return [
        (key, numbered("line", set(lines)) + " twice" * (len(set(lines)) == 1))
        for key, lines in found.items()
        if len(lines) > 1
    ]
