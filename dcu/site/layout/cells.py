"""A layout's cells, as people type them and as spreadsheets leave them."""

import re
from collections.abc import Collection
from decimal import Decimal

from dcu.core.errors import DcuError
from dcu.core.names import name_in
from pplc.spelling import FAILED_CELL

_BLANK = re.compile(r"[-–—?]*|n/a|nan|null|none|unknown", re.IGNORECASE)
_NOT_FOUND = re.compile(r"#(n/[ad]|nv|n/b|н/д)", re.IGNORECASE)
_DIGITS = 8
_HEX = re.compile(r"(?:0x|#)?([0-9a-f]+)h?")
_EXPONENT = re.compile(r"\d(?:[.,](\d+))?e\+\d{1,3}")
_LOOKS_LIKE_A_NUMBER = re.compile(r"\d+e\d{1,3}")


def text_of(cells: list[str], column: int) -> str | None:
    text = name_in(cells[column]) if column < len(cells) else ""
    # Spreadsheets are told that a cell is text by a leading apostrophe, or by ="...".
    text = re.sub(r"""^(?:="(.*)"|'(.*?)'?)$""", r"\1\2", text).strip()
    return None if _BLANK.fullmatch(text) else text


def is_error(text: str) -> bool:
    """What a formula leaves when it fails."""
    return bool(FAILED_CELL.fullmatch(text)) and not is_not_found(text)


def is_not_found(text: str) -> bool:
    """What a look-up leaves when it finds nothing, as #N/A."""
    return bool(_NOT_FOUND.fullmatch(text))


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
