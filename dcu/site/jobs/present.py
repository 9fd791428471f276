"""Jobs for a terminal or a page."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from dcu.core.faults import Kind
from dcu.core.simulated import NOT_MEASURED, marked
from dcu.core.wording import UNKNOWN, capitalised, figure, large_ohms, ohms, percent, watts
from dcu.output.blocks import Block, Callout, Table, Text
from dcu.site.jobs.job import Figures, State, StoredJob
from dcu.site.pricing import Prices, rounded
from dcu.store.jobs import ACCEPT, NOTE, REOPEN

_ACTS = {NOTE: "Note", ACCEPT: "Accepted", REOPEN: "Reopened"}
_EVENTS = {"opened": "Found", "worse": "Worse", "fixed": "Fixed", "returned": "Returned"}


def listing(
    jobs: Sequence[StoredJob], kwh: Mapping[int, float], prices: Prices | None
) -> list[Block]:
    if not jobs:
        return []
    columns = {
        "Job": [str(job.id) for job in jobs],
        "State": [job.state.value for job in jobs],
        "Severity": [job.severity.value for job in jobs],
        "Site": [job.site for job in jobs],
        "String": [job.string for job in jobs],
        "Fault": [marked(job.title, job.simulated) for job in jobs],
        "Lost W": [figure(job.work.lost_watts or None, places=0) for job in jobs],
        "Since": [job.history[0].time[:10] for job in jobs],
    }
    if prices:
        costs = [kwh.get(job.id) for job in jobs]
        del columns["Lost W"], columns["Since"]
        columns["kWh a year"] = [rounded(each) if each else UNKNOWN for each in costs]
        if prices.tariff:
            columns["Worth"] = [prices.in_money(each) if each else UNKNOWN for each in costs]
    if set(columns["State"]) == {State.OPEN}:
        del columns["State"]
    if len(set(columns["Site"])) == 1:
        del columns["Site"]
    return [Table.of(columns, ("State", "Severity", "Site", "String", "Fault"))]


def callout(job: StoredJob) -> Callout:
    """As on a work list, and with why it is still there."""
    told = Callout.of(job.work)
    if not (last := job.unchecked):
        return told
    said = f"Scan {last.scan} of {last.time[:10]} did not check it: {last.why}."
    return replace(told, lines=(*told.lines[:-1], ("Note", said), told.lines[-1]))


def story(job: StoredJob) -> list[Block]:
    """The job, its figures, and all that happened to it."""
    return [
        Text(job.findings[0].message, label="Was") if job.after else callout(job),
        *(Text(said, label=when) for when, said in before_and_after(job)),
        *(Text(said, label=when) for when, said in events(job)),
        *[Text(NOT_MEASURED, label="Simulated")] * job.simulated,
        Text(f"Job {job.id}, at site {job.site} on string {job.string}, is {job.state}."),
    ]


def events(job: StoredJob) -> list[tuple[str, str]]:
    """Each time with what a scan found or a user noted then, the oldest first."""
    lines = [
        (event.time, f"{_EVENTS.get(event.event, event.event)}, by scan {event.scan}.")
        for event in job.history
    ]
    lines += [(note.time, f"{_ACTS.get(note.act, note.act)}: {note.text}") for note in job.notes]
    lines.sort(key=lambda line: datetime.fromisoformat(line[0]).replace(microsecond=0))
    return [(time[:16].replace("T", " "), said) for time, said in lines]


def before_and_after(job: StoredJob) -> list[tuple[str, str]]:
    """Each label with what was measured then. Nothing until the job is fixed."""
    measured = {"Before": job.before, "After": job.after} if job.after else {}
    return [(when, said) for when, at in measured.items() if (said := _said(at, job.kind))]


def _said(at: Figures, kind: Kind) -> str:
    if kind == Kind.EARTH_FAULT and at.resistance is not None:
        return f"Insulation of {large_ohms(at.resistance, at.uncertainty)}."
    parts = [ohms(at.resistance, at.uncertainty)] if at.resistance is not None else []
    parts += [watts(at.pmp)] if at.pmp is not None else []
    if at.against_peers is not None:
        parts.append(f"{percent(at.against_peers, sign='+')} % against its peers")
    if parts and at.irradiance is not None:
        parts.append(f"at {at.irradiance:.0f} W/m²")
    return capitalised(", ".join(parts)) + "." * bool(parts)
