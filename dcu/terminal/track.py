"""Prints the result of `dcu track`."""

from rich.console import Console
from rich.text import Text

from dcu.core.verdict import verdict
from dcu.methods.track import present as words
from dcu.methods.track.result import Tracked
from dcu.terminal.columns import aligned
from dcu.terminal.conclusion import print_conclusion
from dcu.terminal.findings import labelled
from dcu.terminal.tidy import tidy


@tidy
def print_tracked(result: Tracked, console: Console) -> None:
    console.print(Text(words.measured(result), "bold"), end="\n\n")
    if result.fit:
        table = aligned(words.HEADINGS, words.comparison(result), right=words.HEADINGS[1:])
        console.print(Text(table), soft_wrap=True, end="\n\n")
    notes = [("Tracking:", words.tracked(result)), *(("Assumed:", text) for text in result.assumed)]
    if rows := [(label, Text(text)) for label, text in notes if text]:
        console.print(labelled(rows))
        console.print()
    print_conclusion(result, _verdict(result), console)


def _verdict(result: Tracked) -> str:
    where = f"in {result.name}" if result.name else f"on {result.subject.lower()}"
    # What stops the whole string, as a refusal does, is not on the panel that was asked for.
    placed = bool(len(result.v))
    return verdict(result, f"no fault found {where}", where if placed else "")
