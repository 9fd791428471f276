"""I-V curves from files, as tracers, spreadsheets and our own exports write them."""

import importlib
from typing import TYPE_CHECKING, Any

from dcu.curve_files.options import ReadOptions

if TYPE_CHECKING:
    from dcu.curve_files.file_curve import FileCurve
    from dcu.curve_files.read import read_curves

__all__ = ["FileCurve", "ReadOptions", "read_curves"]

# The command line needs ReadOptions before it needs numpy.
_HOMES = {"FileCurve": "file_curve", "read_curves": "read"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(name)
