"""The signal processing, on samples that are worked out here."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from dcu.core.errors import DcuError, PortError
from dcu.methods.impedance.acquire import signals, source
from dcu.methods.impedance.diagnose.reduce import to_spectrum
from dcu.methods.impedance.options import Plan
from dcu.methods.impedance.readings import Calibration, Lines, Phasors, Response
from pplc import host
from pplc.instruments import boost
from pplc.instruments.demodulation import demodulate

BAND = signals.bands(50, 90e3, 100)[1]
BINS = source.wanted(BAND, distortion=True, converter=False)
WAVEFORM = boost.Waveform(BAND.period, BAND.samples, 1, 1, 2, (), 0.0, ())


def trace(samples):
    lsb = np.abs(samples).max() / 32000
    return boost.Trace(1.0, lsb, tuple(np.rint(samples / lsb).astype(int).tolist()))


def analyse(voltage, current, change=lambda reply: reply):
    """Through the host link, from a front end that demodulates."""
    reply = demodulate(ripple(voltage, current), WAVEFORM, BINS)
    (packet,) = host.HostDecoder().feed(host.encode(change(reply), 1))
    return source.analyse(BAND, BINS, packet.message())


def ripple(voltage, current):
    return boost.Ripple(0.0, voltage, current, boost.Trace(np.nan, 0.0, ()))


def played(signal, band=BAND):
    turns = np.arange(2 * band.samples) / band.samples
    tones = signal.waveform(band, 1.0, 1, 1).tones
    return sum(t.amplitude * np.cos(2 * np.pi * t.harmonic * turns + t.phase) for t in tones)


FLAT = played(signals.multisine(BAND, np.ones(len(BAND.harmonics))))


def test_the_default_frequencies_span_the_range_on_odd_harmonics():
    bands = signals.bands(50, 90e3, 100)
    frequency = np.concatenate([band.frequency for band in bands])
    assert len(frequency) == 100
    assert frequency[[0, -1]] == pytest.approx([50, 90e3], rel=1e-5)
    assert (frequency[1:] / frequency[:-1]).max() < 1.3
    assert all((band.harmonics % 2 == 1).all() for band in bands)


def test_any_range_gives_rising_frequencies_that_the_front_end_can_play():
    rng = np.random.default_rng(9)
    for _ in range(150):
        lowest, highest = np.sort(np.exp(rng.uniform(0, np.log(boost.MAX_FREQUENCY), 2)))
        count = int(np.exp(rng.uniform(np.log(2), np.log(401))))
        bands = signals.bands(lowest, highest, count)
        frequency = np.concatenate([band.frequency for band in bands])
        assert 2 <= len(frequency) <= count
        assert (np.diff(frequency) > 0).all()
        assert lowest * 0.999 <= frequency[0] and frequency[-1] <= highest * 1.001
        for band in (*bands, *map(signals.glance, bands), *signals.one_by_one(bands)):
            assert band.period <= boost.MAX_PERIOD
            assert 2 * band.harmonics[-1] < band.samples
            assert band.frequency[-1] <= boost.MAX_FREQUENCY
            assert len(band.harmonics) <= boost.MAX_TONES


def test_a_multisine_has_unit_peak_and_a_low_crest_factor():
    assert np.abs(FLAT).max() == pytest.approx(1, abs=0.02)
    assert np.abs(FLAT).max() / FLAT.std() < 2.3


def test_a_prbs_holds_the_tones_that_it_claims_and_no_even_one():
    signal = signals.prbs(BAND)
    held = np.repeat(signal.chips, 64)
    spectrum = 2 * np.abs(np.fft.rfft(held)) / len(held)
    assert spectrum[signal.harmonics] == pytest.approx(signal.amplitudes, rel=1e-3)
    assert spectrum[::2].max() < 1e-12


def test_the_stated_noise_is_that_of_the_samples():
    noise = np.random.default_rng(1).normal(0, 0.05, FLAT.size)
    lines = analyse(trace(FLAT), trace(-FLAT + noise))
    assert lines.current.noise.mean() == pytest.approx(0.05 * np.sqrt(2 / FLAT.size), rel=0.1)
    assert lines.distortion == 0


def test_a_square_law_shows_as_distortion():
    square = 0.2 * (FLAT**2 - np.mean(FLAT**2))
    lines = analyse(trace(FLAT), trace(-FLAT - square))
    assert lines.distortion == pytest.approx(square.std() / FLAT.std(), rel=0.25)


def test_a_drive_that_is_distorted_itself_does_not():
    drive = FLAT + 0.2 * FLAT**2
    assert analyse(trace(drive), trace(-drive / 3)).distortion < 1e-3


def test_a_ramp_of_the_light_leaves_the_ratio_alone():
    lines = analyse(trace(FLAT), trace(-FLAT / 3 + np.linspace(0, 5, FLAT.size)))
    assert -lines.voltage.value / lines.current.value == pytest.approx(3, rel=1e-3)


def test_a_short_record_is_the_front_ends_error():
    short = ripple(trace(FLAT[:-1]), trace(FLAT))
    older = SimpleNamespace(offers=lambda flag: False, ask=lambda *request: short)
    with pytest.raises(PortError, match="wrong number of samples"):
        source.amplitudes(older, boost.LoadPlay(1.0, WAVEFORM), BINS, "load")


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ({"real": (1.0,)}, "wrong number"),
        ({"even_noise": ()}, "wrong number"),
        ({"mean": np.nan}, "no sense"),
        ({"noise": (0.0,) * len(BAND.harmonics)}, "no sense"),
    ],
)
def test_so_are_amplitudes_that_cannot_be(wrong, said):
    with pytest.raises(PortError, match=said):
        analyse(trace(FLAT), trace(FLAT), lambda r: replace(r, voltage=replace(r.voltage, **wrong)))


def test_a_cosine_comes_back_with_its_amplitude_and_phase():
    turns = BAND.harmonics[2] * np.arange(2 * BAND.samples) / BAND.samples
    lines = analyse(trace(0.3 * np.cos(2 * np.pi * turns + 1)), trace(FLAT))
    assert lines.voltage.value[2] == pytest.approx(0.3 * np.exp(1j), rel=1e-5)
    assert np.abs(np.delete(lines.voltage.value, 2)).max() < 1e-6


def test_calibration_removes_the_sensors_error_and_magnifies_the_noise():
    f = np.geomspace(50, 90e3, 40)
    s, noise = 2j * np.pi * f, 1e-4
    panel, capacitor = 0.2 + s * 5e-6 + 3 / (1 + s * 1e-4), 0.018 + 1 / (s * 180e-6)
    sensors = 1.03 * np.exp(-s * 2e-7)

    def lines(z):
        v = -sensors * z * capacitor / (z + capacitor)
        current = Phasors(np.ones(40), np.zeros(40), np.full(40, noise))
        return (Lines(f, Phasors(v.real, v.imag, np.zeros(40)), current, None, 0, 30, 9),)

    plan = Plan(sensor="converter", capacitance=180e-6, esr=0.018)
    calibration = Calibration(1.0, 220e-6, 0.01, lines(1.0))
    found = to_spectrum(Response(plan, 1, lines(panel), 0.5, 40, 10, 1, calibration)).spectrum
    assert found.z == pytest.approx(panel, rel=1e-9)
    magnified = abs(1 + panel[-1] / capacitor[-1])
    assert magnified > 100
    assert found.uncertainty[-1] / abs(panel[-1]) > magnified * noise * np.sqrt(2)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"lowest": float("nan")}, "must rise"),
        ({"lowest": 1e3, "highest": 100}, "must rise"),
        ({"count": 1}, "2 to 400"),
        ({"panel": 0}, "numbered from 1"),
        ({"voltage": -3}, "above zero"),
        ({"panel": 2, "whole_string": True}, "not both"),
        ({"esr": 0.02}, "--sensor converter"),
    ],
)
def test_a_plan_that_makes_no_sense_says_why(given, said):
    with pytest.raises(DcuError, match=said):
        Plan(**given)
