"""The command that lists jobs, and takes notes on them: `jobs`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dcu.cli.options import (
    SCAN_NUMBER,
    json_option,
    option,
    price_options,
    refuse_given,
    store_option,
    string_filters,
)
from dcu.cli.output import print_json, show
from dcu.core.errors import DcuError
from dcu.core.wording import counted
from dcu.site.pricing import Prices
from dcu.store.jobs import ACCEPT, NOTE, REOPEN, states
from dcu.store.records import Selection
from dcu.store.store import Store

if TYPE_CHECKING:
    from dcu.site.jobs.job import StoredJob


@click.command()
@click.argument("number", metavar="[JOB]", required=False, type=SCAN_NUMBER)
@string_filters
@click.option("--all", "everything", is_flag=True, help="Also the accepted and the fixed.")
@option("--note", str, "TEXT", "Add a note to JOB.")
@option("--accept", str, "REASON", "Leave JOB as it is, unless it grows worse.")
@option("--reopen", str, "REASON", "Take that back.")
@price_options
@store_option
@json_option
def jobs(
    number: int | None,
    site: str | None,
    string: str | None,
    everything: bool,
    note: str | None,
    accept: str | None,
    reopen: str | None,
    prices: Prices | None,
    store: Path,
    as_json: bool,
) -> None:
    """List the faults that are still open, the worst first, or show one JOB.

    A job stays open until a scan measures the same panel or link, and finds it sound.

    \b
    Examples:
      dcu jobs --site Barn
      dcu jobs 3 --note "Connector ordered"
      dcu jobs 4 --accept "The chimney's shade"
    """
    from dcu.output.blocks import Text
    from dcu.site.jobs import keep, present

    if number is None:
        refuse_given(("note", "accept", "reopen"), "needs a job's number, as in `dcu jobs 3`")
    else:
        refuse_given(("site", "string"), "is for the list, not for one JOB")
    if accept is not None and reopen is not None:
        raise DcuError("give --accept or --reopen, not both")
    acts = {ACCEPT: accept, REOPEN: reopen, NOTE: note}
    with Store(store) as opened:
        if number is None:
            found = keep.jobs(opened, site, everything, string)
        else:
            said = {act: text for act, text in acts.items() if text is not None}
            found = [keep.add_notes(opened, number, said)]
        kwh = keep.yearly_kwh(opened, found, prices) if prices else {}
        counts, scans = states(opened, site, string), opened.count(Selection(site, string))
    if as_json:
        assumed = {"assumption": prices.assumption} if prices else {}
        listed = [job.to_json() | _costs(job, kwh, prices) for job in found]
        print_json({"jobs": listed} | assumed)
        return
    told = present.story(found[0]) if number else present.listing(found, kwh, prices)
    if prices and kwh:
        cost = f"About {prices.said(kwh[found[0].id])}. " if number else ""
        told.insert(len(told) - bool(number), Text(cost + prices.assumption, label="Costs"))
    show(told if number else [*told, Text(_summary(found, counts, scans, everything))])


def _costs(job: "StoredJob", kwh: Mapping[int, float], prices: Prices | None) -> dict[str, object]:
    if not prices:
        return {}
    cost = kwh.get(job.id)
    return {"kwh_per_year": cost, "money_per_year": None if cost is None else prices.money(cost)}


def _summary(found: Sequence["StoredJob"], counts: Counter[str], scans: int, whole: bool) -> str:
    if not scans:
        return "No scan matches, so no job is known; `dcu list` shows what the store has."
    opened = counted(counts["open"], "open job") if counts["open"] else "No open job"
    rest = "".join(f", {counts[s]} {s}" for s in ("accepted", "fixed") if counts[s])
    hint = " --all lists those too." * bool(rest and not whole)
    more = f" `dcu jobs {found[0].id}` shows the first in full." if found else ""
    return f"{opened}{rest}.{hint}{more}"
