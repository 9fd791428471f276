"""The controller: scans a string through a front end, and says what is wrong with it."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dcu.api import analyze, export, scan
    from dcu.core.errors import DcuError
    from dcu.core.options import Cabling, Reference
    from dcu.core.results import Result
    from dcu.tables.options import ReadOptions

__all__ = ["Cabling", "DcuError", "ReadOptions", "Reference", "Result", "analyze", "export", "scan"]

# Loaded on first use, so that `dcu --help` does not wait for numpy.
_HOMES = {
    "Cabling": "core.options",
    "DcuError": "core.errors",
    "ReadOptions": "tables.options",
    "Reference": "core.options",
    "Result": "core.results",
    "analyze": "api",
    "export": "api",
    "scan": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dcu' has no attribute {name!r}")
    return getattr(importlib.import_module(f"dcu.{_HOMES[name]}"), name)
