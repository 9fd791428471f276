"""What the store holds. A layout is applied when a result is shown, so it serves old scans too."""

import re
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Any

from dcu.core.documents import Document
from dcu.core.names import normal_name
from dcu.core.wording import place

SCAN, IMPORT = "scan", "import"
BATCH = 100
"""Records to a transaction: few enough that a scan being saved meanwhile hardly waits."""
YEARS = range(1971, 3000)
"""Every system's clock can place these in a time zone."""
DEFAULT_SITE, DEFAULT_STRING = "default", "1"
_UID = re.compile(r"UID ([0-9a-f]{8})\b")
_WORDED = ("findings", "warnings")


@dataclass(frozen=True)
class Entry:
    """A line of the store's list."""

    key: str
    """Unique in the world, so that merged stores know their duplicates."""
    method: str
    """The command that measured it."""
    site: str
    string: str
    time: datetime
    """Local, with its offset from UTC."""
    zone: str
    version: str
    """Of the program that diagnosed it."""
    status: str
    irradiance: float | None
    temperature: float | None
    panels: int
    findings: int
    pmp: float | None
    """The sum of the panels', if each has one."""
    id: int = 0
    """Its number in one store; 0 until it is saved."""
    simulated: bool = False
    removed: bool = False

    @property
    def order(self) -> tuple[datetime, int]:
        return self.time, self.id

    def to_json(self) -> Document:
        """One of the `scans` of `dcu list --json`."""
        rest = {name: value for name, value in vars(self).items() if name != "id"}
        return {"scan": self.id} | rest | {"time": self.time.isoformat()}

    @property
    def when(self) -> str:
        return f"{self.time:%Y-%m-%d %H:%M} {self.zone}".strip()


@dataclass(frozen=True)
class Record:
    entry: Entry
    result: Document
    """The method's `--json` document."""
    raw: Document
    """The readings and the user's options: all that is needed to diagnose it again."""


@dataclass(frozen=True)
class Place:
    """Where a panel is on its site. Without a `uid`, it has a `string` and a `position`."""

    uid: str | None
    serial: str | None = None
    row: str | None = None
    column: str | None = None
    inverter: str | None = None
    combiner: str | None = None
    string: str | None = None
    position: int | None = None
    """From the string's negative end."""
    module_type: str | None = None

    @property
    def slot(self) -> tuple[str, int] | None:
        return (self.string.casefold(), self.position) if self.string and self.position else None

    @property
    def labels(self) -> dict[str, str | int | None]:
        """What it adds to a scan's panel, which has a string and a position of its own."""
        more: dict[str, str | int | None] = {
            "inverter": self.inverter,
            "combiner": self.combiner,
            "layout_string": self.string,
            "layout_position": self.position,
            "module_type": self.module_type,
        }
        stated = {name: value for name, value in more.items() if value}
        return {"serial": self.serial, "row": self.row, "column": self.column, **stated}

    def filled_from(self, other: "Place") -> "Place":
        return Place(**vars(other) | {name: value for name, value in vars(self).items() if value})

    @property
    def described(self) -> str:
        return place(self.serial, self.row, self.column)


@dataclass(frozen=True)
class Selection:
    """What is left at its default selects everything that was not removed."""

    site: str | None = None
    string: str | None = None
    ids: tuple[int, ...] = ()
    since: str | None = None
    until: str | None = None
    """Both are ISO dates, in each scan's own zone, and both are included."""
    method: str | None = None
    uid: str | None = None
    simulated: bool | None = None
    removed: bool | None = False

    def __post_init__(self) -> None:
        for part in ("site", "string"):
            if isinstance(name := getattr(self, part), str):
                object.__setattr__(self, part, normal_name(name))


def new_record(
    method: str,
    site: str,
    string: str,
    result: Document,
    raw: Document,
    time: datetime | None = None,
) -> Record:
    time = time or datetime.now()
    time = time if time.tzinfo else time.astimezone()
    powers = [panel.get("pmp") for panel in result.get("panels", [])]
    entry = Entry(
        key=uuid.uuid4().hex,
        method=method,
        site=site,
        string=string,
        time=time.replace(microsecond=0),
        zone=time.tzname() or "",
        version=_version(),
        status=result["status"],
        irradiance=result.get("irradiance"),
        temperature=result.get("temperature"),
        panels=sum(panel.get("in_series") or 1 for panel in result.get("panels", [])),
        findings=len(result.get("findings", [])),
        pmp=sum(powers) if powers and None not in powers else None,
        simulated=result.get("simulated", False),
    )
    return Record(entry, result, raw)


@cache
def _version() -> str:
    from importlib.metadata import version

    return version("pulse-plc")


def measured_first(entries: Sequence[Entry]) -> list[Entry]:
    """Without practice that would stand in for a real string's curves, or for the same method."""
    real = {(entry.site, entry.string, entry.method) for entry in entries if not entry.simulated}
    return [
        e
        for e in entries
        if not e.simulated
        or real.isdisjoint((e.site, e.string, m) for m in (e.method, SCAN, IMPORT))
    ]


def owner_of(result: Document) -> tuple[str, str] | None:
    """The site and string whose panels a result is of, if it surely stands under a wrong name."""
    match result.get("other_string"):
        case {"certain": True, "site": str(site), "string": str(string)}:
            return site, string
    return None


def with_places(text: str, layout: Mapping[str, Place]) -> str:
    def name(match: re.Match[str]) -> str:
        known = layout.get(match[1])
        return ", ".join(filter(None, (match[0], known.described if known else "")))

    return _UID.sub(name, text)


def with_layout(result: Document, layout: Mapping[str, Place]) -> Document:
    """A result's document, with the layout's labels on its panels and in its texts."""

    def named(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: named(item) for key, item in value.items()}
        if isinstance(value, list):
            return [named(item) for item in value]
        return with_places(value, layout) if isinstance(value, str) else value

    if not layout:
        return result
    changed = {key: named(item) for key, item in result.items() if key in _WORDED}
    if "panels" in result:
        changed["panels"] = [
            panel | layout[panel["uid"]].labels if panel.get("uid") in layout else panel
            for panel in result["panels"]
        ]
    return result | changed
