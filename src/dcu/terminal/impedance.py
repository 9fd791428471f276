"""Prints the result of `dcu impedance`, with a verdict on the last line."""

from rich.console import Console
from rich.text import Text

from dcu.impedance import words
from dcu.impedance.document import Assessed
from dcu.terminal.columns import aligned
from dcu.terminal.findings import labelled, print_findings
from dcu.terminal.tidy import tidy


@tidy
def print_assessed(result: Assessed, console: Console) -> None:
    console.print(Text(words.measured(result), "bold"), end="\n\n")
    if result.fit:
        headings, rows = words.parameters(result)
        console.out(aligned(headings, rows, right=headings[1:]), highlight=False)
        key = "Of Rs + sL + Rp‖Cp. ± is one standard deviation."
        console.print(Text(key, "dim"), end="\n\n")
    print_findings([("", finding) for finding in result.findings], console)
    if result.warnings:
        console.print(labelled([("Note:", Text(warning)) for warning in result.warnings]))
        console.print()
    console.print(Text(words.verdict(result), "bold"), soft_wrap=True)
