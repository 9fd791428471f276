"""Judges each panel against the rest of its string, which shares its light and temperature."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median, median_low

from dcu.core.results import Alternative, Finding, Severity
from dcu.core.wording import numbered
from dcu.methods.transient.result import TransientPanel

# Three times what the method is good to.
LEAST_FALL = 0.15
_MAJOR_FALL = 0.5
_DEVIATIONS = 4.0
# A ramp shows capacitance over photocurrent, and panels of one type differ far less in the first.
_DIMMER = 1.15
# A shorter lifetime never makes the area under a recovery larger; less light does. With this many
# times its peers' area a panel has a dark part, whose capacitance and shunt make a tail of their
# own. Its transit time is believed only if it agrees with theirs.
_DARK_AREA, _AGREES = 2.5, 0.07


def too_dark(panels: Sequence[TransientPanel], areas: Mapping[int, float]) -> list[int]:
    """The positions whose recovery tells of their light, and not of their lifetime."""
    timed = {p.position: time for p in panels if (time := p.transit_time or p.transit_time_at_most)}
    if len(timed) < 2:
        return []
    area = median_low(areas[k] for k in timed)
    if area <= 0:
        return []
    usual = median(time for k, time in timed.items() if areas[k] <= _DARK_AREA * area)
    short = {k for k, time in timed.items() if time < (1 - _AGREES) * usual}
    long = {p.position for p in panels if (p.transit_time or 0) > (1 + _AGREES) * usual}
    return sorted(
        {k for k in short if areas[k] > _DARK_AREA * area}
        # A longer lifetime does make the area larger, but at most in proportion.
        | {k for k in long if areas[k] > _DIMMER * area * timed[k] / usual}
    )


def compare(panels: Sequence[TransientPanel]) -> tuple[list[TransientPanel], list[Finding]]:
    judged, findings = [], []
    for panel in panels:
        peers = [p for p in panels if p is not panel and p.transit_time]
        if peers and (own := panel.transit_time or panel.transit_time_at_most):
            usual = median(p.transit_time or 0 for p in peers)
            if panel.transit_time:
                panel = replace(panel, against_peers=own / usual)
            error = math.hypot(_error(panel), median(map(_error, peers)) / math.sqrt(len(peers)))
            if own < (1 - LEAST_FALL) * usual and math.log(usual / own) > _DEVIATIONS * error:
                findings.append(_finding(panel, usual, 1 - own / usual, len(peers)))
        judged.append(panel)
    return judged, sorted(findings, key=lambda finding: -finding.evidence["fall"])


def without_dim(panels: Sequence[TransientPanel]) -> tuple[list[TransientPanel], list[str]]:
    """Drops what was fitted with the string's current to a panel that has less."""
    values = sorted(p.junction_capacitance for p in panels if p.junction_capacitance)
    # If most panels show no ramp, nothing tells whether the others lack light or lifetime.
    usual = 2 * len(values) > sum(panel.measured for panel in panels)
    most = _DIMMER * values[(len(values) - 1) // 2] if usual else 0.0
    dim = [p.position for p in panels if (p.junction_capacitance or 0) > most]
    kept = [
        replace(p, junction_capacitance=None, junction_capacitance_uncertainty=None)
        if p.position in dim
        else p
        for p in panels
    ]
    why = "the recharge is slower than the others', most likely for lack of light"
    said = f"No junction capacitance for {numbered('panel', dim)}: {why}."
    return kept, [said] if dim and usual else []


def microseconds(seconds: float, uncertainty: float | None = None) -> str:
    return f"{with_error(1e6 * seconds, uncertainty and 1e6 * uncertainty)} µs"


def with_error(value: float, uncertainty: float | None) -> str:
    """Three digits, or as many as stand before the point."""
    places = max(2 - math.floor(math.log10(abs(value) or 1)), 0)
    error = f" ± {max(uncertainty, 10**-places):,.{places}f}" if uncertainty else ""
    return f"{value:,.{places}f}{error}"


def _error(panel: TransientPanel) -> float:
    return (panel.transit_time_uncertainty or 0) / (panel.transit_time or 1)


def _finding(panel: TransientPanel, usual: float, fall: float, peers: int) -> Finding:
    own = f"at most {microseconds(panel.transit_time_at_most or 0)}, at least"
    if panel.transit_time:
        own = f"{microseconds(panel.transit_time, panel.transit_time_uncertainty)},"
    others = "its peers' median" if peers > 1 else "the only other panel's"
    return Finding(
        "lifetime",
        f"The carrier lifetime of panel {panel.position} (UID {panel.uid}) has fallen: its "
        f"transit time is {own} {fall:.0%} below {others} of {microseconds(usual)}.",
        "Run `dcu scan` to see what power it loses, and confirm by electroluminescence before "
        "a claim. Measure again in some months to see whether it goes on falling.",
        Severity.MAJOR if fall > _MAJOR_FALL else Severity.MINOR,
        panel=panel.position,
        evidence={"transit_time_s": panel.transit_time, "peers_s": usual, "fall": fall},
        alternatives=(
            Alternative(
                "shunt",
                "A shunt that takes much of its current also shortens the recovery, and a scan "
                "shows that. So does being of another type than its peers.",
                panel=panel.position,
            ),
        ),
    )
