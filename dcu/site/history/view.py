"""A history for a terminal: the panels' rates, what changed, and what to watch."""

from itertools import groupby

from dcu.core.units import UNKNOWN, figure
from dcu.core.wording import counted
from dcu.core.work import Source, work_list
from dcu.output.blocks import Block, Callout, Heading, Table, Text
from dcu.site.history.follow import History

_COLUMNS = {
    "pmp": "Pmp",
    "against_peers": "Vs peers",
    "since_new": "Since new",
    "series_resistance": "Rs",
    "shunt_resistance": "Rsh",
}
_ONLY_TRENDS = "Only trends count as findings here; `dcu list` shows which scans have their own."


def history_blocks(history: History) -> list[Block]:
    names = [name for name in _COLUMNS if any(name in panel.rates for panel in history.panels)]
    blocks: list[Block] = []
    for (site, string), group in groupby(history.panels, lambda p: (p.site, p.string)):
        panels = list(group)
        columns = {
            "Panel": [str(p.position) for p in panels],
            "UID": [p.uid for p in panels],
            "STC W": [figure(p.stc_pmp[-1].value if p.stc_pmp else None) for p in panels],
        } | {
            _COLUMNS[n]: [str(p.rates.get(n, UNKNOWN)).replace(" ", "") for p in panels]
            for n in names
        }
        blocks += [Heading(f"Site {site}, string {string}", 3), Table.of(columns)]
    key = "Rates are % a year, ± one standard deviation."
    sources = (Source([c.finding], f"Site {c.site}, string {c.string}") for c in history.concerns)
    counts = {
        "scan": history.scans,
        "change": len(history.changes),
        "finding": len(history.concerns),
    }
    return [
        *blocks,
        Text(key if names else "Rates need scans at least 30 days apart.", small=True),
        *(
            Text(f"{c.site}, string {c.string}: {c.message}", label=f"{c.time:%Y-%m-%d}")
            for c in history.changes
        ),
        *map(Callout.of, work_list(sources)),
        Text(_ONLY_TRENDS, small=True),
        Callout(
            history.status, ", ".join(counted(n, k) for k, n in counts.items()) + ".", large=True
        ),
    ]
