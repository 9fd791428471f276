"""Prints a site: its strings, the work on all of them, and a verdict on the last line."""

from collections import Counter

from rich.console import Console
from rich.table import Table
from rich.text import Text

from dcu.core.results import Severity, Status
from dcu.core.wording import counted, watts
from dcu.store.records import Document
from dcu.terminal.tables import ruled_table
from dcu.terminal.tidy import tidy
from dcu.work_list import NOT_MEASURED


@tidy
def print_site(document: Document, console: Console) -> None:
    console.print(_string_table(document["strings"]))
    console.print()
    if document["work_list"]:
        console.print(_work_table(document["work_list"]))
    console.print(Text(_verdict(document), "bold"), soft_wrap=True)


def _string_table(strings: list[Document]) -> Table:
    table = ruled_table()
    for heading in ("Channel", "String", "Scan", "Panels", "Pmp W", "Lost W", "Findings", "Status"):
        table.add_column(
            heading,
            justify="left" if heading in ("String", "Status") else "right",
            no_wrap=heading != "String",
            overflow="fold",
        )
    for string in strings:
        powers = [panel["pmp"] for panel in string["panels"]]
        whole = bool(powers) and None not in powers
        lost = sum(finding["lost_watts"] or 0 for finding in string["findings"])
        cells = (
            string["channel"],
            string["string"],
            string["scan"] or "-",
            len(powers) or "-",
            f"{sum(powers):,.0f}" if whole else "-",
            f"{lost:,.0f}" if whole or lost else "-",
            len(string["findings"]) if powers else "-",
            string["status"],
        )
        table.add_row(*(Text(str(cell)) for cell in cells))
    return table


def _work_table(work: list[Document]) -> Table:
    """A remedy that recurs is told once."""
    grid = Table(box=None, show_header=False, padding=(0, 1, 0, 0))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    told: dict[str, int] = {}
    for number, item in enumerate(work, 1):
        style = "bold red" if item["severity"] == Severity.CRITICAL else "bold"
        head = f"{item['severity'].upper()}, string {item['string']}"
        if item["kind"] == NOT_MEASURED:
            head += ", not measured"
        elif item["lost_watts"]:
            head += f", {watts(item['lost_watts'])} lost"
        grid.add_row(f"{number}.", Text(head, style))
        grid.add_row("", Text(item["message"]))
        for alternative in item["alternatives"]:
            grid.add_row("Or:", Text(alternative["message"]))
        first = told.setdefault(item["action"], number)
        grid.add_row("Do:", Text(f"As for {first}." if first < number else item["action"]))
        grid.add_row()
    return grid


def _verdict(document: Document) -> str:
    counts = Counter(string["status"] for string in document["strings"])
    words = {Status.FINDINGS: "with findings"}
    parts = [f"{counts[s]} {words.get(s, s)}" for s in Status if counts[s]]
    work = document["work_list"]
    start = f" Start with string {work[0]['string']}." if work else ""
    return f"{counted(counts.total(), 'string')}: {', '.join(parts)}.{start}"
