"""Plays a waveform through a circuit, and averages the periods of its response."""

import math
from collections.abc import Callable

import numpy as np

from pplc.instruments import boost
from pv_modules.diode import Floats

# Short periods are solved in batches about this long, in which a transient visibly moves.
_BATCH = 2e-3
# In volts or amperes, far below any sensor's noise.
_NEGLIGIBLE = 1e-10


def in_range(waveform: boost.Waveform) -> bool:
    w = waveform
    amounts = [w.table_amplitude, *(x for tone in w.tones for x in (tone.amplitude, tone.phase))]
    # A period is rounded to a nanosecond on the wire.
    period = w.period + 1e-9
    return (
        w.samples >= boost.MIN_SAMPLES
        and 1 <= w.samples * w.records <= boost.MAX_SAMPLES
        and w.periods >= 1
        and len(w.tones) <= boost.MAX_TONES
        and len(w.table) <= boost.MAX_TABLE
        and w.period <= boost.MAX_PERIOD
        and period >= max(w.samples * boost.MIN_SAMPLE_TIME, len(w.table) * boost.MIN_TABLE_TIME)
        and all(0 < tone.harmonic < w.samples / 2 for tone in w.tones)
        and all(tone.harmonic <= boost.MAX_FREQUENCY * period for tone in w.tones)
        and all(map(math.isfinite, amounts))
    )


def drive(waveform: boost.Waveform, steps_per_cycle: int, longest_step: float) -> Floats:
    """One period in equal steps, so many to a cycle of the highest frequency that is played."""
    w, entries = waveform, max(len(waveform.table), 1)
    in_table = min(entries / 2, boost.MAX_FREQUENCY * w.period)
    highest = max([in_table, *(tone.harmonic for tone in w.tones)])
    least = max(steps_per_cycle * highest, w.samples, w.period / longest_step)
    each = math.ceil(least / entries)
    lines = np.zeros(each * entries // 2 + 1, complex)
    for tone in w.tones:
        lines[tone.harmonic] += tone.amplitude / 2 * np.exp(1j * tone.phase)
    table = np.repeat(w.table or (0,), each) * w.table_amplitude / boost.TABLE_FULL_SCALE
    return np.asarray(np.fft.irfft(lines, len(table), norm="forward") + table)


def average(waveform: boost.Waveform, solve: Callable[[int], Floats], tolerance: float) -> Floats:
    """The response by channel, record and step. `solve(n)` gives n more periods, a row a channel.

    Once a period repeats within `tolerance` of its ripple, it stands for all that remain, and the
    caller must let their time pass.
    """
    batch = math.ceil(_BATCH / waveform.period)
    last, settled, records = np.zeros(0), False, []
    for count in (waveform.settle, *[waveform.periods] * waveform.records):
        total, left = np.zeros(()), count
        while left and not settled:
            periods = min(batch, left)
            rows = solve(periods)
            block = rows.reshape(len(rows), periods, -1)
            if tolerance and last.size and periods == batch:
                change = np.sqrt(np.mean((block[:, -1] - last) ** 2, axis=1))
                settled = bool(np.all(change <= tolerance * last.std(axis=1) + _NEGLIGIBLE))
            total, last, left = total + block.sum(axis=1), block[:, -1], left - periods
        records.append((total + left * last) / max(count, 1))
    return np.stack(records[1:], axis=1)
