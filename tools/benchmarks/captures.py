"""Ten million samples through `pplc edges`: memory and time; and how much noise a dip bears."""

import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv

from benchmarks._stopwatch import cost_of
from pplc.captures.analog import analog_pulses
from pplc.captures.blocks import Floats, SampleBlock, Signal
from pplc.captures.options import CaptureOptions

_SAMPLES, _QUICK_SAMPLES = 10_000_000, 500_000
_MOST_MEGABYTES = 500
_STEP = 1e-6
_PERIOD, _START, _WIDTH = 125, 60, 10  # In samples: about the mean interval of the fastest rate.
_DEPTH = 4.0
_NOISES = (0.1, 0.3, 0.5, 0.7, 1.0, 1.5)
_BORNE_NOISE = 0.5
_TOLERANCE = 2.4e-6  # Of the fastest rate.
_BARE_PARSE = "import sys, pyarrow.csv as c; print(sum(len(b) for b in c.open_csv(sys.argv[1])))"


def run(quick: bool) -> bool:
    """Times are CPU time, which other load changes least."""
    count = _QUICK_SAMPLES if quick else _SAMPLES
    with tempfile.TemporaryDirectory() as folder:
        files = _write(Path(folder), count)
        bare = cost_of([sys.executable, "-c", _BARE_PARSE, str(files[0])]).cpu_time
        print(f"{count:,} samples; pyarrow alone parses the analog CSV in {bare:.1f} s")
        met = []
        for file in files:
            cost = cost_of([sys.executable, "-m", "pplc", "edges", str(file)])
            seconds, megabytes = cost.cpu_time, cost.megabytes
            found, sent = cost.output.count("falling"), count // _PERIOD
            print(
                f"{file.name:11} {megabytes:4.0f} MB {seconds:5.1f} s ({seconds / bare:.1f} × that)"
                f"  {found:,} of {sent:,} pulses"
            )
            met.append(megabytes < _MOST_MEGABYTES and found == sent)
    print(f"A ringing {_DEPTH:g} V dip on 1,200 V, at 1 MS/s:")
    borne = [_bears(noise, count // 10) or noise > _BORNE_NOISE for noise in _NOISES]
    return all(met) and all(borne)


def _volts(count: int, noise: float) -> Floats:
    def settled(since: Floats) -> Floats:
        return 1 - np.exp(-since.clip(0) / 4) * np.cos(since.clip(0) * 2 * np.pi / 3.3)

    since: Floats = np.arange(_PERIOD, dtype=np.float64) + (0.5 - _START)
    dips = np.resize(_DEPTH * (settled(np.subtract(since, _WIDTH)) - settled(since)), count)
    hum = 2 * np.sin(np.arange(count) * _STEP * 2 * np.pi * 50)
    return 1200 + dips + hum + np.random.default_rng(1).normal(0, noise, count)


def _write(folder: Path, count: int) -> list[Path]:
    times, volts = np.arange(count) / round(1 / _STEP), _volts(count, 0.3).round(2)
    levels = ((np.arange(count) - _START) % _PERIOD >= _WIDTH).astype(np.uint8)
    for name, values in (("analog.csv", volts), ("logic.csv", levels)):
        pyarrow.csv.write_csv(pyarrow.table({"time": times, "line": values}), folder / name)
    for name, key, member, data in (
        ("analog.sr", "analog1", "analog-1-1-1", volts.astype("<f4").tobytes()),
        ("logic.sr", "probe1", "logic-1-1", levels.tobytes()),
    ):
        with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("metadata", f"[device 1]\nsamplerate=1 MHz\n{key}=line\n")
            archive.writestr(member, data)
    return [folder / name for name in ("analog.csv", "logic.csv", "analog.sr", "logic.sr")]


def _bears(noise: float, count: int) -> bool:
    block = SampleBlock((np.arange(count) + 0.5) * _STEP, _volts(count, noise))
    pulses = analog_pulses(Signal("", "", "analog", lambda: iter([block])), CaptureOptions())
    starts = np.concatenate([np.empty(0), *(found.starts for found in pulses)])
    right = int(np.sum(np.abs(starts % (_PERIOD * _STEP) - _START * _STEP) < _TOLERANCE))
    sent, wrong = count // _PERIOD, len(starts) - right
    print(f"  {noise:.1f} V rms: {right:,} of {sent:,} within 2.4 µs, {wrong:,} elsewhere")
    return right == sent and not wrong
