import numpy as np
import pytest

from dcu.core.errors import DcuError
from dcu.fitting.impedance.circuit import fit_circuit
from dcu.methods.impedance.files import read_spectrum
from dcu.methods.impedance.options import SpectrumOptions

F = np.geomspace(50, 90e3, 12)
Z = 0.4 + 2j * np.pi * F * 2e-6 + 4 / (1 + 2j * np.pi * F * 8e-5)
RE, IM, MOD, DEG = Z.real, Z.imag, abs(Z), np.angle(Z, deg=True)


def table(head, *columns, between=","):
    rows = (between.join(f"{x:.9g}" for x in row) for row in zip(*columns, strict=True))
    return "\n".join([head, *rows]) + "\n"


def read(tmp_path, text, saved_as="utf-8", **options):
    (path := tmp_path / "z.txt").write_text(text, saved_as)
    return read_spectrum(path, SpectrumOptions(**options))


GAMRY = (
    "EXPLAIN\nOCVCURVE\tTABLE\t2\n\tPt\tT\tVf\n\t#\ts\tV\n\t0\t1\t.3\n\t1\t2\t.3\nZCURVE\tTABLE\n"
    "\tPt\tFreq\tZreal\tZimag\n\t#\tkHz\tohm\tohm"
)
FORMS = [
    table("", F, RE, IM),
    table("frequency,real,imaginary", F[::-1], RE[::-1], IM[::-1]),
    table("-Z'' (mΩ),Z' (mΩ),Freq (kHz)", -1e3 * IM, 1e3 * RE, F / 1e3),
    table("f/MHz;Re(Z)/kOhm;−Im(Z)/kOhm", F / 1e6, RE / 1e3, -IM / 1e3, between=";"),
    table("FrequencyHz,z_real_ohm,neg_z_imag_ohm", F, RE, -IM),
    table("f,Z' (kÙ),Z'' (Î©)", F, RE / 1e3, IM),
    table("f,|Z|,Phase (°)", F, MOD, DEG),
    table("f,Zmod,-Phase", F, MOD, -DEG),
    table("ω (rad/s),Magnitude,phase_rad", 2 * np.pi * F, MOD, np.angle(Z)),
    table("Freq,Z,theta\nkHz,Ohm,deg", F / 1e3, MOD, DEG),
    table("f;re;im", F, RE, IM, between=";").replace(".", ","),
    table('"ZPlotW Data File: Version 3"\n"Freq Ampl Bias"', F, F, F, F, RE, IM),
    table(GAMRY, np.arange(12), F / 1e3, RE, IM, between="\t")
    .replace("\n", "\n\t")
    .replace("\t\t", "\t"),
]


@pytest.mark.parametrize("text", FORMS, ids=range(len(FORMS)))
@pytest.mark.parametrize("saved_as", ["utf-8", "utf-16"])
def test_every_form_gives_the_same_spectrum(tmp_path, text, saved_as):
    spectrum = read(tmp_path, text, saved_as).spectrum
    assert spectrum.frequency == pytest.approx(F)
    assert spectrum.z == pytest.approx(Z)


def test_unknown_headings_are_not_guessed_but_can_be_named(tmp_path):
    text = table("a,b,c,d", F / 1e3, F, RE, -IM)
    with pytest.raises(DcuError, match="--columns"):
        read(tmp_path, text)
    assert read(tmp_path, text, columns="f kHz,,re,-im").spectrum.z == pytest.approx(Z)


def test_one_of_several_cycles_must_be_chosen(tmp_path):
    z, cycles = np.append(2 * Z, Z), np.repeat([4, 7], 12)
    text = table("f,re,im,cycle number", np.tile(F, 2), z.real, z.imag, cycles)
    with pytest.raises(DcuError, match="one of 4, 7"):
        read(tmp_path, text)
    assert read(tmp_path, text, spectrum=7).spectrum.z == pytest.approx(Z)


def test_damaged_rows_are_dropped_with_a_note(tmp_path):
    measured = read(tmp_path, table("f,re,im\n10,nan,1\n20,oops,1", F, RE, IM))
    assert measured.spectrum.z == pytest.approx(Z)
    assert "2 rows" in measured.remarks[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("f,re,im\n", "no spectrum"),
        (table("V,I,P", F, RE, IM), "no spectrum"),
        (table("f,re,im", -F, RE, IM), "line 2 has a frequency below zero"),
        (table("f,re,im", F, 1e30 * RE, IM), "no instrument"),
        (table("f,re,im", F[:2], RE[:2], IM[:2]), "it has 2"),
        (table("f,re,im,re,im", F, RE, IM, RE, IM), "side by side"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(DcuError, match=cause):
        read(tmp_path, text)


def test_mangled_files_are_read_or_refused(tmp_path):
    rng, outcomes = np.random.default_rng(5), set()
    for _ in range(200):
        text = list(FORMS[rng.integers(len(FORMS))])
        for at in rng.integers(len(text), size=rng.integers(1, 15)):
            text[at] = rng.choice(list(',;\n-e9" '))
        try:
            spectrum = read(tmp_path, "".join(text)).spectrum
        except DcuError:
            outcomes.add("refused")
            continue
        assert np.isfinite(fit_circuit(spectrum).misfit)
        assert (np.diff(spectrum.frequency) > 0).all()
        outcomes.add("read")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    ("name", "count", "at", "first"),
    [
        ("zplot.z", 48, -1, (50000, 29.036, 0.63662)),
        ("gamry.DTA", 72, -1, (200015.6, 825.8584, -1367.239)),
        ("biologic.mpt", 43, -1, (1000.3201, 65.470886, -0.38998979)),
        ("plain.csv", 66, 0, (0.0031623, 0.0494999, -0.0204387)),
    ],
)
def test_instruments_files_are_read(shared, name, count, at, first):
    s = read_spectrum(shared / "data/spectra" / name).spectrum
    assert len(s.frequency) == count
    assert (s.frequency[at], s.real[at], s.imaginary[at]) == pytest.approx(first, rel=1e-5)


def test_the_test_circuit_fits_as_published(shared):
    fit = fit_circuit(read_spectrum(shared / "data/spectra/zplot.z").spectrum)
    found = fit.series_resistance, fit.inductance, fit.parallel_resistance, fit.capacitance
    assert found == pytest.approx((29.12, 2.97e-6, 46.67, 10.39e-6), rel=2e-3)
    assert fit.adequate
