import json
import math
from dataclasses import asdict, replace

import click
import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.fit import SANDIA_KNOWN, model_error, sandia_spread, translate
from dcu.cli.options import reference_options
from dcu.core.errors import DcuError
from dcu.core.options import Reference
from dcu.fitting.curve.fit import fit_diode
from dcu.fitting.curve.stc import to_stc
from pv_modules.catalog import BUILT_IN

PERC = BUILT_IN["perc-550"]
NAMED = Reference(module="perc-550")
procedures = pytest.mark.parametrize("procedure", [None, 1, 2, 4])


def curve(model):
    v = np.linspace(0, model.voc, 150)
    return v, model.current(v)


def shaded(model):
    """One of three substrings has half the light."""
    i = np.linspace(0, 0.999 * model.photocurrent, 400)
    dim = replace(model, photocurrent=model.photocurrent / 2)
    return 2 / 3 * model.voltage(i) + np.maximum(dim.voltage(i) / 3, -0.4), i


def shorted(model):
    v, i = curve(model)
    return v * 2 / 3, i


def resistive(model):
    return curve(replace(model, series_resistance=0.8))


def leaky(model):
    return curve(replace(model, shunt_resistance=20))


@procedures
@pytest.mark.parametrize("known", SANDIA_KNOWN)
@pytest.mark.usefixtures("shared")
def test_sandia_curves_agree_at_stc(known, procedure):
    assert sandia_spread(replace(SANDIA_KNOWN[known], procedure=procedure)) <= 0.03


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_modules_come_back_to_their_rating(name):
    assert model_error(name, Reference(module=name)) < 0.025
    assert model_error(name, Reference()) < 0.03


@procedures
@pytest.mark.parametrize(("light", "heat"), [(150, 10), (400, 65), (1150, 55)])
def test_every_key_point_is_translated(light, heat, procedure):
    stc = translate(*curve(PERC.at(light, heat)), light, heat, replace(NAMED, procedure=procedure))
    assert stc.procedure == (procedure or 2)
    assert stc.voc == pytest.approx(PERC.reference.voc, rel=0.005)
    assert stc.isc == pytest.approx(PERC.reference.current(0), rel=0.002)
    assert stc.performance == pytest.approx(1, abs=0.015)
    assert stc.assumed == ()


@pytest.mark.parametrize(
    "reference", [NAMED, Reference(), Reference(cells=72), Reference(procedure=1)]
)
@pytest.mark.parametrize("faulty", [shaded, shorted, resistive, leaky])
def test_a_fault_keeps_its_size(faulty, reference):
    v, i = faulty(PERC.reference)
    stc = translate(*faulty(PERC.at(500, 55)), 500, 55, reference)
    assert stc.pmp == pytest.approx(np.max(v * i), rel=0.025)


def test_assumptions_are_named_and_half_cells_understood():
    def known(**values):
        return translate(*curve(PERC.at(800, 50)), 800, 50, Reference(**values))

    assert (known().assumed, known().performance) == (("alpha_sc", "beta_voc"), None)
    assert (known(cells=72).assumed, known(cells=72).procedure) == (("alpha_sc",), 4)
    assert known(cells=144) == known(cells=72)
    assert known(module="perc-550", nameplate=600).performance == pytest.approx(0.91, abs=0.02)


@pytest.mark.parametrize(
    ("light", "heat"), [(None, 25), (800, None), (0, 25), (math.nan, 25), (800, 298)]
)
def test_without_usable_conditions_only_the_reference_can_help(light, heat):
    v, i = curve(PERC.reference)
    given = {"voc": v[-1], "isc": i[0], "irradiance": light, "temperature": heat}
    assert to_stc(v, i, fit=fit_diode(v, i), reference=NAMED, **given) is None
    stated = Reference(irradiance=1000, temperature=25)
    stc = to_stc(v, i, fit=fit_diode(v, i), reference=stated, **given)
    assert stc.pmp == pytest.approx(np.max(v * i))


@pytest.mark.parametrize(
    "values",
    [
        {"irradiance": math.nan},
        {"irradiance": 0},
        {"temperature": 298},
        {"procedure": 3},
        {"alpha_sc": 0.05},
        {"beta_voc": 0.12},
        {"cells": 1.5},
        {"cells": 2, "substrings": 3},
        {"nameplate": math.inf},
    ],
)
def test_impossible_values_are_refused_by_option(values):
    with pytest.raises(DcuError, match="--" + next(iter(values)).split("_")[0]):
        Reference(**values)


def test_options_arrive_as_one_reference_that_survives_json():
    @click.command()
    @reference_options
    @click.option("--other", default="kept")
    def command(other, reference):
        click.echo(json.dumps([other, asdict(reference)]))

    printed = CliRunner().invoke(command, "--module perc-550 --beta -0.13 --procedure 4").output
    other, values = json.loads(printed)
    assert (other, Reference(**values)) == ("kept", replace(NAMED, beta_voc=-0.13, procedure=4))
    error = CliRunner().invoke(command, "--module perc-55").exception
    assert isinstance(error, DcuError)
    assert "did you mean 'perc-550'" in str(error)
