"""Fits, judges and translates the curves of panels that shared their light."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dcu.core.curves import Panel, no_steps
from dcu.core.faults import Kind
from dcu.core.options import Reference
from dcu.core.results import Finding
from dcu.core.typical import BYPASS_DROP, TYPICAL_IMP
from dcu.fitting.curve.fit import fit_diode
from dcu.fitting.curve.stc import to_stc
from dcu.fitting.health.baseline import baseline_for
from dcu.fitting.health.explain import Explanation, explain
from dcu.fitting.health.judge import Work, judge, unbypassed
from dcu.fitting.health.model import Build, State, curves, voltages
from dcu.fitting.health.string_loss import operating_current, string_losses
from dcu.methods.scan.diagnose.findings import Case, graded_alike, panel_findings, with_string_loss
from pv_modules.diode import Floats

# In W/m². Below it, IEC 61829 advises against translating to STC.
LOW_LIGHT = 400.0
# In shares of Isc: the rmse of a fit that passes through a few points.
_THROUGH = 0.012
# So few points can miss the maximum power, by a share in this range. Five would fit any diode.
_FEW_POINTS, _MISSED = range(7, 16), (0.005, 0.1)
# In volts: twice what three bypass diodes drop.
_BEYOND_BYPASS = -3.0
# At which the string's curve is worked out.
_CURRENTS = 1500
_OTHER_PEAK = 1.05

Watch = Callable[[Iterable[Panel]], Iterable[Panel]]
"""Hands the curves on, and may count them: once as they are fitted, and once as they are judged."""


@dataclass(frozen=True)
class Examination:
    panels: tuple[Panel, ...]
    findings: tuple[Finding, ...] = ()
    warnings: tuple[str, ...] = ()
    currents: Floats = field(default_factory=no_steps)
    volts: Floats = field(default_factory=no_steps)
    """Of the panels in series, at those currents."""
    repairs: Mapping[int, Floats] = field(default_factory=dict)
    """By position, the volts that mending a panel would add."""

    def priced(self, findings: Sequence[Finding], current: float | None = None) -> list[Finding]:
        """With the string's loss to each. A link's `lost_watts` are those at `current`."""
        gains, volts = {}, self.volts
        for k, finding in enumerate(findings):
            if finding.link is not None and finding.lost_watts and current:
                gains[k] = finding.lost_watts / current**2 * self.currents
                volts = volts - gains[k]
            elif finding.kind == Kind.EARTH_FAULT:  # It has no share in its panel's loss.
                continue
            elif finding.panel in self.repairs and finding.lost_watts != 0:
                own = sum(f.lost_watts or 0 for f in findings if f.panel == finding.panel)
                share = (finding.lost_watts or 0) / own if own else 1.0
                gains[k] = self.repairs[finding.panel or 0] * share
        losses = string_losses(self.currents, volts, gains) if len(self.currents) else {}
        losses |= {k: 0.0 for k, finding in enumerate(findings) if finding.lost_watts == 0}
        return [
            with_string_loss(f, losses[k]) if k in losses else f for k, f in enumerate(findings)
        ]


def examine(
    panels: Sequence[Panel],
    reference: Reference,
    name: Callable[[Panel], str],
    current: float | None = None,
    *,
    in_order: bool = True,
    reverse: Mapping[int, float] | None = None,
    dark: Collection[int] = (),
    watch: Watch = iter,
    total: tuple[Floats, Floats] | None = None,
) -> Examination:
    """`panels` shared their light, and have their key points.

    `current` is the string's at work, if that was measured. `reverse` has the lowest voltage of
    each panel that fell beyond what bypass diodes allow, and `dark` those that give none.
    `total` is the whole string's curve, as its currents and volts.
    """
    fitted = [with_fit(panel) for panel in watch(panels)]
    whole = {p.position: p for p in fitted if p.fit and p.pmp and p.isc}
    if not whole:
        return Examination(tuple(fitted))
    baseline = baseline_for(list(whole.values()), reference)
    build, known = baseline.build, Reference() if baseline.remark else reference
    rating = known.rating(build.diode.photocurrent, build.volts, fitted[0].irradiance)
    explained = {p.position: r for p in watch(whole.values()) if (r := explain(p, baseline))}
    seen_below = {k: float(p.v.min()) for k, p in whole.items() if p.v.min() < _BEYOND_BYPASS}
    lowest = seen_below if reverse is None else dict(reverse)

    currents = np.linspace(0, 1.1 * build.diode.photocurrent, _CURRENTS * (len(panels) > 1))
    floor = -BYPASS_DROP * build.substrings

    def volts(panel: Panel, state: State | None, mended: bool = False) -> Floats:
        if panel.position in dark:
            return np.full_like(currents, floor)
        if state:
            return voltages(build, state, currents, None if mended else lowest.get(panel.position))
        diode = panel.fit if panel.pmp and panel.fit else build.diode
        return np.maximum(diode.voltage(currents), floor)

    def string_volts(states: Mapping[int, State]) -> Floats:
        return sum((volts(p, states.get(p.position)) for p in fitted), np.zeros_like(currents))

    if len(currents):
        modelled = operating_current(
            currents, string_volts({k: r[0].state for k, r in explained.items()})
        )
        # What was measured stands, unless the string has another peak that is as good.
        current = modelled if current is None or modelled > _OTHER_PEAK * current else current
    elif current is None:
        best = next(iter(explained.values()), None)
        light = best[0].state.light if best else 1.0
        current = TYPICAL_IMP * build.diode.photocurrent * light
    work = Work(current, rating)
    verdicts = judge(whole, explained, baseline, work, in_order)
    likely = unbypassed(verdicts, baseline) if reverse is None and not lowest and in_order else {}
    measured, lowest = dict(lowest), lowest | likely
    findings, warnings = [], [baseline.remark] if baseline.remark else []
    repairs = {k: np.maximum(build.diode.voltage(currents), floor) - floor for k in dark}
    for k, verdict in verdicts.items():
        panel, best_fit = whole[k], verdict.best
        findings += panel_findings(
            Case(panel, verdict, baseline, work, measured.get(k), k in likely),
            name(panel),
        )
        if verdict.departures or k in measured:
            now = volts(panel, best_fit.state)
            repairs[k] = volts(panel, verdict.repaired, mended=True) - now
        if doubts := unexplained(best_fit, name(panel)):
            warnings += doubts
            fitted = [replace(p, unexplained=True) if p is panel else p for p in fitted]
    states = {k: verdict.best.state for k, verdict in verdicts.items()}
    whole_string = string_volts(states)
    if total and measured:
        # A curve ends at 0 V. How fast such panels fall beyond that, only the string's shows.
        order = np.argsort(total[0])
        seen = np.interp(currents, total[0][order], total[1][order], right=0.0)
        reversed_at = currents > min(whole[k].i.max() if k in whole else 0 for k in measured)
        unmodelled = np.minimum(seen - whole_string, 0) * reversed_at
        whole_string = whole_string + unmodelled
        repairs |= {k: repairs[k] - unmodelled / len(measured) for k in measured if k in repairs}
    done = tuple(
        completed(p, states.get(p.position), build, reference) if p.position in whole else p
        for p in fitted
    )
    said = *warnings, *about_stc(done)
    return Examination(done, tuple(graded_alike(findings)), said, currents, whole_string, repairs)


def unexplained(best: Explanation, name: str) -> list[str]:
    said = (
        f"{name}: no fault that is known here fits its curve well. Look at the curve, and measure "
        "it again in steady light."
    )
    return [] if best.fits else [said]


def completed(panel: Panel, state: State | None, build: Build, reference: Reference) -> Panel:
    """With the key points that only a model can give, and those at STC."""
    return _with_stc(_with_model_peak(_with_model_isc(panel, state, build)), reference)


def with_fit(panel: Panel) -> Panel:
    return replace(panel, fit=fit_diode(panel.v, panel.i)) if len(panel.v) >= 3 else panel


def _with_model_isc(panel: Panel, state: State | None, build: Build) -> Panel:
    """Where the sweep ended on a knee, a straight line through the last points overshoots."""
    if "isc" not in panel.extrapolated or not (panel.fit and panel.voc and panel.pmp):
        return panel
    if state:
        i, v = curves(build, state)
        isc = float(np.interp(0, -v[0], i[0]))
    else:
        isc = float(panel.fit.current(0.0))
    return replace(panel, isc=isc, fill_factor=panel.pmp / (panel.voc * isc))


def _with_model_peak(panel: Panel) -> Panel:
    """A few points straddle the maximum, and a fit that passes through them all finds it."""
    fit, voc, isc, pmp = panel.fit, panel.voc, panel.isc, panel.pmp
    if not (fit and voc and isc and pmp) or len(panel.v) not in _FEW_POINTS:
        return panel
    v = np.linspace(0, voc, 500)
    power = v * fit.current(v)
    vmp, peak = float(v[power.argmax()]), float(power.max())
    if fit.rmse > _THROUGH * isc or not _MISSED[0] < peak / pmp - 1 < _MISSED[1]:
        return panel
    panel = replace(panel, vmp=vmp, imp=peak / vmp, pmp=peak, fill_factor=peak / (voc * isc))
    return replace(panel, extrapolated=(*panel.extrapolated, "pmp"))


def _with_stc(panel: Panel, reference: Reference) -> Panel:
    assert panel.fit is not None
    stc = to_stc(
        panel.v,
        panel.i,
        voc=panel.voc,
        isc=panel.isc,
        fit=panel.fit,
        irradiance=panel.irradiance,
        temperature=panel.temperature,
        reference=reference,
    )
    return replace(panel, stc=stc)


def about_stc(panels: Sequence[Panel]) -> list[str]:
    said = []
    for panel in panels:
        if panel.pmp is None or panel.irradiance is None:
            continue
        if panel.irradiance < LOW_LIGHT:
            said.append(
                f"Low light: the irradiance is below {LOW_LIGHT:.0f} W/m², so figures at STC are "
                "rough, and small faults may be missed."
            )
        if panel.temperature is not None and panel.stc is None:
            said.append(
                f"Cannot translate to STC from {panel.irradiance:.0f} W/m² and "
                f"{panel.temperature:.0f} °C. Check those, and the units of --alpha and --beta."
            )
    return list(dict.fromkeys(said))
