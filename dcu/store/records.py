"""What the store holds."""

import uuid
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version

from dcu.core.documents import Document
from dcu.core.wording import place

SCAN = "scan"
DEFAULT_SITE, DEFAULT_STRING = "default", "1"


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
    """Where a panel is on its site."""

    uid: str
    serial: str | None = None
    row: str | None = None
    column: str | None = None

    @property
    def described(self) -> str:
        return place(self.serial, self.row, self.column)


@dataclass(frozen=True)
class Selection:
    """What is left at its default selects everything."""

    site: str | None = None
    string: str | None = None
    ids: tuple[int, ...] = ()
    since: str | None = None
    until: str | None = None
    """Both are ISO dates, in each scan's own zone, and both are included."""
    method: str | None = None
    uid: str | None = None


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
        version=version("pulse-plc"),
        status=result["status"],
        irradiance=result.get("irradiance"),
        temperature=result.get("temperature"),
        panels=len(powers),
        findings=len(result.get("findings", [])),
        pmp=sum(powers) if powers and None not in powers else None,
    )
    return Record(entry, result, raw)


def is_name(text: str) -> bool:
    return bool(text.strip()) and text.isprintable()
