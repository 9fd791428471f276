"""The file that an export goes to: replaced whole, or left as it was."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from dcu.core.errors import DcuError
from pplc.drafts import drafting

_SQLITE = b"SQLite format 3\0"


@contextmanager
def replacing(path: Path, option: str = "-o") -> Iterator[BinaryIO]:
    """`option` is the one that named the file."""
    try:
        _check(path, Path(os.path.realpath(path)), option)
        with drafting(path) as file:
            yield file
    except OSError as error:
        hint = ". Is it open in another program?" if isinstance(error, PermissionError) else ""
        raise DcuError(f"cannot write {path}: {error.strerror or error}{hint}") from None


def _check(path: Path, target: Path, option: str) -> None:
    if not target.parent.is_dir():
        raise DcuError(f"cannot write {path}: there is no folder {target.parent}")
    if not target.exists():
        return
    if not target.is_file():
        raise DcuError(f"{path} is a folder or a device. Give {option} a file")
    with target.open("rb") as file:
        if file.read(len(_SQLITE)) == _SQLITE:
            raise DcuError(f"{path} is a store or another database. Give {option} another file")
    if not os.access(target, os.W_OK):
        raise DcuError(f"{path} is read-only. Give {option} another file")
