"""The views of one stored result, of its panels and links, and of a job."""

from collections.abc import Sequence
from typing import Any

from flask import Blueprint, abort, redirect, request, url_for
from flask.typing import ResponseReturnValue

from dcu.core.documents import from_document
from dcu.core.errors import DcuError
from dcu.core.options import Reference
from dcu.core.wording import along, capitalised
from dcu.methods.registry import Stored, load, method
from dcu.output.blocks import Block, Text
from dcu.site.history.trends import without_points
from dcu.site.jobs import keep, present
from dcu.store.jobs import NOTE
from dcu.store.records import SCAN, Entry, Selection, owner_of
from dcu.store.store import Store
from dcu.web.answer import answer, fixed_callout, for_the_roof, jobs_of
from dcu.web.page import NUMBER, opened_store, render
from dcu.web.places import link_blocks, panel_blocks

views = Blueprint("results", __name__)
# Of a string's scans. `dcu history` follows them all.
_LATEST = 12


@views.get(f"/scan/<{NUMBER}:number>")
def scan(number: int) -> str:
    with opened_store() as store:
        stored = _stored(store, number)
        entry = stored.entry
        site, string = owner_of(stored.to_json()) or (entry.site, entry.string)
        jobs = keep.jobs(store, site, True, string)
        scans = _scans(store, entry, None)
    kept = [job for job in jobs if job.simulated == entry.simulated]
    return render("answer.html", answer=answer(stored, kept), scans=scans[::-1])


@views.get(f"/scan/<{NUMBER}:number>/all")
def everything(number: int) -> str:
    with opened_store() as store:
        stored = _stored(store, number)
        stated = from_document(Reference, store.raw(stored.entry).get("reference", {}))
    blocks = method(stored.entry.method).section(stored.result, stated, jobs_of(stored.result))
    return render("detail.html", title="All that was measured", entry=stored.entry, blocks=blocks)


@views.get(f"/scan/<{NUMBER}:number>/<any(panel, link):part>/<{NUMBER}:k>")
def place(number: int, part: str, k: int) -> str:
    with opened_store() as store:
        stored = _stored(store, number)
        entry, result = stored.entry, stored.result
        if entry.method != SCAN or not result.panels or k > len(result.panels):
            abort(404)
        past = [without_points(store, each) for each in _scans(store, entry, SCAN)]
    if part == "link":
        title, blocks = f"Link {k}, {along(k, len(result.panels))}", link_blocks(result, k, past)
    else:
        title, blocks = f"Panel {k}", panel_blocks(result, k or abort(404), past)
    return render("detail.html", title=title, entry=entry, blocks=blocks)


@views.get(f"/job/<{NUMBER}:number>")
def job(number: int, draft: str = "", problem: str = "") -> str:
    with opened_store() as store:
        found = keep.job(store, number)
    told: Sequence[Block] = [fixed_callout(found)]
    if not found.after:
        told = for_the_roof(found.work, present.callout(found))
    events = [Text(said, label=when) for when, said in present.events(found)]
    return render("job.html", job=found, told=told, events=events, draft=draft, problem=problem)


@views.post(f"/job/<{NUMBER}:number>")
def note(number: int) -> ResponseReturnValue:
    text = request.form.get("note", "").replace("\r\n", "\n")
    try:
        with opened_store() as store:
            keep.add_notes(store, number, {NOTE: text})
    except DcuError as error:
        return job(number, text, f"{capitalised(str(error))}."), 400
    return redirect(url_for(".job", number=number, _anchor="notes"), 303)


def _stored(store: Store, number: int) -> Stored[Any]:
    return next(load(store, [store.entry(number)]))


def _scans(store: Store, entry: Entry, name: str | None) -> Sequence[Entry]:
    """Of the same string, and by the method of that name or by any."""
    own = Selection(entry.site, entry.string, method=name, simulated=entry.simulated)
    return store.entries(own, last=_LATEST)
