"""The views of the store's sites, and of one site's jobs and strings."""

from collections import defaultdict
from collections.abc import Iterable

from flask import Blueprint, request

from dcu import api
from dcu.core.names import normal_name
from dcu.core.wording import natural
from dcu.site.jobs.job import StoredJob
from dcu.store.records import DEFAULT_SITE, Entry, Selection, measured_first
from dcu.web import forms
from dcu.web.page import opened_store, part_of, render, scanner

views = Blueprint("sites", __name__)
_SITES, _JOBS, _STRINGS = 20, 10, 30


@views.get("/")
def home() -> str:
    """The site that was last worked on comes first."""
    entries, jobs = _known(None)
    strings, open_at = defaultdict[str, set[str]](set), defaultdict(list)
    for entry in reversed(entries):
        strings[entry.site].add(entry.string)
    for job in jobs:
        open_at[job.site].append(job)
    sites = [(site, len(names), open_at[site]) for site, names in strings.items()]
    latest = next(iter(strings), DEFAULT_SITE)
    return render(
        "home.html",
        sites=part_of(sites, "sites", _SITES),
        site_names=list(strings),
        site=latest if strings else "",
        names=sorted(strings.get(latest, ()), key=natural),
    )


@views.get("/site")
def site() -> str:
    name, find = forms.name(request.args, "site"), normal_name(request.args.get("find", ""))
    entries, jobs = _known(name)
    latest = {entry.string: entry for entry in measured_first(entries)}
    names, own = sorted(latest, key=natural), defaultdict(list)
    for job in jobs:
        own[job.string].append(job)

    def found(strings: Iterable[str]) -> list[str]:
        return [string for string in strings if find.casefold() in string.casefold()]

    wanted = set(found(own))
    return render(
        "site.html",
        site=name,
        names=names,
        find=find,
        searchable=len(names) > _STRINGS,
        jobs=part_of([job for job in jobs if job.string in wanted], "jobs", _JOBS),
        strings=part_of([(latest[s], own[s]) for s in found(names)], "strings", _STRINGS),
    )


def _known(site: str | None) -> tuple[list[Entry], list[StoredJob]]:
    """Its scans, the oldest first, and its open jobs, the worst first."""
    if not scanner().store.exists():
        return [], []
    with opened_store() as store:
        entries = store.entries(Selection(site))
    return entries, api.jobs(scanner().store, site=site)
