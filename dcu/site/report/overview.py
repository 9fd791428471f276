"""What an owner reads first: the verdict, the totals, and a row for each string."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from dcu.core.faults import Kind, Severity
from dcu.core.wording import UNKNOWN, capitalised, counted, watts
from dcu.core.work import Job
from dcu.methods.registry import METHODS, method
from dcu.output.blocks import TONES, Block, Callout, Column, Facts, Heading, Row, Table, Text, tone
from dcu.site.pricing import rounded
from dcu.site.report.strings import String
from dcu.site.report.work import Work
from dcu.store.records import IMPORT

# With a row for every kind of fault, so many still fit on the owner's page.
_FIRST_JOBS = 5


def verdict(strings: Sequence[String], work: Work) -> Callout:
    jobs, faults = work.jobs, work.faults
    urgent = sum(job.severity is Severity.CRITICAL for job in faults)
    unknown = sum(not string.complete for string in strings)

    def share(count: int) -> str:
        return "The string" if len(strings) == 1 else f"{count:,} of {len(strings):,} strings"

    said = []
    if faults:
        title = f"{counted(len(faults), 'fault')} found"
        title += f", {urgent} critical: act now" if urgent else ", none critical"
        sick = len({job.source.string for job in faults})
        said.append(f"{share(sick)} {'needs' if sick == 1 else 'need'} work.")
        lead = "The worst: " if len(faults) > 1 else ""
        where = f" ({faults[0].source.string})" if len(strings) > 1 else ""
        said.append(f"{lead}{faults[0].title}{where}.")
    elif unknown:
        title = "Incomplete: no fault found in what was measured"
    elif work.accepted:
        title = "No open job"
    else:
        title = "Healthy: no fault found"
        said.append("No work is needed.")
    if left := [job.severity for own in work.accepted.values() for job in own]:
        risky = left.count(Severity.CRITICAL)
        warning = f", {risky} critical" * bool(risky)
        said.append(f"Accepted, and left as found: {counted(len(left), 'fault')}{warning}.")
    if count := sum(map(len, work.fixed.values())):
        said.append(f"Lately fixed: {counted(count, 'fault')}.")
    if unknown:
        said.append(f"{share(unknown)} could not be fully measured.")
    for name in (*METHODS, IMPORT):
        results = [r.rest for s in strings for r in s.records if r.entry.method == name]
        said += filter(None, [method(name).caveat(results)])
    worst = tone((faults or jobs)[0]) if jobs else "minor" if left else "healthy"
    return Callout(worst, title, (("", " ".join(said)),), large=True)


def totals(strings: Sequence[String], work: Work) -> Facts:
    firsts = [string.records[0] for string in strings]
    items = [(f"{len(strings):,}", "string" if len(strings) == 1 else "strings")]
    if known := sum(record.known for record in firsts):
        measured = sum(record.measured for record in firsts)
        items.append((f"{measured:,} of {known:,}", "known panels measured"))
    if power := sum(record.power for record in firsts):
        items.append((_power(power), "measured in all"))
    if lost := sum(job.lost_watts for job in work.jobs):
        out = any(not string.complete for string in strings)
        items.append((_power(lost), "lost to faults" + ", where measured" * out))
    return Facts(tuple(items))


def yearly_loss(work: Work) -> list[Block]:
    prices, kwh = work.prices, work.yearly(work.jobs)
    if not (prices and work.faults):
        return []
    said = [f"About {prices.said(kwh)}."] if kwh is not None else []
    if unpriced := sum(job.number not in work.kwh for job in work.faults):
        said.append(
            f"{counted(unpriced, 'fault')} could not be priced: that takes a loss measured by a "
            "scan, and the module type or the irradiance."
        )
    return [
        Text(" ".join(said), label="Cost of the open faults"),
        Text(prices.assumption, small=True),
    ]


def _power(value: float) -> str:
    if value >= 1e6:
        return f"{value / 1e6:,.2f} MW"
    return f"{value / 1e3:,.1f} kW" if value >= 1e3 else watts(value)


def state(jobs: Sequence[Job], accepted: bool = False) -> str:
    if accepted and not jobs:
        return "Accepted"
    worst = tone(jobs[0]) if jobs else "healthy"
    return f"{TONES[worst][0]} {worst.capitalize()}"


def for_the_owner(work: Work, anchors: Mapping[str, str]) -> list[Block]:
    """The rest of a plant's first page. Its length does not grow with the plant."""
    if not work.jobs:
        return []
    first = (
        Row(
            (
                f"{job.number}. {job.title}",
                job.source.string,
                state([job]),
                *_costs(work, [job]),
            ),
            tone(job),
            anchors.get(job.source.string, ""),
        )
        for job in work.jobs[:_FIRST_JOBS]
    )
    kinds = defaultdict(list)
    for job in work.jobs:
        kinds[job.kind].append(job)
    by_kind = (
        Row(
            (
                capitalised(kind.fault.name),
                state(jobs),
                f"{len(jobs):,}",
                f"{len({job.source.string for job in jobs}):,}",
                *_costs(work, jobs),
            )
        )
        for kind, jobs in kinds.items()
    )
    costs = _cost_columns(work)
    return [
        Heading("Do these first", 3),
        Table((*_words("Job", "String", "State"), *costs), tuple(first)),
        Heading("All jobs, by kind", 3),
        Table(
            (*_words("Kind", "At worst"), Column("Jobs"), Column("Strings"), *costs), tuple(by_kind)
        ),
    ]


def string_rows(strings: Sequence[String], work: Work, detailed: Collection[str]) -> Table:
    """`detailed` are the names of those that have a section to lead to."""
    columns = (
        *_words("String", "State"),
        *map(Column, ("Jobs", "Panels", "Power W")),
        *_cost_columns(work),
        Column("Measured"),
    )
    rows = []
    for string in strings:
        entry, jobs = string.entry, work.own[string.name]
        cells = (
            string.name,
            state(jobs, string.name in work.accepted),
            str(len(jobs)),
            str(entry.panels or UNKNOWN),
            UNKNOWN if entry.pmp is None else f"{entry.pmp:,.0f}",
            *_costs(work, jobs),
            f"{entry.time:%Y-%m-%d %H:%M}",
        )
        anchor = string.anchor if string.name in detailed else ""
        rows.append(Row(cells, tone(jobs[0]) if jobs else "", anchor))
    return Table(columns, tuple(rows))


def _words(*headings: str) -> Iterable[Column]:
    return (Column(heading, words=True) for heading in headings)


def _cost_columns(work: Work) -> list[Column]:
    columns = [Column("Lost W")]
    if work.prices:
        columns.append(Column("kWh a year"))
        if work.prices.tariff is not None:
            columns.append(Column(f"{work.prices.currency or 'Money'} a year"))
    return columns


def _costs(work: Work, jobs: Sequence[Job]) -> list[str]:
    lost = sum(job.lost_watts for job in jobs)
    unseen = any(job.kind in (Kind.NOT_MEASURED, Kind.OPEN_CABLE) for job in jobs)
    cells = [UNKNOWN if unseen and not lost else f"{lost:,.0f}"]
    if work.prices:
        kwh = work.yearly(jobs) if jobs else 0.0
        cells.append(UNKNOWN if kwh is None else rounded(kwh))
        if work.prices.tariff is not None:
            cells.append(UNKNOWN if kwh is None else rounded(kwh * work.prices.tariff))
    return cells
