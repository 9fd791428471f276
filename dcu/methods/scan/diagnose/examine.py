"""Fits, judges and translates the curves of one sweep, or of files."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dcu.core.curves import Panel
from dcu.core.options import Reference
from dcu.core.results import Finding, worst_first
from dcu.core.wording import counted
from dcu.fitting.curve.fit import fit_diode
from dcu.fitting.curve.key_points import strays, with_key_points
from dcu.fitting.curve.stc import to_stc
from dcu.fitting.health import model
from dcu.fitting.health.baseline import Baseline, baseline_for
from dcu.fitting.health.explain import Explanation, explain
from dcu.methods.scan.diagnose.findings import panel_findings
from dcu.methods.scan.result import Result
from dcu.tables.file_curve import FileCurve
from pv_modules.diode import Floats

# In W/m². Below it, IEC 61829 advises against translating to STC.
LOW_LIGHT = 400.0
# Beyond this share of Voc or Isc, an explanation does not describe the curve.
_UNEXPLAINED = 0.012
# So few points can miss the maximum power, by a share in this range. Five would fit any diode.
_FEW_POINTS, _MISSED = range(7, 16), (0.005, 0.1)


@dataclass(frozen=True)
class Examination:
    panels: tuple[Panel, ...]
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]


def examine(
    panels: Sequence[Panel],
    reference: Reference,
    name: Callable[[Panel], str],
    current: float | None = None,
) -> Examination:
    """`panels` shared their light, and have their key points. `current` is the string's at work."""
    fitted = [_with_fit(panel) for panel in panels]
    whole = [panel for panel in fitted if panel.fit and panel.pmp and panel.isc]
    if not whole:
        return Examination(tuple(fitted), (), ())
    baseline = baseline_for(whole, reference)
    done, findings, warnings = [], [], [baseline.remark] if baseline.remark else []
    sound, known = baseline.build, Reference() if baseline.remark else reference
    rating = known.rating(sound.diode.photocurrent, sound.volts, whole[0].irradiance)
    for panel in fitted:
        if panel in whole:
            ranked = explain(panel, baseline)
            findings += panel_findings(panel, name(panel), ranked, baseline, current, rating)
            if ranked and ranked[0].misfit > max(_UNEXPLAINED, 3 * ranked[0].noise):
                warnings.append(
                    f"{name(panel)}: no fault that is known here fits its curve well. Look at the "
                    "curve, and measure it again in steady light."
                )
            panel = _with_model_peak(_with_model_isc(panel, ranked, baseline))
            panel = _with_stc(panel, reference)
        done.append(panel)
    return Examination(tuple(done), tuple(findings), (*warnings, *_about_stc(done)))


def _with_fit(panel: Panel) -> Panel:
    return replace(panel, fit=fit_diode(panel.v, panel.i)) if len(panel.v) >= 3 else panel


def _with_model_isc(panel: Panel, ranked: list[Explanation], baseline: Baseline) -> Panel:
    """Where the sweep ended on a knee, a straight line through the last points overshoots."""
    if "isc" not in panel.extrapolated or not (panel.fit and panel.voc and panel.pmp):
        return panel
    if ranked:
        curve: tuple[Floats, Floats] = model.curve(baseline.build, ranked[0].state)
        isc = float(np.interp(0, -curve[1], curve[0]))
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
    if fit.rmse > _UNEXPLAINED * isc or not _MISSED[0] < peak / pmp - 1 < _MISSED[1]:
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


def _about_stc(panels: Sequence[Panel]) -> list[str]:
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


def analyze_curves(curves: Sequence[FileCurve], reference: Reference, peers: bool) -> Result:
    """Curves are peers if their file says that they are of one sweep, or if `peers` does."""
    stated = [curve.position for curve in curves]
    numbered = None not in stated and len(set(stated)) == len(stated)
    sweeps: dict[object, list[Panel]] = defaultdict(list)
    warnings = []
    for number, curve in enumerate(curves, 1):
        position = curve.position if numbered and curve.position else number
        stray = strays(curve.v, curve.i)
        panel = Panel(position, curve.uid, "file", curve.v[~stray], curve.i[~stray])
        panel = with_key_points(panel)
        light, heat = reference.conditions(curve.irradiance, curve.temperature)
        panel = replace(panel, name=curve.name, irradiance=light, temperature=heat)
        sweeps[peers or curve.sweep or -number].append(panel)
        warnings += [f"{curve.name}: {note}" for note in curve.notes]
        if stray.any():
            warnings.append(
                f"{curve.name}: left out {counted(int(stray.sum()), 'stray point')}, first at "
                f"{curve.v[stray][0]:.4g} V and {curve.i[stray][0]:.4g} A."
            )
        if panel.pmp is None:
            warnings.append(f"{curve.name}: the points do not reach the maximum power point.")

    panels: list[Panel] = []
    findings: list[Finding] = []
    for sweep in sweeps.values():
        examined = examine(sweep, reference, lambda panel: str(panel.name))
        panels += examined.panels
        findings += examined.findings
        warnings += examined.warnings
    if reference.module is None and any(len(sweep) == 1 for sweep in sweeps.values()):
        together = " or, for curves taken in the same light, --peers" if len(curves) > 1 else ""
        warnings.append(
            "A curve alone shows steps, a high series resistance and a leak, but not soiling or a "
            f"shorted bypass diode. For those give --module and --irradiance{together}."
        )
    conditions = {(panel.irradiance, panel.temperature) for panel in panels}
    irradiance, temperature = conditions.pop() if len(conditions) == 1 else (None, None)
    return Result(
        tuple(sorted(panels, key=lambda panel: panel.position)),
        findings=worst_first(findings),
        warnings=tuple(dict.fromkeys(warnings)),
        irradiance=irradiance,
        temperature=temperature,
    )
