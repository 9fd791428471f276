"""Prints the result of `dcu track`."""

from rich.console import Console
from rich.text import Text

from dcu.terminal.columns import aligned
from dcu.terminal.findings import labelled, print_findings
from dcu.terminal.tidy import tidy
from dcu.track import words
from dcu.track.result import Tracked


@tidy
def print_tracked(result: Tracked, console: Console) -> None:
    console.print(Text(words.measured(result), "bold"), end="\n\n")
    if result.fit:
        table = aligned(words.HEADINGS, words.comparison(result), right=words.HEADINGS[1:])
        console.print(Text(table), soft_wrap=True, end="\n\n")
    notes = [
        ("Stopped:", result.stopped),
        ("Tracking:", words.tracked(result)),
        *(("Assumed:", text) for text in result.assumed),
        *(("Note:", text) for text in result.warnings),
    ]
    console.print(labelled([(label, Text(text)) for label, text in notes if text]))
    console.print()
    print_findings([("", finding) for finding in result.findings], console)
    console.print(Text(f"Status: {result.status}.", "bold"))
