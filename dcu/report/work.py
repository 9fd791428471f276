"""One ranked work list, from the findings of every method and of the history."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from dcu.core.results import Finding
from dcu.core.wording import along, numbered, watts
from dcu.core.work import gathered, within_severity
from dcu.output.blocks import TONES, Callout

_NAMES = {
    "adc_fault": "Faulty monitor reading",
    "dead_pvm": "Dead panel monitor",
    "broken_wire": "Broken monitor wire",
    "shorted_bypass": "Shorted bypass diode",
    "lifetime": "Fallen carrier lifetime",
    "line_to_line": "Line-to-line short",
    "shunt": "Leaking cells",
    "series_resistance": "High series resistance",
}


@dataclass(frozen=True)
class Origin:
    """Where a job comes from."""

    string: str
    """Its name for the reader."""
    anchor: str
    source: str
    """As in "scan 7, 2026-05-04"."""


@dataclass(frozen=True)
class Job:
    origin: Origin
    tone: str
    kind: str
    title: str
    lines: tuple[tuple[str, str], ...]
    panels: tuple[int, ...] = ()
    link: int | None = None
    lost_watts: float = 0.0
    number: int = 0


def fault_name(kind: str) -> str:
    return _NAMES.get(kind, kind.replace("_", " ").capitalize())


def jobs_for(findings: Sequence[Finding], origin: Origin, panels: int) -> list[Job]:
    return [_job(group, origin, panels) for group in gathered(findings)]


def measure_again(why: str, origin: Origin) -> Job:
    lines = (("", why), ("Do", "Measure the string again: until then its state is not known."))
    return Job(origin, "incomplete", "incomplete", "Not fully measured", lines)


def ranked(jobs: Iterable[Job]) -> list[Job]:
    tones = list(TONES)
    ordered = sorted(
        jobs, key=lambda j: (tones.index(j.tone), within_severity(j.kind, j.lost_watts))
    )
    return [replace(job, number=number) for number, job in enumerate(ordered, 1)]


def callout(job: Job) -> Callout:
    lost = f"{watts(job.lost_watts)} lost" if job.lost_watts else ""
    parts = (job.tone.capitalize(), job.origin.string, lost, job.origin.source)
    tag = " · ".join(filter(None, parts))
    return Callout(job.tone, f"{job.number}. {job.title}", job.lines, tag, job.origin.anchor)


def _job(group: list[Finding], origin: Origin, count: int) -> Job:
    first = group[0]
    panels = tuple(finding.panel for finding in group if finding.panel)
    lines = [("", first.message)]
    if len(group) > 1:
        lines.append(("And", f"The same on {numbered('panel', panels[1:])}."))
    lines += [("Or", alternative.message) for alternative in first.alternatives]
    lines.append(("Do", first.action))
    if first.link is None:
        where = f" on {numbered('panel', panels)}" if panels else ""
    else:
        where = f" {along(first.link, count)}"
    lost = sum(finding.lost_watts or 0 for finding in group)
    title = fault_name(first.kind) + where
    return Job(
        origin, first.severity.value, first.kind, title, tuple(lines), panels, first.link, lost
    )
