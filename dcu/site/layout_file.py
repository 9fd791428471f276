"""Reads a site's layout, with UIDs as people type them and as spreadsheets leave them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from dcu.core.errors import DcuError
from dcu.core.wording import numbered
from dcu.store.records import Place
from dcu.tables.formats import only_sheets, open_file
from dcu.tables.headings import Vocabulary, match_columns
from dcu.tables.options import ReadOptions
from dcu.tables.sheet import Sheet
from dcu.tables.text import decode, split_cells

_OF = "(?:pvm|pv|panel|module|device|array|rack|table)*"
_NUMBER = "(?:number|num|no|nr|n|id|index|nummer)?"
_HEADINGS = {
    "uid": f"{_OF}(?:uid|uniqueid|uniqueidentifier)(?:hex)?|pvm(?:id|address)?",
    "serial": f"{_OF}(?:(?:serial|serien|ser){_NUMBER}|sn|barcode|n(?:umero|o)?(?:de)?serie)",
    "row": f"{_OF}(?:row|reihe|zeile|fila|rangee|ligne){_NUMBER}",
    "column": f"{_OF}(?:column|col|spalte|columna|colonne){_NUMBER}",
    # Used only where the table has no better column.
    "vague uid": f"{_OF}id",
    "vague column": "(?:position|pos)inrow",
}
# Only the letters before any bracket count.
LAYOUT = Vocabulary(_HEADINGS, ignored=r"[(\[].*|[^a-z]")
_BLANK = re.compile(r"[-–—?]*|n/a|nan|null|none|unknown|#n/a", re.IGNORECASE)
_MOST_PROBLEMS = 10
_LONGEST_PREAMBLE = 50

_Lines = list[tuple[int, list[str]]]
_Rows = list[tuple[int, dict[str, str | None]]]
_DIGITS = 8
_HEX = re.compile(r"(?:0x|#)?([0-9a-f]+)h?")
_EXPONENT = re.compile(r"\d(?:[.,](\d+))?e\+\d{1,3}")
_LOOKS_LIKE_A_NUMBER = re.compile(r"\d+e\d{1,3}")


@dataclass(frozen=True)
class Layout:
    places: tuple[Place, ...]
    notes: tuple[str, ...]


def read_layout(
    path: Path, scanned: Collection[str] = (), encoding: str | None = None, sheet: str | None = None
) -> Layout:
    """Read each PVM's serial number, row and column.

    Parameters
    ----------
    path : Path
        A table with a column of UIDs.
    scanned : collection of str
        The UIDs from which one that a spreadsheet has mangled can be restored.
    encoding, sheet : str, optional
        As in `ReadOptions`.
    """
    with open_file(path, ReadOptions(decimal="point", encoding=encoding, sheet=sheet)) as content:
        readings = _readings(path, only_sheets(content), encoding)
        if not (tables := [(name, rows) for name, lines in readings if (rows := _table(lines))]):
            raise DcuError(
                "no heading row found. It needs a column headed UID, and one or more of "
                "Serial number, Row and Column."
            )
        if len(names := [name for name, _ in tables if name]) > 1:
            raise DcuError(f"it has several layouts. Give --sheet one of {', '.join(names)}.")
        return _layout(tables[0][1], scanned)


def _layout(rows: _Rows, scanned: Collection[str]) -> Layout:
    places, notes, problems, without = {}, [], [], []
    for line, cells in rows:
        if not (typed := cells.pop("uid")) or typed.lower().rstrip(":") in ("total", "sum"):
            without.append(line)
            continue
        try:
            if restored := restore_uid(typed, scanned):
                notes.append(f"Line {line}: {typed} is taken for the scanned UID {restored}.")
            places[line] = _place(restored or read_uid(typed), cells)
        except DcuError as error:
            problems.append(f"line {line}: {error}")
    problems += [f"UID {uid} is on {lines}" for (uid,), lines in _repeats(places, "uid")]
    problems += [f"serial {text} is on {lines}" for (text,), lines in _repeats(places, "serial")]
    if problems or not places:
        shown = problems[:_MOST_PROBLEMS] or ["it has no line with a UID"]
        shown += [f"and {len(problems) - len(shown)} more"] * (len(problems) > len(shown))
        raise DcuError("\n  ".join(["nothing was imported.", *shown]))
    if without:
        notes.append(f"Passed over, with no UID: {numbered('line', without)}.")
    if shared := _repeats(places, "row", "column"):
        (row, column), lines = shared[0]
        more = f", and {len(shared) - 1} more places are shared" if len(shared) > 1 else ""
        notes.append(f"Row {row}, column {column} is on {lines}{more}.")
    return Layout(tuple(places.values()), tuple(notes))


def _readings(
    path: Path, sheets: list[Sheet], encoding: str | None
) -> Iterator[tuple[str, _Lines]]:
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


def _table(lines: _Lines) -> _Rows | None:
    filled = [(line, cells) for line, cells in lines if any(map(str.strip, cells))]
    for start, (_, headings) in enumerate(filled[:_LONGEST_PREAMBLE]):
        found = match_columns(enumerate(headings), LAYOUT) if len(headings) > 1 else {}
        columns = {r.removeprefix("vague "): found[r][0] for r in reversed(_HEADINGS) if r in found}
        if "uid" in columns and len(columns) > 1:
            return [
                (line, {name: _text(cells, k) for name, k in columns.items()})
                for line, cells in filled[start + 1 :]
                if cells != headings and not re.match(r"\s*#(?![0-9a-fA-F]+$)", cells[0])
            ] or [(filled[start][0], {"uid": None})]
    return None


def _text(cells: list[str], column: int) -> str | None:
    text = " ".join(cells[column].split()) if column < len(cells) else ""
    text = unicodedata.normalize("NFC", "".join(filter(str.isprintable, text)))
    # Spreadsheets are told that a cell is text by a leading apostrophe, or by ="...".
    text = re.sub(r"""^(?:="(.*)"|'(.*?)'?)$""", r"\1\2", text)
    return None if _BLANK.fullmatch(text) else text


def _place(uid: str, cells: dict[str, str | None]) -> Place:
    if (serial := cells.get("serial")) and is_rounded(serial):
        raise DcuError(
            f"a spreadsheet has rounded the serial number to {serial}. "
            "Format the column as text and type it again"
        )
    return Place(uid, **{name: text and whole(text) for name, text in cells.items()})


def _repeats(places: dict[int, Place], *names: str) -> list[tuple[tuple[str, ...], str]]:
    found = defaultdict(list)
    for line, place in places.items():
        if all(key := tuple(getattr(place, name) for name in names)):
            found[key].append(line)
    return [(key, numbered("line", lines)) for key, lines in found.items() if len(lines) > 1]


def is_rounded(text: str) -> bool:
    """A spreadsheet took it for a number, and wrote it as in 1.23E+45."""
    return bool(_EXPONENT.fullmatch(text.lower()))


def whole(text: str) -> str:
    """Without the ".0" of a whole number that has been a float."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def read_uid(text: str) -> str:
    found = _HEX.fullmatch(re.sub(r"[\s:_'’-]", "", whole(text.lower())))
    if not found or len(digits := found[1].lstrip("0")) > _DIGITS:
        raise DcuError(f"{text!r} is not a UID, which is 8 hex digits, as in 5ca16a58")
    return digits.zfill(_DIGITS)


def restore_uid(text: str, scanned: Collection[str]) -> str | None:
    """The scanned UID, such as 12345e41, that a spreadsheet turned into this number, if it did."""
    number = whole(text).replace(",", ".")
    rounded = is_rounded(text)
    if not rounded and not (number.isdecimal() and number.zfill(_DIGITS) not in scanned):
        return None
    shown = Decimal(number)
    half_step = Decimal(10) ** int(shown.as_tuple().exponent) / 2
    fitting = [
        uid
        for uid in scanned
        if (_LOOKS_LIKE_A_NUMBER.fullmatch(uid) or (rounded and uid.isdecimal()))
        and abs(Decimal(uid) - shown) <= half_step
    ]
    if len(fitting) == 1:
        return fitting[0]
    if rounded or fitting:
        raise DcuError(
            f"a spreadsheet has turned a UID into the number {text}, and "
            f"{'several scanned UIDs fit' if fitting else 'no scanned UID fits'} it. "
            "Format the column as text and type it again"
        )
    return None
