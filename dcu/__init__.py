"""The controller: scans a string through a front end, and says what is wrong with it."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dcu.api import analyze, export, scan
    from dcu.curve_files.options import ReadOptions
    from dcu.curves.reference import Reference
    from dcu.errors import DcuError
    from dcu.result import Result
    from dcu.topology.cabling import Cabling

__all__ = ["Cabling", "DcuError", "ReadOptions", "Reference", "Result", "analyze", "export", "scan"]

# Loaded on first use, so that `dcu --help` does not wait for numpy.
_HOMES = {
    "Cabling": "topology.cabling",
    "DcuError": "errors",
    "ReadOptions": "curve_files.options",
    "Reference": "curves.reference",
    "Result": "result",
    "analyze": "api",
    "export": "api",
    "scan": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dcu' has no attribute {name!r}")
    return getattr(importlib.import_module(f"dcu.{_HOMES[name]}"), name)
