"""How the solver is compiled."""

import hashlib
from pathlib import Path

import numba

import pplc

# No reference counting, since nothing is allocated; NaN and infinity keep their meaning.
OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}, "_nrt": False}
kernel = numba.njit(**OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True)
inlined = numba.njit(**OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def source_digest() -> str:
    """Numba's cache watches one file, but the kernel's code and constants come from several."""
    protocol = Path(pplc.__file__).parent
    files = [*sorted(Path(__file__).parent.glob("*.py")), protocol / "board.py"]
    files += [protocol / "line.py", protocol / "messages.py"]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
