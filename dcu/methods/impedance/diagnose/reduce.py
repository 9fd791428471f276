"""From amplitudes to the spectrum. Equation numbers are those of Panchal (2022)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcu.core.errors import DcuError
from dcu.fitting.impedance.circuit import Complexes, Measured, Spectrum
from dcu.methods.impedance.options import Plan
from dcu.methods.impedance.readings import Calibration, Lines, Phasors, Response
from pv_modules.diode import Floats

LINEAR = 0.08
"""The most distortion. A diode's impedance is off by about its square, here 0.6 %."""
# A ratio of two channels, each with a gain error of 0.2 % and a delay of 3 ns. Both are common to
# all the points. The converter's own sensor is slower.
_GAIN_ERROR = math.sqrt(2) * 2e-3
_SKEW = math.sqrt(2) * 3e-9
_CONVERTER_SKEW = 100e-9
# What is left between the two current sensors once their means have been matched.
_MATCH = 5e-4
# Beyond this a ratio's error is no longer Gaussian, and a standard deviation would mislead.
_UNRESOLVED = 0.25
_ROUGH = 0.05
# A diode's impedance changes by e over 4 % of Voc, and Isc drops about twice that inside a panel.
_VOLTAGE_SCALE = 0.04
_CURRENT_LEVERAGE = 2.0
_DRIFTING = 0.01
# Of capacitance and ESR: as a meter reads them, and as a nameplate states them.
_GIVEN_ERRORS = (0.01, 0.02)
_NAMEPLATE_ERRORS = (0.1, 0.1)
# A capacitor that has lost a fifth of its capacitance has twice its ESR.
_ESR_PER_LOSS = 5.0
_WORN = 0.1


@dataclass(frozen=True, eq=False)
class _Ratio:
    frequency: Floats
    z: Complexes
    error: Floats
    """Relative, of each part."""


def to_spectrum(raw: Response) -> Measured:
    """Points that the noise hides are left out, and a remark says so."""
    remarks = list(raw.remarks)
    ratio = _impedance(raw.lines)
    if raw.calibration:
        ratio = _without_capacitor(ratio, raw.calibration, raw.plan, remarks)
    if (drift := _drift(raw)) > _GAIN_ERROR:
        ratio = _Ratio(ratio.frequency, ratio.z, np.hypot(ratio.error, min(drift, _ROUGH)))
    if drift > _DRIFTING:
        remarks.append(
            f"The operating point moved during the measurement, which may change the impedance by "
            f"{drift:.0%}. Repeat it in steady light."
        )
    spectrum = _resolved(ratio)
    if spectrum is None:
        remedy = "with the panel-side sensor" if raw.calibration else "at fewer frequencies"
        raise DcuError(
            "the response is lost in the noise at nearly every frequency; "
            f"measure in more light, or {remedy}"
        )
    remarks += _on_noise(ratio)
    distortion = max(lines.distortion for lines in raw.lines)
    if distortion > LINEAR:
        remarks.append(
            f"The response is not linear: its distortion is {distortion:.0%}, even at a smaller "
            "amplitude. The light may have changed, or a bypass diode is about to conduct. "
            "The uncertainties allow for it."
        )
    return Measured(
        spectrum,
        raw.panel,
        _capacitor(raw.lines),
        voltage=float(np.mean([lines.mean_voltage for lines in raw.lines])),
        current=float(np.mean([lines.mean_current for lines in raw.lines])),
        open_voltage=raw.open_voltage,
        short_current=raw.short_current,
        irradiance=raw.irradiance,
        temperature=raw.temperature,
        distortion=distortion,
        line_time=raw.line_time,
        remarks=tuple(remarks),
    )


def _drift(raw: Response) -> float:
    """The relative change of a diode's impedance that the movement of the means could make."""
    v, i = np.array([(lines.mean_voltage, lines.mean_current) for lines in raw.lines]).T
    moved = np.ptp(v) / (_VOLTAGE_SCALE * raw.open_voltage), np.ptp(i) / raw.short_current
    return math.hypot(moved[0], _CURRENT_LEVERAGE * moved[1])


def _ratio(frequency: Floats, v: Phasors, i: Phasors, bias: float) -> _Ratio:
    error = np.sqrt((v.noise / v.size) ** 2 + (i.noise / i.size) ** 2 + bias**2)
    return _Ratio(frequency, -v.value * i.value.conj() / i.size**2, error)


def _joined(parts: Sequence[_Ratio]) -> _Ratio:
    return _Ratio(
        np.concatenate([part.frequency for part in parts]),
        np.concatenate([part.z for part in parts]),
        np.concatenate([part.error for part in parts]),
    )


def _impedance(played: Sequence[Lines]) -> _Ratio:
    return _joined([_ratio(x.frequency, x.voltage, x.current, x.distortion**2) for x in played])


def _capacitor(played: Sequence[Lines]) -> Spectrum | None:
    """It carries the difference of the two currents. Their means are equal, which matches gains."""
    means = [x.mean_current / x.mean_converter_current for x in played if x.mean_converter_current]
    if len(means) < len(played):
        return None
    gain = float(np.median(means))
    parts = []
    for lines in played:
        panel, beyond = lines.current, lines.converter_current
        if beyond is None:
            return None
        apart = beyond.size * np.hypot(_MATCH, 2 * np.pi * lines.frequency * _CONVERTER_SKEW)
        difference = gain * beyond.value - panel.value
        noise = np.sqrt(panel.noise**2 + beyond.noise**2 + apart**2)
        taken = Phasors(difference.real, difference.imag, noise)
        parts.append(_ratio(lines.frequency, lines.voltage, taken, 0.0))
    return _resolved(_joined(parts))


def _resolved(ratio: _Ratio) -> Spectrum | None:
    keep = ratio.error < _UNRESOLVED
    if keep.sum() < 2:
        return None
    z = ratio.z[keep]
    sensors = np.hypot(_GAIN_ERROR, 2 * np.pi * ratio.frequency[keep] * _SKEW)
    uncertainty = np.abs(z) * np.hypot(ratio.error[keep], sensors)
    return Spectrum(ratio.frequency[keep], z.real, z.imag, uncertainty)


def _without_capacitor(
    both: _Ratio, calibration: Calibration, plan: Plan, remarks: list[str]
) -> _Ratio:
    """Eq. 5-4 solved for the panel, with the sensors' error from Eq. 5-6.

    The supply is stiff, so the root of Eq. 5-7 is zero, and Eq. 5-9 needs only the resistor.
    """
    known = _impedance(calibration.lines)
    s = 2j * np.pi * both.frequency
    capacitance, c_error, esr, esr_error = _capacitor_values(known, calibration, plan, remarks)
    capacitor = 1 / (esr + 1 / (s * capacitance))
    sensors = known.z * (1 / calibration.resistance + capacitor)
    total = sensors / both.z
    panel = total - capacitor
    # The capacitor is in both measurements, so most of an error in its values cancels.
    wrong = np.abs(capacitor) ** 2 * np.hypot(c_error / np.abs(s * capacitance), esr_error * esr)
    noise = np.abs(total) * np.hypot(both.error, known.error)
    error = np.hypot(noise, np.abs(known.z / both.z - 1) * wrong) / np.abs(panel)
    if (keep := error < _UNRESOLVED).any():
        magnified = np.where(keep, np.abs(total / panel), 0)
        remarks.append(
            f"Removing the capacitor's share ({1e6 * capacitance:.3g} µF, {1e3 * esr:.3g} mΩ) "
            f"magnifies errors up to {magnified.max():.0f} times, at "
            f"{both.frequency[magnified.argmax()]:,.0f} Hz. The uncertainties include that."
        )
    return _Ratio(both.frequency, (1 / panel).astype(np.complex128), error)


def _capacitor_values(
    known: _Ratio, calibration: Calibration, plan: Plan, remarks: list[str]
) -> tuple[float, float, float, float]:
    """Capacitance and ESR, each with its relative error: given, measured, or of the nameplate."""
    capacitance, c_error = calibration.capacitance, _NAMEPLATE_ERRORS[0]
    # Around the corner of resistor and capacitor, neither the ESR nor the sensors' filters show.
    omega, resistance = 2 * np.pi * known.frequency, calibration.resistance
    turn = omega * resistance * capacitance
    if (near := (turn > 0.1) & (turn < 1) & (known.error < _ROUGH)).any():
        admittance = 1 / known.z[near]
        gain = admittance.real * resistance / (1 + turn[near] ** 2 * calibration.esr / resistance)
        capacitance = float(np.median(admittance.imag / gain / omega[near]))
        c_error = math.hypot(_GIVEN_ERRORS[0], float(np.median(known.error[near] / turn[near])))
    expected = plan.capacitance or calibration.capacitance
    if near.any() and abs(capacitance / expected - 1) > _WORN:
        remarks.append(
            f"The calibration finds {1e6 * capacitance:.3g} µF in the input capacitor, not "
            f"{1e6 * expected:.3g} µF. Measure it, and give --capacitance and --esr."
        )
    loss = max(1 - capacitance / calibration.capacitance, 0.0)
    esr = calibration.esr * (1 + _ESR_PER_LOSS * loss)
    esr_error = math.hypot(_NAMEPLATE_ERRORS[1], loss)
    if plan.capacitance:
        capacitance, c_error = plan.capacitance, _GIVEN_ERRORS[0]
    if plan.esr:
        esr, esr_error = plan.esr, _GIVEN_ERRORS[1]
    return capacitance, c_error, esr, esr_error


def _on_noise(ratio: _Ratio) -> list[str]:
    lost = ~(ratio.error < _UNRESOLVED)
    rough = (ratio.error > _ROUGH) & ~lost
    said = {"lost in the noise and left out": lost, f"uncertain by more than {_ROUGH:.0%}": rough}
    return [
        f"{which.sum()} of {which.size} points {'is' if which.sum() == 1 else 'are'} {what}, "
        f"{_span(ratio.frequency[which])}."
        for what, which in said.items()
        if which.any()
    ]


def _span(frequency: Floats) -> str:
    if len(frequency) == 1:
        return f"at {frequency[0]:,.0f} Hz"
    return f"between {frequency[0]:,.0f} and {frequency[-1]:,.0f} Hz"
