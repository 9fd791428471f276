"""Keeps a record in a file of its own when the store cannot take it."""

import json
import tempfile
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

from dcu.store.file import StoreError
from dcu.store.records import Entry, Record

_FORMAT = "pulse-plc record 1"


def write_rescue(record: Record) -> Path:
    """In the first folder that takes it: the current one, home, or that for temporary files."""
    entry = asdict(record.entry) | {"time": record.entry.time.isoformat()}
    text = json.dumps(
        {"format": _FORMAT, "entry": entry, "result": record.result, "raw": record.raw}
    )
    name = (
        f"dcu-{record.entry.method}-{record.entry.time:%Y%m%d-%H%M%S}-{record.entry.key[:6]}.json"
    )
    for folder in (Path.cwd, Path.home, tempfile.gettempdir):
        try:
            (path := Path(folder()) / name).write_text(text, "utf-8")
        except (OSError, RuntimeError):
            continue
        return path
    raise StoreError("no folder would take a copy either; keep this output")


def read_rescue(path: Path) -> Record:
    try:
        document = json.loads(path.read_bytes())
        if document["format"] != _FORMAT:
            raise ValueError
        entry = document["entry"] | {"time": datetime.fromisoformat(document["entry"]["time"])}
        return Record(Entry(**entry), dict(document["result"]), dict(document["raw"]))
    except OSError as error:
        raise StoreError(f"cannot read {path}: {error.strerror}") from None
    except (KeyError, TypeError, ValueError, RecursionError):
        raise StoreError(f"{path} is neither a store nor a rescued scan") from None
