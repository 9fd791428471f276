"""Words for what the store holds: its list, and the changes between two scans."""

import shutil
import textwrap
from collections.abc import Mapping, Sequence

from dcu.core.wording import counted, four_digits, milliohms, numbered
from dcu.site.compare import Comparison, LinkChange, PanelChange
from dcu.store.naming import describe
from dcu.store.records import SCAN, Entry, Place
from dcu.terminal.columns import aligned

_MANY = 4
_FINDING_LABELS = {"new": "New", "remaining": "Still", "gone": "Gone", "unchecked": "Not checked"}


def wrapped(text: str, indent: str = "") -> str:
    width = shutil.get_terminal_size().columns
    return textwrap.fill(text, width, subsequent_indent=indent, break_on_hyphens=False)


def title(entry: Entry) -> str:
    method = "" if entry.method == SCAN else f" ({entry.method})"
    when = f"{entry.time:%Y-%m-%d %H:%M} {entry.zone}".strip()
    return f"Scan {entry.id}{method}: site {entry.site}, string {entry.string}, {when}"


def listing(entries: Sequence[Entry]) -> str:
    columns = {
        "Scan": [str(entry.id) for entry in entries],
        "Time": [f"{entry.time:%Y-%m-%d %H:%M}" for entry in entries],
        "Site": [entry.site for entry in entries],
        "String": [entry.string for entry in entries],
        "Method": [entry.method for entry in entries],
        "Panels": [str(entry.panels or "-") for entry in entries],
        "Pmp W": ["-" if entry.pmp is None else _power(entry.pmp) for entry in entries],
        "Result": [
            counted(entry.findings, "finding") if entry.status == "findings" else entry.status
            for entry in entries
        ],
    }
    if set(columns["Method"]) == {SCAN}:
        del columns["Method"]
    rows = list(zip(*columns.values(), strict=True))
    return aligned(list(columns), rows, ("Scan", "Panels", "Pmp W"), ("Site", "String"))


def changes(comparison: Comparison, layout: Mapping[str, Place]) -> str:
    parts = []
    if comparison.panels:
        parts.append(_panel_table(comparison, layout))
    if comparison.links:
        headings = ("Link", "Before mΩ", "After mΩ", "Change mΩ", "")
        parts.append(aligned(headings, [_link_row(k) for k in comparison.links], headings))
    panels = comparison.panels
    lines = [_panel_story(p, layout) for p in panels if p.position_before and p.position_after]
    for which, alone in (
        ("first", [(p.position_before, p.uid) for p in panels if not p.position_after]),
        ("second", [(p.position_after, p.uid) for p in panels if not p.position_before]),
    ):
        if len(alone) > _MANY:
            lines.append(
                f"Only in the {which} scan: {numbered('panel', (k or 0 for k, _ in alone))}."
            )
        else:
            lines += [f"Only in the {which} scan: {_name(*each, layout)}." for each in alone]
    lines += [_link_story(link, layout) for link in comparison.links if link.notable]
    for group, label in _FINDING_LABELS.items():
        lines += [f"{label}: {finding['message']}" for finding in comparison.findings[group]]
    lines += [f"Note: {warning}" for warning in comparison.warnings]
    parts.append("\n".join(wrapped(line, "    ") for line in lines if line))
    return "\n\n".join(filter(None, [*parts, wrapped(_verdict(comparison))]))


def _panel_table(comparison: Comparison, layout: Mapping[str, Place]) -> str:
    unit = "STC W" if comparison.basis == "stc" else "W"
    numbers = (f"Before {unit}", f"After {unit}", "Change %", "vs peers %")
    headings, rows = ["Panel", "UID", *numbers, ""], []
    for panel in comparison.panels:
        powers = ("-" if p is None else _power(p) for p in (panel.pmp_before, panel.pmp_after))
        shares = (
            "-" if x is None else f"{100 * x:+z.1f}" for x in (panel.change, panel.against_peers)
        )
        position = str(panel.position_after or "-")
        rows.append([position, panel.uid or "-", *powers, *shares, "*" * panel.notable])
    places = [layout.get(panel.uid or "") for panel in comparison.panels]
    if any(places):
        headings.insert(2, "Place")
        for row, place in zip(rows, places, strict=True):
            row.insert(2, _short(place) if place else "")
    return aligned(headings, rows, ("Panel", *numbers), ("Place",))


def _short(place: Place) -> str:
    if place.row or place.column:
        return f"{place.row or '-'}/{place.column or '-'}"
    return place.serial or ""


def _power(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else four_digits(value)


def _link_row(link: LinkChange) -> list[str]:
    return [
        str(link.link),
        milliohms(link.before, link.before_uncertainty),
        milliohms(link.after, link.after_uncertainty),
        milliohms(link.change, link.uncertainty, "+"),
        "*" * link.notable,
    ]


def _name(position: int | None, uid: str | None, layout: Mapping[str, Place]) -> str:
    place = describe(layout[uid]) if uid and uid in layout else ""
    known = ", ".join(filter(None, (uid and f"UID {uid}", place)))
    return f"panel {position} ({known})" if known else f"panel {position}"


def _panel_story(panel: PanelChange, layout: Mapping[str, Place]) -> str:
    before, after = panel.position_before, panel.position_after
    name = _name(after, panel.uid, layout)
    told = [f"was panel {before}"] if before != after else []
    if panel.notable and (share := panel.against_peers):
        told.append(
            f"{'gained' if share > 0 else 'lost'} {100 * abs(share):.1f} % against its peers"
        )
    return f"{'* ' * panel.notable}P{name[1:]} {' and '.join(told)}." if told else ""


def _link_story(link: LinkChange, layout: Mapping[str, Place]) -> str:
    ends = [_name(link.link + k, uid, layout) for k, uid in enumerate(link.uids) if uid]
    where = f", {'between' if len(ends) > 1 else 'at'} {' and '.join(ends)}," if ends else ""
    size = milliohms(abs(link.change), link.uncertainty)
    return f"* Link {link.link}{where} {'rose' if link.change > 0 else 'fell'} by {size} mΩ."


def _verdict(comparison: Comparison) -> str:
    found = {group: len(findings) for group, findings in comparison.findings.items()}
    unchecked = f", {found['unchecked']} not checked" if found["unchecked"] else ""
    text = f"Findings: {found['new']} new, {found['gone']} gone, {found['remaining']} still there"
    text += f"{unchecked}."
    if comparison.median_change is not None:
        basis = "at STC" if comparison.basis == "stc" else "as measured"
        text += f" Median panel: {100 * comparison.median_change:+z.1f} % {basis}."
    return text
