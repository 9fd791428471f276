"""The work list: one job for each fault, however many methods saw it, and the worst first."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from dcu.core.faults import Kind, Severity
from dcu.core.results import Finding, Outcome, urgency
from dcu.core.wording import along, capitalised, numbered

# A fault that more panels of a string share is one job.
_MANY = 4


@dataclass(frozen=True)
class Source:
    """The findings of one measurement, or of a history."""

    findings: Sequence[Finding]
    string: str = ""
    """As the reader knows it. Sources with the same one are of the same panels."""
    name: str = ""
    """As in "scan of 2026-05-04"."""
    panels: int = 0
    """How many the string has."""


@dataclass(frozen=True)
class Job:
    source: Source
    findings: tuple[Finding, ...]
    """Of that source: one, or one for each of the panels that share the fault or its cause."""
    support: tuple[tuple[Source, Finding], ...] = ()
    """What other sources found of the same fault."""
    number: int = 0

    @property
    def kind(self) -> Kind:
        return self.findings[0].kind

    @property
    def link(self) -> int | None:
        return self.findings[0].link

    @property
    def panels(self) -> tuple[int, ...]:
        return tuple(finding.panel for finding in self.findings if finding.panel)

    @property
    def severity(self) -> Severity:
        """One method may see a danger that another cannot."""
        every = (*self.findings, *(finding for _, finding in self.support))
        return min((finding.severity for finding in every), key=lambda each: each.rank)

    @property
    def lost_watts(self) -> float:
        """Counted once: by the first source that could tell."""
        stated = (finding.price for _, finding in self.support if finding.price)
        return sum(finding.price or 0 for finding in self.findings) or next(stated, 0.0)

    @property
    def title(self) -> str:
        where = f" on {numbered('panel', self.panels)}" if self.panels else ""
        if self.link is not None:
            where = f" {along(self.link, self.source.panels)}"
        return capitalised(self.kind.fault.name) + where


def work_list(sources: Iterable[Source]) -> list[Job]:
    """Where several sources found a fault, the first of them speaks for it."""
    strings: dict[str, list[Job]] = defaultdict(list)
    for source in sources:
        jobs = strings[source.string]
        unseen = []
        for finding in source.findings:
            if (k := _same_fault(jobs, source, finding)) is None:
                unseen.append(finding)
            else:
                jobs[k] = replace(jobs[k], support=(*jobs[k].support, (source, finding)))
        jobs += [Job(source, tuple(group)) for group in _gathered(unseen)]
    every = (job for jobs in strings.values() for job in jobs)
    ranked = sorted(every, key=lambda job: urgency(job.kind, job.severity, job.lost_watts))
    return [replace(job, number=number) for number, job in enumerate(ranked, 1)]


def by_place(jobs: Sequence[Job]) -> tuple[dict[int, Job], dict[int, Job]]:
    """The first job on each panel, and on each link."""
    at_panel = {position: job for job in reversed(jobs) for position in job.panels}
    return at_panel, {job.link: job for job in reversed(jobs) if job.link is not None}


def not_measured(result: Outcome) -> list[Finding]:
    """The job of measuring again, for a result that is incomplete."""
    return [Finding.of(Kind.NOT_MEASURED, why) for why in [result.why_incomplete] if why]


def likeness(known: Finding, finding: Finding) -> int:
    """2 for the same kind in the same place, 1 for a kind that looks the same there, or else 0."""
    here = (known.panel, known.link) == (finding.panel, finding.link)
    # A spectrum of the whole string cannot say where its fault is.
    if not (here or (finding.panel is None and finding.link is None)):
        return 0
    if known.kind == finding.kind:
        return 0 if known.kind == Kind.NOT_MEASURED else 2
    pairs = (known, finding), (finding, known)
    return int(any(one.kind == rival.kind for one, other in pairs for rival in other.alternatives))


def _same_fault(jobs: Sequence[Job], source: Source, finding: Finding) -> int | None:
    """The first of the jobs that are most like it."""
    alike = [
        max(likeness(known, finding) for known in job.findings) if job.source is not source else 0
        for job in jobs
    ]
    return alike.index(max(alike)) if any(alike) else None


def _gathered(findings: Sequence[Finding]) -> list[list[Finding]]:
    counts = Counter((f.kind, f.severity) for f in findings if f.panel and not f.cause)
    groups: dict[object, list[Finding]] = defaultdict(list)
    for number, finding in enumerate(findings):
        key = finding.kind, finding.severity
        many = finding.panel and counts[key] > _MANY
        groups[finding.cause or (key if many else number)].append(finding)
    return list(groups.values())
