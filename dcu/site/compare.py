"""What changed between two scans, and that for a terminal. A panel is followed by its UID."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import hypot
from statistics import median

from dcu.core.results import Finding, Status
from dcu.core.wording import (
    UNKNOWN,
    capitalised,
    figure,
    milliohms,
    numbered,
    percent,
    row_and_column,
)
from dcu.methods.known.past import same_panels
from dcu.methods.scan.result import Result
from dcu.output.blocks import Block, Callout, Table, Text
from dcu.site.jobs.judged import spot_of, why_not_judged
from dcu.store.records import Place

# A link's change is told from noise at this many deviations: one false mark in 16,000 links.
_SIGMAS = 4.0
# Per kelvin: a sound cable's resistance follows its temperature.
_COPPER = 0.00393
# Against its peers, a panel's power repeats to about a percent: twice that is a change.
_NOTABLE_POWER = 0.02
# A median of fewer panels follows the one that changed.
_LEAST_PEERS = 3
# IEC 60891 advises translating over no more than 30 % in irradiance.
_FAR_LIGHT = 0.3
_MANY = 4
_FINDING_LABELS = {"new": "New", "remaining": "Still", "gone": "Gone"}


@dataclass(frozen=True)
class PanelChange:
    uid: str | None
    position_before: int | None
    position_after: int | None
    pmp_before: float | None
    pmp_after: float | None
    change: float | None
    """A fraction, as is the next."""
    against_peers: float | None
    """With the median panel's change taken out, and so the weather's."""
    notable: bool


@dataclass(frozen=True)
class LinkChange:
    link: int
    """Its number in the later scan."""
    uids: tuple[str | None, str | None]
    before: float
    before_uncertainty: float
    after: float
    after_uncertainty: float
    change: float
    uncertainty: float
    notable: bool


@dataclass(frozen=True)
class Comparison:
    basis: str
    """Of the powers: `stc` or `measured`."""
    median_change: float | None
    panels: tuple[PanelChange, ...]
    links: tuple[LinkChange, ...]
    findings: dict[str, list[Finding]]
    """Under `new`, `remaining`, `gone` and `unchecked`."""
    warnings: tuple[str, ...]
    why_unchecked: tuple[str, ...]
    """Of the later scan, for each finding under `unchecked`, as in "it was of other panels"."""
    other_panels: bool
    """Whether the UIDs say that the scans are of two strings."""


class _Scan:
    """A result whose panels and links go by names that both scans share."""

    def __init__(self, result: Result, other: Result) -> None:
        self.result = result
        own, others = ({p.position: p.uid for p in d.panels} for d in (result, other))
        heard = ({uid: k for k, uid in uids.items() if uid} for uids in (own, others))
        self.apart = same_panels(*heard) is False
        self.names = {}
        for position, uid in own.items():
            # A silent PVM has no UID. It is taken for the one that is missing from its position.
            stand_in = others.get(position) if len(own) == len(others) and not self.apart else None
            stand_in = None if stand_in in own.values() else stand_in
            self.names[position] = uid or stand_in or f"#{position}"
        self.panels = {self.names[panel.position]: panel for panel in result.panels}
        self.links = {
            self.ends(link.link): (link.link, link.resistance, link.uncertainty)
            for link in result.links
            if link.resistance is not None and link.uncertainty is not None
        }
        self.findings = {self.key(finding): finding for finding in result.findings}

    def ends(self, link: int) -> frozenset[str]:
        """A home run is the same cable, whichever panel it is plugged into."""
        if link in (0, len(self.names)):
            return frozenset("+" if link else "-")
        return frozenset(self.names.get(k, f"#{k}") for k in (link, link + 1))

    def key(self, finding: Finding) -> tuple[str, object]:
        if finding.link is not None:
            return finding.kind, self.ends(finding.link)
        return finding.kind, self.names.get(finding.panel or 0)


def compare(before: Result, after: Result) -> Comparison:
    old, new = _Scan(before, after), _Scan(after, before)
    at_stc = all(_has_stc(result) for result in (before, after))
    panels, middle = _panels(old, new, at_stc)
    findings, why_unchecked = _findings(old, new)
    return Comparison(
        "stc" if at_stc else "measured",
        middle,
        panels,
        () if new.apart else _link_changes(old, new),
        findings,
        tuple(_warnings(old, new, at_stc)),
        why_unchecked,
        new.apart,
    )


def _has_stc(result: Result) -> bool:
    return any(panel.stc for panel in result.panels)


def _panels(old: _Scan, new: _Scan, at_stc: bool) -> tuple[tuple[PanelChange, ...], float | None]:
    def power(scan: _Scan, name: str) -> float | None:
        panel = scan.panels.get(name)
        points = panel.stc if panel and at_stc else panel
        return points.pmp if points else None

    names = list(new.panels | old.panels)
    powers = {name: (power(old, name), power(new, name)) for name in names}
    ratios = {name: b / a for name, (a, b) in powers.items() if a and a > 0 and b is not None}
    middle = median(ratios.values()) if ratios else None
    changes = []
    for name in names:
        ratio = ratios.get(name)
        peers = None
        if ratio is not None and middle and len(ratios) >= _LEAST_PEERS:
            peers = ratio / middle - 1
        changes.append(
            PanelChange(
                _uid(name),
                old.panels[name].position if name in old.panels else None,
                new.panels[name].position if name in new.panels else None,
                *powers[name],
                None if ratio is None else ratio - 1,
                peers,
                abs(peers or 0) > _NOTABLE_POWER,
            )
        )
    return tuple(changes), None if middle is None else middle - 1


def _uid(name: str | None) -> str | None:
    return None if name is None or name.startswith("#") else name


def _link_changes(old: _Scan, new: _Scan) -> tuple[LinkChange, ...]:
    heats = [scan.result.temperature for scan in (old, new)]
    warmed = abs(heats[0] - heats[1]) if heats[0] is not None and heats[1] is not None else 0
    changes = []
    for ends, (link, after, after_error) in new.links.items():
        if ends in old.links:
            _, before, before_error = old.links[ends]
            change, error = after - before, hypot(before_error, after_error)
            notable = abs(change) > _SIGMAS * error + _COPPER * warmed * abs(before)
            uids = _uid(new.names.get(link)), _uid(new.names.get(link + 1))
            figures = before, before_error, after, after_error, change, error
            changes.append(LinkChange(link, uids, *figures, notable))
    return tuple(changes)


def _findings(old: _Scan, new: _Scan) -> tuple[dict[str, list[Finding]], tuple[str, ...]]:
    """A finding is gone only if the later scan could have seen it. Else the reason is given."""
    told: dict[str, list[Finding]] = {"new": [], "remaining": [], "gone": [], "unchecked": []}
    both = old.findings.keys() & new.findings.keys()
    if new.apart:  # Two strings share no home run, and no fault of the whole.
        both = {key for key in both if isinstance(key[1], str) and _uid(key[1])}
    for key, finding in new.findings.items():
        told["remaining" if key in both else "new"].append(finding)
    reasons = []
    for key, finding in old.findings.items():
        if key not in both:
            why = why_not_judged(spot_of(finding, old.result), new.result)
            told["unchecked" if why else "gone"].append(finding)
            reasons += [why] if why else []
    return told, tuple(reasons)


def _warnings(old: _Scan, new: _Scan, at_stc: bool) -> list[str]:
    said = [
        f"The {which} scan is incomplete: what it did not measure is not compared."
        for which, scan in (("first", old), ("second", new))
        if scan.result.status == Status.INCOMPLETE
    ]
    shared = [(old.panels[name], panel) for name, panel in new.panels.items() if name in old.panels]
    if not shared:
        return [*said, "The scans have no panel in common."]
    from_files = shared[0][0].source == "file"
    if from_files:
        said.append("Curves from files say nothing of single cables.")
    elif any(a.uid is None or b.uid is None for a, b in shared):
        said.append("A panel that gave no UID of its own is matched by its position.")
    currents = [b.isc / a.isc for a, b in shared if a.isc and b.isc]
    if not currents:
        return said
    light = median(currents)
    if not at_stc:
        said.append(
            "Powers are as measured, since STC needs the irradiance and temperature of both "
            f"scans. Isc changed by {100 * (light - 1):+z.1f} %, which light alone can do"
            + ("." if from_files and len(shared) == 1 else ", so go by the change against peers.")
        )
    elif max(light, 1 / light) > 1 + _FAR_LIGHT:
        lights = (f"{scan.result.irradiance or 0:.0f}" for scan in (old, new))
        said.append(
            f"The light differed much ({' and '.join(lights)} W/m²). A change that all panels "
            "share may be an error of the translation to STC, and a fault's share of the power "
            "changes with the light."
        )
    # A curve with steps lacks the other values in any case.
    assumed = ({*a.stc.assumed} ^ {*b.stc.assumed} for a, b in shared if a.stc and b.stc)
    if at_stc and any(differing & {"alpha_sc", "beta_voc"} for differing in assumed):
        said.append("The scans were translated to STC on different assumptions, as by --module.")
    return said


def comparison_blocks(comparison: Comparison, layout: Mapping[str, Place]) -> list[Block]:
    panels, links = comparison.panels, comparison.links
    if comparison.other_panels:
        panels = ()
    lines = [_panel_story(p, layout) for p in panels if p.position_before and p.position_after]
    for which, alone in (
        ("first", [(p.position_before, p.uid) for p in panels if not p.position_after]),
        ("second", [(p.position_after, p.uid) for p in panels if not p.position_before]),
    ):
        names = [_name(*each, layout) for each in alone]
        names = [numbered("panel", (k or 0 for k, _ in alone))] if len(alone) > _MANY else names
        lines += [f"Only in the {which} scan: {name}." for name in names]
    lines += [_link_story(link, layout) for link in links if link.notable]
    labelled = [
        Text(finding.message, label=label)
        for group, label in _FINDING_LABELS.items()
        for finding in comparison.findings[group]
    ]
    labelled += (
        Text(f"{finding.message} The second scan cannot tell: {why}.", label="Not checked")
        for finding, why in zip(
            comparison.findings["unchecked"], comparison.why_unchecked, strict=True
        )
    )
    return [
        *([_panel_table(comparison, layout)] if panels else []),
        *([_link_table(links)] if links else []),
        *(Text(line) for line in lines if line),
        *labelled,
        *(Text(warning, label="Note") for warning in comparison.warnings),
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
    if _one_curve(comparison):
        columns = {
            k: cells for k, cells in columns.items() if k not in ("Panel", "UID", "vs peers %")
        }
    return Table.of({k: cells for k, cells in columns.items() if any(cells)}, ("UID", "Place"))


def _one_curve(comparison: Comparison) -> bool:
    return [panel.uid for panel in comparison.panels] == [None]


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
    if comparison.other_panels:
        return f"The second scan is of other panels. {text}"
    if comparison.median_change is not None:
        basis = "at STC" if comparison.basis == "stc" else "as measured"
        what = "Power" if _one_curve(comparison) else "Median panel"
        text += f" {what}: {100 * comparison.median_change:+z.1f} % {basis}."
    return text
