import random
from pathlib import Path

import pytest
from pvlib import iotools, pvsystem

from benchmarks.module_types import cec_sample, datasheet_of, stc_errors
from pv_modules.catalog import find_module
from pv_modules.datasheet import EXAMPLE, ModuleError, parse_datasheet
from pv_modules.pan import parse_pan

PAN = Path(__file__).with_name("made-up.PAN")
TEXT = PAN.read_text("utf-8")


def solved(m):
    return pvsystem.singlediode(
        m.photocurrent, m.saturation_current, m.series_resistance, m.shunt_resistance, m.nnsvth
    )


def pvsyst(light, heat):
    """pvlib's PVsyst model, of the file as pvlib reads it."""
    pan = iotools.read_panond(PAN, "utf-8")["PVObject_"]
    shunt, series, cells = pan["RShunt"], pan["RSerie"], pan["NCelS"]
    photocurrent = pan["Isc"] * (1 + series / shunt)
    nnsvth = pan["Gamma"] * cells * 0.0256926
    dark = (photocurrent - pan["Voc"] / shunt) / 2.718281828 ** (pan["Voc"] / nnsvth)
    diode = (pan["muISC"] / 1e3, pan["Gamma"], pan["muGamma"], photocurrent, dark)
    return pvsystem.singlediode(
        *pvsystem.calcparams_pvsyst(light, heat, *diode, shunt, pan["Rp_0"], series, cells)
    )


def test_model_gives_back_the_datasheet_of_random_modules():
    for _, row in cec_sample(25).iterrows():
        kind = find_module(datasheet_of(row))
        stc, hot = solved(kind.reference), solved(kind.at(1000, 65))
        assert (stc["v_oc"], stc["i_sc"]) == pytest.approx((row.V_oc_ref, row.I_sc_ref), rel=1e-4)
        assert stc["p_mp"] == pytest.approx(row.V_mp_ref * row.I_mp_ref, rel=1e-4)
        assert stc["v_mp"] == pytest.approx(row.V_mp_ref, rel=0.03)
        assert hot["v_oc"] == pytest.approx(row.V_oc_ref + 40 * row.beta_oc, rel=1e-4)
        assert hot["p_mp"] / stc["p_mp"] == pytest.approx(1 + 0.4 * row.gamma_r, rel=0.005)


def test_stc_voc_follows_the_listed_coefficient_and_pmp_stays_right():
    for name, row in cec_sample(15).iterrows():
        voc, pmp = stc_errors(row, name, 1000, 60)
        assert abs(voc) < 0.001
        assert abs(pmp) < 0.007


@pytest.mark.parametrize(
    ("values", "cells", "substrings"),
    [
        (EXAMPLE, 72, 3),
        (EXAMPLE.replace("144", "72"), 72, 3),
        ("voc=34.6 isc=12.3 vmp=28.7 imp=11.6 cells=150 beta=-0.25% diodes=5", 50, 5),
        ("voc=221 isc=2.57 vmp=186.8 imp=2.41 cells=264 beta=-0.28%", 264, 1),
    ],
)
def test_cut_cells_and_thin_films_are_recognised(values, cells, substrings):
    module = find_module(values).reference
    assert (module.cells, module.substrings) == (cells, substrings)


def test_values_may_be_typed_as_datasheets_print_them():
    plain = "Roof: voc=50 isc=14 vmp=41.9 imp=13.1 cells=144 beta=-0.26% alpha=0.05%"
    printed = (
        "Roof Isc = 14 A; Voc=50,0V, Vmpp=41,9 V, Impp=13100mA "
        "alpha=+7 mA/K beta=−130 mV/°C cells=144"
    )
    assert str(parse_datasheet(printed)) == str(parse_datasheet(plain)) == plain


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("voc=49.9 ", "", "lack voc"),
        ("voc=49.9", "voc=4990", "voc must be from"),
        ("voc=49.9", "voc=0", "voc must be from"),
        ("voc=49.9", "voc=nan", "must be a number"),
        ("voc=49.9", "voc=49.9A", "must be in V"),
        ("voc=49.9", "vok=49.9", "no value 'vok'"),
        ("voc=49.9", "voc=49.9 Voc=50", "twice"),
        ("-0.26%", "-0.26", "needs its unit"),
        ("-0.26%", "0.26%", "beta must be from"),
        ("imp=13.11", "imp=14.2", "imp is 70 to 99 % of its isc"),
        ("cells=144", "cells=14", "cells do not give"),
        ("cells=144", "cells=144.5", "whole number"),
        ("cells=144", "cells=144 pmax=415", "same column"),
        ("cells=144", "cells=144 technology=x", "technology is"),
        ("vmp=41.96 imp=13.11", "vmp=44.9 imp=13.85", "fill factor"),
    ],
)
def test_wrong_values_are_refused_with_their_cause(old, new, cause):
    with pytest.raises(ModuleError, match=cause):
        find_module(EXAMPLE.replace(old, new))


@pytest.mark.parametrize("conditions", [(1000, 25), (1000, 60), (400, 45), (200, 10)])
def test_pan_file_gives_nearly_pvsysts_model(conditions):
    ours, theirs = solved(find_module(str(parse_pan(TEXT))).at(*conditions)), pvsyst(*conditions)
    for key in ("v_oc", "i_sc", "p_mp"):
        assert ours[key] == pytest.approx(theirs[key], rel=0.012)


def test_pan_file_without_a_voc_coefficient_has_that_of_pvsysts_model():
    sheet = parse_pan(TEXT.replace("muVocSpec=-122.8", "muVocSpec=0.0"))
    slope = (pvsyst(1000, 30)["v_oc"] - pvsyst(1000, 20)["v_oc"]) / 10
    assert sheet.beta / 100 * sheet.voc == pytest.approx(slope, rel=0.02)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a PAN file"),
        (TEXT.replace("pvModule", "pvGInverter"), "not a PAN file"),
        (TEXT * 2, "2 modules"),
        (TEXT[: TEXT.index("muPmpReq")], "cut short"),
        (TEXT.replace("Imp=", "Old="), "no Imp"),
        (TEXT.replace("49.10", "inf"), "Voc must be a number"),
        (TEXT.replace("TRef=25.0", "TRef=45"), "TRef"),
    ],
    ids=range(7),
)
def test_wrong_pan_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(ModuleError, match=cause):
        parse_pan(text)


@pytest.mark.parametrize(("text", "parse"), [(TEXT, parse_pan), (EXAMPLE, parse_datasheet)])
def test_damage_gives_a_message_or_a_model_whose_text_is_stable(text, parse):
    rng, made = random.Random(1), 0
    for _ in range(150):
        at = rng.randrange(len(text))
        try:
            line = str(parse(text[:at] + rng.choice("0019-=,:%e\n ") + text[at + 1 :]))
            kind = find_module(line)
        except ModuleError:
            continue
        made += 1
        assert str(parse_datasheet(line)) == line
        assert kind.at(100, -40).pmp > 0 < kind.at(1200, 90).pmp
    assert made > 10
