"""Pulses in analog data: from the simulator's circuit, from ngspice, and made up."""

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter

from pplc import RATES, Decoder, Frame, Received, to_intervals
from pplc.captures import analog, dips
from pplc.captures.blocks import SampleBlock, Signal
from pplc.captures.options import CaptureOptions
from pplc.captures.read import read_pulses
from pvm_sim.cli import main as pvm_sim

# Zeros make the tightest spacing there is.
FRAME = Frame(3, 0x07, bytes([0, 0, 0, 0xFF, 0x5A]))


def pulse_times(rate, start=300e-6, clock=1.0):
    return start + clock * np.cumsum([0, *to_intervals(FRAME.pack(), RATES[rate])])


def signal(times, values, size=10**9):
    blocks = [
        SampleBlock(times[at : at + size], values[at : at + size])
        for at in range(0, len(times), size)
    ]
    return Signal("test", "v", "analog", lambda: iter(blocks))


def starts(times, values, size=10**9, **options):
    found = analog.analog_pulses(signal(times, values, size), CaptureOptions(**options))
    return np.concatenate([[], *(block.starts for block in found)])


def edges(times, values, **options):
    found = analog.analog_edges(signal(times, values), CaptureOptions(**options))
    return np.concatenate([[], *(block.times for block in found)])


def frames(times):
    return [
        event.frame if isinstance(event, Received) else event for event in Decoder().feed(times)
    ]


def ringing_dips(times, at, depth=4.0, period=3e-6, decay=4e-6):
    def step(since):
        since = since.clip(0, 1e-3)
        return 1 - np.exp(-since / decay) * np.cos(2 * np.pi * since / period)

    return sum(depth * (step(times - start - 10e-6) - step(times - start)) for start in at)


def eight_bits(values, span):
    return np.round(values / (span / 256)) * (span / 256)


@pytest.mark.parametrize("scenario", ["perc", "hjt", "paper-weak"])
def test_request_and_reply_through_the_circuit_decode(scenario, tmp_path):
    down = pulse_times(4)
    up = pulse_times(4, start=down[-1] + 1e-3, clock=0.91)
    closures = [f"{t},{switch},1e-5\n" for switch, at in ((0, down), (2, up)) for t in at]
    schedule, trace = tmp_path / "schedule.csv", tmp_path / "trace.csv"
    schedule.write_text("time,switch,width\n" + "".join(closures))
    arguments = [scenario, "--schedule", schedule, "--duration", up[-1] + 3e-4, "-o", trace]
    assert CliRunner().invoke(pvm_sim, ["trace", *map(str, arguments)]).exit_code == 0
    for channel in ("v_dcu", "v_2"):
        found = np.concatenate([b.starts for b in read_pulses(trace, CaptureOptions(channel))])
        assert found == pytest.approx(np.append(down, up), abs=2e-6)
        assert frames(found) == [FRAME, FRAME]
    times, volts = np.loadtxt(trace, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    noisy = volts + np.random.default_rng(1).normal(0, 0.2, len(volts)) + 300 * times
    assert frames(starts(times, noisy)) == [FRAME, FRAME]
    for part in (times < up[0] - 3e-4, times > up[0] - 3e-4):
        on_screen = eight_bits(noisy[part], 1.5 * np.ptp(noisy[part]))
        assert frames(starts(times[part], on_screen)) == [FRAME]


def test_reference_waveforms_give_their_schedule(shared):
    files = sorted((shared / "waveforms").glob("*-*.csv"))
    assert len(files) == 10
    for file in files:
        (block,) = read_pulses(file, CaptureOptions("v_dcu"))
        assert block.starts == pytest.approx([50e-6, 300e-6], abs=0.5e-6)
        # A weak amorphous panel shows no sign of the switch opening.
        width = np.nan if "asi-weak" in file.name else 10e-6
        assert block.widths == pytest.approx([width] * 2, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("step", [2e-8, 2e-7, 1e-6, 2e-6])
@pytest.mark.parametrize(("period", "decay"), [(1.3e-6, 2e-6), (5e-6, 8e-6), (12e-6, 10e-6)])
@pytest.mark.parametrize("sign", [1, -1])
def test_small_dip_is_found_under_ringing_noise_drift_and_eight_bits(step, period, decay, sign):
    at = pulse_times(4)[: 8 if step < 1e-7 else None]
    times = np.arange(0, at[-1] + 2e-4, step)
    volts = 1200 + ringing_dips(times, at, 4, period, decay) + 10 * np.sin(314 * times)
    volts += np.random.default_rng(2).normal(0, 0.3, len(times))
    half_way = at + period / 6  # Where 1 − cos reaches a half.
    assert starts(times, sign * eight_bits(volts, 80)) == pytest.approx(
        half_way, abs=1e-6 + step / 2
    )


def test_uneven_samples_of_a_circuit_simulator_are_searched():
    at = pulse_times(4)
    near = (at[:, None] + np.arange(-1e-6, 40e-6, 1e-7)).ravel()
    times = np.unique([*near, *np.arange(0, 5e-3, 30e-6), 5.0])
    assert starts(times, 1200 + ringing_dips(times, at)) == pytest.approx(at, abs=1e-6)


def test_pulses_do_not_depend_on_blocks_or_on_where_windows_meet(monkeypatch):
    at = pulse_times(3)
    times = np.arange(0, 6e-3, 1e-6)
    volts = 1200 + ringing_dips(times, at) + np.random.default_rng(3).normal(0, 0.2, len(times))
    whole = starts(times, volts)
    assert whole == pytest.approx(at, abs=1e-6)
    assert starts(times, volts, size=7).tolist() == whole.tolist()
    for window in range(1030, 1070):  # The second pulse is at sample 1050.
        monkeypatch.setattr(dips, "NOISE_WINDOW", window)
        assert starts(times, volts) == pytest.approx(whole, abs=1e-12)


@pytest.mark.parametrize("code", [1e-6, 0.3, 1.5, 4.7])
@pytest.mark.parametrize("memory", [0, 0.9])
@pytest.mark.parametrize("hum", [0, 8])
def test_noise_alone_gives_nothing(code, memory, hum):
    times = np.arange(200_000) * 1e-6
    white = np.random.default_rng(4).normal(0, 0.5, len(times))
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)
    volts = 1200 + noise + hum * np.sin(314 * times)
    assert len(edges(times, np.round(volts / code) * code)) == 0


@pytest.mark.parametrize("period", [2e-7, 2e-5, 1e-4, 1e-3, 2.0])
@pytest.mark.parametrize("duty", [0.1, 0.5, 0.8])
def test_square_wave_gives_every_edge(period, duty):
    sample = np.arange(4000)
    high = (sample - 20) % 200 < duty * 200
    volts = lfilter([0.6], [1, -0.4], 3.3 * high) + np.random.default_rng(5).normal(0, 0.1, 4000)
    expected = (np.flatnonzero(np.diff(high)) + 1) * period / 200
    assert edges(sample * period / 200, volts) == pytest.approx(expected, abs=period / 100)


def test_threshold_cuts_any_signal_once_at_each_crossing():
    times = np.arange(1, 5000) * 1e-3
    volts = np.cos(2 * np.pi * times) + np.random.default_rng(6).normal(0, 0.02, len(times))
    expected = np.sort([k + offset for k in range(5) for offset in (1 / 6, 5 / 6)])
    assert edges(times, volts, threshold=0.5) == pytest.approx(expected, abs=0.015)


def test_brief_capture_of_another_shape_is_cut_at_half_its_swing():
    times = np.arange(3000) * 1e-9
    noise = np.random.default_rng(7).normal(0, 0.02, len(times))
    expected = np.arange(0.25e-6, 3e-6, 0.5e-6)
    assert edges(times, np.cos(2e6 * np.pi * times) + noise) == pytest.approx(expected, abs=1e-8)
    assert len(edges(times, noise)) == 0


def test_ideal_rectangles_of_two_depths_are_all_found():
    volts = np.full(3000, 1200.0)
    for start, depth in ((100, 400), (350, 400), (1500, 4), (1750, 4)):
        volts[start : start + 10] -= depth
    found = starts((np.arange(3000) + 0.5) * 1e-6, volts)
    assert found == pytest.approx([100e-6, 350e-6, 1500e-6, 1750e-6], abs=1e-7)
