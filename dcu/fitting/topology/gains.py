"""Calibrates every PVM channel against its neighbours and the DCU, and finds the faulty ones.

Each span's regression ties three channels' scales together. The chain of these ties hangs on the
DCU's far better channels: span 0, and the string's voltage.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dcu.core.faults import Kind
from dcu.core.measurement import BLANK_UIDS, Measurement
from dcu.core.results import Finding
from dcu.fitting.topology.channels import Channels, SpanFit
from dcu.fitting.topology.graph import StringGraph, is_live
from pv_modules.diode import Floats

_DCU_TOLERANCE = 0.001
# A divider of 1 % resistors. A batch that shows itself better or worse is treated as such.
_BOARD_TOLERANCE = 0.01
_BEST_TOLERANCE = 0.001
# Among the 50 channels of a healthy string, one is this far out in 1 scan of 8,000.
_FAULTY_SIGMAS = 4.7
_UNKNOWN = 10.0
# Two standard deviations of what three channels of 1 % put into one span.
_GROSS_MISFIT = 0.05


@dataclass(frozen=True, eq=False)
class Gains:
    """Factors that turn readings into volts, indexed as the rows of `Channels`."""

    own: Floats
    span: Floats
    own_error: Floats
    span_error: Floats
    faulty_own: frozenset[int]
    faulty_span: frozenset[int]


def calibrate(
    string: StringGraph, measurement: Measurement, channels: Channels, fits: Mapping[int, SpanFit]
) -> Gains:
    spans = len(channels.own)  # Where the spans' unknowns begin.
    size = spans + len(channels.span)
    stuck = {k for k in string.positions if _is_stuck(string, k)}
    rows, targets = _ties(fits, spans, size)
    if total := _total(measurement, channels, spans, size):
        rows, targets = np.vstack([rows, total[0]]), np.append(targets, total[1])

    def solve(tolerance: float, free: set[int]) -> tuple[Floats, Floats, Floats]:
        prior = np.full(size, tolerance)
        prior[spans] = _DCU_TOLERANCE
        prior[list(free)] = _UNKNOWN
        covariance = np.linalg.inv(rows.T @ rows + np.diag(prior**-2))
        return covariance @ rows.T @ (targets - rows.sum(axis=1)), np.diag(covariance), prior

    tolerance, faulty = _batch_tolerance(fits), set[int]()
    for _ in string.positions:
        offsets, variances, prior = solve(max(tolerance, _BOARD_TOLERANCE), faulty)
        # How far the other channels alone would put each one from its tolerance.
        sigmas = np.abs(offsets) / np.sqrt(np.maximum(prior**2 - variances, 1e-4 * prior**2))
        sigmas[[spans, *faulty]] = 0
        if sigmas.max() < _FAULTY_SIGMAS:
            break
        faulty.add(int(sigmas.argmax()))
    offsets, variances, _ = solve(tolerance, faulty)
    errors = np.sqrt(np.abs(variances))
    errors[[0, spans - 1]] = 0.0
    return Gains(
        own=1 + offsets[:spans],
        span=1 + offsets[spans:],
        own_error=errors[:spans],
        span_error=errors[spans:],
        faulty_own=frozenset(stuck | {k for k in faulty if k < spans}),
        faulty_span=frozenset(k - spans for k in faulty if k > spans),
    )


def adc_findings(string: StringGraph, gains: Gains) -> list[Finding]:
    findings = []
    for k in sorted(gains.faulty_own | gains.faulty_span):
        if (pvm := string.pvm(k)) and pvm.uid in BLANK_UIDS:  # Its range may be a guess.
            continue
        own = k in gains.faulty_own
        factor, error = (gains.own, gains.own_error) if own else (gains.span, gains.span_error)
        gain = 1 / factor[k] if abs(factor[k] - 1) > 3 * error[k] else None
        how = f"{abs(gain - 1):.0%} too {'high' if gain > 1 else 'low'}" if gain else "off scale"
        findings.append(
            Finding.of(
                Kind.ADC_FAULT,
                f"The PVM of {string.panel_name(k)}, counted from the negative end, reads "
                f"{'its own panel' if own else 'its span'} {how}. The channels beside it outvote "
                "it, so the fault is the board's.",
                panel=k,
                lost_watts=0.0,
                evidence={"channel": "own" if own else "span", "gain": gain},
            )
        )
    return findings


def _is_stuck(string: StringGraph, position: int) -> bool:
    """A PVM that is awake has volts on its panel, and no panel reaches the top of the range."""
    pvm = string.pvm(position)
    if not pvm or not np.isfinite(pvm.own).any():
        return False
    return not is_live(pvm.idle_own) or pvm.idle_own > 0.99 * pvm.full_scale


def _ties(fits: Mapping[int, SpanFit], spans: int, size: int) -> tuple[Floats, Floats]:
    """own factor − weight × span factor = 0, in rows of unit noise."""
    blocks = [np.zeros((0, size))]
    for link, fit in fits.items():
        block = np.zeros((len(fit.positions), size))
        block[range(len(fit.positions)), fit.positions] = 1
        block[:, spans + link] = -fit.weights
        # Slopes are no surer than an ADC is linear.
        covariance = fit.covariance + 2e-4**2 * np.eye(len(block))
        blocks.append(np.linalg.solve(np.linalg.cholesky(covariance), block))
    rows = np.vstack(blocks)
    return rows, np.zeros(len(rows))


def _total(
    measurement: Measurement, channels: Channels, spans: int, size: int
) -> tuple[Floats, float] | None:
    """At open circuit the panels add up to the string. A span stands in for a missing reading."""
    unloaded = channels.current < 0.01 * channels.current.max()
    row = np.zeros(size)
    own, span = _means(channels.own[:, unloaded]), _means(channels.span[:, unloaded])
    for k in range(1, spans - 1):
        if np.isfinite(own[k]):
            row[k] += own[k]
        else:
            row[spans + k - 1] += span[k - 1]
            row[k - 1] -= own[k - 1]
    if not np.isfinite(row).all():
        return None
    noise = _DCU_TOLERANCE * measurement.voltage[unloaded].mean()
    return row / noise, 1 / _DCU_TOLERANCE


def _means(rows: Floats) -> Floats:
    counts = np.isfinite(rows).sum(axis=1)
    return np.nansum(rows, axis=1) / np.where(counts, counts, np.nan)


def _batch_tolerance(fits: Mapping[int, SpanFit]) -> float:
    """The spread of the boards' gains, from (a + b − 2), whose variance is six times theirs."""
    misfits = np.array([f.weights.sum() - 2 for f in fits.values() if len(f.positions) == 2])
    if len(misfits) > 2:
        # One faulty channel spoils the spans on both its sides: on a short string, most of them.
        worst = int(np.abs(misfits[1:] + misfits[:-1]).argmax())
        pair, rest = misfits[worst : worst + 2], np.delete(misfits, [worst, worst + 1])
        if np.abs(pair).min() > max(_GROSS_MISFIT, 3 * np.median(np.abs(rest))):
            misfits = rest
    if len(misfits) > 2:
        misfits = misfits[np.abs(misfits) <= 5 * np.median(np.abs(misfits)) + 1e-3]
    else:
        misfits = misfits[np.abs(misfits) < _GROSS_MISFIT]
    # Half a link's worth of a middling batch steadies the estimate on a short string.
    variance = (misfits @ misfits / 6 + 0.5 * 0.005**2) / (len(misfits) + 0.5)
    return max(float(variance**0.5), _BEST_TOLERANCE)
