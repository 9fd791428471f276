"""The entry points, and the words and statuses for a bug or an interruption."""

import atexit
import gc
import importlib
import os
import sys
import traceback
from contextlib import suppress
from functools import partial
from typing import NoReturn

# EX_SOFTWARE of sysexits.h. Python's own status, 1, would mean findings.
DEFECT = 70
# As a shell reports that signal.
INTERRUPTED = 130
TRACEBACK = "PULSE_PLC_TRACEBACK"
_LONGEST_CAUSE = 200


def describe_defect(error: BaseException) -> str:
    cause = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")[:_LONGEST_CAUSE]
    said = f"Internal error ({cause}). This is a bug in pulse-plc"
    if os.environ.get(TRACEBACK, "0") in ("", "0"):
        return f"{said}; set {TRACEBACK}=1 and run it again for the traceback."
    return f"{''.join(traceback.format_exception(error))}{said}."


def _start(module: str, name: str) -> None:
    """Once it is loaded, a command answers for its own errors."""
    # Most objects are those of modules, which last to the end: looking for cycles is time lost.
    gc.set_threshold(150_000)
    atexit.register(gc.freeze)
    try:
        main = importlib.import_module(module).main
    except KeyboardInterrupt:
        _end(INTERRUPTED, "Interrupted.")
    except BaseException as error:
        _end(DEFECT, describe_defect(error))
    main(prog_name=name)


def _end(status: int, message: str) -> NoReturn:
    with suppress(OSError):
        print(message, file=sys.stderr)
    sys.exit(status)


dcu = partial(_start, "dcu.cli", "dcu")
pplc = partial(_start, "pplc.cli", "pplc")
pvm_sim = partial(_start, "pvm_sim.cli", "pvm-sim")
