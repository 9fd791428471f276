"""Reading a frame through stray edges: as a PVM does, and as the controller does."""

import random
from itertools import accumulate, pairwise

import numpy as np
import pytest

from pplc import RATES, Frame, Received, line, mending, to_intervals
from pplc.captures.blocks import PulseBlock
from pplc.decoder import BlankingDecoder
from pplc.explain import FrameReport, Rule, explain
from pplc.mending import mend
from pplc.vectors import document

VECTORS = document()
FRAME = Frame(3, 0x89, bytes(range(7, 247, 12)))
every_rate = pytest.mark.parametrize("rate", RATES, ids=lambda rate: f"rate{rate.number}")


def pulses(rate, clock=1.0):
    return [5e-3 + clock * t for t in accumulate(to_intervals(FRAME.pack(), rate), initial=0.0)]


def times_of(vector):
    return list(accumulate((ns * 1e-9 for ns in vector["intervals_ns"]), initial=0.0))


def blanked(times):
    return [e.frame.pack().hex() for e in BlankingDecoder().feed(times) if isinstance(e, Received)]


def test_both_receivers_read_the_stray_vectors():
    for vector in VECTORS["strays"]:
        assert blanked(times_of(vector)) == [vector["data"]], vector["name"]
        assert mend(times_of(vector)).frame.pack().hex() == vector["data"], vector["name"]


def test_blanking_keeps_every_other_vector():
    replaced = {vector["name"]: vector for vector in VECTORS["strays"]}
    for vector in VECTORS["frames"]:
        if twin := replaced.get(vector["name"]):
            assert twin["intervals_ns"] == vector["intervals_ns"]
        else:
            wanted = [vector["data"]] * (vector["expect"] != "drop")
            assert blanked(times_of(vector)) == wanted, vector["name"]


@every_rate
def test_stray_shortly_before_a_frame_is_not_taken_for_its_start(rate):
    times = pulses(rate)
    for lead in (36e-6, 60e-6, 89e-6, 400e-6, 750e-6):
        (heard,) = [e for e in BlankingDecoder().feed([times[0] - lead, *times]) if e.end > 7e-3]
        assert (heard.frame, heard.start) == (FRAME, times[0])


@every_rate
def test_any_two_strays_are_found_and_named(rate):
    rng = random.Random(rate.number)
    for _ in range(20):
        clock = rng.uniform(0.9, 1.1)
        times = [t + rng.gauss(0, 0.2e-6) for t in pulses(rate, clock)]
        gaps = rng.sample(list(pairwise(times)), 2)
        strays = sorted(rng.uniform(a + 5e-6, b - 5e-6) for a, b in gaps)
        heard = mend(sorted([1e-3, *times, *strays, times[-1] + 300e-6]))
        assert (heard.frame, heard.rate, heard.strays) == (FRAME, rate, tuple(strays))
        assert heard.clock == pytest.approx(clock, rel=1e-3)


@every_rate
def test_pulse_that_a_stray_has_blanked_is_put_back(rate):
    for n in range(10, 50, 3):
        times = pulses(rate)
        times[n] -= 0.8 * line.BLANKING
        assert mend(times).frame == FRAME


def test_crc_judges_only_a_few_readings_of_a_wrong_frame(monkeypatch):
    """Each try is a chance in 2³² for a wrong frame."""
    rng, tries, unpack = random.Random(0), [], Frame.unpack
    monkeypatch.setattr(Frame, "unpack", lambda data: tries.append(data) or unpack(data))
    for rate in RATES:
        times = list(accumulate(to_intervals(FRAME.pack()[:-4] + bytes(4), rate), initial=0.0))
        tries.clear()
        assert mend(sorted(times + [rng.uniform(0, times[-1]) for _ in range(3)])) is None
        assert 0 < len(tries) <= mending.MAX_TRIES == 32


@pytest.mark.parametrize("delay", [45e-6, -20e-6], ids=["after a pulse", "blanking a pulse"])
@pytest.mark.parametrize("pulse", [1, 2, 20, -2])
def test_decode_reads_through_a_stray_and_blames_only_a_gate(pulse, delay):
    times = pulses(RATES[3])
    times = np.sort([*times, times[pulse] + delay])
    blocks = [PulseBlock(times, np.full(len(times), line.PULSE_WIDTH))]
    (on_line,), (at_gate,) = explain(blocks), explain(blocks, gate=True)
    assert isinstance(on_line, FrameReport)
    assert on_line.frame == at_gate.frame == FRAME
    assert any("1 stray pulse" in note for note in on_line.notes)
    assert {f.rule for f in at_gate.faults} - {f.rule for f in on_line.faults} == {Rule.EXTRA_PULSE}
