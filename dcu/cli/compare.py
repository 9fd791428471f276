"""`dcu compare`."""

import sys
from dataclasses import asdict
from pathlib import Path

import click

from dcu.cli.keeping import stamped
from dcu.cli.output import EXIT_STATUS, json_option, print_json
from dcu.cli.store_options import (
    SCAN_NUMBER,
    store_option,
    string_filters,
)
from dcu.core.errors import DcuError
from dcu.store.naming import with_layout
from dcu.store.records import SCAN, Entry, Selection
from dcu.store.store import Store


@click.command()
@click.argument("numbers", type=SCAN_NUMBER, nargs=-1, metavar="[A [B]]")
@string_filters
@store_option
@json_option
def compare(
    numbers: tuple[int, ...], site: str | None, string: str | None, store: Path, as_json: bool
) -> None:
    """Say what changed from scan A to scan B, panel by panel and link by link.

    Without numbers, the last two scans of the string that was scanned last. With one, that scan
    and the latest of its string. Exit status 1 means a new finding, and 3 an incomplete scan.

    \b
    Examples:
      dcu compare
      dcu compare 12 31
      dcu compare --site Barn --string 2
    """
    from dcu.site import compare as comparing
    from dcu.terminal.stored import changes, title, wrapped

    if len(numbers) > 2:
        raise DcuError("give two scans at most; `dcu history` follows a string through them all")
    with Store(store) as opened:
        pair = _pair(opened, numbers, Selection(site, string, method=SCAN))
        layout = opened.layout(pair[0].site) | opened.layout(pair[1].site)
        before, after = (with_layout(opened.result(entry), layout) for entry in pair)
    comparison = comparing.compare(before, after)
    if as_json:
        document = asdict(comparison)
        for panel in document["panels"]:
            place = layout.get(panel["uid"])
            panel |= {name: getattr(place, name, None) for name in ("serial", "row", "column")}
        first, second = (
            stamped(
                {"status": e.status, "irradiance": e.irradiance, "temperature": e.temperature}, e
            )
            for e in pair
        )
        print_json({"before": first, "after": second} | document)
    else:
        for label, entry in zip(("Before", "After "), pair, strict=True):
            click.echo(wrapped(f"{label}  {title(entry)}{_conditions(entry)}", " " * 8))
        click.echo("\n" + changes(comparison, layout))
    if any(entry.status == "incomplete" for entry in pair):
        sys.exit(EXIT_STATUS["incomplete"])
    sys.exit(EXIT_STATUS["findings" if comparison.findings["new"] else "healthy"])


def _pair(store: Store, numbers: tuple[int, ...], which: Selection) -> tuple[Entry, Entry]:
    given = [store.entry(number) for number in numbers] or [store.latest(which)]
    for entry in given:
        if entry.method != SCAN:
            raise DcuError(f"{entry.id} is from `dcu {entry.method}`; only scans can be compared")
    if len(given) == 2:
        return given[0], given[1]
    one = given[0]
    newest = store.entries(Selection(one.site, one.string, method=SCAN), last=2)
    if len(newest) < 2:
        raise DcuError(
            f"scan {one.id} is the only one of site {one.site}, string {one.string}. "
            "Scan it again, or give two numbers from `dcu list`"
        )
    return newest[0] if one == newest[1] else one, newest[1]


def _conditions(entry: Entry) -> str:
    light = "" if entry.irradiance is None else f", {entry.irradiance:.0f} W/m²"
    return light + ("" if entry.temperature is None else f", {entry.temperature:.0f} °C")
