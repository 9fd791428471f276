"""One panel or link of a scan, against its peers and against its own past."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from dcu.core.faults import Kind
from dcu.core.results import Link
from dcu.core.wording import UNKNOWN, ohms, percent, place, watts
from dcu.core.work import by_place
from dcu.methods.scan.present.charts import curve_charts, link_chart, power_chart
from dcu.methods.scan.result import Result
from dcu.output.blocks import Block, Facts, Figures, Heading, Table, Text, tone
from dcu.site.history.trends import Scan
from dcu.web.answer import for_the_roof, jobs_of


def panel_blocks(result: Result, position: int, past: Sequence[Scan]) -> list[Block]:
    """`past` are the string's scans, the oldest first. A panel is known in them by its UID."""
    panel, jobs = result.panels[position - 1], jobs_of(result)
    facts = [(UNKNOWN if panel.pmp is None else watts(panel.pmp), "measured")]
    if (share := _against_peers(result, panel.pmp)) is not None:
        facts.append((f"{_signed(share)} %", "against the median panel"))
    curves = curve_charts(result.panels, [position], None)[:1]
    caption = f"Panel {position} is bold, and its peers are pale."
    figures = (
        *(replace(each, caption=caption) for each in curves if panel.pmp is not None),
        *power_chart(result.panels, {k: tone(j) for k, j in by_place(jobs)[0].items()}, None),
    )
    rows = []
    for scan in past:
        for then in scan.result.panels:
            if then.uid and then.uid == panel.uid and then.pmp is not None:
                share = _against_peers(scan.result, then.pmp)
                rows.append((_when(scan), f"{then.pmp:,.0f}", _signed(share)))
    known = panel.uid and f"UID {panel.uid}", place(panel.serial, panel.row, panel.column)
    return [
        Facts(tuple(facts)),
        Figures(figures),
        *(told for job in jobs if position in job.panels for told in for_the_roof(job)),
        *_history(("Scan", "Pmp W", "Peers %"), rows),
        Text(", ".join(filter(None, known)), small=True),
    ]


def link_blocks(result: Result, number: int, past: Sequence[Scan]) -> list[Block]:
    """A link is known by the panels at its ends, as its number may change."""
    link = next((each for each in result.links if each.link == number), Link(number))
    jobs = jobs_of(result)
    facts = [(_resistance(link), "measured" if link.resistance is not None else "not measured")]
    if link.expected is not None:
        home_run = number in (0, len(result.panels))
        facts.append((ohms(link.expected), "allowed" if home_run else "expected"))
    resistive = by_place([job for job in jobs if job.kind != Kind.EARTH_FAULT])[1]
    tones = {k: tone(job) for k, job in resistive.items()}
    rows, ends = [], _ends(result, number)
    for scan in past if any(ends) else ():
        for then in scan.result.links:
            if _ends(scan.result, then.link) == ends:
                rows.append((_when(scan), _resistance(then)))
    return [
        Facts(tuple(facts)),
        *([Text(link.note, label="Note")] if link.note else []),
        Figures(tuple(link_chart(result.links, tones))),
        *(told for job in jobs if job.link == number for told in for_the_roof(job)),
        *_history(("Scan", "Resistance"), rows),
    ]


def _history(headings: Sequence[str], rows: Sequence[tuple[str, ...]]) -> list[Block]:
    if len(rows) < 2:
        return [Heading("History"), Text("No other scan has measured it.")]
    return [Heading("History"), Table.labelled(headings, reversed(rows))]


def _against_peers(result: Result, power: float | None) -> float | None:
    powers = [panel.pmp for panel in result.panels if panel.pmp]
    return power / median(powers) - 1 if power is not None and len(powers) > 2 else None


def _signed(share: float | None) -> str:
    return percent(share, sign="+").replace("-", "−")


def _ends(result: Result, link: int) -> list[str | None]:
    return [None, *result.uids, None][link : link + 2]


def _resistance(link: Link) -> str:
    return UNKNOWN if link.resistance is None else ohms(link.resistance, link.uncertainty)


def _when(scan: Scan) -> str:
    return f"{scan.entry.time:%Y-%m-%d %H:%M}"
