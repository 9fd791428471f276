"""Sets aside what a tracer added to a curve, without any model of the panel.

Whatever its fault, a panel in steady light gives less current at a higher voltage, has rounded
knees, and steps only by whole substrings. Each rule here names readings that break one of these.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dcu.core.curves import Panel
from dcu.core.wording import counted
from dcu.fitting.curve.key_points import line_through, with_key_points
from dcu.fitting.least_squares import scatter
from pv_modules.diode import Floats

Mask = NDArray[np.bool_]

# Among fewer points, one that stands apart may be all that shows of a step.
_LEAST_POINTS = 12
# A stray lies this share of Voc or Isc from the curve, and this far beyond the noise.
_AWAY, _SIGMAS = 0.015, 5.0
# More than this share of the points are no accident, and are left for the diagnosis to see.
_MOST = 0.1
# No ledge rises from its neighbour within this share of Voc.
_NARROWEST_STEP = 0.05
# Noise of this share of Isc hides a step of a tenth, and lifts Pmp by as much.
_DARK = 0.03
# Of normal noise, three steps in ten rise by more than this many standard deviations.
_RISE_PER_SIGMA = 0.74
# What a good instrument may be off by, as a share of Isc or Voc.
_RESOLVED = 0.002
# No converter that is of use has a count of this share of Isc.
_COARSEST = 0.03
# Voc/nnsvth of the best cells. No knee is sharper.
_SHARPEST_KNEE = 36.0
# Even that steep leg cannot lose this share of Isc within one count of a fine converter.
_UPRIGHT = 0.08
# Within this share of a clipped reading, noise can feign a maximum of the power.
_PEAK_SEEN = 0.02
# Two readings of Voc agree within the first share. Beyond the second, a dark substring parts them.
_SAME_VOC, _DARK_SUBSTRING = 0.01, 0.05
# Below the first share of Isc the leg is steep, and over the second it is nearly straight.
_STEEP, _FOOT = 0.6, 0.12
# Up to this share of Voc, a sound curve is flat.
_FLAT = 0.75
# A load settles within three readings, or within a share of Voc that no panel's substring has.
_FIRST_POINTS, _FIRST_VOLTS = 3, 0.025
# Beyond these shares of Voc and Isc, high first points may be the one substring that is lit.
_SETTLED, _SURGE = 0.1, 0.15
# A rise by this share of Isc is more than the light may drift in a sweep.
_RISE = 0.012
# A dip wider than this share of Voc could hide a substring's whole step.
_WIDEST_DIP = 0.25
# So many points in a row, and so many such stretches, may be an accident.
_BURST = 3


@dataclass(frozen=True)
class _Sweep:
    """What is left of a curve, by rising voltage. `x`, `y` and `noise` are shares of its size."""

    v: Floats
    i: Floats
    x: Floats
    y: Floats
    noise: float
    notes: tuple[str, ...] = ()
    voc: float | None = None
    """If it is not where the points end."""
    clipped_voc: float | None = None
    clipped_isc: float | None = None
    refused: bool = False

    def without(self, points: Mask, note: str | None) -> "_Sweep":
        kept, notes = ~points, (*self.notes, note) if note else self.notes
        v, i, x, y = self.v[kept], self.i[kept], self.x[kept], self.y[kept]
        return replace(self, v=v, i=i, x=x, y=y, notes=notes)

    def between(self, start: int, stop: int) -> Mask:
        points = np.zeros(len(self.v), dtype=bool)
        points[start:stop] = True
        return points

    def refusing(self, why: str) -> "_Sweep":
        return replace(self, notes=(why,), refused=True)


def cleaned(panel: Panel) -> tuple[Panel, list[str]]:
    """With its key points, and notes on what was set aside or is only a bound.

    A curve that cannot be judged keeps its points, and has no Pmp.
    """
    sweep = _sorted(panel.v, panel.i)
    for rule in (_dark, _clipped_voltage, _clipped_current, _open_end, _first, _rises, _strays):
        if len(sweep.v) >= _LEAST_POINTS and not sweep.refused:
            sweep = rule(sweep)
    if not sweep.refused:
        done = _with_ends(with_key_points(replace(panel, v=sweep.v, i=sweep.i)), sweep)
        if done.pmp is None:
            return done, [*sweep.notes, _why_no_peak(sweep)]
        if (done.fill_factor or 0) < 1:
            return done, list(sweep.notes)
        sweep = sweep.refusing("cannot be judged: no panel has a fill factor over 100 %.")
    order = np.lexsort((panel.i, -panel.v))
    return replace(panel, v=panel.v[order], i=panel.i[order]), list(sweep.notes)


def _sorted(v: Floats, i: Floats) -> _Sweep:
    # The third highest, so that a stray or two do not set the scale.
    amperes = abs(float(np.sort(i)[-min(len(i), _BURST)])) or float(np.abs(i).max()) or 1.0
    # Sorting the currents at one voltage would smooth their noise.
    noise = _noise(i[np.argsort(v, kind="stable")] / amperes) if len(v) > 2 else 0.0
    order = np.lexsort((-i, v))
    v, i = v[order], i[order]
    return _Sweep(v, i, v / (np.abs(v).max() or 1.0), i / amperes, noise)


def _noise(y: Floats) -> float:
    """A coarse converter mostly repeats itself, and shows its noise as a count now and then."""
    if noise := scatter(y):
        return noise
    steps = np.diff(y)
    a_count = float(steps[steps > 0].min(initial=np.inf))
    return a_count / 3 if a_count < _COARSEST else 0.0


def _with_ends(panel: Panel, sweep: _Sweep) -> Panel:
    if panel.vmp and panel.imp:
        volts = sweep.v[-1] * (1 - _PEAK_SEEN if sweep.clipped_voc else 1)
        amperes = sweep.i.max() * (1 - _PEAK_SEEN) if sweep.clipped_isc else math.inf
        if panel.vmp >= volts or panel.imp >= amperes:
            panel = replace(panel, vmp=None, imp=None, pmp=None)
    voc, isc = sweep.clipped_voc or sweep.voc or panel.voc, sweep.clipped_isc or panel.isc
    bounds = {"voc": sweep.clipped_voc, "isc": sweep.clipped_isc}
    unreached = [name for name in panel.extrapolated if name != "voc" or not sweep.voc]
    unreached += [name for name, bound in bounds.items() if bound and name not in unreached]
    fill = None
    if panel.pmp and voc and isc and not any(bounds.values()):
        fill = panel.pmp / (voc * isc)
    return replace(panel, voc=voc, isc=isc, fill_factor=fill, extrapolated=tuple(unreached))


def _why_no_peak(sweep: _Sweep) -> str:
    if sweep.clipped_voc or sweep.clipped_isc:
        return (
            "the maximum power lies beyond the tracer's range, and is at least "
            f"{(sweep.v * sweep.i).max():.4g} W."
        )
    return "the points do not reach the maximum power point."


def _dark(sweep: _Sweep) -> _Sweep:
    """Only noise makes the current rise again and again. A coarse step makes it only fall."""
    leg = sweep.y[sweep.x < _FLAT]
    if len(leg) < _LEAST_POINTS:
        return sweep
    noise = float(np.sort(np.diff(leg))[int(0.7 * (len(leg) - 1))]) / _RISE_PER_SIGMA
    if noise < _DARK:
        return sweep
    return sweep.refusing(
        f"too dark to judge: the noise is {100 * noise:.0f} % of the current, which reaches only "
        f"{sweep.i.max():.2g} A. Measure it again in more light, or in a finer range."
    )


def _clipped_voltage(sweep: _Sweep) -> _Sweep:
    """A coarse converter also repeats a voltage, but at each count alike."""
    v, y = sweep.v, sweep.y
    top = int(np.searchsorted(v, v[-1]))
    if len(v) - top < _BURST or top < _BURST:
        return sweep
    below = int(np.searchsorted(v, v[top - 1]))
    a_count = y[max(below - 1, 0)] - y[top - 1]
    if y[top] - y[-1] < max(_UPRIGHT, 3 * a_count, 2 * _SIGMAS * sweep.noise):
        return sweep
    note = (
        f"the voltage is clipped at {v[-1]:.4g} V, so Voc is only a lower bound. Left out "
        f"{counted(len(v) - top, 'point')}. Measure it again in a higher range."
    )
    return replace(sweep.without(sweep.between(top, len(v)), note), clipped_voc=float(v[-1]))


def _clipped_current(sweep: _Sweep) -> _Sweep:
    """A coarse converter also repeats a current, but leaves it by a knee, not a corner."""
    x, y = sweep.x, sweep.y
    top = sweep.i == sweep.i.max()
    end = int(np.flatnonzero(top)[-1])
    if top.sum() < max(_BURST, 0.9 * end) or x[end] < 0.5 or end + _BURST > len(x):
        return sweep
    # Readings differ by whole counts, and so do their differences, except for rounding in print.
    gaps = np.unique(np.diff(np.unique(y)))
    for _ in range(2):
        gaps = np.unique(np.append(gaps, np.diff(gaps)))
    a_count = max(float(gaps[gaps > _RESOLVED / 4].min(initial=1.0)), _RESOLVED)
    knee = 2 * a_count * np.exp(_SHARPEST_KNEE * (x[end + 1 : -1] / x[end] - 1))
    fall = y[end] - np.maximum(y[end + 1 : -1], y[end + 2 :])
    if not (fall > np.maximum(knee, _COARSEST)).any():
        return sweep
    note = (
        f"the current is clipped at {sweep.i[end]:.4g} A, so Isc is only a lower bound. Left out "
        f"{counted(int(top.sum()), 'point')}. Measure it again in a higher range."
    )
    return replace(sweep.without(top, note), clipped_isc=float(sweep.i[end]))


def _open_end(sweep: _Sweep) -> _Sweep:
    """Readings of no current must lie where the steep leg meets the axis."""
    v, x, y = sweep.v, sweep.x, sweep.y
    nothing = max(_RESOLVED, 3 * sweep.noise)
    live = np.flatnonzero(y > nothing)
    if len(live) < _BURST or y.min() < -max(_SAME_VOC, 2 * nothing) or y[live[-1]] > _STEEP:
        return sweep
    zeros = (y <= nothing) & (x > (1 - _DARK_SUBSTRING) * x[live[-1]])
    own = _foot(sweep, live) if zeros.any() else None
    if own is None:
        return sweep
    if v[zeros][0] > v[live[-1]] and y[zeros][0] <= 0:
        own = min(own, float(v[zeros][0]))
    same = max(_SAME_VOC, 3 * sweep.noise) * own
    first, last = float(v[zeros][0]), float(v[zeros][-1])
    if last - first > same and last > own + same:
        # Between the last current and the first zero, a low ledge may have gone unseen.
        own = own if first < (1 + _DARK_SUBSTRING) * own else first
        past = zeros & (v > (1 + _RESOLVED) * own)
        # A dark substring leaves a long tail too, but one that carries some current.
        if last > (1 + _DARK_SUBSTRING) * own and np.median(y[past]) > sweep.noise / 2:
            return sweep
        note = f"left out {counted(int(past.sum()), 'point')} past Voc, where no current was read."
        return replace(sweep.without(past, note), voc=own)
    apart = float(v[zeros].mean())
    if own + same < first < (1 + _DARK_SUBSTRING) * own:
        note = (
            f"left out the open-circuit point at {apart:.4g} V, as the sweep ends at {own:.4g} V. "
            "It was measured apart, or lies past Voc."
        )
        return replace(sweep.without(zeros, note), voc=own)
    if last < min(own - same, v[live[-2]]):
        note = (
            f"the open-circuit point at {apart:.4g} V and the sweep, which ends at {own:.4g} V, "
            "disagree. Voc is that point's, and Pmp may be too high."
        )
        return replace(sweep.without(zeros, note), voc=apart)
    return sweep


def _foot(sweep: _Sweep, live: NDArray[np.intp]) -> float | None:
    """The voltage at which a line through the last points that carry current has none."""
    x, y = sweep.x[live], sweep.y[live]
    foot = (y < y[-1] + _FOOT) & (x > (1 - _DARK_SUBSTRING) * x[-1])
    foot[-2:] = True
    if np.ptp(y[foot]) < max(_AWAY, _SIGMAS * sweep.noise):
        return None
    slope, voc = line_through(y[foot], sweep.v[live][foot])
    return voc if slope < 0 < voc else None


def _first(sweep: _Sweep) -> _Sweep:
    """While the load settles, charge flows that is not the light's. Then the leg is straight."""
    x, y = sweep.x, sweep.y
    start = max(_FIRST_POINTS, int(np.searchsorted(x, _FIRST_VOLTS)))
    start = min(start, int(np.searchsorted(x, _SETTLED)))
    if not 0 < start < len(x) - 2 * _BURST:
        return sweep
    stop = max(start + _BURST, int(np.searchsorted(x, x[start] + _SETTLED)))
    width = x[stop - 1] - x[start]
    if x[start] > _SETTLED + _NARROWEST_STEP or width < _FIRST_VOLTS:
        return sweep
    slope, isc = line_through(x[start:stop], y[start:stop])
    off = y[:stop] - isc - slope * x[:stop]
    allowed = max(_RESOLVED, 4 * sweep.noise)
    wrong = np.abs(off[:start]) > allowed * (1 + (x[start] - x[:start]) / width)
    if not wrong[0] or off[:start].max() > _SURGE * isc or np.abs(off[start:]).max() > allowed:
        return sweep
    count = int(np.flatnonzero(wrong)[-1]) + 1
    worst = float(off[np.abs(off[:count]).argmax()]) / isc
    note = (
        f"left out {counted(count, 'stray point')} at the start, up to {100 * abs(worst):.1f} % "
        f"too {'high' if worst > 0 else 'low'}: the tracer had not settled."
    )
    return sweep.without(sweep.between(0, count), note if abs(worst) > _AWAY else None)


def _rises(sweep: _Sweep) -> _Sweep:
    """Current that rises with voltage is the light's doing, or the tracer's."""
    for attempt in range(_BURST + 1):
        x, y = sweep.x, sweep.y
        # The highest and the lowest of so many noisy readings lie this far apart.
        allowed = max(_RISE, math.sqrt(8 * math.log(len(y))) * sweep.noise)
        # Of two neighbours, one may be a stray. A gap keeps noise on the voltage out of it.
        later = np.maximum.accumulate(np.minimum(y[1:], y[:-1])[::-1])[::-1]
        beyond = np.searchsorted(x, x[1:] + max(_SAME_VOC, 3 * sweep.noise))
        level = np.append(later, [-np.inf, -np.inf])[beyond]
        rise = level - np.maximum(y[1:], y[:-1])
        if rise.max() < allowed:
            return sweep
        low = int(np.argmax(rise >= allowed))
        mended = _without_dip(sweep, low, float(level[low]), allowed)
        if mended is None or attempt == _BURST or len(mended.v) < _LEAST_POINTS:
            break
        sweep = mended
    return sweep.refusing(
        f"cannot be judged: the current rises with the voltage, by {100 * rise.max():.0f} % of "
        "Isc, so the light changed during the sweep. Measure it again in steady light."
    )


def _without_dip(sweep: _Sweep, low: int, level: float, allowed: float) -> _Sweep | None:
    """Point `low` lies under a later `level`. None if too much would have to go."""
    v, x, y = sweep.v, sweep.x, sweep.y
    back = y >= level - max(_RESOLVED, 2 * sweep.noise)
    stop = low + int(np.argmax(back[low:-1] & back[low + 1 :]))
    before = np.flatnonzero(back[:low])
    start = int(before[-1]) + 1 if len(before) else 0

    # Either the stretch before `stop` is too low, or a few points from there are too high.
    end = stop + int(np.argmax(y[stop:] < y[stop - 1] + allowed))
    if 0 < end - stop <= _BURST and end + 1 < len(y):
        resumes = np.abs(y[end : end + 2] - y[stop - 1]).max() < allowed
        if resumes or _sag(x, y, max(start - 1, 0), end)[: stop - start].max() < allowed:
            burst = sweep.between(stop, end)
            return sweep.without(burst, _stray_note(sweep, burst))

    width = x[stop - 1] - x[start]
    if start == 0 or width > _WIDEST_DIP:
        return None
    # The dip's shoulders lie under the chord that spans it, where a panel's curve lies above.
    left = max(int(np.searchsorted(x, x[start] - width / 2)) - 1, 0)
    right = min(int(np.searchsorted(x, x[stop] + width / 2)), len(x) - 1)
    right = stop + int(np.argmax(y[stop : right + 1]))
    dip = sweep.between(start, stop)
    dip[left + 1 : right] |= _sag(x, y, left, right) > max(_RESOLVED, 3 * sweep.noise)
    note = (
        f"left out {counted(int(dip.sum()), 'point')} from {v[dip][0]:.4g} to {v[dip][-1]:.4g} V, "
        "where the current dips and recovers: the light or the tracer faltered."
    )
    return sweep.without(dip, note)


def _sag(x: Floats, y: Floats, left: int, right: int) -> Floats:
    """How far each point between two others lies under their chord."""
    inside = slice(left + 1, right)
    return np.interp(x[inside], x[[left, right]], y[[left, right]]) - y[inside]


def _strays(sweep: _Sweep) -> _Sweep:
    """A running median keeps any curve whose current never rises."""
    stray = np.zeros(len(sweep.v), dtype=bool)
    allowed = max(_AWAY, _SIGMAS * sweep.noise)
    at_voc = (np.abs(sweep.y) <= _RESOLVED) & (sweep.x >= 1 - _SAME_VOC)
    # A stray shifts its neighbours' medians, so each pass takes only the worst of a stretch.
    for _ in range(3):
        distance = _distance(sweep.x[~stray], sweep.y[~stray], allowed)
        distance[at_voc[~stray]] = 0
        if distance.max() <= allowed:
            break
        stray[~stray] = (distance > allowed) & (distance >= _windows(distance).max(axis=0))
    if not 0 < stray.sum() <= _MOST * len(stray):
        return sweep
    return sweep.without(stray, _stray_note(sweep, stray))


def _stray_note(sweep: _Sweep, stray: Mask) -> str:
    return (
        f"left out {counted(int(stray.sum()), 'stray point')}, first at "
        f"{sweep.v[stray][0]:.4g} V and {sweep.i[stray][0]:.4g} A."
    )


def _distance(x: Floats, y: Floats, allowed: float) -> Floats:
    """Of each point from the running median."""
    smooth = np.sort(_windows(y), axis=0)[2]
    # A first point that stands high above a flat leg is a stray. Above a knee, it is a step's top.
    alone = x[0] > -_AWAY and x[1] - x[0] < _NARROWEST_STEP and y[1] - y[2] < allowed
    if alone or y[0] < smooth[2]:
        smooth[:2] = np.sort(y[:3])[1]
    smooth[-1] = min(y[-1], y[-2])
    line = np.sort(smooth)[::-1]
    # At 45°, so that noise on the voltage does not count as a leap of current on the steep leg.
    distance = np.abs(x + y - np.interp(x - y, x - line, x + line)) / 2**0.5
    return np.asarray(np.minimum(distance, np.abs(y - smooth)))


def _windows(values: Floats) -> Floats:
    """A column for each value, with its two neighbours on either side."""
    return values.take(np.arange(len(values)) + np.arange(-2, 3)[:, None], mode="clip")
