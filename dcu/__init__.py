"""The controller: scans a string through a front end, and says what is wrong with it."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dcu.api import (
        analyze,
        export,
        impedance,
        import_curves,
        jobs,
        relabel,
        remove,
        restore,
        scan,
        stored,
        track,
        transient,
    )
    from dcu.core.errors import DcuError
    from dcu.core.faults import Kind, Severity
    from dcu.core.options import Cabling, Reference
    from dcu.methods.impedance.options import Plan, SpectrumOptions
    from dcu.methods.measuring import Destination
    from dcu.methods.scan.result import Result
    from dcu.methods.transient.options import SwingOptions
    from dcu.tables.options import ReadOptions

__all__ = [
    "Cabling",
    "DcuError",
    "Destination",
    "Kind",
    "Plan",
    "ReadOptions",
    "Reference",
    "Result",
    "Severity",
    "SpectrumOptions",
    "SwingOptions",
    "analyze",
    "export",
    "impedance",
    "import_curves",
    "jobs",
    "relabel",
    "remove",
    "restore",
    "scan",
    "stored",
    "track",
    "transient",
]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that `dcu --help` does not wait for numpy."""
    if name not in __all__:
        raise AttributeError(f"module 'dcu' has no attribute {name!r}")
    return getattr(importlib.import_module("dcu.api"), name)
