"""A recording replays on a processor that rounds otherwise, and still notices another request."""

import zlib
from dataclasses import replace
from pathlib import Path

import pytest

from pplc import host
from pplc.instruments import boost
from release import cases
from release.observe import answer, run

REPLAY = f"dcu {cases.MEASURED['whole string'][0]} --replay whole-string.rec"


def rewrite_plays(change):
    """As if the recording's controller had asked for these instead."""
    path = Path("whole-string.rec")
    first, *lines = path.read_text("ascii").splitlines()
    written, crc, changed = [first], 0, 0
    for line in lines:
        time, kind, value = line.rpartition(" ")[0].split(" ", 2)
        for packet in host.HostDecoder().feed(bytes.fromhex(value)) if kind == ">" else ():
            if isinstance(message := packet.message(), boost.LoadPlay):
                value, changed = host.encode(change(message), packet.sequence).hex(), changed + 1
        text = f"{time} {kind} {value}"
        crc = zlib.crc32(text.encode(), crc)
        written.append(f"{text} {crc:08x}")
    assert changed
    path.write_text("\n".join([*written, ""]), "ascii")


def altered(play, amperes=0.0, gain=1.0, radians=0.0, harmonics=0, tones=None, periods=0):
    new = tuple(
        boost.Tone(tone.harmonic + harmonics, tone.amplitude * gain, tone.phase + radians)
        for tone in play.waveform.tones[:tones]
    )
    waveform = replace(play.waveform, tones=new, periods=play.waveform.periods + periods)
    return boost.LoadPlay(play.current + amperes, waveform)


def test_rounding_and_other_phases_give_the_same_spectrum():
    before = answer(REPLAY)["json"]
    rewrite_plays(lambda play: altered(play, amperes=1e-6, gain=1 + 1e-6, radians=2.0))
    after = answer(REPLAY)["json"]
    for part in ("frequency", "real", "imaginary"):
        assert after[part] == pytest.approx(before[part], rel=1e-12)


@pytest.mark.parametrize(
    "change",
    [{"amperes": 3e-6}, {"gain": 1.001}, {"harmonics": 2}, {"tones": -1}, {"periods": 1}],
    ids=str,
)
def test_more_than_rounding_diverges(change):
    rewrite_plays(lambda play: altered(play, **change))
    done = run(REPLAY)
    assert (done.exit_code, done.stdout) == (2, "")
    assert "LoadPlay" in done.stderr
