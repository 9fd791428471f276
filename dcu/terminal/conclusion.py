"""How every method's output ends: findings, notes, and a verdict on the last line."""

from rich.console import Console
from rich.text import Text

from dcu.core.results import Outcome, Status
from dcu.terminal.findings import labelled, print_findings

_STYLES = {
    Status.HEALTHY: "bold green",
    Status.FINDINGS: "bold red",
    Status.INCOMPLETE: "bold yellow",
}


def print_conclusion(result: Outcome, verdict: str, console: Console) -> None:
    print_findings([("", finding) for finding in result.findings], console)
    if warnings := [warning for warning in result.warnings if warning != result.stopped]:
        console.print(labelled([("Note:", Text(warning)) for warning in warnings]))
        console.print()
    console.print(Text(verdict, _STYLES[result.status]), soft_wrap=True)
