"""Regresses each span on the two panels' own readings and the current.

span k = a·V_k + b·V_k+1 + c − R·I. The ADCs' gain errors go into a and b, and their offsets into c,
so neither reaches R.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dcu.core.measurement import Measurement
from dcu.fitting.topology.graph import StringGraph
from pplc.board import SPAN_RANGE
from pv_modules.diode import Floats

Mask = NDArray[np.bool_]

# Nearer than this to either end of the range, some of the averaged conversions were clipped.
_CLIP_MARGIN = 0.005
_LEAST_FREEDOM = 6
# Of the range: a few LSB. Saying so keeps the constant from standing in for a voltage that hardly
# moved.
_USUAL_OFFSET = 0.003
# Residuals cannot be trusted to be smaller than a reading's last bit, as a share of its range.
_LEAST_NOISE = 2e-5
# Times Voc/Isc. Only the flat leg and the steps of a shaded curve are steeper.
_STEEP = 3.0
# Of Voc: what noise alone puts between two steps.
_JITTER = 0.003
# Of Voc. Less than one substring gives is the tail of a fall.
_LOWEST_PLATEAU = 0.25


@dataclass(frozen=True, eq=False)
class Channels:
    """A column for each step; NaN where a reading is missing or clipped.

    `own` has a row for each node of the graph, and 0 V for the DCU's terminals, so that the home
    runs follow the same equation as the rest. `span` has a row for each link.
    """

    current: Floats
    own: Floats
    span: Floats
    own_at_zero: Floats
    """1 where `own` was clipped at 0 V, because the panel was bypassed."""
    span_at_zero: Floats
    total: Floats
    """The string's voltage."""
    steady: Mask
    """Where `own` depends little on the current, so that it settles at once."""
    unsettled: Mask
    """Where `span` and its panels were read at different voltages."""

    def calm(self, link: int) -> Mask:
        return self.steady[link] & self.steady[link + 1]

    def beside(self, link: int) -> tuple[int, ...]:
        """The positions of the panels in a link's span."""
        return tuple(k for k in (link, link + 1) if 0 < k < len(self.own) - 1)


@dataclass(frozen=True, eq=False)
class SpanFit:
    resistance: float
    uncertainty: float
    positions: tuple[int, ...]
    weights: Floats
    """Of those positions' own readings in the span: each one's scale error over the span's."""
    covariance: Floats


def read_channels(string: StringGraph, measurement: Measurement) -> Channels:
    steps = len(measurement.current)
    own = np.full((string.count + 2, steps), np.nan)
    span = np.full((string.count + 1, steps), np.nan)
    at_zero, span_at_zero = np.zeros_like(own), np.zeros_like(span)
    own[0] = own[-1] = 0.0
    span[0] = measurement.span
    for k in string.positions:
        if pvm := string.pvm(k):
            own[k] = _unclipped(pvm.own, pvm.full_scale)
            span[k] = _unclipped(pvm.span, SPAN_RANGE * pvm.full_scale)
            at_zero[k] = pvm.own <= _CLIP_MARGIN * pvm.full_scale
            span_at_zero[k] = pvm.span <= _CLIP_MARGIN * SPAN_RANGE * pvm.full_scale
    cut = [link for link in string.links if not string.conducts(link)]
    span[cut], span_at_zero[cut] = np.nan, 0
    current, unsettled = measurement.current, np.zeros(span.shape, bool)
    steady = _steady(own, current)
    return Channels(
        current, own, span, at_zero, span_at_zero, measurement.voltage, steady, unsettled
    )


def fit_span(channels: Channels, link: int) -> SpanFit | None:
    positions = channels.beside(link)
    span = np.where(channels.unsettled[link], np.nan, channels.span[link])
    solved = regress(span, channels.own[list(positions)], channels.current)
    if solved is None:
        return None
    values, covariance = solved
    n = len(positions)
    return SpanFit(
        float(values[-1]),
        float(covariance[-1, -1] ** 0.5),
        positions,
        values[:n],
        covariance[:n, :n],
    )


def regress(
    total: Floats, parts: Floats, current: Floats, usual_offset: float = _USUAL_OFFSET
) -> tuple[Floats, Floats] | None:
    """Coefficients of the `parts`, a constant and −`current`, with their covariance."""
    design = design_of(parts, current)
    usable = np.isfinite(total) & np.isfinite(design).all(axis=1)
    design, total = design[usable], total[usable]
    freedom = len(total) - design.shape[1]
    if freedom < _LEAST_FREEDOM:
        return None
    largest = abs(total).max()
    residual = total - design @ _least_squares(design, total)[0]
    noise = max(np.sqrt(residual @ residual / (freedom - 2)), _LEAST_NOISE * largest)
    no_offset = np.zeros(design.shape[1])
    no_offset[-2] = noise / (usual_offset * (largest + 1e-6))
    values, inverse = _least_squares(np.vstack([design, no_offset]), np.append(total, 0.0))
    return values, noise**2 * inverse


def design_of(parts: Floats, current: Floats) -> Floats:
    """What `regress`'s coefficients multiply: a row for each step."""
    return np.column_stack([*parts, np.ones_like(current), -current])


def _least_squares(design: Floats, target: Floats) -> tuple[Floats, Floats]:
    scale = np.linalg.norm(design, axis=0) + 1e-30
    left, singular, right = np.linalg.svd(design / scale, full_matrices=False)
    # The ridge only matters for like panels read without noise, whose columns are equal.
    root = right.T / np.hypot(singular, 3e-7) / scale[:, None]
    return root @ (left.T @ target * singular / np.hypot(singular, 3e-7)), root @ root.T


def _steady(own: Floats, current: Floats) -> Mask:
    order = np.argsort(current)
    steady = np.zeros(own.shape, bool)
    for row, panel in zip(steady, own, strict=True):
        if len(read := order[np.isfinite(panel[order])]):
            volts, amperes = (np.pad(x[read], 1, "edge") for x in (panel, current))
            width = (amperes[2:] - amperes[:-2]) / max(amperes[-1], 1e-9)
            gentle = abs(volts[2:] - volts[:-2]) <= volts.max() * (_STEEP * width + _JITTER)
            row[read] = gentle & (panel[read] >= _LOWEST_PLATEAU * volts.max())
    return steady


def _unclipped(volts: Floats, full_scale: float) -> Floats:
    inside = np.abs(volts / full_scale - 0.5) < 0.5 - _CLIP_MARGIN
    return np.where(inside, volts, np.nan)
