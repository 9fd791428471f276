"""The file that a command writes: replaced whole, or left as it was."""

import errno
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_DRAFT = ".pulse-plc-{}.part"
_DIGITS = 12


@contextmanager
def drafting(path: Path) -> Iterator[BinaryIO]:
    """Writes beside `path`, and renames at the end. An OSError names `path`, never the draft."""
    try:
        in_place = path.exists() and not path.is_file()  # A pipe or a device holds nothing.
        with path.open("wb") if in_place else _beside(Path(os.path.realpath(path))) as file:
            yield file
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


@contextmanager
def _beside(target: Path) -> Iterator[BinaryIO]:
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    _clear_abandoned(target.parent)
    draft, file = _new_draft(target.parent)
    try:
        with file:
            with suppress(OSError):  # There may be no file yet, or a stick that keeps no modes.
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
            if sys.platform == "win32":  # It renames no open file. Elsewhere the lock must last.
                file.close()
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _new_draft(folder: Path) -> tuple[Path, BinaryIO]:
    while True:
        draft = folder / _DRAFT.format(uuid.uuid4().hex[:_DIGITS])
        file = draft.open("xb")
        with suppress(OSError):  # Where nothing can be locked, nothing is cleared either.
            _lock(file, wait=True)
        if draft.exists():  # Another command may have cleared it before it was locked.
            return draft, file
        file.close()


def _clear_abandoned(folder: Path) -> None:
    """What a killed command left. A living one holds its draft locked or, on Windows, open."""
    for draft in folder.glob(_DRAFT.format("[0-9a-f]" * _DIGITS)):
        with suppress(OSError):
            if sys.platform == "win32":
                draft.unlink()
            elif draft.is_file():
                with draft.open("r+b") as file:
                    _lock(file, wait=False)
                    draft.unlink()


def _lock(file: BinaryIO, wait: bool) -> None:
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
