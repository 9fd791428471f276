"""A visit to a site: its strings' scans together, and the work on all of them in one order."""

from collections import Counter
from dataclasses import dataclass

from dcu.core.documents import Document, to_document
from dcu.core.results import FORMAT, Status
from dcu.core.units import UNKNOWN, figure
from dcu.core.wording import counted
from dcu.core.work import Job, Source, not_measured, work_list
from dcu.methods.registry import Stored
from dcu.methods.scan.result import Result
from dcu.output.blocks import Block, Callout, Table


@dataclass(frozen=True)
class Visited:
    channel: int
    string: str
    result: Result
    stored: Stored[Result] | None = None
    """`None` for a string that gave no scan."""

    @classmethod
    def unmeasured(cls, channel: int, string: str, why: str) -> "Visited":
        return cls(channel, string, Result(stopped=why, warnings=(why,)))

    @property
    def scan(self) -> int | None:
        return self.stored.entry.id or None if self.stored else None

    @property
    def source(self) -> Source:
        findings = (*self.result.findings, *not_measured(self.result))
        return Source(findings, f"String {self.string}", panels=len(self.result.panels))


@dataclass(frozen=True)
class Visit:
    site: str
    strings: tuple[Visited, ...]

    @property
    def status(self) -> Status:
        return max((each.result.status for each in self.strings), key=list(Status).index)

    def work(self) -> list[tuple[Visited, Job]]:
        strings = {each.source.string: each for each in self.strings}
        jobs = work_list(each.source for each in self.strings)
        return [(strings[job.source.string], job) for job in jobs]

    def to_json(self) -> Document:
        def of_string(each: Visited) -> Document:
            where = dict.fromkeys(("scan", "method", "time"), None) | {"site": self.site}
            scan = each.stored.to_json() if each.stored else each.result.to_json() | where
            return {"channel": each.channel, "string": each.string} | scan

        return {
            "format": FORMAT,
            "status": self.status.value,
            "site": self.site,
            "strings": list(map(of_string, self.strings)),
            "work_list": [
                {"channel": each.channel, "string": each.string, "scan": each.scan}
                | to_document(finding)
                for each, job in self.work()
                for finding in job.findings
            ],
        }

    def blocks(self) -> list[Block]:
        work, counts = self.work(), Counter(each.result.status for each in self.strings)
        words = {Status.FINDINGS: "with findings"}
        parts = ", ".join(f"{counts[s]} {words.get(s, s)}" for s in Status if counts[s])
        start = f" Start with string {work[0][0].string}." if work else ""
        headings = "Channel", "String", "Scan", "Panels", "Pmp W", "Lost W", "Findings", "Status"
        columns = dict(zip(headings, zip(*map(_row, self.strings), strict=True), strict=True))
        return [
            Table.of(columns, ("String", "Status")),
            *(Callout.of(job) for _, job in work),
            Callout(
                self.status, f"{counted(counts.total(), 'string')}: {parts}.{start}", large=True
            ),
        ]


def _row(each: Visited) -> list[str]:
    result = each.result
    powers = [panel.pmp or 0 for panel in result.panels]
    whole, lost = bool(powers) and all(powers), sum(f.lost_watts or 0 for f in result.findings)
    cells = (
        each.channel,
        each.string,
        each.scan or UNKNOWN,
        len(powers) or UNKNOWN,
        figure(sum(powers) if whole else None, places=0),
        figure(lost if whole or lost else None, places=0),
        len(result.findings) if powers else UNKNOWN,
        result.status,
    )
    return list(map(str, cells))
