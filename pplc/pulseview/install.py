"""Puts a copy of this package where sigrok looks for decoders.

sigrok imports a decoder by its folder's name, so there the copy is `pplc`, and its modules find
each other as they do here. Only its `__init__.py` differs.
"""

import os
import shutil
import tempfile
from pathlib import Path

from pplc.errors import InputError

_PACKAGE = Path(__file__).parents[1]
_MARK = "# Written by `pplc install-decoder`, which replaces this folder.\n"
# Any Python 3 can parse this, and so can say that it is too old for the rest.
_ENTRY = f'''{_MARK}"""Frames of the pulse power-line protocol, judged as by `pplc decode`."""

import sys

if sys.version_info < (3, 11):
    raise ImportError("The pplc decoder needs a sigrok that is built with Python 3.11 or later.")

from pplc.pulseview.pd import Decoder
'''


def users_decoders() -> Path:
    """In GLib's folder for a user's data, which on macOS too is the XDG one."""
    data = os.environ.get("XDG_DATA_HOME") or (os.name == "nt" and os.environ.get("LOCALAPPDATA"))
    return Path(data or Path.home() / ".local" / "share") / "libsigrokdecode" / "decoders"


def install(decoders: Path) -> Path:
    target = decoders / _PACKAGE.name
    entry = target / "__init__.py"
    if target.exists() and not (entry.is_file() and entry.read_bytes().startswith(_MARK.encode())):
        raise InputError(f"{target} exists, and is not this decoder. Name another folder.")
    sources = list(_PACKAGE.rglob("*.py"))
    decoders.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=decoders) as scratch:
        draft = Path(scratch) / "new"
        for source in sources:
            copy = draft / source.relative_to(_PACKAGE)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
        (draft / entry.name).write_bytes(_ENTRY.encode())
        if target.exists():
            target.rename(Path(scratch) / "old")
        draft.rename(target)
    return target
