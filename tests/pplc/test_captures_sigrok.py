"""Each output of sigrok-cli, and each of its options, as sigrok-cli itself writes them."""

import shutil
import subprocess
from itertools import accumulate, product

import numpy as np
import pytest
from click.testing import CliRunner

from conftest import require
from pplc import RATES, messages, to_intervals
from pplc.captures.options import CaptureOptions
from pplc.captures.read import read_edges
from pplc.cli import main
from pplc.errors import InputError

STARTS = list(
    accumulate(to_intervals(messages.Upload(0, 16).to_frame(3).pack(), RATES[2]), initial=1e-4)
)
CSV = [
    f"csv:time={time}:dedup={dedup}:header={header}:label={label}:trigger={trigger}"
    for (time, dedup), header, label, trigger in product(
        [("false", "false"), ("true", "false"), ("true", "true")],
        ["true", "false"],
        ["units", "channel", "off"],
        ["false", "true"],
    )
]
SEPARATED = [
    "csv:value=;",
    "csv:value=\t:comment=#:time=true",
    "csv:value= :comment=//:time=true:dedup=true",
    "csv:value=, :record=\r\n",
    "csv:value=_:comment=%",
    "csv:record=|:time=true",
    "csv:record=;:value=/:label=off",
    "csv:record=\n\n:scale=false:frame=-",
]
OTHERS = [
    "srzip",
    "vcd",
    "ols",
    "bits",
    "bits:width=0",
    "bits:width=13",
    "hex",
    "hex:width=16",
    "ascii",
    "ascii:width=9:charset=_-",
]
WITHOUT_RATE = ["binary", "wavedrom", "chronovu-la8"]


@pytest.fixture
def export(tmp_path):
    """The frame on channel 1 of so many, and the samples at which it changes."""
    require(shutil.which("sigrok-cli"), "sigrok-cli")

    def run(output, rate=400_000, channels=3, analog=False):
        edges = np.round(np.add.outer(STARTS, [0, 10e-6]).ravel() * rate).astype(int)
        levels = 1 - np.searchsorted(edges, np.arange(edges[-1] + 43), "right") % 2
        source, session, path = (tmp_path / name for name in ("samples", "in.sr", "out"))
        if analog:
            (0.9 + 2.4 * levels).astype("<f4").tofile(source)
            form = f"raw_analog:format=FLOAT_LE:samplerate={rate}"
        else:
            (levels << (channels > 1) | 4).astype("u1" if channels <= 8 else "<u2").tofile(source)
            form = f"binary:numchannels={channels}:samplerate={rate}"
        subprocess.run(["sigrok-cli", "-I", form, "-i", source, "-o", session], check=True)
        subprocess.run(
            ["sigrok-cli", "-i", session, "-O", output, "-o", path],
            check=True,
            stdout=subprocess.DEVNULL,
        )
        return path, edges

    return run


def samples(path, rate, channel, given=False):
    blocks = list(read_edges(path, CaptureOptions(channel, sample_rate=rate if given else None)))
    assert np.concatenate([block.rising for block in blocks]).tolist() == [False, True] * len(
        STARTS
    )
    return np.concatenate([block.times for block in blocks]) * rate


@pytest.mark.parametrize("output", CSV + SEPARATED + OTHERS + WITHOUT_RATE)
def test_every_edge_is_at_its_sample(export, output):
    path, edges = export(output)
    given = output in WITHOUT_RATE or "header=false" in output
    # Samples without any header are channels 1, 2…, like any other table's.
    channel = "2" if "time=false:dedup=false:header=false:label=off" in output else "1"
    assert samples(path, 400_000, channel, given) == pytest.approx(edges, abs=1e-6)


@pytest.mark.parametrize("rate", [300_000, 1_000_000, 3_000_000, 24_000_000])
@pytest.mark.parametrize("label", ["units", "off"])
def test_cut_period_is_mended_at_any_rate(export, rate, label):
    path, edges = export(f"csv:time=true:dedup=true:label={label}", rate, channels=1)
    assert samples(path, rate, None) == pytest.approx(edges, abs=1e-6)


@pytest.mark.parametrize("output", ["binary", "ols"])
def test_the_one_busy_bit_of_wide_samples_is_found(export, output):
    path, edges = export(output, channels=16)
    assert samples(path, 400_000, None, given=True) == pytest.approx(edges)


@pytest.mark.parametrize(
    "output",
    ["srzip", "wav", "wav:scale=10", "csv", "csv:time=true"],
)
def test_analog_channel_is_read(export, output):
    path, edges = export(output, 1_000_000, analog=True)
    assert samples(path, 1e6, None) == pytest.approx(edges, abs=0.6)


@pytest.mark.parametrize("output", ["srzip", "vcd", "hex", "csv", "csv:time=true:dedup=true"])
def test_sender_is_not_blamed_for_slow_samples(export, output):
    result = CliRunner().invoke(main, ["decode", str(export(output)[0]), "--channel", "1"])
    assert (result.exit_code, result.stderr) == (0, "")


@pytest.mark.parametrize("output", [*WITHOUT_RATE, *(o for o in CSV if "header=false" in o)])
def test_lost_rate_is_asked_for(export, output):
    result = CliRunner().invoke(main, ["edges", str(export(output)[0]), "--channel", "1"])
    assert "--sample-rate" in result.stderr
    assert result.exit_code == (0 if "time=true" in output and "units" in output else 2)


def test_times_that_sigrok_left_at_zero_are_counted_or_refused(export, tmp_path):
    path, edges = export("vcd", 1_000_000)
    command = ["sigrok-cli", "-I", "vcd", "-i", path, "-o", tmp_path / "zero.csv", "-O"]
    subprocess.run([*command, "csv:time=true"], check=True)
    assert samples(tmp_path / "zero.csv", 1e6, "1") == pytest.approx(edges)
    subprocess.run([*command, "csv:time=true:dedup=true"], check=True)
    with pytest.raises(InputError, match="0 for every time"):
        samples(tmp_path / "zero.csv", 1e6, "1")
