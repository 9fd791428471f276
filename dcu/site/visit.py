"""A visit to a site: scans its strings in turn, and ranks the work on all of them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from dcu.core.documents import Document, to_document
from dcu.core.errors import DcuError, PortError
from dcu.core.results import FORMAT, Finding, Status
from dcu.core.simulated import NOT_MEASURED
from dcu.core.wording import UNKNOWN, counted, figure
from dcu.core.work import Job, Source, not_measured, work_list
from dcu.device.front_end import FrontEnd
from dcu.device.heat import rest_between_strings
from dcu.methods.known.past import is_named
from dcu.methods.measuring import Measuring
from dcu.methods.registry import Stored
from dcu.methods.scan.method import METHOD
from dcu.methods.scan.readings import ScanOptions
from dcu.methods.scan.result import Result
from dcu.output.blocks import Block, Callout, Table, Text
from dcu.site.jobs import keep
from dcu.site.jobs.job import StoredJob
from dcu.site.jobs.present import listing
from dcu.site.peers import of_type, weak_among
from dcu.store.levels import level_of
from dcu.store.store import Store


@dataclass(frozen=True)
class Visited:
    channel: int
    string: str
    result: Result
    stored: Stored[Result] | None = None
    """`None` for a string that gave no scan."""
    against_peers: tuple[Finding, ...] = ()
    """What the visit's other strings show of it."""

    @classmethod
    def unmeasured(cls, channel: int, string: str, why: str) -> "Visited":
        return cls(channel, string, Result(stopped=why, warnings=(why,)))

    @property
    def scan(self) -> int | None:
        return self.stored.entry.id or None if self.stored else None

    @property
    def findings(self) -> tuple[Finding, ...]:
        return (*self.result.findings, *self.against_peers)

    @property
    def status(self) -> Status:
        weak = self.against_peers and self.result.status is Status.HEALTHY
        return Status.FINDINGS if weak else self.result.status

    @property
    def source(self) -> Source:
        findings = (*self.findings, *not_measured(self.result))
        return Source(findings, f"String {self.string}", panels=len(self.result.panels))


@dataclass(frozen=True)
class Visit:
    site: str
    strings: tuple[Visited, ...]
    jobs: tuple[StoredJob, ...] = ()
    """Those of its strings that are open in the store."""

    @classmethod
    def of(cls, site: str, strings: Sequence[Visited], module: str | None) -> "Visit":
        """Sets the strings against each other."""
        levels = {
            each.stored.entry: of_type(
                level, filter(None, (p.module_type for p in each.result.panels))
            )
            for each in strings
            if each.stored and (level := level_of(each.stored.to_json(), module))
        }
        weak = {entry.string: (finding,) for entry, finding in weak_among(levels).items()}
        return cls(site, tuple(replace(s, against_peers=weak.get(s.string, ())) for s in strings))

    def with_jobs(self, measuring: Measuring) -> "Visit":
        """Trouble with the store must not cost the visit's results."""
        if not any(each.scan for each in self.strings):
            return self
        names = {(each.string, self.simulated) for each in self.strings}
        try:
            with Store(measuring.destination.path) as store:
                found = keep.jobs(store, self.site)
        except DcuError as error:
            measuring.warn(f"Earlier jobs are not shown: {error}.")
            return self
        return replace(
            self, jobs=tuple(job for job in found if (job.string, job.simulated) in names)
        )

    @property
    def simulated(self) -> bool:
        return any(each.result.simulated for each in self.strings)

    @property
    def status(self) -> Status:
        return max((each.status for each in self.strings), key=list(Status).index)

    def work(self) -> list[tuple[Visited, Job]]:
        strings = {each.source.string: each for each in self.strings}
        jobs = work_list(each.source for each in self.strings)
        return [(strings[job.source.string], job) for job in jobs]

    def to_json(self) -> Document:
        def of_string(each: Visited) -> Document:
            unknown = dict.fromkeys(("scan", "method", "time", "not_saved"), None)
            where = unknown | {"site": self.site, "saved": False, "simulated": self.simulated}
            scan = each.stored.to_json() if each.stored else each.result.to_json() | where
            return {"channel": each.channel, "string": each.string} | scan

        return {
            "format": FORMAT,
            "status": self.status.value,
            "site": self.site,
            "simulated": self.simulated,
            "strings": list(map(of_string, self.strings)),
            "work_list": [
                {"channel": each.channel, "string": each.string, "scan": each.scan}
                | to_document(finding)
                for each, job in self.work()
                for finding in job.findings
            ],
            "jobs": [job.to_json() for job in self.jobs],
        }

    def blocks(self) -> list[Block]:
        work, counts = self.work(), Counter(each.status for each in self.strings)
        words = {Status.FINDINGS: "with findings"}
        parts = ", ".join(f"{counts[s]} {words.get(s, s)}" for s in Status if counts[s])
        start = f" Start with string {work[0][0].string}." if work else ""
        scans = {each.scan for each in self.strings}
        earlier = [job for job in self.jobs if not scans & {spot.scan for spot in job.standing}]
        if any(is_named(job.site, job.string) for job in earlier):  # Or it may be another roof's.
            start += f" {counted(len(earlier), 'job')} still open from earlier scans."
        if unsaved := sum(bool(each.stored and each.stored.not_saved) for each in self.strings):
            start += f" Not saved: {counted(unsaved, 'scan')}; see the notes."
        headings = "Channel", "String", "Scan", "Panels", "Pmp W", "Lost W", "Findings", "Status"
        columns = dict(zip(headings, zip(*map(_row, self.strings), strict=True), strict=True))
        return [
            Table.of(columns, ("String", "Status")),
            *(Callout.of(job) for _, job in work),
            *([Text("This visit could not check these, so they stay open:")] if earlier else []),
            *listing(earlier, {}, None),
            *(
                Text(f"String {each.string}: {each.stored.not_saved}", label="Note")
                for each in self.strings
                if each.stored and each.stored.not_saved
            ),
            *[Text(NOT_MEASURED, label="Simulated")] * self.simulated,
            Callout(
                self.status, f"{counted(counts.total(), 'string')}: {parts}.{start}", large=True
            ),
        ]


def _row(each: Visited) -> list[str]:
    result = each.result
    powers = [panel.pmp or 0 for panel in result.panels]
    whole, lost = bool(powers) and all(powers), sum(f.price or 0 for f in each.findings)
    cells = (
        each.channel,
        each.string,
        each.scan or UNKNOWN,
        len(powers) or UNKNOWN,
        figure(sum(powers) if whole else None, places=0),
        figure(lost if whole or lost else None, places=0),
        len(each.findings) if powers else UNKNOWN,
        each.status,
    )
    return list(map(str, cells))


def tour(
    measuring: Measuring, names: Mapping[int, str], options: ScanOptions, done: list[Visited]
) -> None:
    """`names` are by channel; without any, all channels are scanned under their numbers.

    Each string is added to `done` as it ends, and on Ctrl-C so are the rest, as unmeasured.
    """
    with measuring.connected() as front_end:
        count = front_end.require_channel(max(names, default=1)).count
        names = names or {channel: str(channel) for channel in range(1, count + 1)}

        def failed(channel: int, why: str) -> None:
            measuring.tell(f"String {names[channel]}: {why}")
            done.append(Visited.unmeasured(channel, names[channel], why))

        heat = 0.0
        try:
            for channel, name in names.items():
                try:
                    heat = before = rest_between_strings(front_end, heat)
                    front_end.select(channel)
                    heat = front_end.info.dcu_heat_limit  # The worst, should the scan fail halfway.
                    measuring.tell(f"String {name} ({len(done) + 1} of {len(names)})")
                    readings = METHOD.acquire(front_end, options, measuring.progress)
                    to = replace(measuring.destination, string=name)
                    stored = replace(measuring, destination=to).conclude(
                        METHOD, readings, front_end.simulated
                    )
                    done.append(Visited(channel, name, stored.result, stored))
                    heat = before + readings.measurement.traffic.dcu_heat
                except (
                    Exception
                ) as error:  # Even a bug that one string trips must not cost the rest.
                    if _interrupted(error):
                        raise KeyboardInterrupt from None
                    cause = (
                        error if isinstance(error, DcuError) else f"{type(error).__name__}: {error}"
                    )
                    failed(channel, f"The scan failed: {cause}.")
                    if isinstance(error, PortError) and not _answers(front_end):
                        for left in list(names)[len(done) :]:
                            failed(left, "The front end had stopped answering.")
                        return
        except KeyboardInterrupt:
            for left in list(names)[len(done) :]:
                done.append(Visited.unmeasured(left, names[left], "The run was interrupted."))
            raise


def _interrupted(error: BaseException | None) -> bool:
    """The shutdown that follows Ctrl-C may itself fail, and must not hide it."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _answers(front_end: FrontEnd) -> bool:
    try:
        front_end.hello()
    except PortError:
        return False
    return True
