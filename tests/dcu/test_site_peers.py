import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from dcu.cli import main
from dcu.site.peers import weak_among, weak_strings
from dcu.store.levels import Level
from dcu.store.records import SCAN, Place, new_record
from dcu.store.store import Store

WEAK = Path(__file__).parent / "data" / "sites" / "one-weak-string.toml"
ENTRY = new_record(SCAN, "s", "", {"status": "healthy"}, {}, datetime(2026, 6, 1, tzinfo=UTC)).entry


def visit(scenario, store, *more):
    words = ["site", "--sim", str(scenario), "--json", "--store", str(store), *more]
    run = CliRunner().invoke(main, words, catch_exceptions=False)
    return run.exit_code, json.loads(run.stdout)


def power(string):
    return sum(panel["pmp"] for panel in string["panels"])


def weak(currents, volts=None, module=None, translated=True):
    """The numbers of the weak ones, among strings of 24 panels with that share of the current."""
    levels = {}
    for k, share in enumerate(currents):
        voc = volts[k] if volts else 49.6
        pmp = 0.79 * voc * 14 * share
        level = Level(24, pmp, voc, 14 * share, pmp, translated, 0.0, module)
        levels[replace(ENTRY, string=str(k))] = level
    return sorted(int(entry.string) for entry in weak_among(levels))


def test_string_that_is_weak_throughout_is_on_the_work_list(tmp_path):
    status, site = visit(WEAK, path := tmp_path / "store")
    (job,) = site["work_list"]
    assert (status, site["status"]) == (1, "findings")
    assert (job["channel"], job["kind"], job["severity"]) == (4, "weak_string", "major")
    assert job["evidence"]["fraction"] == pytest.approx(0.25, abs=0.01)
    assert "tilt or direction" in job["message"]
    lost = power(site["strings"][0]) - power(site["strings"][3])
    assert job["lost_watts"] == pytest.approx(lost, rel=0.03)

    def from_the_store():
        with Store(path) as store:
            return {e.string: f.message for e, f in weak_strings(store, store.entries()).items()}

    assert from_the_store() == {"4": job["message"]}
    CliRunner().invoke(main, ["scan", "--sim", "too-dark", "--string", "4", "--store", str(path)])
    assert from_the_store() == {"4": job["message"]}
    with closing(sqlite3.connect(path, isolation_level=None)) as raw:
        raw.execute("DELETE FROM levels")  # As in a store that was migrated.
        assert from_the_store() == {"4": job["message"]}
        raw.execute("DELETE FROM documents")
        assert from_the_store() == {"4": job["message"]}
    with Store(path) as store:
        store.set_places("default", [Place(None, string="4", position=1, module_type="410 W")])
    assert from_the_store() == {}


@pytest.mark.parametrize("options", [(), ("--module", "perc-550")])
def test_loss_is_counted_once(tmp_path, options):
    fault = '[[channel.fault]]\nkind = "shorted_bypass"\npanel = 2\n'
    (scenario := tmp_path / "site.toml").write_text(f"{WEAK.read_text()}\n{fault}")
    _, site = visit(scenario, tmp_path / "store", "--channels", "2-4", *options)
    assert {job["channel"] for job in site["work_list"]} == {4}
    lost = power(site["strings"][0]) - power(site["strings"][2])
    assert 0.85 * lost < sum(job["lost_watts"] for job in site["work_list"]) < 1.05 * lost


@pytest.mark.parametrize("seed", [1, 2])
def test_sound_strings_of_any_length_light_and_heat_are_not_flagged(tmp_path, seed):
    """Each is scanned alone, so that its sensors have errors of their own."""
    generator = np.random.default_rng(seed)
    for k, soiled in enumerate([0, 0, 0, 0, 0.2]):
        count = generator.integers(4, 9)
        light, heat = generator.uniform(450, 1050), generator.uniform(15, 60)
        text = f"seed = {10 * seed + k}\n[conditions]\nirradiance = {light}\ntemperature = {heat}\n"
        text += f"[string]\npanels = {count}\nmismatch = 0.02\n"
        for panel in range(1, count + 1) if soiled else ():
            text += f'[[fault]]\nkind = "soiling"\npanel = {panel}\nfraction = {soiled}\n'
        (scenario := tmp_path / "string.toml").write_text(text)
        words = ["scan", "--sim", scenario, "--string", k, "--store", tmp_path / "store"]
        CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    with Store(tmp_path / "store") as store:
        ((entry, finding),) = weak_strings(store, store.entries()).items()
    assert entry.string == "4"
    assert abs(finding.number("fraction") - 0.2) < 3 * finding.number("uncertainty")


@pytest.mark.parametrize(("strings", "sites"), [(2, 500), (5, 500), (40, 100), (2000, 3)])
def test_sensor_errors_seldom_flag_a_site_of_any_size(strings, sites):
    generator = np.random.default_rng(strings)
    flagged = sum(bool(weak(generator.normal(1, 0.022, strings))) for _ in range(sites))
    assert flagged <= sites / 100


def test_a_tenth_of_a_plant_is_found_weak():
    currents = np.random.default_rng(1).normal(1, 0.022, 1000)
    currents[::10] *= 0.78
    assert weak(currents) == list(range(0, 1000, 10))


def test_other_types_are_no_peers():
    assert weak([1, 1, 1, 1], [49.6, 49.6, 49.6, 41.3]) == []
    assert weak([1, 1, 1, 0.8, 0.6], [49.6, 49.6, 49.6, 37.2, 37.0]) == [4]
    two_types = [1, 1, 1, 1, 0.8, 0.8, 0.81]
    assert weak(two_types) == []
    assert weak(two_types, module="one type") == [4, 5, 6]


def test_more_is_allowed_without_sensors():
    assert weak([1, 1, 1, 0.86]) == [3]
    assert weak([1, 1, 1, 0.86, 0.7], translated=False) == [4]
