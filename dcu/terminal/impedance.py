"""Prints the result of `dcu impedance`, with a verdict on the last line."""

from rich.console import Console
from rich.text import Text

from dcu.methods.impedance import present as words
from dcu.methods.impedance.result import Assessed
from dcu.terminal.conclusion import print_conclusion
from dcu.terminal.tables import print_figures
from dcu.terminal.tidy import tidy


@tidy
def print_assessed(result: Assessed, console: Console) -> None:
    console.print(Text(words.measured(result), "bold"), end="\n\n")
    if result.fit:
        headings, rows = words.parameters(result)
        key = "Of Rs + sL + Rp‖Cp. ± is one standard deviation."
        print_figures(headings, rows, key, console, worded=headings[:1])
    print_conclusion(result, words.summed_up(result), console)
