"""Panels that moved, were replaced, came or went, from the order of their UIDs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from difflib import SequenceMatcher
from itertools import groupby

from dcu.core.wording import numbered
from dcu.site.history.trends import Scan

Roster = list[str | None]


@dataclass(frozen=True)
class Change:
    kind: str
    """`moved`, `replaced`, `added`, `missing`, `returned` or `other_string`."""
    message: str
    site: str
    string: str
    scan: int
    time: datetime
    """Of the scan that first showed it."""
    uid: str | None = None
    position: int | None = None
    replaced_uid: str | None = None

    @property
    def uids(self) -> tuple[str | None, ...]:
        return self.uid, self.replaced_uid


def changes(scans: Sequence[Scan]) -> list[Change]:
    """`scans` are of one site, the oldest first."""
    rosters: dict[str, Roster] = {}
    last_seen: dict[str, tuple[str, int]] = {}
    found: list[Change] = []
    for scan in scans:
        entry = scan.entry
        if scan.result.stopped and scan.result.operating_current is None:
            continue  # It may have seen only a part of the string.
        before = rosters.get(entry.string)
        now = _with_silent(scan.result.uids, before or [])
        for kind, uid, position, message, *old in _differences(
            entry.string, before, now, last_seen
        ):
            if kind == "moved":  # Its absence from its old place is now explained.
                found = [c for c in found if (c.kind, c.uid) != ("missing", uid)]
            where = entry.site, entry.string, entry.id, entry.time
            found.append(Change(kind, message, *where, uid, position, *old))
        rosters[entry.string] = now
        last_seen |= {uid: (entry.string, k) for k, uid in enumerate(now, 1) if uid}
    return found


def gathered(found: Sequence[Change]) -> Iterator[Change]:
    """For a reader: panels that went missing together are one change."""
    for (kind, _), group in groupby(found, lambda change: (change.kind, change.scan)):
        same = list(group)
        if kind == "missing" and len(same) > 1:
            which = numbered("number", (change.position or 0 for change in same))
            same = [replace(same[0], message=f"The panels that were {which} are missing.")]
        yield from same


def _with_silent(now: Roster, before: Roster) -> Roster:
    """A panel whose PVM is silent is taken to be the one that stood there."""
    now = list(now)
    for _, a, b, c, d in SequenceMatcher(None, before, now, autojunk=False).get_opcodes():
        for old, k in zip(before[a:b], range(c, d), strict=False):
            if now[k] is None and old not in now:
                now[k] = old
    return now


def _differences(
    string: str, before: Roster | None, now: Roster, last_seen: dict[str, tuple[str, int]]
) -> Iterator[tuple[str, str | None, int | None, str, *tuple[str, ...]]]:
    if before and len(now) > 2 and not (set(before) & set(now)) - {None}:
        text = "No panel is the same as before: another string was scanned under this name."
        yield "other_string", None, None, text
        return
    # Removing one panel renumbers the rest, which is no move.
    opcodes = SequenceMatcher(None, before or [], now, autojunk=False).get_opcodes()
    for tag, a, b, c, d in opcodes:
        if tag == "equal":
            continue
        gone = [
            uid
            for uid in (before or [])[a:b]
            if uid and uid not in now and last_seen[uid][0] == string
        ]
        for position, uid in enumerate(now[c:d], c + 1):
            name = f"Panel {position} (UID {uid})"
            if uid in last_seen and uid:
                was, at = last_seen[uid]
                if was == string and uid not in (before or []):
                    yield "returned", uid, position, f"{name} is back."
                else:
                    source = f"position {at}" + (f" of string {was}" if was != string else "")
                    yield "moved", uid, position, f"{name} was moved here from {source}."
            elif uid and gone:
                old = gone.pop(0)
                yield "replaced", uid, position, f"{name}, or its PVM, replaced UID {old}.", old
            elif uid and before is not None and None not in before[a:b]:
                yield "added", uid, position, f"{name} is new."
        for uid in gone:
            at = last_seen[uid][1]
            yield "missing", uid, at, f"The panel that was number {at} (UID {uid}) is missing."
