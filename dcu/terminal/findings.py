"""Prints findings as a numbered list, each with its alternatives and its next step."""

from collections import defaultdict
from collections.abc import Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from dcu.core.results import Finding, Severity
from dcu.core.wording import numbered, watts
from dcu.core.work import gathered

_SEVERITY_STYLES = {
    Severity.CRITICAL: "bold red",
    Severity.MAJOR: "bold yellow",
    Severity.MINOR: "",
}


def print_findings(findings: Sequence[tuple[str, Finding]], console: Console) -> None:
    """Each comes with the words that name its string, which may be empty."""
    strings = defaultdict(list)
    for where, finding in findings:
        strings[where].append(finding)
    groups = [(where, group) for where, own in strings.items() for group in gathered(own)]
    for number, (where, (first, *alike)) in enumerate(groups, 1):
        severity = (f"{first.severity.upper()} ", _SEVERITY_STYLES[first.severity])
        rows = [(f"{number}.", Text.assemble(severity, where, first.message))]
        if alike:
            lost = sum(other.lost_watts or 0 for other in alike)
            panels = numbered("panel", [other.panel or 0 for other in alike])
            cost = f", which lose another {watts(lost)}" if lost else ""
            rows.append(("And:", Text(f"The same on {panels}{cost}.")))
        rows += [("Or:", Text(alternative.message)) for alternative in first.alternatives]
        console.print(labelled([*rows, ("Do:", Text(first.action))]))
        console.print()


def labelled(rows: Sequence[tuple[str, Text]]) -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, text in rows:
        grid.add_row(label, text)
    return grid
