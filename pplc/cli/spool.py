"""Prints a JSON list that may be too long to hold in memory."""

import json
import shutil
import sys
import tempfile
from collections.abc import Iterable
from typing import Any


def print_list(opening: str, items: Iterable[dict[str, Any]]) -> int:
    """By way of a file, so that a capture that turns out unreadable leaves no half document."""
    count = 0
    with tempfile.TemporaryFile("w+", encoding="ascii") as spool:
        for count, item in enumerate(items, 1):
            spool.write(",\n" * (count > 1) + json.dumps(item))
        spool.seek(0)
        sys.stdout.write(opening + "[\n")
        shutil.copyfileobj(spool, sys.stdout)
        sys.stdout.write("\n]")
        sys.stdout.flush()
    return count
