"""A job of the work list, as the store keeps it from one scan to the next."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum, auto
from functools import cached_property

from dcu.core.documents import Document, from_document, to_document
from dcu.core.faults import LEAST_INSULATION, Kind, Severity
from dcu.core.results import Finding
from dcu.core.work import Job, Source
from dcu.methods.registry import METHODS
from dcu.store.jobs import Note, damaged
from dcu.store.records import IMPORT
from dcu.store.store import Store

_SPEAKS_FIRST = (METHODS[0], IMPORT, *METHODS[1:])
# In ohms. A leak that is less than a body's resistance can get no more dangerous.
_BOLTED = 1e3


class State(StrEnum):
    OPEN = auto()
    ACCEPTED = auto()
    FIXED = auto()


@dataclass(frozen=True)
class Figures:
    """What was measured at a place. Units are SI, and `None` is not known."""

    irradiance: float | None = None
    resistance: float | None = None
    """Of a link, as are the next two; or, for an earth fault, of the string's insulation."""
    uncertainty: float | None = None
    detection_floor: float | None = None
    pmp: float | None = None
    """Of a panel, or of the string where the fault has no place."""
    against_peers: float | None = None
    """That power over the median of the other panels', less one."""
    isc: float | None = None
    """Of the median panel."""


@dataclass(frozen=True)
class Spot:
    """A finding, with all that is needed to know its place again."""

    finding: Finding
    method: str
    uids: tuple[str | None, ...]
    """Of the whole string then, from the negative end."""
    basis: tuple[str, ...]
    """What the method had to go on, such as a baseline."""
    figures: Figures
    scan: int = 0
    time: str = ""
    """In ISO form, as are all times here."""
    anchor: str = ""
    """Names the finding in every store."""
    string_pmp: float | None = None
    after: Figures | None = None
    """Once the place was measured sound."""

    @property
    def uid(self) -> str | None:
        return dict(enumerate(self.uids, 1)).get(self.finding.panel or 0)

    @property
    def size(self) -> float | None:
        """A link's excess in ohms, a leak over its limit, or the share of power a panel loses."""
        found, usual, lost = (
            value if isinstance(value := self.finding.evidence.get(name), int | float) else None
            for name in ("resistance_ohm", "expected_ohm", "lost_fraction")
        )
        if found and self.finding.kind == Kind.EARTH_FAULT:
            return LEAST_INSULATION / max(found, _BOLTED)
        return found - (usual or 0) if found and self.finding.kind == Kind.LOOSE_CABLE else lost


@dataclass(frozen=True)
class Event:
    time: str
    scan: int
    event: str
    """`opened`, `worse`, `fixed` or `returned`."""
    severity: Severity


@dataclass(frozen=True)
class Unchecked:
    """A later scan that could not judge the place."""

    time: str
    scan: int
    why: str


@dataclass(frozen=True)
class Level:
    """How bad a job is."""

    severity: Severity
    size: float
    method: str
    """Sizes compare only within one."""


@dataclass(frozen=True)
class StoredJob:
    """One fault, from the scan that found it to the scan that finds its place sound.

    Attributes
    ----------
    id : int
        Its number in this store, which never changes.
    site, string, title : str
    kind : Kind
    severity : Severity
    state : str
        `open`, `accepted` or `fixed`.
    findings : tuple of Finding
        The latest: one, or one for each panel that shares the fault.
    scan : int
        The scan that gave them, at `time`, with its `irradiance` and `string_pmp`.
    before, after : Figures
        At the place, when the fault was last seen and when it was gone.
    history, notes : tuple
    simulated : bool
        Whether the simulator gave it. Only scans of the same sort bear on a job.
    """

    site: str
    string: str
    spots: tuple[Spot, ...]
    history: tuple[Event, ...] = ()
    notes: tuple[Note, ...] = ()
    accepted: Level | None = None
    unchecked: Unchecked | None = None
    id: int = field(default=0, compare=False)
    simulated: bool = False

    @property
    def state(self) -> State:
        if all(spot.after for spot in self.spots):
            return State.FIXED
        return State.ACCEPTED if self.accepted else State.OPEN

    @cached_property
    def standing(self) -> list[Spot]:
        """The spots that still have the fault, or all once none has. The first speaks for them."""

        def precedence(spot: Spot) -> tuple[float, ...]:
            rank = (*_SPEAKS_FIRST, spot.method).index(spot.method)
            return rank, -datetime.fromisoformat(spot.time).timestamp()

        return sorted([s for s in self.spots if not s.after] or self.spots, key=precedence)

    @cached_property
    def work(self) -> Job:
        """As a work list has it."""

        def source(spot: Spot, *findings: Finding) -> Source:
            name = f"{spot.method} of {spot.time[:10]}"
            return Source(findings, f"String {self.string}", name, len(spot.uids))

        first = self.standing[0]
        own = tuple(spot.finding for spot in self.standing if spot.method == first.method)
        others = [spot for spot in self.standing if spot.method != first.method]
        support = tuple((source(spot, spot.finding), spot.finding) for spot in others)
        return Job(source(first, *own), own, support, self.id)

    @property
    def kind(self) -> Kind:
        return self.work.kind

    @property
    def severity(self) -> Severity:
        return self.work.severity

    @property
    def title(self) -> str:
        return self.work.title

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.work.findings

    @property
    def uids(self) -> tuple[str, ...]:
        """Of its panels, or of those at its link's ends."""
        first, link = self.standing[0], self.work.link
        ends = () if link is None else first.uids[max(link - 1, 0) : link + 1]
        return tuple(dict.fromkeys(filter(None, (*ends, *(s.uid for s in self.standing)))))

    @property
    def scan(self) -> int:
        return self.standing[0].scan

    @property
    def time(self) -> datetime:
        return datetime.fromisoformat(self.standing[0].time)

    @property
    def irradiance(self) -> float | None:
        return self.before.irradiance

    @property
    def string_pmp(self) -> float | None:
        return self.standing[0].string_pmp

    @property
    def before(self) -> Figures:
        return self.standing[0].figures

    @property
    def after(self) -> Figures | None:
        return self.standing[0].after

    @property
    def level(self) -> Level:
        method = self.standing[0].method
        sizes = (spot.size for spot in self.standing if spot.method == method)
        return Level(self.severity, sum(1.0 if size is None else size for size in sizes), method)

    def to_json(self) -> Document:
        """One of the `jobs` of `dcu jobs --json`."""
        place = {"link": self.work.link, "panels": self.work.panels, "uids": self.uids}
        first = ("id", "kind", "state", "severity", "site", "string", "title")
        rest = ("scan", "time", "irradiance", "string_pmp", "findings", "before", "after")
        notes = [{"time": n.time, "act": n.act, "text": n.text} for n in self.notes]
        document: Document = to_document(
            {name: getattr(self, name) for name in first}
            | place
            | {"lost_watts": self.work.lost_watts}
            | {name: getattr(self, name) for name in (*rest, "unchecked", "history")}
            | {"notes": notes, "simulated": self.simulated}
        )
        return document


def job_of(store: Store, number: int | None, document: Document) -> StoredJob:
    try:
        return from_document(StoredJob, document | {"id": number})
    except (AttributeError, KeyError, TypeError, ValueError):
        raise damaged(store, number) from None
