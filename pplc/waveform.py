"""A swing's samples as WAVEFORM carries them: each less the one a period before, then compressed.

The periods differ by little but noise, so this halves the pulses, and the heat in the PVM's switch.
"""

from collections.abc import Sequence

from pplc.compression import Pair
from pplc.frame import MAX_PAYLOAD
from pplc.messages import SAMPLES_PER_PERIOD

MAX_DATA_BYTES = MAX_PAYLOAD - 4


def differences(samples: Sequence[Sequence[int]]) -> list[Pair]:
    earlier = [(0, 0)] * SAMPLES_PER_PERIOD + [(v, i) for v, i in samples]
    return [
        ((v - v0) & 0xFFFF, (i - i0) & 0xFFFF)
        for (v, i), (v0, i0) in zip(samples, earlier, strict=False)
    ]


def restore(pairs: Sequence[Pair]) -> list[Pair]:
    samples = [(0, 0)] * SAMPLES_PER_PERIOD
    for v, i in pairs:
        v0, i0 = samples[-SAMPLES_PER_PERIOD]
        samples.append(((v + v0) & 0xFFFF, (i + i0) & 0xFFFF))
    return samples[SAMPLES_PER_PERIOD:]
