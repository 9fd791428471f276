"""Compiles this folder's C against the system's simavr, once, and loads it."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from pplc.errors import FirmwareStartError

_SOURCES = Path(__file__).parent
_PREFIXES = ("/usr", "/usr/local", "/opt/homebrew")
_HEADER = "include/simavr/sim_avr.h"
_LINES_SHOWN = 5
_HOW = (
    "On Debian or Ubuntu: `sudo apt install libsimavr-dev gcc`. Elsewhere, install simavr with "
    "its headers, and set SIMAVR_PREFIX to the folder that has include/simavr. On Windows, use WSL"
)


@cache
def load() -> tuple[ctypes.PyDLL, int]:
    """The library, and the bytes of one chip. Calls keep the GIL: the chips share one core."""
    prefix = _find_simavr()
    sources = sorted(_SOURCES.glob("*.[ch]"))
    digest = hashlib.sha256(f"{prefix} {platform.machine()}".encode())
    for path in (*sources, prefix / _HEADER):
        digest.update(path.read_bytes())
    kept = user_cache_path("pulse-plc", appauthor=False) / f"atmega8-{digest.hexdigest()[:16]}.so"
    try:
        library = ctypes.PyDLL(str(kept))
    except OSError:
        library = _build(prefix, [path for path in sources if path.suffix == ".c"], kept)
    pointer, whole = ctypes.c_void_p, ctypes.c_int64
    library.chip_prepare.restype = library.chip_run.restype = whole
    library.chip_run.argtypes = (pointer, whole, pointer, pointer, pointer, whole)
    library.chip_power.argtypes = (pointer, pointer, pointer, pointer, ctypes.c_double)
    library.chip_power.restype = None
    if not (size := library.chip_prepare()):
        raise FirmwareStartError(f"the simavr in {prefix} cannot make an ATmega8")
    return library, size


def _find_simavr() -> Path:
    chosen = os.environ.get("SIMAVR_PREFIX")
    for prefix in map(Path, [chosen] if chosen else _PREFIXES):
        if sys.platform != "win32" and (prefix / _HEADER).is_file():
            return prefix.absolute()
    where = f"is not in SIMAVR_PREFIX, {chosen}" if chosen else "is not installed"
    raise FirmwareStartError(f"an image runs on simavr, which {where}. {_HOW}")


def _build(prefix: Path, sources: list[Path], kept: Path) -> ctypes.PyDLL:
    compiler = shlex.split(os.environ.get("CC", "")) or [
        next(filter(shutil.which, ("cc", "gcc", "clang")), "cc")
    ]
    if not shutil.which(compiler[0]):
        raise FirmwareStartError(
            f"the first run of an image needs a C compiler, and there is no `{compiler[0]}`. "
            "On Debian or Ubuntu: `sudo apt install gcc`. Or name one in CC"
        )
    with tempfile.TemporaryDirectory() as folder:
        built, libraries = Path(folder) / kept.name, prefix / "lib"
        options = ["-std=gnu11", "-O2", "-shared", "-fPIC", f"-I{(prefix / _HEADER).parent}"]
        linking = [f"-L{libraries}", f"-Wl,-rpath,{libraries}", "-lsimavr", "-o", str(built)]
        command = [*compiler, *options, *map(str, sources), *linking]
        try:
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
            if done.returncode:
                raise OSError("\n  ".join(done.stderr.splitlines()[-_LINES_SHOWN:]) or "no reason")
            return ctypes.PyDLL(str(_keep(built, kept)))
        except OSError as error:
            raise FirmwareStartError(
                f"`{compiler[0]}` cannot build against the simavr in {prefix}. {_HOW}. "
                f"It said:\n  {error}"
            ) from None


def _keep(built: Path, kept: Path) -> Path:
    """Without a cache that can be written, each run builds anew."""
    with suppress(OSError):
        kept.parent.mkdir(parents=True, exist_ok=True)
        draft = kept.with_suffix(f".{os.getpid()}")
        shutil.copy(built, draft)
        return draft.replace(kept)
    return built
