"""Keeps a record in a file of its own when the store cannot take it."""

import json
import tempfile
from collections.abc import Callable
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import get_type_hints

from dcu.core.names import normal_name
from dcu.core.simulated import is_simulated
from dcu.store.file import StoreError
from dcu.store.records import Entry, Record

_FORMAT = "pulse-plc record 1"
# Over a hundred times the record of a full string.
_MOST_BYTES = 200_000_000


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


def read_rescue(path: Path, check: Callable[[Record], object]) -> Record:
    """`check` raises `StoreError` for a result that is not its method's."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError
        document = json.loads(path.read_bytes())
        if document["format"] != _FORMAT:
            raise ValueError
        entry = document["entry"] | {"time": datetime.fromisoformat(document["entry"]["time"])}
        entry |= {part: normal_name(entry[part]) for part in ("site", "string")}
        uids = (panel.get("uid") for panel in document["result"].get("panels", []))
        entry.pop("removed", None)
        entry["simulated"] = is_simulated(entry.get("simulated"), uids)
        record = Record(Entry(**entry), dict(document["result"]), dict(document["raw"]))
        _check(record)
        check(record)
        return record
    except OSError as error:
        raise StoreError(f"cannot read {path}: {error.strerror}") from None
    except (
        StoreError,
        AttributeError,
        KeyError,
        TypeError,
        ValueError,
        OverflowError,
        RecursionError,
    ):
        raise StoreError(f"{path} is neither a store nor a rescued scan") from None


def _check(record: Record) -> None:
    """What an edited file got wrong would stay in the store for good."""
    json.dumps([record.result, record.raw], allow_nan=False)
    typed = all(
        isinstance(getattr(record.entry, name), kind | int if isinstance(0.0, kind) else kind)
        for name, kind in get_type_hints(Entry).items()
    )
    placed = all("position" in p for p in record.result.get("panels", []) if p.get("uid"))
    if not (typed and placed and record.result["status"] == record.entry.status):
        raise ValueError
