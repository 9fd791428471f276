"""Prints a history: the panels' rates, what changed, and what to watch."""

from itertools import groupby

from rich.console import Console
from rich.text import Text

from dcu.core.wording import counted
from dcu.site.history.follow import History
from dcu.site.history.series import Rate
from dcu.terminal.findings import labelled, print_findings
from dcu.terminal.tables import ruled_table
from dcu.terminal.tidy import tidy

_COLUMNS = {
    "pmp": "Pmp",
    "against_peers": "Vs peers",
    "since_new": "Since new",
    "series_resistance": "Rs",
    "shunt_resistance": "Rsh",
}
_ONLY_TRENDS = "Only trends count as findings here; `dcu list` shows which scans have their own."


@tidy
def print_history(history: History, console: Console) -> None:
    columns = [name for name in _COLUMNS if any(name in panel.rates for panel in history.panels)]
    for (site, string), panels in groupby(history.panels, lambda p: (p.site, p.string)):
        console.print(Text(f"Site {site}, string {string}", "bold"))
        table = ruled_table()
        for heading in ("Panel", "UID", "STC W", *(_COLUMNS[name] for name in columns)):
            table.add_column(heading, justify="right")
        for panel in panels:
            power = f"{panel.stc_pmp[-1].value:.1f}" if panel.stc_pmp else "-"
            rates = [_rate(panel.rates.get(name)) for name in columns]
            table.add_row(str(panel.position), panel.uid, power, *rates)
        console.print(table)
        console.print()
    note = "Rates are % a year, ± one standard deviation."
    console.print(
        Text(note if columns else "Rates need scans at least 30 days apart.", "dim"), end="\n\n"
    )
    if history.changes:
        rows = [
            (f"{c.time:%Y-%m-%d}", Text(f"{c.site}, string {c.string}: {c.message}"))
            for c in history.changes
        ]
        console.print(labelled(rows))
        console.print()
    print_findings(
        [(f"Site {c.site}, string {c.string}. ", c.finding) for c in history.concerns], console
    )
    counts = (
        (history.scans, "scan"),
        (len(history.changes), "change"),
        (len(history.concerns), "finding"),
    )
    console.print(Text(_ONLY_TRENDS, "dim"))
    console.print(Text(", ".join(counted(*count) for count in counts) + ".", "bold"))


def _rate(rate: Rate | None) -> str:
    if rate is None:
        return "-"
    digits = 1 if rate.uncertainty < 3 else 0
    return f"{rate.per_year:+z.{digits}f}±{max(rate.uncertainty, 0.1):.{digits}f}"
