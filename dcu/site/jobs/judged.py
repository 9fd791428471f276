"""Whether a result could have seen a fault that an earlier one found. It does no I/O."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from dcu.core.curves import Panel
from dcu.core.faults import LEAST_INSULATION, Kind
from dcu.core.results import Finding, Link, Outcome, Status, without_uid
from dcu.methods.impedance.result import ImpedanceResult
from dcu.methods.known.past import same_panels
from dcu.methods.scan.diagnose.examine import LOW_LIGHT
from dcu.methods.scan.result import Result
from dcu.methods.track.result import TrackResult
from dcu.methods.transient.result import TransientPanel, TransientResult
from dcu.site.history.curves import SHADOWS
from dcu.site.jobs.job import Figures, Spot
from dcu.store.records import IMPORT, SCAN
from dcu.store.sightings import Roster

OTHER_PANELS = "it was of other panels"
_UNMEASURED = "it did not measure that place"
_BLIND = "it cannot see that kind of fault"
_BY_CURVES = {
    *SHADOWS,
    Kind.SOILING,
    Kind.SHORTED_BYPASS,
    Kind.OPEN_BYPASS,
    Kind.MISSING_PANELS,
    Kind.LINE_TO_LINE,
    Kind.SERIES_RESISTANCE,
    Kind.SHUNT,
}
_BY_WIRING = {
    Kind.OPEN_CABLE,
    Kind.LOOSE_CABLE,
    Kind.BROKEN_WIRE,
    Kind.DEAD_PVM,
    Kind.ADC_FAULT,
    Kind.UID_FAULT,
}
_BY_COMPARISON = {Kind.SOILING, Kind.SHORTED_BYPASS, Kind.MISSING_PANELS}
_ALONE = "A curve alone"
# Within this factor, the light or a detection floor is as good as that which found the fault.
_AS_GOOD = 1.25
# Without a sensor, a current this many times lower is dusk.
_DIMMER = 2.0
# A resistance has fallen when it is lower by this many standard deviations.
_SIGMAS = 3.0
# With a greater share of its panels absent, a string was divided, and not repaired.
_MOST_REMOVED = 0.25


def judged(finding: Finding, before: Outcome, after: Outcome) -> bool:
    """Whether `after` would have shown this finding of `before`, were the fault still there."""
    return why_not_judged(spot_of(finding, before), after) is None


def spot_of(finding: Finding, result: Outcome) -> Spot:
    panel = None if _is_one_string_curve(result) else finding.panel
    return Spot(
        replace(finding, panel=panel),
        _method(result),
        _uids(result),
        _basis(result),
        figures(result, panel, finding.link, finding.kind),
    )


def figures(
    result: Outcome, panel: int | None, link: int | None, kind: Kind | None = None
) -> Figures:
    """What the result measured at that place, of what bears on that `kind` of fault."""
    conditions = result.measured if isinstance(result, ImpedanceResult) else result
    known = Figures(irradiance=getattr(conditions, "irradiance", None))
    if not isinstance(result, Result):
        return known
    if kind == Kind.EARTH_FAULT:
        ohms, error = result.insulation_resistance, result.insulation_uncertainty
        return Figures(resistance=ohms, uncertainty=error)
    if joint := _link(result, link):
        return replace(
            known,
            resistance=joint.resistance,
            uncertainty=joint.uncertainty,
            detection_floor=joint.detection_floor,
        )
    currents = [p.isc for p in result.panels if p.isc]
    known = replace(known, isc=median(currents) if currents else None)
    own = [p.pmp for p in result.panels if panel in (None, p.position)]
    if link is not None or not own or None in own:
        return known
    pmp = sum(power or 0 for power in own)
    peers = [p.pmp for p in result.panels if p.pmp and panel not in (None, p.position)]
    return replace(known, pmp=pmp, against_peers=pmp / median(peers) - 1 if peers else None)


def located(spot: Spot, result: Outcome) -> list[Finding] | None:
    """The spot's finding, under the numbers that its place has in the result.

    A link whose panels were parted is at two places, and a panel that was taken out at none.
    `None` if the result is of other panels.
    """
    finding, old, new = spot.finding, spot.uids, _uids(result)
    anywhere = finding.panel is None and finding.link is None
    if not (any(old) and any(new)):
        unlike = old and new and len(old) != len(new) and not _is_one_string_curve(result)
        return None if unlike and not anywhere else [finding]
    ours, theirs = set(filter(None, old)), set(filter(None, new))
    same_string = bool(same_panels(_roster(old), _roster(new)))
    if finding.panel is not None:
        if at := _position(finding.panel, old, new, same_string):
            return [replace(finding, panel=at)]
        few_left = len(ours - theirs) <= max(_MOST_REMOVED * len(ours), 1)
        return [] if same_string and few_left else None
    if finding.link is None or finding.link in (0, len(old)):
        # A home run is the same cable, whichever panel it is plugged into.
        link = len(new) if finding.link else finding.link
        return [replace(finding, link=link)] if same_string else None
    low, high = (_position(finding.link + k, old, new, same_string) for k in (0, 1))
    links = {k for k in (low, high and high - 1) if k is not None}
    if low and high and abs(low - high) == 1:
        links = {min(low, high)}
    return [replace(finding, link=link) for link in sorted(links)] or None


def why_not_judged(spot: Spot, result: Outcome) -> str | None:
    """As in "it was of other panels". `None` if the result could have seen the fault."""
    if result.refused:
        return "it was refused"
    if (places := located(spot, result)) is None:
        return OTHER_PANELS
    if spot.finding.kind == Kind.EARTH_FAULT:
        return _why_not_insulation(result)
    if not _can_see(spot, result):
        return _BLIND
    if not places:
        return None if all(_uids(result)) and not result.stopped else _UNMEASURED
    return next(filter(None, (_why_not_at(place, spot, result) for place in places)), None)


def _position(
    k: int, old: Sequence[str | None], new: Sequence[str | None], same_string: bool
) -> int | None:
    """Of panel `k`, or else of the silent or new one that stands between the same neighbours."""
    uids = dict(enumerate(old, 1))
    now = _roster(new)
    if (uid := uids.get(k)) in now:
        return now[uid]
    if not same_string:
        return None
    known = [(j, now[uid]) for j, uid in uids.items() if uid in now]
    was, stands = min(known, key=lambda pair: abs(pair[0] - k))
    at = stands + k - was
    return at if 1 <= at <= len(new) and new[at - 1] not in set(filter(None, old)) else None


def _can_see(spot: Spot, result: Outcome) -> bool:
    """A scan sees what a curve or the wiring shows. Any other method answers only for itself."""
    kind, method = spot.finding.kind, _method(result)
    if kind.fault.refuses:
        return method != IMPORT
    if method == SCAN:
        return kind in _BY_CURVES | _BY_WIRING
    if method != IMPORT:
        return method == spot.method and set(spot.basis) <= set(_basis(result))
    alone = any(said.startswith(_ALONE) for said in result.warnings)
    if kind not in _BY_CURVES or (alone and kind in _BY_COMPARISON):
        return False
    return spot.method == IMPORT or any(_uids(result))


def _why_not_at(place: Finding, spot: Spot, result: Outcome) -> str | None:
    kind = place.kind
    if kind == Kind.LOOSE_CABLE and isinstance(result, Result):
        links = result.links if place.link is None else [_link(result, place.link)]
        reasons = (_why_not_link(link, spot) for link in links or [None])
        return next(filter(None, reasons), None)
    panels = [p for p in result.string_panels if place.panel in (None, p.position)]
    nameless = without_uid(result.findings) if kind != Kind.UID_FAULT else []
    unheard = {p.position for p in panels if not (p.uid or p.position in nameless)}
    if kind in (Kind.DEAD_PVM, Kind.UID_FAULT):
        return None if panels and not unheard else _UNMEASURED
    if result.stopped:
        return "it was incomplete"
    if kind.fault.refuses or kind == Kind.OPEN_CABLE:
        return None
    if kind == Kind.BROKEN_WIRE:
        return _UNMEASURED if any(k - (place.link or 0) in (0, 1) for k in unheard) else None
    if isinstance(result, TrackResult | ImpedanceResult):
        whole = place.panel == result.only_panel and result.status != Status.INCOMPLETE
        return None if whole else _UNMEASURED
    if place.panel and _is_one_string_curve(result):
        return _BLIND
    if not panels or not all(_is_measured(panel, kind) for panel in panels):
        return _UNMEASURED
    if kind == Kind.OPEN_BYPASS and place.panel and not _is_diode_tried(place, spot, result):
        return "an open diode shows only while part of its panel is shaded"
    if kind in _BY_CURVES and _is_too_dim(spot.figures, figures(result, None, None)):
        return "it had too little light"
    return None


def _why_not_insulation(result: Outcome) -> str | None:
    """Only the whole string's can be measured, so no place is sound until all are."""
    if not (isinstance(result, Result) and result.whole_insulation):
        return "it did not measure the whole string's insulation"
    least = (result.insulation_resistance or 0) - _SIGMAS * (result.insulation_uncertainty or 0)
    return None if least >= LEAST_INSULATION else "the string's insulation was still low"


def _why_not_link(link: Link | None, spot: Spot) -> str | None:
    if not link or link.resistance is None or link.detection_floor is None:
        return _UNMEASURED
    if link.detection_floor <= (spot.size or 0) or spot.finding.link is None:
        return None
    # A fault that was found below its own scan's floor must be able to close in the same light.
    was = spot.figures
    if was.resistance and link.detection_floor <= _AS_GOOD * (was.detection_floor or 0):
        error = abs(complex(was.uncertainty or 0, link.uncertainty or 0))
        if was.resistance - link.resistance > _SIGMAS * error:
            return None
    return "it could not have found so small a resistance"


def _is_measured(panel: object, kind: Kind) -> bool:
    if isinstance(panel, TransientPanel):
        return panel.measured
    if not isinstance(panel, Panel) or panel.pmp is None or panel.unexplained:
        return False
    return panel.source != "neighbour" or kind not in (Kind.ADC_FAULT, Kind.SHUNT)


def _is_diode_tried(place: Finding, spot: Spot, result: Outcome) -> bool:
    """Or the panel was replaced."""
    was, now = spot.uid, _uids(result)[(place.panel or 1) - 1]
    shaded = any(f.panel == place.panel and f.kind in SHADOWS for f in result.findings)
    return shaded or bool(was and now and was != now)


def _is_too_dim(was: Figures, now: Figures) -> bool:
    if now.irradiance is not None:
        return now.irradiance < min(LOW_LIGHT, (was.irradiance or 2 * LOW_LIGHT) / _AS_GOOD)
    return bool(was.isc and now.isc and _DIMMER * now.isc < was.isc)


def _link(result: Result, number: int | None) -> Link | None:
    return next((link for link in result.links if link.link == number), None)


def _uids(result: Outcome) -> tuple[str | None, ...]:
    """By position. Curves in files may skip some."""
    known = {panel.position: panel.uid for panel in result.string_panels}
    return tuple(known.get(k) for k in range(1, max(known, default=0) + 1))


def _roster(uids: Sequence[str | None]) -> Roster:
    return {uid: position for position, uid in enumerate(uids, 1) if uid}


def _is_one_string_curve(result: Outcome) -> bool:
    return isinstance(result, Result) and [bool(p.in_series) for p in result.panels] == [True]


def _method(result: Outcome) -> str:
    if isinstance(result, Result):
        return IMPORT if any(panel.source == "file" for panel in result.panels) else SCAN
    names = {TransientResult: "transient", TrackResult: "track", ImpedanceResult: "impedance"}
    return names.get(type(result), "")


def _basis(result: Outcome) -> tuple[str, ...]:
    if isinstance(result, TrackResult):
        return (f"substring {result.substring or 'all'}",)
    if isinstance(result, ImpedanceResult):
        return ("baseline",) * bool(result.baseline) + ("capacitor",) * bool(result.capacitor_fit)
    return ()
