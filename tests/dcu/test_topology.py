from dataclasses import replace

import numpy as np
import pytest

from benchmarks._methods import diagnose
from benchmarks._scans import sweep_only
from dcu import Cabling
from dcu.fitting.topology.channels import fit_span, read_channels, regress
from dcu.fitting.topology.contacts import separate_contacts
from dcu.fitting.topology.gains import calibrate
from dcu.fitting.topology.graph import lay_out
from dcu.fitting.topology.resistance import link_resistances, reverse_voltages
from pvm_sim.truth import truth
from pvm_sim.world import World
from scans import fault, found, measure, scan, string

ROUGH = {"adc_gain_error": 0.01}


def loose(link, resistance):
    return fault("loose_cable", link=link, resistance=resistance)


def assert_curves(result, scenario, tolerance=0.02):
    real = truth(scenario)["panels"]
    assert [p.pmp for p in result.panels] == pytest.approx([p["pmp"] for p in real], rel=tolerance)


def test_regression_cancels_gains_and_offsets():
    current = np.linspace(0, 10, 30)
    low, high = 40 + 2 * np.log(10.1 - current), 40 + 2 * np.log(10.4 - current)
    span = low + high - 0.05 * current
    values, _ = regress(span + 0.3, np.array([1.02 * low, 0.97 * high + 0.1]), current)
    assert values[[0, 1, 3]] == pytest.approx([1 / 1.02, 1 / 0.97, 0.05], rel=2e-3)


def test_finding_says_where_how_much_and_isolate_first():
    scenario = string(loose(3, 0.15))
    (finding,) = (result := scan(scenario)).findings
    uids = [panel["uid"] for panel in truth(scenario)["panels"]]
    assert f"panel 3 (UID {uids[2]}) and panel 4 (UID {uids[3]})" in finding.message
    assert "from the negative end" in finding.message
    assert finding.action.startswith("Isolate the string")
    assert result.links[3].resistance == pytest.approx(0.16, abs=0.008)
    assert finding.lost_watts == pytest.approx(0.15 * 13.2**2, rel=0.08)


def test_uncertainties_are_honest_and_healthy_strings_stay_quiet():
    results = [diagnose(sweep_only(string(panels=12, seed=n, hardware=ROUGH))) for n in range(25)]
    sigmas = [(k.resistance - 0.01) / k.uncertainty for result in results for k in result.links]
    assert 0.92 < np.mean(np.abs(sigmas) < 2) < 0.99
    assert not any(result.findings for result in results)


def test_two_loose_links_side_by_side_are_both_named():
    result = scan(string(loose(3, 0.05), loose(4, 0.05), hardware=ROUGH))
    assert found(result) == {("loose_cable", 3), ("loose_cable", 4)}


def test_uncertainty_grows_beside_a_weak_panel():
    links = scan(string(fault("soiling", panel=3, fraction=0.6))).links
    assert links[3].uncertainty > 1.5 * links[5].uncertainty


@pytest.mark.parametrize("link", [0, 6])
def test_home_run_is_judged_against_its_length(link):
    cables = {"home_run_resistance": 0.15}
    assert found(scan(string(loose(link, 1.0), cables=cables))) == {("loose_cable", link)}
    measurement = measure(World(string(loose(link, 0.1), cables=cables)))
    assert found(diagnose(measurement)) == set()
    assert found(diagnose(measurement, Cabling(None, 30, 30))) == {("loose_cable", link)}


def test_declared_jumper_is_no_fault():
    measurement = measure(World(string(loose(2, 0.06))))
    assert found(diagnose(measurement)) == {("loose_cable", 2)}
    assert found(diagnose(measurement, Cabling(jumpers={2: 12}))) == set()


@pytest.mark.parametrize("ohms", [5, 100, 2e3, 1e5])
@pytest.mark.parametrize("link", [0, 2])
def test_joint_that_is_all_but_open_is_still_located(link, ohms):
    world = World(string(loose(link, ohms)))
    result = diagnose(measure(world))
    assert found(result) == {("loose_cable", link)}
    assert result.links[link].resistance == pytest.approx(ohms, rel=0.1)
    assert not any(board.firmware for board in world.boards)


@pytest.mark.parametrize("link", range(5))
def test_open_cable_is_placed(link):
    world = World(string(fault("open_cable", link=link), panels=4))
    result = diagnose(measure(world))
    assert (result.status, found(result)) == ("incomplete", {("open_cable", link)})
    assert [p.uid for p in result.panels] == [p["uid"] for p in truth(world.scenario)["panels"]]
    assert not any(board.firmware for board in world.boards)


def test_far_pvms_stay_awake_during_a_long_walk():
    result = scan(string(fault("open_cable", link=29), panels=30))
    assert (found(result), len(result.panels)) == ({("open_cable", 29)}, 30)


def test_two_breaks_need_the_panel_count():
    measurement = measure(World(string(*(fault("open_cable", link=k) for k in (1, 4)))))
    (finding,) = diagnose(measurement).findings
    assert finding.link == 1
    assert "2 panels from the positive end" in finding.alternatives[0].message
    result = diagnose(measurement, Cabling(panels=6))
    assert found(result) == {("open_cable", 1), ("open_cable", 4)}
    assert result.findings[0].evidence["unseen_panels"] == [2, 3, 4]
    assert [panel.uid is None for panel in result.panels] == [False, True, True, True, False, False]


@pytest.mark.parametrize("links", [[0], [2], [6], [1, 5], [0, 6], [2, 3]])
def test_broken_wires_keep_every_curve_in_order(links):
    scenario = string(*(fault("broken_wire", link=k) for k in links), loose(4, 0.08))
    result = scan(scenario)
    assert found(result) == {("loose_cable", 4), *(("broken_wire", k) for k in links)}
    assert [p.uid for p in result.panels] == [p["uid"] for p in truth(scenario)["panels"]]
    assert_curves(result, scenario)
    assert all(result.links[k].resistance is None and result.links[k].note for k in links)


def test_order_that_cannot_be_known_is_said_to_be_uncertain():
    result = scan(string(*(fault("broken_wire", link=k) for k in (1, 3, 5))))
    assert len({panel.uid for panel in result.panels}) == 6
    assert any("Positions are uncertain" in warning for warning in result.warnings)


def test_loose_link_behind_a_broken_wire_shows_in_the_strings_total():
    result = scan(string(fault("broken_wire", link=3), loose(3, 0.3)))
    assert found(result) == {("broken_wire", 3), ("loose_cable", 3)}


@pytest.mark.parametrize("dead", [[1], [3], [6], [2, 5]])
def test_dead_pvm_keeps_its_position_and_its_curve(dead):
    scenario = string(*(fault("dead_pvm", panel=k) for k in dead))
    result = scan(scenario)
    assert (result.status, found(result)) == ("findings", {("dead_pvm", k) for k in dead})
    assert [p.position for p in result.panels if p.source == "neighbour"] == dead
    assert_curves(result, scenario, tolerance=0.03)
    unjudged = {link.link for link in result.links if link.resistance is None and link.note}
    assert unjudged == {k - n for k in dead for n in (0, 1)}


def test_second_of_two_dead_pvms_has_no_curve():
    result = scan(string(fault("dead_pvm", panel=3), fault("dead_pvm", panel=4)))
    assert (result.status, found(result)) == ("incomplete", {("dead_pvm", 3), ("dead_pvm", 4)})
    assert [panel.source for panel in result.panels[1:5]] == ["own", "neighbour", "none", "own"]


def test_covered_panel_is_not_a_dead_pvm():
    assert found(scan(string(fault("soiling", panel=3, fraction=1.0)))) == {("shading", 3)}


@pytest.mark.parametrize("mismatch", [0, 0.015])
@pytest.mark.parametrize(("panel", "gain"), [(1, 0.9), (3, 0.5), (3, 1.1), (4, 0), (6, 1.5)])
def test_faulty_adc_is_outvoted(panel, gain, mismatch):
    scenario = string(fault("adc_fault", panel=panel, gain=gain), mismatch=mismatch)
    result = scan(scenario)
    assert found(result) == {("adc_fault", panel)}
    assert result.panels[panel - 1].source == "neighbour"
    assert_curves(result, scenario)


@pytest.mark.parametrize("link", [1, 3])
def test_joint_that_passes_only_the_wires_signals_is_an_open_cable(link):
    assert found(scan(string(loose(link, 1e9), panels=4))) == {("open_cable", link)}


@pytest.mark.parametrize(("panels", "gain"), [(4, 0.5), (4, 1.15), (5, 0.9)])
def test_faulty_adc_is_outvoted_on_a_short_string(panels, gain):
    result = scan(string(fault("adc_fault", panel=3, gain=gain), panels=panels))
    assert found(result) == {("adc_fault", 3)}


def test_loose_links_are_all_named_when_they_are_the_majority():
    result = scan(string(loose(2, 2.0), loose(3, 1.0), loose(4, 3.0), panels=5))
    assert found(result) == {("loose_cable", 2), ("loose_cable", 3), ("loose_cable", 4)}


def reversed_panels(measurement):
    graph = lay_out(measurement, None)
    channels, _ = separate_contacts(read_channels(graph, measurement))
    fits = {link: fit for link in graph.links if (fit := fit_span(channels, link))}
    gains = calibrate(graph, measurement, channels, fits)
    return reverse_voltages(channels, gains, link_resistances(graph, fits, gains))


def test_sound_bypass_diodes_show_no_reverse_voltage():
    dirty = (fault("soiling", panel=k, fraction=0.5) for k in (1, 3, 4, 5))
    assert reversed_panels(sweep_only(string(*dirty, loose(3, 1.0), panels=8))) == {}


def wiring(result):
    return {each for each in found(result) if each[0] in ("loose_cable", "adc_fault")}


@pytest.mark.parametrize("panel", [1, 3])
def test_open_bypass_is_a_reverse_voltage_and_no_loose_cable(panel):
    faults = fault("open_bypass", panel=panel), fault("shading", panel=panel, fraction=0.8)
    measurement = measure(World(string(*faults, cables={"layout": "half-cut"})))
    # At short circuit it takes what the other five give, at a fifth of their current.
    assert reversed_panels(measurement) == {panel: pytest.approx(-5 * 48, rel=0.1)}
    assert wiring(diagnose(measurement)) == set()


def test_shaded_row_that_settles_slowly_is_no_fault_of_the_wiring():
    roof = {"layout": "full", "dust": True}
    scenario = string(fault("row_shade", panel=2), cables=roof, hardware=ROUGH, panels=8)
    measurement = measure(World(scenario))
    assert wiring(diagnose(measurement)) == set()
    assert reversed_panels(measurement) == {}


@pytest.mark.parametrize("link", [0, 3, 6])
def test_oxide_film_is_found_by_its_fixed_drop(link):
    scenario = string(fault("oxide_film", link=link), hardware=ROUGH)
    (finding,) = (result := scan(scenario)).findings
    assert (finding.kind, finding.link) == ("loose_cable", link)
    assert "at any current" in finding.message
    assert finding.evidence["drop_v"] == pytest.approx(0.4, abs=0.07)
    assert finding.lost_watts == pytest.approx(0.4 * 13.2, rel=0.2)
    assert_curves(result, scenario)


@pytest.mark.parametrize(("link", "share"), [(0, 0.3), (3, 0.1), (3, 0.6), (6, 0.3)])
def test_flickering_contact_is_critical_and_spoils_nothing_else(link, share):
    scenario = string(fault("flickering_contact", link=link, fraction=share), hardware=ROUGH)
    (finding,) = (result := scan(scenario)).findings
    assert (finding.kind, finding.link, finding.severity) == ("loose_cable", link, "critical")
    assert "may arc" in finding.message
    assert finding.evidence["heat_w"] == pytest.approx(0.5 * 13.2**2, rel=0.08)
    assert finding.lost_watts == pytest.approx(share * 0.5 * 13.2**2, abs=15)
    expected = [0.51 if k == link else 0.01 for k in range(7)]
    assert [k.resistance for k in result.links] == pytest.approx(expected, abs=0.015)
    assert_curves(result, scenario)


@pytest.mark.parametrize("channel", ["own", "span"])
@pytest.mark.parametrize("volts", [-3, 3])
def test_board_that_misreads_now_and_then_is_no_flickering_contact(channel, volts):
    measurement = sweep_only(string())
    (stretch,) = measurement.stretches
    pvms = list(stretch.pvms)
    read = getattr(pvms[2], channel).copy()
    read[3::7] += volts
    pvms[2] = replace(pvms[2], **{channel: read})
    measurement = replace(measurement, stretches=(replace(stretch, pvms=tuple(pvms)),))
    assert separate_contacts(read_channels(lay_out(measurement, None), measurement))[1] == {}
