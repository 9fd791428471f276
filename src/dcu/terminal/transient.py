"""Prints the result of `dcu transient`, with a verdict on the last line."""

from statistics import median
from typing import Any

from rich.console import Console
from rich.text import Text

from dcu.documents import revive
from dcu.result import Status
from dcu.terminal.columns import aligned
from dcu.terminal.findings import labelled, print_findings
from dcu.terminal.summary import kind_name
from dcu.terminal.tidy import tidy
from dcu.transient.figures import Columns, fit_columns, recovery_columns, swing_columns
from dcu.transient.peers import microseconds
from dcu.transient.result import TransientResult
from dcu.wording import counted

_WORDED = ("UID", "Parameter", "Unit")
_STYLES = {"healthy": "bold green", "findings": "bold red", "incomplete": "bold yellow"}


def print_document(document: dict[str, Any]) -> None:
    _print_result(revive(TransientResult, document), Console())


@tidy
def _print_result(result: TransientResult, console: Console) -> None:
    if result.fit:
        _print_table(fit_columns(result.fit), "± is one standard deviation.", console)
    if any(panel.shots for panel in result.panels):
        key = f"± is one standard deviation. Line time: {result.line_time_s or 0:.1f} s."
        _print_table(recovery_columns(result.panels), key, console)
    if swings := swing_columns(result.panels):
        key = "From the exciters' swings. ~ undetermined; --json has the uncertainties."
        _print_table(swings, key, console)
    print_findings([("", finding) for finding in result.findings], console)
    if warnings := [warning for warning in result.warnings if warning != result.stopped]:
        console.print(labelled([("Note:", Text(warning)) for warning in warnings]))
        console.print()
    console.print(Text(_verdict(result), _STYLES[result.status]), soft_wrap=True)


def _print_table(columns: Columns, key: str, console: Console) -> None:
    right = [heading for heading in columns if heading not in _WORDED]
    rows = list(zip(*columns.values(), strict=True))
    console.out(aligned(list(columns), rows, right), highlight=False)
    console.print(Text(key, "dim"), end="\n\n")


def _verdict(result: TransientResult) -> str:
    if result.fit:
        return f"Fitted by {result.fit.method}, to {result.fit.rmse:.2g} A rms."
    said = []
    if result.findings:
        first = result.findings[0]
        lead = ", the worst" if len(result.findings) > 1 else ""
        places = {"panel": first.panel, "link": first.link}
        where = "".join(f" on {noun} {k}" for noun, k in places.items() if k is not None)
        count = counted(len(result.findings), "finding")
        said.append(f"{count}{lead}: {kind_name(first.kind)}{where}.")
    if result.status is Status.INCOMPLETE:
        said = ["Incomplete.", *said, result.stopped or ""]
    times = [panel.transit_time for panel in result.panels if panel.transit_time]
    usual = f", median transit time {microseconds(median(times))}" if times else ""
    return " ".join(said) or f"Healthy: {counted(len(result.panels), 'panel')}{usual}."
