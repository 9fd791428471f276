"""A site's scans as one document, with the work on all of its strings in one order."""

from collections.abc import Mapping
from typing import Any

from dcu.core.documents import to_document
from dcu.core.results import FORMAT, Finding, Result, Severity, Status
from dcu.core.wording import numbered
from dcu.core.work import within_severity
from dcu.store.records import Document

NOT_MEASURED = "not_measured"


def unmeasured(site: str, string: str, why: str) -> Document:
    """In the shape of a scan, for a string that gave none."""
    where = {"scan": None, "method": None, "site": site, "string": string, "time": None}
    return Result(stopped=why, warnings=(why,)).to_json() | where


def site_document(site: str, scans: Mapping[int, Document]) -> Document:
    """`scans` are by channel."""
    strings: list[Document] = [{"channel": channel} | scan for channel, scan in scans.items()]
    work = [item for string in strings for item in _work_on(string)]
    worst = list(Status)[max(list(Status).index(string["status"]) for string in strings)]
    return {
        "format": FORMAT,
        "status": worst.value,
        "site": site,
        "strings": strings,
        "work_list": sorted(work, key=_rank),
    }


def _work_on(string: Document) -> list[Document]:
    where = {name: string[name] for name in ("channel", "string", "scan")}
    items = list(string["findings"])
    if string["status"] == Status.INCOMPLETE:
        items.append(to_document(_not_measured(string)))
    return [where | item for item in items]


def why_incomplete(document: Mapping[str, Any]) -> str:
    panels = document.get("panels", [])
    missing = [panel["position"] for panel in panels if panel.get("pmp", 0) is None]
    lacking = f"No full curve for {numbered('panel', missing)}."
    return document.get("stopped") or (lacking if missing else "Not all of it was measured.")


def _not_measured(string: Document) -> Finding:
    """Major, since what was not seen may hide anything."""
    after = "its other work is done" if string["findings"] else "the cause is gone"
    action = f"Scan channel {string['channel']} again once {after}."
    return Finding(NOT_MEASURED, why_incomplete(string), action, Severity.MAJOR)


def _rank(item: Document) -> tuple[int, tuple[bool, float]]:
    return list(Severity).index(item["severity"]), within_severity(item["kind"], item["lost_watts"])
