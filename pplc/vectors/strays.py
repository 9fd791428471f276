"""Frames with edges that no sender made, and that a blanking receiver reads all the same."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from pplc.frame import CRC_BYTES
from pplc.line import Rate, to_intervals

# Just after the circuit's own blanking.
_SOON = 40e-6
# Within the earliest edge that any rate's receiver may take for a pulse.
_MARGIN = 2e-6


def stray_cases(data: bytes, rate: Rate) -> Iterator[tuple[str, str, list[float]]]:
    """The name, the reason and the intervals of each."""
    pulses = list(accumulate(to_intervals(data, rate), initial=0.0))
    latest = rate.base - rate.step / 2 - _MARGIN

    def ringing(*delays: float) -> list[float]:
        return [pulse + delay for pulse in pulses[:-1] for delay in delays]

    cases: list[tuple[str, str, Sequence[float]]] = [
        (
            "extra_pulse",
            "a stray 40 us after the pulse before the payload's last",
            [pulses[-2 - CRC_BYTES * 8 // rate.bits] + _SOON],
        ),
        ("latest", "a stray just before the lowest symbol", [pulses[-2] + latest]),
        ("in_sync", "two strays inside the sync", [200e-6, 500e-6]),
        ("in_mark", "a stray 200 us into the mark", [pulses[1] + 200e-6]),
        ("ringing", "an echo of every pulse after 40 us", ringing(_SOON)),
        ("long_ringing", "two echoes, the last just before a symbol", ringing(latest / 2, latest)),
    ]
    for name, why, strays in cases:
        yield name, why, [b - a for a, b in pairwise(sorted([*pulses, *strays]))]
