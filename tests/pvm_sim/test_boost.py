import math
from dataclasses import replace

import numpy as np
import pytest
from pvlib.pvsystem import i_from_v, singlediode
from scipy.signal import max_len_seq

from benchmarks import _ac
from pplc import host
from pplc.instruments import boost
from pplc.instruments.boost import BoostEnds, BoostHold, BoostPlay, LoadPlay, Tone, Waveform
from pvm_sim.front_end import FrontEnd
from pvm_sim.scenario import faults, load_scenario
from pvm_sim.world import World

THESIS = load_scenario("thesis")
DUTY = 0.5
# Period, samples, periods in a record, and harmonics: 100 frequencies from 50 Hz to 90 kHz.
BANDS = (
    (20e-3, 256, 4, np.r_[1:21, 22:41:2, 43:101:3]),
    (1e-3, 256, 200, np.r_[6:26, 26:45:2, 46:76:2, 78:91:3]),
)


class Bench:
    def __init__(self, scenario=THESIS, **converter):
        self.scenario = replace(scenario, converter=replace(scenario.converter, **converter))
        self.front_end, self.sequence, self.bytes = FrontEnd(World(self.scenario)), 0, 0

    def ask(self, request):
        self.sequence += 1
        sent = host.encode(request, self.sequence)
        received = self.front_end.feed(sent)
        self.bytes += len(sent) + len(received)
        return host.HostDecoder().feed(received)[0].message()

    def spectrum(self, duty=DUTY, panel=1, side="panel_current", current=None):
        """Frequencies, and the impedances of each of four records."""
        if current is None:
            self.ask(BoostHold(panel, 0.1, (duty,)))
        frequencies, impedances = [], []
        for period, samples, periods, harmonics in BANDS:
            f = harmonics / period
            # The input filter resonates at 2 kHz, and large tones there would mix in the panel.
            even = 2e-5 * abs(1 - (f / 2e3) ** 2 + 1j * f / 8e3)
            amplitudes = np.minimum(even, 3e-3) if current is None else 0 * f + 1e-3
            phases = np.pi * np.arange(len(f)) ** 2 / len(f)
            tones = tuple(map(Tone, harmonics.tolist(), amplitudes, phases))
            wave = Waveform(period, samples, round(0.02 / period), periods, 4, tones, 0, ())
            reply = self.ask(LoadPlay(current, wave) if current else BoostPlay(panel, duty, wave))
            frequencies.append(f)
            impedances.append(impedance(reply, wave, side)[:, harmonics])
        return np.concatenate(frequencies), np.hstack(impedances)


def lines(trace, wave):
    return np.fft.rfft(trace.lsb * np.reshape(trace.codes, (wave.records, -1)), norm="forward")


def impedance(reply, wave, side="panel_current"):
    return -lines(reply.voltage, wave) / (lines(getattr(reply, side), wave) + 1e-30)


def tone(frequency, amplitude):
    settle = math.ceil(0.01 * frequency)
    return Waveform(1 / frequency, 16, settle, settle, 1, (Tone(1, amplitude, 0),), 0, ())


def worst(measured, reference):
    return abs(measured.mean(axis=0) / reference - 1).max()


@pytest.mark.parametrize(
    ("fault", "duty"),
    [
        (None, DUTY),
        (faults.HotSpot(), DUTY),
        (faults.OpenSubstring(), 0.68),
        (faults.LineToLine(), 0.59),
        (faults.SeriesResistance(1, 0.1), 0.52),
    ],
)
def test_the_panels_spectrum_matches_ngspice(ngspice, fault, duty):
    bench = Bench(replace(THESIS, faults=(fault,) if fault else ()))
    f, z = bench.spectrum(duty)
    assert worst(z, _ac.panel_impedance(bench.scenario, duty, f)) < 0.02


def test_panels_in_series_into_a_resistor_match_ngspice(ngspice):
    bench = Bench(load_scenario("boost-1"))
    f, z = bench.spectrum(0.56, boost.SERIES)
    assert worst(z, _ac.panel_impedance(bench.scenario, 0.56, f)) < 0.02


@pytest.mark.parametrize(("name", "current"), [("perc", 9.0), ("thesis", 8.5)])
def test_a_string_on_the_dcus_load_matches_ngspice(ngspice, name, current):
    bench = Bench(load_scenario(name), sensor_noise=0.1)
    f, z = bench.spectrum(current=current)
    assert worst(z, _ac.string_impedance(bench.scenario, current, f)) < 0.02
    (after,) = bench.ask(host.Load((), (host.Segment(0.01, 0, 1),))).samples
    assert after.current == pytest.approx(0, abs=1e-3)


def test_an_earthed_string_on_the_dcus_load_matches_ngspice(ngspice):
    bench = Bench(load_scenario("earth-wet"), sensor_noise=0.1)
    f, z = bench.spectrum(current=9.0)
    assert worst(z, _ac.string_impedance(bench.scenario, 9.0, f)) < 0.02
    floating = replace(bench.scenario.string, earth_capacitance=0.0)
    assert worst(z, _ac.string_impedance(replace(bench.scenario, string=floating), 9.0, f)) > 1


def test_a_single_tone_and_a_prbs_match_ngspice(ngspice):
    bench, wave = Bench(sensor_noise=0.1), tone(90e3, 0.05)
    z = impedance(bench.ask(BoostPlay(1, DUTY, wave)), wave)[:, [1]]
    assert worst(z, _ac.panel_impedance(THESIS, DUTY, [90e3])) < 0.02
    chips = tuple((max_len_seq(7)[0].astype(int) * 2 - 1) * boost.TABLE_FULL_SCALE)
    wave, harmonics = Waveform(250e-6, 256, 40, 8000, 1, (), 0.002, chips), np.r_[1:23]
    z = impedance(bench.ask(BoostPlay(1, DUTY, wave)), wave)[:, harmonics]
    assert worst(z, _ac.panel_impedance(THESIS, DUTY, harmonics / wave.period)) < 0.02


def test_a_hundred_frequencies_fit_two_seconds_with_their_transfer():
    bench = Bench()
    f, z = bench.spectrum()
    assert (len(f), f[0], f[-1]) == (100, 50, 90e3)
    assert 1e-4 < (z.std(axis=0, ddof=1) / abs(z.mean(axis=0))).max() < 0.05
    assert bench.front_end.world.now + 10 * bench.bytes / host.BAUD_RATE < 2


def test_a_worn_capacitor_shows_between_the_sensors_and_not_on_the_nameplate():
    bench, wave = Bench(replace(THESIS, faults=(faults.WornCapacitor(),))), tone(5e3, 0.01)
    reply = bench.ask(BoostPlay(1, DUTY, wave))
    outer, inner = (impedance(reply, wave, s)[0, 1] for s in ("panel_current", "converter_current"))
    capacitor = 1 / (1 / inner - 1 / outer)
    assert capacitor.real == pytest.approx(0.036, rel=0.05)
    assert -1 / (2 * np.pi * 5e3 * capacitor.imag) == pytest.approx(144e-6, rel=0.03)
    assert bench.ask(boost.BoostHello()).capacitance == pytest.approx(180e-6)


def test_the_calibration_resistor_removes_the_sensors_errors(ngspice):
    bench, wave = Bench(panel_sensor=False, sensor_noise=0.1), tone(90e3, 0.1)
    replies = [bench.ask(BoostPlay(panel, DUTY, wave)) for panel in (1, boost.CALIBRATION)]
    assert replies[0].panel_current.codes == ()
    seen, known = (1 / impedance(reply, wave, "converter_current")[0, 1] for reply in replies)
    capacitor = 1 / (0.018 + 1 / (2j * np.pi * 90e3 * 180e-6))
    (true,) = _ac.panel_impedance(THESIS, DUTY, [90e3])
    assert abs(1 / (seen - capacitor) / true - 1) > 0.5
    assert 1 / (seen / known * (1 + capacitor) - capacitor) == pytest.approx(true, rel=0.05)


def test_a_large_tone_is_distorted_by_the_panel():
    def second_harmonic(amplitude):
        wave = tone(50, amplitude)
        current = lines(Bench().ask(BoostPlay(1, DUTY, wave)).panel_current, wave)[0]
        return abs(current[2] / current[1])

    assert second_harmonic(0.001) < 0.01
    assert second_harmonic(0.03) > 0.1


def test_levels_and_ends_lie_on_the_panels_curve():
    bench, m = Bench(sensor_error=0), THESIS.module
    panel = (m.photocurrent, m.saturation_current, 0.046 + 0.02, m.shunt_resistance, m.nnsvth)
    held, ends = bench.ask(BoostHold(1, 0.02, (0.2, 0.42, 0.5, 0.9))), bench.ask(BoostEnds(1))
    assert held.currents == pytest.approx(i_from_v(np.array(held.voltages), *panel), abs=5e-3)
    expected = singlediode(*panel)
    assert ends.voltages[0] == pytest.approx(expected["v_oc"], rel=1e-3)
    assert ends.currents[1] == pytest.approx(expected["i_sc"], rel=1e-3)
    assert bench.front_end.world.now == pytest.approx(held.elapsed + ends.elapsed)


def test_changing_light_moves_the_records():
    bench = Bench(replace(THESIS, noise=replace(THESIS.noise, irradiance_ramp=-0.1)))
    trace = bench.ask(BoostPlay(1, DUTY, replace(tone(50, 1e-3), records=3))).panel_current
    means = trace.lsb * np.reshape(trace.codes, (3, -1)).mean(axis=1)
    assert np.diff(means) == pytest.approx(-0.1 * 0.02 * THESIS.module.photocurrent, rel=0.05)


@pytest.mark.parametrize(
    "request_",
    [
        BoostHold(2, 1e-3, (0.5,)),
        BoostHold(1, 1e-3, ()),
        BoostHold(1, 0, (0.5,)),
        BoostHold(1, 1e-3, (1.1,)),
        BoostEnds(boost.CALIBRATION),
        BoostPlay(1, 0.5, tone(1e3, 0.6)),
        BoostPlay(1, 0.5, tone(1e3, math.nan)),
        BoostPlay(1, 0.5, tone(200e3, 0.01)),
        *(
            BoostPlay(1, 0.5, replace(tone(1e3, 0.01), **{name: value}))
            for name, value in [("period", 0), ("periods", 0), ("records", 0), ("settle", 65535)]
        ),
        LoadPlay(0.1, tone(1e3, 0.2)),
        LoadPlay(31, tone(1e3, 0.2)),
        *(
            boost.BoostDemodulate(1, 0.5, replace(tone(1e3, 0.01), records=records), bins)
            for records, bins in [
                (1, boost.Bins((1,), 2, 1, 0)),
                (2, boost.Bins((0,), 2, 1, 0)),
                (2, boost.Bins((9000,), 2, 1, 0)),
                (2, boost.Bins((1,), 2, 9000, 0)),
                (2, boost.Bins((1,), 2, 1, 2)),
            ]
        ),
    ],
)
def test_an_impossible_request_is_refused(request_):
    assert Bench().ask(request_) == host.Refused(host.Reason.OUT_OF_RANGE)
