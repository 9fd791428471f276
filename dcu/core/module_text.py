"""What `--module` was given, as text that needs no file and so can be stored with a scan."""

import os
from pathlib import Path

from dcu.core.errors import DcuError
from pplc.errors import InputError
from pplc.text_encoding import read_text
from pv_modules.datasheet import Datasheet, ModuleError, is_datasheet, parse_datasheet

# A PAN file has a few kilobytes.
_LARGEST_PAN = 1_000_000


def self_contained(module: str | os.PathLike[str]) -> str:
    """A name stays. A datasheet gets one spelling, by which strings of one type are grouped."""
    if not isinstance(module, str) or module.lower().endswith(".pan"):
        return str(_read_pan(Path(os.path.expanduser(module))))  # noqa: PTH111, as that can raise.
    try:
        return str(parse_datasheet(module)) if is_datasheet(module) else module
    except ModuleError as error:
        raise DcuError(str(error)) from None


def _read_pan(path: Path) -> Datasheet:
    from pv_modules.pan import parse_pan

    try:
        return parse_pan(read_text(path, _LARGEST_PAN))
    except OSError as error:
        raise DcuError(f"cannot read the module's file {path}: {error.strerror}") from None
    except (InputError, ModuleError) as error:
        raise DcuError(f"cannot use the module's file {path}: {error}") from None
