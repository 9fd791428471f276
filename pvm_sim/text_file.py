"""Reads a small text file, however it was saved."""

from pathlib import Path

from pplc.errors import InputError
from pplc.text_encoding import find_encoding


def read_text(path: Path, most: int) -> str:
    """Keys and values are ASCII, so a legacy code page can only garble a comment."""
    with path.open("rb") as file:
        data = file.read(most + 1)
    if len(data) > most:
        raise InputError(f"larger than the limit of {most:,} bytes")
    text = data.decode(find_encoding(data), errors="replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
