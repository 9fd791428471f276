"""What changed between two scans, for a terminal."""

from collections.abc import Mapping, Sequence

from dcu.core.units import UNKNOWN, figure, milliohms, percent
from dcu.core.wording import capitalised, numbered, row_and_column
from dcu.output.blocks import Block, Callout, Table, Text
from dcu.site.compare import Comparison, LinkChange, PanelChange
from dcu.store.records import Place

_MANY = 4
_FINDING_LABELS = {"new": "New", "remaining": "Still", "gone": "Gone", "unchecked": "Not checked"}


def comparison_blocks(comparison: Comparison, layout: Mapping[str, Place]) -> list[Block]:
    panels, links = comparison.panels, comparison.links
    lines = [_panel_story(p, layout) for p in panels if p.position_before and p.position_after]
    for which, alone in (
        ("first", [(p.position_before, p.uid) for p in panels if not p.position_after]),
        ("second", [(p.position_after, p.uid) for p in panels if not p.position_before]),
    ):
        names = [_name(*each, layout) for each in alone]
        names = [numbered("panel", (k or 0 for k, _ in alone))] if len(alone) > _MANY else names
        lines += [f"Only in the {which} scan: {name}." for name in names]
    lines += [_link_story(link, layout) for link in links if link.notable]
    for group, label in _FINDING_LABELS.items():
        lines += [f"{label}: {finding.message}" for finding in comparison.findings[group]]
    lines += [f"Note: {warning}" for warning in comparison.warnings]
    return [
        *([_panel_table(comparison, layout)] if panels else []),
        *([_link_table(links)] if links else []),
        *(Text(line) for line in lines if line),
        Callout("", _verdict(comparison), large=True),
    ]


def _panel_table(comparison: Comparison, layout: Mapping[str, Place]) -> Table:
    panels, unit = comparison.panels, "STC W" if comparison.basis == "stc" else "W"
    places = [layout.get(panel.uid or "", Place("")) for panel in panels]
    columns = {
        "Panel": [str(p.position_after or UNKNOWN) for p in panels],
        "UID": [p.uid or UNKNOWN for p in panels],
        "Place": [row_and_column(p.row, p.column) or p.serial or "" for p in places],
        f"Before {unit}": [figure(p.pmp_before) for p in panels],
        f"After {unit}": [figure(p.pmp_after) for p in panels],
        "Change %": [percent(p.change, sign="+") for p in panels],
        "vs peers %": [percent(p.against_peers, sign="+") for p in panels],
        "": ["*" * p.notable for p in panels],
    }
    return Table.of({k: cells for k, cells in columns.items() if any(cells)}, ("UID", "Place"))


def _link_table(links: Sequence[LinkChange]) -> Table:
    return Table.of(
        {
            "Link": [str(k.link) for k in links],
            "Before mΩ": [milliohms(k.before, k.before_uncertainty) for k in links],
            "After mΩ": [milliohms(k.after, k.after_uncertainty) for k in links],
            "Change mΩ": [milliohms(k.change, k.uncertainty, "+") for k in links],
            "": ["*" * k.notable for k in links],
        }
    )


def _name(position: int | None, uid: str | None, layout: Mapping[str, Place]) -> str:
    where = layout[uid].described if uid and uid in layout else ""
    known = ", ".join(filter(None, (uid and f"UID {uid}", where)))
    return f"panel {position} ({known})" if known else f"panel {position}"


def _panel_story(panel: PanelChange, layout: Mapping[str, Place]) -> str:
    before, after = panel.position_before, panel.position_after
    name = _name(after, panel.uid, layout)
    told = [f"was panel {before}"] if before != after else []
    if panel.notable and (share := panel.against_peers):
        told.append(
            f"{'gained' if share > 0 else 'lost'} {100 * abs(share):.1f} % against its peers"
        )
    return f"{'* ' * panel.notable}{capitalised(name)} {' and '.join(told)}." if told else ""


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
