import pytest

from benchmarks._ac import analyse
from pvm_sim.scenario import ScenarioError, load_scenario, parse_scenario
from pvm_sim.truth import truth


def panel(module, *faults):
    scenario = parse_scenario({"string": {"panels": 1, "module": module}, "fault": list(faults)})
    return truth(scenario)["panels"][0]


@pytest.mark.parametrize(
    ("module", "published"),
    [
        ("thesis-300", {"voc": 40.45, "isc": 9.91, "pmp": 307}),
        ("boost-60", {"voc": 21.1, "isc": 3.8}),
    ],
)
def test_the_panels_have_their_papers_ratings(module, published):
    curve = panel(module)
    assert {name: curve[name] for name in published} == pytest.approx(published, rel=0.01)


@pytest.mark.parametrize(("kind", "left"), [("line_to_line", 50 / 60), ("open_substring", 2 / 3)])
def test_lost_cells_take_their_share_of_the_voltage(kind, left):
    healthy, faulty = panel("thesis-300"), panel("thesis-300", {"kind": kind})
    assert faulty["voc"] == pytest.approx(left * healthy["voc"], rel=1e-3)
    assert faulty["isc"] == pytest.approx(healthy["isc"], rel=1e-2)


def test_the_ac_netlist_stands_at_maximum_power(pvm_sim, ngspice):
    """There the slope of the curve equals V / I."""
    best = truth(load_scenario("thesis"))["panels"][0]
    rows = analyse(pvm_sim("netlist", "thesis", "--ac").stdout)
    assert rows[[0, -1], 0] == pytest.approx([50, 90e3], rel=0.05)
    assert rows[0, 1] == pytest.approx(best["vmp"] / best["imp"], rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--duty 0.5", "needs --ac"),
        ("--ac --duty nan", "from 0 to 1"),
        ("--ac --duty 0.1", "draws nothing"),
        ("--ac --panel 2", "from 0 to 1"),
        ("--ac --current 20", "Isc"),
        ("--ac --current 2 --duty 0.5", "whole string"),
    ],
)
def test_an_impossible_operating_point_is_explained(refusal, arguments, cause):
    assert cause in refusal("netlist", "thesis", *arguments.split())


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"converter": {"panel": 25}}, "outside the string"),
        ({"converter": {"panel_sensor": "no"}}, "true or false"),
        ({"converter": {"output_voltage": 60, "load_resistance": 5}}, "not both"),
        ({"fault": [{"kind": "line_to_line", "cells": 25}]}, "more than a substring's 24"),
    ],
)
def test_an_impossible_scenario_is_explained(document, cause):
    with pytest.raises(ScenarioError, match=cause):
        parse_scenario(document)
