"""Holds what was read against physics, and against the key points that the file states."""

from dataclasses import replace

import numpy as np

from dcu.core.errors import DcuError
from dcu.core.wording import counted
from dcu.tables.columns import MIN_POINTS, generating_signs
from dcu.tables.file_curve import FileCurve
from dcu.tables.labels import KEY_POINTS, Facts, square_metres
from pv_modules.diode import Floats

_SYMBOLS = {"voltage": "V", "current": "A", "power": "W"}
# A tracer's own key points are extrapolated and rounded, but by less than this factor.
_AGREES = 1.1
# No change of light explains this factor, and a mistaken prefix does.
_WRONG_UNIT = 300.0
# No cell stands so many times its Voc in reverse.
_REVERSE = 200.0
# Noise alone parts the powers of two sweeps by less than this share.
_HYSTERESIS = 0.01
# Two sweeps whose Isc differ by more are of different panels, or in different light.
_SAME_LIGHT = 0.1


def checked(curve: FileCurve) -> FileCurve:
    """With generated current positive. Raises DcuError if it is no I-V curve."""
    v, i = curve.v, curve.i
    if len(v) < MIN_POINTS:
        raise DcuError(f"it has {counted(len(v), 'point')}; a curve needs at least {MIN_POINTS}.")
    for values, name in ((v, "voltage"), (i, "current")):
        if values.min() == values.max():
            raise DcuError(
                f"the {name} is {values[0]:g} throughout, so it is no I-V curve. "
                "Check the tracer's leads, or give --voltage-column and --current-column."
            )
    if (signs := generating_signs(v, i) or generating_signs(v, i, rough=True)) is None:
        raise DcuError(
            "it is no I-V curve of a lit panel: generated current does not fall as the voltage "
            "rises. It may be a dark curve, a sweep that stops before the knee, or other data. "
            "If the wrong columns were read, give --voltage-column and --current-column."
        )
    v, i = v * signs[0] + 0.0, i * signs[1] + 0.0
    if -v.min() > _REVERSE * v.max():
        raise DcuError(
            "it is no single I-V curve: it seems to hold dark sweeps among lit ones. Add a column "
            "that numbers the curves."
        )
    # Taking the highest readings for Voc and Isc, noise cannot raise the fill factor.
    isc = i[v <= v.min() + 0.25 * (v.max() - v.min())].max()
    if (power := _power(v, i)) > isc * v.max() > 0:
        raise DcuError(
            f"its fill factor would be {100 * power / (isc * v.max()):.0f} %, and no I-V curve's "
            "is over 100 %. If the wrong columns were read, give --voltage-column and "
            "--current-column."
        )
    return replace(curve, v=v, i=i)


def with_stated(curve: FileCurve, facts: Facts, sure: dict[str, str]) -> FileCurve:
    """Keeps the stated key points that the curve bears out, and notes the others.

    `sure` says of voltage and current whether the unit is from an "option", a "heading" or "".
    Raises DcuError if a unit seems to be mistaken.
    """
    if KEY_POINTS.keys().isdisjoint(facts):
        return curve
    v, i = curve.v, curve.i
    best = int(np.where(v > 0, v * i, 0).argmax())
    # Reverse bias and forward current can both run far past the key points.
    near = np.abs(v) <= np.abs(v).min() + 0.2 * abs(v[best])
    found = {"voc": v[i >= 0].max(), "isc": np.sort(i[near])[near.sum() // 2]}
    found |= {"vmp": v[best], "imp": i[best], "pmp": v[best] * i[best]}
    stated, notes = {}, []
    for key, role in KEY_POINTS.items():
        if not (value := _stated(key, facts)) or found[key] <= 0:
            continue
        unit, ratio = _SYMBOLS[role], value / float(found[key])
        apart = max(ratio, float(found[key]) / value)
        says = f"states {key.title()} as {value:.4g} {unit}, but its points give "
        says += f"{found[key]:.4g} {unit}"
        # A bare 57 beside 0.057 A is in mA.
        in_milli = ratio > 1 and not facts[key].has_unit
        settled = sure.get(role) == "option" or (sure.get(role) and not facts[key].has_unit)
        if apart > _WRONG_UNIT and key in ("voc", "isc") and not (settled or in_milli):
            raise DcuError(
                f"it {says}, a factor of {float(f'{apart:.2g}'):,.0f} apart. One of the units is "
                f"wrong. Give --{role}-unit to say which the points are in."
            )
        if apart <= _AGREES:
            stated[key] = value
        elif key in ("voc", "isc", "pmp"):
            why = " Their units seem to differ." if apart > _WRONG_UNIT else ""
            notes.append(f"The file {says}.{why} The points were used.")
    return replace(curve, stated=stated, notes=(*curve.notes, *notes[:1]))


def there_and_back(first: FileCurve, second: FileCurve) -> FileCurve | None:
    """The mean of two checked sweeps, if the second retraces the first."""
    ways = [
        np.sign(np.median(np.diff(curve.v[:: len(curve.v) // 8 + 1]))) for curve in (first, second)
    ]
    tops = [curve.i[np.abs(curve.v).argmin()] for curve in (first, second)]
    if ways[0] * ways[1] >= 0 or abs(tops[0] - tops[1]) > _SAME_LIGHT * max(tops):
        return None
    up, down = (first, second) if ways[0] > 0 else (second, first)
    rising, falling = _power(up.v, up.i), _power(down.v, down.i)
    note = "The sweep runs up and back; the mean of the two ways was used."
    if abs(rising - falling) > _HYSTERESIS * max(rising, falling):
        note += (
            f" They differ by {100 * abs(rising - falling) / max(rising, falling):.1f} % "
            f"(hysteresis): {rising:.4g} W as the voltage rises, {falling:.4g} W as it falls."
        )
    # The turning point belongs to both ways.
    v, i = np.r_[first.v[-1], second.v], np.r_[first.i[-1], second.i]
    order = np.argsort(v)
    back = np.interp(first.v, v[order], i[order], left=np.nan, right=np.nan)
    mean = np.where(np.isnan(back), first.i, (first.i + back) / 2)
    return replace(first, i=mean, notes=(*first.notes, note))


def _power(v: Floats, i: Floats) -> float:
    return float((np.maximum(v, 0) * i).max())


def _stated(key: str, facts: Facts) -> float | None:
    if (fact := facts.get(key)) is None:
        return None
    if (unit := square_metres(fact.label)) is None:
        return None if fact.label.lstrip()[:1] in "jJ" else fact.value
    area = facts.get("area")
    return fact.value * area.value / unit if area and area.has_unit else None
