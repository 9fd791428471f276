"""What tracers add to a curve, in files and on curves from pvlib."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from pvlib.pvsystem import i_from_v, singlediode, v_from_i

from benchmarks.outdoor import STEPPED, measured
from dcu.cli import main
from dcu.core.curves import Panel
from dcu.core.options import Reference
from dcu.fitting.curve.artefacts import cleaned
from dcu.methods.scan.diagnose.files import analyze_curves
from dcu.tables.file_curve import FileCurve

FILES = Path(__file__).parent / "data" / "artefacts"
SEEDS = range(40)


def analyzed(name):
    result = json.loads(CliRunner().invoke(main, ["analyze", str(FILES / name), "--json"]).stdout)
    return result, result["panels"][0], " ".join(result["warnings"])


@pytest.mark.parametrize(
    ("name", "said", "right"),
    [
        ("high-first-points.csv", "2 stray points at the start", {"isc": 4.60, "pmp": 142}),
        ("dip-before-maximum.csv", "6 points from 26.97 to 32.16 V", {"pmp": 279.1}),
        ("zeros-past-voc.csv", "3 points past Voc", {"voc": 38.3}),
        ("voc-point-high.csv", "left out the open-circuit point at 39.05 V", {"voc": 38.3}),
        ("sweep-above-voc.csv", "disagree", {"voc": 38.29}),
        ("by-hand.csv", "2 points from 2.79 to 3.1 V", {"voc": 6.73, "pmp": 5.36 * 0.0463}),
    ],
)
def test_an_artefact_is_named_and_is_no_fault(name, said, right):
    result, panel, warnings = analyzed(name)
    assert result["status"] == "healthy" and said in warnings
    assert {key: panel[key] for key in right} == pytest.approx(right, rel=0.002)


@pytest.mark.parametrize(
    ("name", "key", "bound"),
    [("clipped-voltage.csv", "voc", 33), ("clipped-current.csv", "isc", 8)],
)
def test_a_clipped_key_point_is_only_a_bound(name, key, bound):
    result, panel, warnings = analyzed(name)
    assert not result["findings"] and f"{key.title()} is only a lower bound" in warnings
    assert (panel[key], panel["extrapolated"], panel["fill_factor"]) == (bound, [key], None)
    assert max(panel[key[0]]) < bound


def test_noise_at_night_is_not_judged():
    result, panel, warnings = analyzed("noise-only.csv")
    assert (result["status"], result["findings"]) == ("incomplete", [])
    assert "too dark to judge" in warnings and panel["pmp"] is panel["fill_factor"] is None


@pytest.mark.usefixtures("shared")
def test_measured_curves_lose_their_high_first_points_and_keep_their_steps():
    high = {"nist.csv": (80, 92, 106), "sdle.csv": (8, 13, 15, 46, 90)}
    seen = 0
    for file, line, curve in measured():
        panel, notes = cleaned(Panel(1, None, "file", curve.v, curve.i))
        if line in high.get(file, ()):
            seen += 1
            assert "too high" in notes[0]
            assert panel.isc == pytest.approx(curve.i[4:10].mean(), rel=0.01)
        if line in STEPPED.get(file, ()):
            assert not notes
        assert panel.pmp is None or (panel.v * panel.i).max() == (curve.v * curve.i).max()
    assert seen == 8


class Traced:
    """A random sound panel, at even voltages up to `reach` times its Voc."""

    def __init__(self, seed, reach=1.0):
        self.rng = rng = np.random.default_rng(seed)
        light, nnsvth = rng.uniform(1, 14), rng.uniform(1.5, 2.1)
        dark, series = light * np.exp(-rng.uniform(20, 27)), rng.uniform(2, 4) / light
        self.diode = light, dark, series, rng.uniform(3e3, 2e4) / light, nnsvth
        truth = singlediode(*self.diode)
        self.voc, self.isc, self.pmp = truth["v_oc"], truth["i_sc"], truth["p_mp"]
        self.x = np.linspace(0, reach, int(40 * 12 ** rng.random()))
        self.v, self.noise = self.x * self.voc, rng.choice([0, 3e-4, 1e-3]) * self.isc
        self.i = i_from_v(self.v, *self.diode) + rng.normal(0, self.noise, len(self.v))

    def cleaned(self):
        order = self.rng.permutation(len(self.v))
        panel, notes = cleaned(Panel(1, None, "file", self.v[order], self.i[order]))
        return panel, " ".join(notes)


def untouched(seed):
    return Traced(seed), ""


def high_start(seed):
    t = Traced(seed)
    t.i[: t.rng.integers(1, 4)] *= t.rng.uniform(1.03, 1.12)
    return t, "at the start"


def low_start(seed):
    t = Traced(seed)
    t.i[:3] *= 1 - t.rng.uniform(0.03, 0.5) * np.array([1, 0.5, 0.2])
    return t, "at the start"


def zeros(seed):
    t = Traced(seed, reach=1.07 + seed / 100)
    t.i[t.x > 1] = 0
    return t, "past Voc"


def high_voc(seed):
    t = Traced(seed)
    t.v[-1], t.i[-1] = t.voc * t.rng.uniform(1.02, 1.045), 0
    return t, "measured apart"


def dip(seed):
    t = Traced(seed)
    middle, width = t.rng.uniform(0.3, 0.6), t.rng.uniform(0.05, 0.1)
    t.i *= 1 - t.rng.uniform(0.05, 0.3) * np.maximum(1 - ((t.x - middle) / width) ** 2, 0)
    return t, "dips and recovers"


def flash(seed):
    t = Traced(seed)
    at = int(t.rng.uniform(0.3, 0.7) * len(t.v))
    t.i[at : at + 2] *= t.rng.uniform(1.05, 1.4)
    return t, "2 stray points"


ARTEFACTS = [untouched, high_start, low_start, zeros, high_voc, dip, flash]


@pytest.mark.parametrize("artefact", ARTEFACTS)
def test_key_points_are_those_without_the_artefact(artefact):
    for seed in SEEDS:
        t, said = artefact(seed)
        panel, notes = t.cleaned()
        assert said in notes and bool(said) == bool(notes), seed
        found = panel.voc, panel.isc, panel.pmp
        assert found == pytest.approx((t.voc, t.isc, t.pmp), rel=0.005), seed
        assert np.abs(panel.i - i_from_v(panel.v, *t.diode).clip(0)).max() < 0.015 * t.isc, seed


@pytest.mark.parametrize("artefact", ARTEFACTS)
def test_no_artefact_gives_a_finding(artefact):
    curves = [FileCurve(t.v, t.i, "curve") for t, _ in map(artefact, SEEDS[:8])]
    assert analyze_curves(curves, Reference(), False).status == "healthy"


@pytest.mark.parametrize("off", [-0.008, 0.008])
def test_a_voc_within_a_hundredth_of_the_sweep_is_kept(off):
    for seed in SEEDS:
        t = Traced(seed)
        t.v[-1], t.i[-1] = t.voc * (1 + off), 0
        panel, notes = t.cleaned()
        assert t.v[-1] in panel.v and not notes, seed


def test_clipping_is_seen_at_any_level():
    for seed in SEEDS:
        t = Traced(seed)
        t.i = np.minimum(t.i, limit := t.rng.uniform(0.6, 0.9) * t.isc)
        panel, notes = t.cleaned()
        assert panel.isc == limit and "current is clipped" in notes, seed
        t = Traced(seed)
        t.v = np.minimum(t.v, limit := t.rng.uniform(0.6, 0.93) * t.voc)
        panel, notes = t.cleaned()
        assert panel.voc == limit and "voltage is clipped" in notes, seed
        assert panel.pmp is None or panel.pmp == pytest.approx(t.pmp, rel=0.005), seed


@pytest.mark.parametrize("clip", [0.88, 0.95])
def test_a_clipped_voltage_is_no_fault_beside_peers(clip):
    t = Traced(1)
    curves = [FileCurve(np.minimum(t.v, top * t.voc), t.i, "curve") for top in (clip, 1, 1, 1)]
    assert not analyze_curves(curves, Reference(), True).findings
    assert not analyze_curves(curves[:1], Reference(), False).findings


@pytest.mark.parametrize("bits", [7, 8, 10, 12])
def test_a_coarse_converter_is_not_taken_to_clip(bits):
    for seed in SEEDS:
        t = Traced(seed)
        volts, amperes = 1.3 * t.voc / 2**bits, 1.3 * t.isc / 2**bits
        t.v, t.i = np.round(t.v / volts) * volts, (np.round(t.i / amperes) * amperes).round(3)
        panel, notes = t.cleaned()
        assert not notes and panel.pmp == pytest.approx(t.pmp, rel=0.015), seed


@pytest.mark.parametrize(("noise", "count"), [(0.006, 0.004), (0.003, 0.013)])
def test_noise_among_many_coarse_readings_is_no_change_of_light(noise, count):
    for seed in SEEDS:
        t = Traced(seed)
        v = np.linspace(0, t.voc, 4000)
        i = i_from_v(v, *t.diode) / t.isc + t.rng.normal(0, noise, len(v))
        panel, _ = cleaned(Panel(1, None, "file", v.round(1), np.round(i / count) * count * t.isc))
        assert panel.pmp == pytest.approx(t.pmp, rel=0.025), seed


def test_light_that_rose_through_the_sweep_is_not_judged():
    for seed in SEEDS:
        t = Traced(seed)
        t.i *= 1 + t.rng.uniform(0.06, 0.5) * (t.x if seed % 2 else t.x > 0.4)
        panel, notes = t.cleaned()
        assert panel.pmp is None and "the light changed" in notes, seed


def test_noise_alone_has_no_key_points():
    for seed in SEEDS:
        t = Traced(seed)
        t.i = t.rng.normal(t.rng.uniform(0, 4), 1, len(t.v)) * 1e-3
        panel, notes = t.cleaned()
        assert panel.pmp is panel.voc is None and "too dark" in notes, seed


@pytest.mark.parametrize(
    "lights",
    [
        [1, 0.93, 0.93],
        [1, 0.6, 0.2],
        [1, 1, 0.02],
        [1, *[0.9] * 5],
        [1, *[0.5] * 7],
        [*[1] * 11, 0.1],
    ],
)
def test_no_point_of_a_bypass_step_is_set_aside(lights):
    for seed in SEEDS:
        t = Traced(seed)
        i = np.linspace(t.isc, 0, 4000)
        parts = [v_from_i(i, share * t.diode[0], *t.diode[1:]) / len(lights) for share in lights]
        v = np.maximum(parts, -0.4).sum(axis=0)
        t.v = t.x * v[-1]
        t.i = np.interp(t.v, v, i) + t.rng.normal(0, t.noise, len(t.v))
        panel, notes = t.cleaned()
        assert (len(panel.v), notes) == (len(t.v), ""), seed


@pytest.mark.parametrize("points", [12, 20, 50, 1000])
def test_no_point_of_a_curve_with_corners_is_set_aside(points):
    v = np.linspace(0, 40, points)
    i = np.interp(v, [0, 9, 11, 23, 25, 38, 40], [9, 9, 6, 6, 2, 2, 0])
    assert len(cleaned(Panel(1, None, "file", v, i))[0].v) == points
