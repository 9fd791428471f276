"""Prints the result of `dcu transient`, with a verdict on the last line."""

from statistics import median

from rich.console import Console

from dcu.core.results import Finding
from dcu.core.verdict import verdict
from dcu.core.wording import along, counted
from dcu.methods.transient.peers import microseconds
from dcu.methods.transient.present import Columns, fit_columns, recovery_columns, swing_columns
from dcu.methods.transient.result import TransientResult
from dcu.terminal.conclusion import print_conclusion
from dcu.terminal.tables import print_figures
from dcu.terminal.tidy import tidy

_WORDED = ("UID", "Parameter", "Unit")


@tidy
def print_transients(result: TransientResult, console: Console) -> None:
    if result.fit:
        _print_table(fit_columns(result.fit), "± is one standard deviation.", console)
    if any(panel.shots for panel in result.panels):
        key = f"± is one standard deviation. Line time: {result.line_time_s or 0:.1f} s."
        _print_table(recovery_columns(result.panels), key, console)
    if swings := swing_columns(result.panels):
        key = "From the exciters' swings. ~ undetermined; --json has the uncertainties."
        _print_table(swings, key, console)
    print_conclusion(result, _verdict(result), console)


def _print_table(columns: Columns, key: str, console: Console) -> None:
    print_figures(list(columns), list(zip(*columns.values(), strict=True)), key, console, _WORDED)


def _verdict(result: TransientResult) -> str:
    if result.fit:
        return f"Fitted by {result.fit.method}, to {result.fit.rmse:.2g} A rms."
    times = [panel.transit_time for panel in result.panels if panel.transit_time]
    usual = f", median transit time {microseconds(median(times))}" if times else ""
    where = _where(result.findings[0], len(result.panels)) if result.findings else ""
    return verdict(result, f"{counted(len(result.panels), 'panel')}{usual}", where)


def _where(finding: Finding, panels: int) -> str:
    if finding.link is not None:
        return along(finding.link, panels)
    return f"on panel {finding.panel}" if finding.panel else ""
