import numpy as np
import pytest

from dcu.core.errors import DcuError
from dcu.fitting.impedance.circuit import PARAMETERS, Spectrum, fit_capacitor, fit_circuit

F = np.geomspace(50, 90e3, 60)
PANEL = (0.4, 2e-6, 4.0, 20e-6)


def circuit(rs, inductance, rp, cp, f=F):
    w = 2 * np.pi * f
    return rs + 1j * w * inductance + 1 / (1 / rp + 1j * w * cp)


def spectrum(z, sigma=None, f=F):
    return Spectrum(f, z.real, z.imag, sigma)


def noisy(z, sigma, rng):
    return z + sigma * (rng.normal(size=len(z)) + 1j * rng.normal(size=len(z)))


def values(fit):
    return np.array([getattr(fit, name) for name in PARAMETERS])


def test_circuits_many_decades_apart_are_recovered():
    rng = np.random.default_rng(1)
    for _ in range(100):
        rp, f = 10 ** rng.uniform(-3, 7), F * 10 ** rng.uniform(-4, 2)
        rs, corner = rp * 10 ** rng.uniform(-3, 1), f[0] * 10 ** rng.uniform(-1, 4)
        truth = rs, rs / f[-1] * 10 ** rng.uniform(-2, 0), rp, 1 / (2 * np.pi * corner * rp)
        fit = fit_circuit(spectrum(circuit(*truth, f), f=f))
        assert values(fit) == pytest.approx(truth, rel=1e-3, abs=0)
        assert fit.adequate


@pytest.mark.parametrize("stated", [True, False])
def test_uncertainties_match_the_scatter_and_noise_is_no_misfit(stated):
    rng, z = np.random.default_rng(2), circuit(*PANEL)
    sigma = 0.05 * abs(z)
    fits = [
        fit_circuit(spectrum(noisy(z, sigma, rng), sigma if stated else None)) for _ in range(100)
    ]
    claimed = np.mean([list(fit.uncertainty.values()) for fit in fits], axis=0)
    assert np.std([values(fit) for fit in fits], axis=0) / claimed == pytest.approx(1, abs=0.25)
    assert sum(fit.adequate for fit in fits) >= 95


def test_uncertain_points_count_for_little():
    z, sigma = circuit(*PANEL), np.where(F > 30e3, 50.0, 0.002)
    fit = fit_circuit(spectrum(noisy(z, sigma, np.random.default_rng(3)), sigma))
    assert values(fit) == pytest.approx(PANEL, rel=0.02)
    assert fit.adequate


@pytest.mark.parametrize("z", [circuit(*PANEL) + circuit(0, 0, 6, 2e-4), circuit(*PANEL).conj()])
@pytest.mark.parametrize("share", [None, 0.01])
def test_a_second_arc_or_a_wrong_sign_is_not_described(z, share):
    assert not fit_circuit(spectrum(z, share and share * abs(z))).adequate


def test_what_the_band_cannot_see_is_undetermined():
    resistor = fit_circuit(spectrum(np.ones(len(F), complex)))
    assert resistor.z(F) == pytest.approx(1)
    assert {"inductance", "capacitance"} <= set(resistor.undetermined)
    capacitor = fit_circuit(spectrum(circuit(0.018, 0, np.inf, 180e-6)))
    assert "parallel_resistance" in capacitor.undetermined
    assert capacitor.capacitance == pytest.approx(180e-6, rel=1e-4)


def test_a_capacitor_gives_its_capacitance_and_resistance():
    z = circuit(0.036, 0, np.inf, 144e-6)
    fit = fit_capacitor(spectrum(noisy(z, 0.01 * abs(z), np.random.default_rng(4))))
    assert abs(fit.capacitance - 144e-6) < 3 * fit.uncertainty["capacitance"] < 2e-6
    assert abs(fit.resistance - 0.036) < 3 * fit.uncertainty["resistance"] < 1e-3


def test_too_few_frequencies_are_refused():
    with pytest.raises(DcuError, match="has 2"):
        fit_circuit(spectrum(np.array([1, 2, np.nan, 0], complex), f=F[:4]))
