"""How the solver is compiled."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numba.core.caching
import numba.core.event

import pplc

# No reference counting, since nothing is allocated; NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}, "_nrt": False}
kernel = numba.njit(**_OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True)
inlined = numba.njit(**_OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def entry_point(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls. It is compiled once, and kept on disk."""
    compiled = numba.njit(**_OPTIONS, cache=True)(function)
    if hasattr(_QuickCache, "_load_overload"):  # It is private to numba, so it may go.
        compiled._cache = _QuickCache(function)
    return compiled


class _QuickCache(numba.core.caching.FunctionCache):  # type: ignore[misc]
    """Numba readies its whole compiler, scipy included, before it looks in the cache.

    That takes ten times as long as loading, and code that allocates nothing needs none of it.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return self._load_overload(sig, target_context)
        except OSError:
            return super().load_overload(sig, target_context)


def source_digest() -> str:
    """Numba's cache watches one file, but the kernel's code and constants come from several."""
    protocol = Path(pplc.__file__).parent
    files = [*sorted(Path(__file__).parent.glob("*.py")), protocol / "board.py"]
    files += [protocol / "line.py", protocol / "messages.py"]
    files += [Path(__file__).parents[1] / "cells" / "substring.py"]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def compile_notice() -> Any:
    """A context in which a compilation says so."""
    return numba.core.event.install_listener("numba:compile", _CompileNotice())


class _CompileNotice(numba.core.event.Listener):  # type: ignore[misc]
    """Fires only when the cache has missed."""

    said = False

    def on_start(self, event: Any) -> None:
        if not self.said:
            self.said = True
            print("Compiling the circuit solver; later runs reuse it.", file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass
