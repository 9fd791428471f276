"""Finds the panels among a sheet's cells: in a table with headings, or in a grid."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from dcu.core.wording import numbered, place
from dcu.site.layout.cells import is_error, is_not_found, is_rounded, text_of
from dcu.tables.headings import Vocabulary, match_columns

_OF = "(?:pvm|pv|panel|module|modul|device|array|rack|table)*"
_NUMBER = "(?:number|num|no|nr|n|id|index|nummer)?"
_NAME = f"(?:name|label|tag|{_NUMBER})"
_PANEL = "(?:pv)?(?:panel|module|modul|modulo)"
_HEADINGS = {
    "uid": f"{_OF}(?:uid|uniqueid|uniqueidentifier)(?:hex)?|pvm(?:id|address)?",
    "serial": f"{_OF}(?:(?:serial|serien|ser){_NUMBER}|sn|barcode|n(?:umero|o)?(?:de)?serie)",
    "row": f"{_OF}(?:row|reihe|zeile|fila|rangee|ligne){_NUMBER}",
    "column": f"{_OF}(?:column|col|spalte|columna|colonne){_NUMBER}",
    "inverter": f"(?:inverter|inv|wechselrichter|wr|onduleur|inversor){_NAME}",
    "combiner": f"(?:(?:string|dc)?combiner(?:box)?|cb|scb|gak){_NAME}",
    "string": f"(?:pv)?(?:string|str|strang|chaine|cadena){_NAME}",
    "position": f"(?:{_OF}|string)(?:position|pos|posicion){_NUMBER}(?:[io]nstring|imstring)?",
    "module_type": f"{_PANEL}(?:type|typ|model|modell)",
    # Used only where the table has no better column.
    "vague uid": f"{_OF}id",
    "vague column": "(?:position|pos)inrow",
    "vague position": f"{_PANEL}(?:number|num|no|nr|index)?(?:instring)?",
    "vague module_type": "type|typ|model|modell",
}
# Only the letters before any bracket count.
LAYOUT = Vocabulary(_HEADINGS, ignored=r"[(\[].*|[^a-z]")
_LONGEST_PREAMBLE = 50
_COMMENT = re.compile(r"\s*#(?![0-9a-fA-F]+$)")
# A grid is told by UIDs that are written in full, or by a string and a position, as in INV1-S2.14.
_FULL_UID = re.compile(r"(0x)?[0-9a-f]{8}|([0-9a-f]{2}[:-]){3}[0-9a-f]{2}", re.IGNORECASE)
# Numbers, dates and times have that form too, so the string needs a letter, or is as in 1.2.14.
_SLOT = re.compile(
    r"(?!(?:row|col|column)\b|[-+\d.,]+e[-+]?\d+$)(?=.*[a-z]|\d{1,3}\.\d{1,3}\.\d+$)"
    r"(\S*[^\W_])[-./:_]P?(\d{1,3})",
    re.IGNORECASE,
)
_LABELLED = re.compile(r"^(?:row|column|col|reihe|spalte)\b\.?\s*(?=\S)", re.IGNORECASE)

Lines = list[tuple[int, list[str]]]
Cells = dict[str, str | None]


@dataclass(frozen=True)
class Found:
    """Each panel's line, and its cells under the names that `Place` has."""

    panels: Sequence[tuple[int, Cells]]
    notes: Sequence[str] = ()


def table(lines: Lines) -> Found | None:
    filled = [(line, cells) for line, cells in lines if any(map(str.strip, cells))]
    for start, (_, headings) in enumerate(filled[:_LONGEST_PREAMBLE]):
        if columns := _columns(headings, [cells for _, cells in filled[start + 1 : start + 4]]):
            body = [
                (line, cells)
                for line, cells in filled[start + 1 :]
                if cells != headings and not _is_comment(cells)
            ]
            others = set(range(max(len(cells) for _, cells in filled))) - set(columns.values())
            unused = [
                text_of(headings, k) or f"column {k + 1}"
                for k in sorted(others)
                if text_of(headings, k) or any(text_of(cells, k) for _, cells in body)
            ]
            panels = [
                (line, {name: text_of(cells, k) for name, k in columns.items()})
                for line, cells in body
            ]
            return Found(panels, [f"Columns not used: {', '.join(unused)}."] * bool(unused))
    return None


def _columns(headings: list[str], below: list[list[str]]) -> dict[str, int] | None:
    found = match_columns(enumerate(headings), LAYOUT) if len(headings) > 1 else {}
    for k in found.pop("vague position", []):  # "Module" heads numbers, or the names of types.
        numbers = all((text_of(cells, k) or "0").removesuffix(".0").isdecimal() for cells in below)
        found.setdefault("vague position" if numbers else "vague module_type", [k])
    columns = {r.removeprefix("vague "): found[r][0] for r in reversed(_HEADINGS) if r in found}
    if by_position := "string" in columns and "position" in columns:
        # Beside those two, an ID that is not written as a UID only counts the lines.
        ids = (text_of(cells, k) or "" for k in found.get("vague uid", [])[:1] for cells in below)
        if "uid" not in found and not any(map(_FULL_UID.fullmatch, ids)):
            columns.pop("uid", None)
    return columns if by_position or ("uid" in columns and len(columns) > 1) else None


def _is_comment(cells: list[str]) -> bool:
    first = cells[0].strip()
    return bool(_COMMENT.match(first)) and not (is_error(first) or is_not_found(first))


def grid(lines: Lines) -> Found | None:
    """Panels as they lie on the ground, with or without the names of their rows and columns."""
    rows = [(n, [text_of(cells, k) or "" for k in range(len(cells))]) for n, cells in lines]
    for form in (_FULL_UID, _SLOT):
        hits = [(at, k) for at, (_, cells) in enumerate(rows) for k in _panels(cells, form)]
        if len(hits) < 2:
            continue
        top, bottom, left = hits[0][0], hits[-1][0], min(k for _, k in hits)
        body = rows[top : bottom + 1]
        filled = sum(bool(text) for _, cells in body for text in cells[left:])
        if 2 * len(hits) <= filled or len({k for _, k in hits}) < 2:
            continue
        down = defaultdict(list)
        for at, k in hits:
            down[k].append(rows[at][1][k])
        if any(len(texts) > 1 and "".join(texts).isdecimal() for texts in down.values()):
            continue  # UIDs nearly always have a letter. These are serial numbers, or dates.
        above = next((cells for _, cells in reversed(rows[:top]) if any(cells)), [])
        # A title fills one cell, and headings stand over most of the panels.
        headed = sum(bool(_name(above, k)) for _, k in hits)
        headings = above if 2 * headed > len(hits) and sum(map(bool, above)) > 1 else []
        width = max(len(cells) for _, cells in body)
        # A column whose every cell is damaged must not pass for the names of the rows.
        while left and _is_damaged([cells[left - 1] for _, cells in body if left <= len(cells)]):
            left -= 1
        columns = {k: _name(headings, k) or str(k - left + 1) for k in range(left, width)}
        body += [row for row in rows[bottom + 1 :] if _is_damaged(row[1][left:])]
        panels = [
            (line, _cell(text, form, _name(cells, left - 1) or str(line - body[0][0] + 1), name))
            for line, cells in body
            if not cells or not _is_comment(cells)
            for text, name in zip(cells[left:], columns.values(), strict=False)
            if text
        ]
        what = "UIDs" if form is _FULL_UID else "strings and positions"
        first = next((cells for _, cells in panels), {})
        start = place(None, first.get("row"), first.get("column"))
        notes = [f"Read as a grid of {what}, from {start}."]
        read = {line for line, _ in body}
        rest = (row for row in rows if any(row[1][left:]) and row[1] is not headings)
        if outside := [line for line, cells in rest if line not in read and not _is_comment(cells)]:
            notes.append(f"Passed over, outside the grid: {numbered('line', outside)}.")
        return Found(panels, notes)
    return None


def _panels(cells: list[str], form: re.Pattern[str]) -> list[int]:
    if not cells or _is_comment(cells):
        return []
    return [k for k, text in enumerate(cells) if form.fullmatch(text)]


def _is_damaged(texts: list[str]) -> bool:
    return any(texts) and all(is_error(text) or is_rounded(text) for text in texts if text)


def _name(cells: list[str], k: int) -> str:
    return _LABELLED.sub("", cells[k]) if 0 <= k < len(cells) else ""


def _cell(text: str, form: re.Pattern[str], row: str, column: str) -> Cells:
    if form is _FULL_UID:
        return {"uid": text, "row": row, "column": column}
    string, position = slot.groups() if (slot := _SLOT.fullmatch(text)) else (text, None)
    return {"string": string, "position": position, "row": row, "column": column}
