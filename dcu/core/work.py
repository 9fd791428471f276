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


def not_measured(result: Outcome) -> list[Finding]:
    """The job of measuring again, for a result that is incomplete."""
    return [Finding.of(Kind.NOT_MEASURED, why) for why in [result.why_incomplete] if why]


def _same_fault(jobs: Sequence[Job], source: Source, finding: Finding) -> int | None:
    """The job in the same place and of the same kind, or else of a kind that looks the same."""
    rivals = {other.kind for other in finding.alternatives}
    alike = []
    for k, job in enumerate(jobs):
        for known in job.findings if job.source is not source else ():
            here = (known.panel, known.link) == (finding.panel, finding.link)
            # A spectrum of the whole string cannot say where its fault is.
            if here or (finding.panel is None and finding.link is None):
                if known.kind == finding.kind:
                    return None if known.kind == Kind.NOT_MEASURED else k
                if known.kind in rivals or finding.kind in {a.kind for a in known.alternatives}:
                    alike.append(k)
    return alike[0] if alike else None


def _gathered(findings: Sequence[Finding]) -> list[list[Finding]]:
    counts = Counter((f.kind, f.severity) for f in findings if f.panel and not f.cause)
    groups: dict[object, list[Finding]] = defaultdict(list)
    for number, finding in enumerate(findings):
        key = finding.kind, finding.severity
        many = finding.panel and counts[key] > _MANY
        groups[finding.cause or (key if many else number)].append(finding)
    return list(groups.values())
