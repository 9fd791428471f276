"""The commands that read the store: `list`, `show`, `compare` and `history`."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dcu.cli.options import (
    SCAN_NUMBER,
    cabling_options,
    is_given,
    json_option,
    option,
    reference_options,
    selection_options,
    store_option,
    string_filters,
)
from dcu.cli.output import EXIT_STATUS, finish, plot_option, print_json, show
from dcu.core.documents import to_document
from dcu.core.errors import DcuError
from dcu.core.options import Cabling, Reference
from dcu.core.simulated import marked
from dcu.core.wording import UNKNOWN, counted, figure
from dcu.methods.registry import as_stored, diagnose_again, stamp
from dcu.methods.registry import method as method_named
from dcu.store.edits import edits
from dcu.store.records import IMPORT, SCAN, YEARS, Entry, Selection
from dcu.store.store import Store

if TYPE_CHECKING:
    from dcu.output.blocks import Table


@click.command("list")
@selection_options
@option("--uid", str, "UID", "Only scans that saw this panel.")
@option("--method", str, "NAME", "Only what this command measured, as in scan.")
@click.option(
    "-n",
    "--last",
    type=click.IntRange(1, 2**62),
    default=20,
    metavar="N",
    help="How many of the newest.  [default: 20]",
)
@click.option("--all", "everything", is_flag=True, help="However many there are.")
@click.option("--removed", is_flag=True, help="Those that `dcu remove` took out.")
@store_option
@json_option
def list_scans(
    selection: Selection,
    uid: str | None,
    method: str | None,
    last: int,
    everything: bool,
    removed: bool,
    store: Path,
    as_json: bool,
) -> None:
    """List the saved scans, the newest last.

    \b
    Examples:
      dcu list
      dcu list --site Barn --since 2026-01-01 --all
    """
    if uid is not None:
        from dcu.site.layout.cells import read_uid

        uid = read_uid(uid)
    selection = replace(selection, method=method, uid=uid, removed=removed)
    with Store(store) as opened:
        entries = opened.entries(selection, None if everything else last)
        more, total = opened.count(selection) - len(entries), opened.count()
    if as_json:
        print_json({"scans": [entry.to_json() for entry in entries], "more": more})
    elif entries:
        show([_listing(entries)])
        if more > 0:
            click.echo(f"And {more:,} older; --all or --last N lists more.")
    elif removed:
        click.echo("No removed scan matches.")
    else:
        click.echo(f"No scan matches, of {total:,} in the store." if total else "No scans yet.")


def _listing(entries: Sequence[Entry]) -> "Table":
    from dcu.output.blocks import Table

    columns = {
        "Scan": [str(entry.id) for entry in entries],
        "Time": [f"{entry.time:%Y-%m-%d %H:%M}" for entry in entries],
        "Site": [entry.site for entry in entries],
        "String": [entry.string for entry in entries],
        "Method": [entry.method for entry in entries],
        "Panels": [str(entry.panels or UNKNOWN) for entry in entries],
        "Pmp W": [figure(entry.pmp) for entry in entries],
        "Result": [
            marked(
                counted(e.findings, "finding") if e.status == "findings" else e.status, e.simulated
            )
            for e in entries
        ],
    }
    if set(columns["Method"]) == {SCAN}:
        del columns["Method"]
    return Table.of(columns, ("Time", "Site", "String", "Method", "Result"))


@click.command("show")
@click.argument("number", type=SCAN_NUMBER, required=False, metavar="[N]")
@string_filters
@click.option(
    "--rediagnose",
    is_flag=True,
    help="Diagnose the raw readings again. The options below then override the scan's own.",
)
@cabling_options
@reference_options
@plot_option
@store_option
@json_option
def show_scan(
    number: int | None,
    site: str | None,
    string: str | None,
    rediagnose: bool,
    cabling: Cabling,
    reference: Reference,
    plot: Path | None,
    store: Path,
    as_json: bool,
) -> None:
    """Show saved scan N, or the latest. It changes nothing in the store.

    The exit status is that of the scan.

    \b
    Examples:
      dcu show
      dcu show 12 --json
      dcu show 12 --rediagnose --module perc-550 --jumper 7:20
    """
    from dcu.output.blocks import Text

    stated = _stated(reference, cabling)
    if stated and not rediagnose:
        raise DcuError("options on the panels, conditions or cables need --rediagnose")
    with Store(store) as opened:
        entry = opened.entry(number) if number else opened.latest(Selection(site, string))
        record, layout = opened.record(entry), opened.layout(entry.site)
        names = {edit.field: edit.was for edit in reversed(edits(opened, entry))}
    if plot and not method_named(entry.method).picture:
        raise DcuError(f"--plot is for a spectrum; `dcu report --scan {entry.id}` draws this one")
    said, shown = [_title(entry)], as_stored(entry, record.result, layout)
    first = names.get("site", entry.site), names.get("string", entry.string)
    if first != (entry.site, entry.string):
        said.append(f"Relabelled: it was saved as site {first[0]}, string {first[1]}.")
    if rediagnose:
        before, shown = shown, as_stored(entry, diagnose_again(record, **stated), layout)
        old, new = ({(f.kind, f.panel, f.link) for f in s.result.findings} for s in (before, shown))
        outcome = "the same" if old == new else "other"
        said.append(f"Diagnosed again, with {outcome} findings. Nothing is saved.")
    if not as_json:
        show(map(Text, [*said, ""]))
    finish(entry.method, shown, as_json, plot)


def _stated(reference: Reference, cabling: Cabling) -> dict[str, dict[str, object]]:
    cables = dict(vars(cabling))
    if not is_given("cross_section"):
        del cables["cross_section_mm2"]
    parts = {
        part: {name: value for name, value in options.items() if value not in (None, {})}
        for part, options in (("reference", vars(reference)), ("cabling", cables))
    }
    return {part: options for part, options in parts.items() if options}


def _title(entry: Entry) -> str:
    how = "" if entry.method == SCAN else f" ({entry.method})"
    title = f"Scan {entry.id}{how}: site {entry.site}, string {entry.string}, {entry.when}"
    return marked(title, entry.simulated)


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
    from dcu.output.blocks import Text
    from dcu.site import compare as comparing
    from dcu.site.compare import comparison_blocks

    if len(numbers) > 2:
        raise DcuError("give two scans at most; `dcu history` follows a string through them all")
    with Store(store) as opened:
        pair = _pair(opened, numbers, Selection(site, string))
        layout = opened.layout(pair[0].site) | opened.layout(pair[1].site)
        before, after = (as_stored(e, opened.result(e), layout).result for e in pair)
    comparison = comparing.compare(before, after)
    if as_json:
        document = to_document(comparison)
        for panel in document["panels"]:
            known = layout.get(panel["uid"])
            panel |= {name: getattr(known, name, None) for name in ("serial", "row", "column")}
        first, second = (
            {"status": e.status, "irradiance": e.irradiance, "temperature": e.temperature}
            | stamp(e)
            for e in pair
        )
        print_json({"before": first, "after": second} | document)
    else:
        titles = (
            Text(_title(e) + _conditions(e), label=label)
            for label, e in zip(("Before", "After"), pair, strict=True)
        )
        show([*titles, *comparison_blocks(comparison, layout)])
    if any(entry.status == "incomplete" for entry in pair):
        sys.exit(EXIT_STATUS["incomplete"])
    sys.exit(EXIT_STATUS["findings" if comparison.findings["new"] else "healthy"])


def _pair(store: Store, numbers: tuple[int, ...], which: Selection) -> tuple[Entry, Entry]:
    given = [store.entry(number) for number in numbers] or [_latest(store, which)]
    for entry in given:
        if entry.method not in (SCAN, IMPORT):
            raise DcuError(f"{entry.id} is from `dcu {entry.method}`; only scans can be compared")
    if len(given) == 2:
        if given[0].method != given[1].method:
            raise DcuError("a scan and an imported curve cannot be compared. Give two of a kind")
        if given[0].simulated != given[1].simulated:
            practice, real = sorted(given, key=lambda entry: not entry.simulated)
            raise DcuError(
                f"scan {practice.id} is simulated and scan {real.id} is not, so they are not of "
                "one string. Give two of a kind"
            )
        return given[0], given[1]
    one = given[0]
    own = Selection(one.site, one.string, method=one.method, simulated=one.simulated)
    newest = store.entries(own, last=2)
    if one.method == IMPORT and not numbers:
        from dcu.site.standing import well_lit

        lit = well_lit(store.entries(own))[-2:]
        newest = lit if len(lit) == 2 else newest
        one = newest[-1]
    if len(newest) < 2:
        raise DcuError(
            f"{marked(f'scan {one.id}', one.simulated)} is the only one of site {one.site}, "
            f"string {one.string}. Scan it again, or give two numbers from `dcu list`"
        )
    return newest[0] if one == newest[1] else one, newest[1]


def _latest(store: Store, which: Selection) -> Entry:
    found = [e for name in (IMPORT, SCAN) for e in store.entries(replace(which, method=name), 1)]
    if not found:
        return store.latest(replace(which, method=SCAN))
    return max(found, key=lambda entry: (entry.time, entry.id))


def _conditions(entry: Entry) -> str:
    light = "" if entry.irradiance is None else f", {entry.irradiance:.0f} W/m²"
    return light + ("" if entry.temperature is None else f", {entry.temperature:.0f} °C")


@click.command()
@selection_options
@option("--uid", str, "UID", "Only this panel, and the links beside it.")
@option(
    "--installed",
    click.DateTime(["%Y-%m-%d"]),
    "YYYY-MM-DD",
    "Gives the rate since new, for scans that had --module or --nameplate.",
)
@store_option
@json_option
def history(
    selection: Selection, uid: str | None, installed: datetime | None, store: Path, as_json: bool
) -> None:
    """Follow panels and links across scans: what moved, ages or creeps up.

    \b
    Examples:
      dcu history --site Depot
      dcu history --uid 3fa2c910 --json
    """
    from dcu.site.history.follow import follow, history_blocks
    from dcu.site.layout.cells import read_uid

    if uid is not None:
        selection = replace(selection, uid=read_uid(uid))
    if installed and installed.year not in YEARS:
        raise DcuError(f"--installed must be in the years {YEARS[0]} to {YEARS[-1]}")
    with Store(store) as opened:
        followed = follow(opened, selection, installed and installed.astimezone())
    if not followed.scans:
        raise DcuError(f"no scan in {store} matches; `dcu list` shows what it has")
    print_json(followed.to_json()) if as_json else show(history_blocks(followed))
    sys.exit(EXIT_STATUS[followed.status])
