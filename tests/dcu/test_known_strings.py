"""What the store knows of a string: which panels it has, and what was said of it."""

import json
from dataclasses import replace
from functools import cache

import pytest
from click.testing import CliRunner

import dcu as api
from dcu.cli import main
from dcu.core.options import Cabling, Reference
from dcu.methods.known.past import Earlier, Mark, same_panels
from dcu.methods.known.said import recall
from dcu.methods.measuring import Destination, Measuring
from dcu.methods.scan.method import METHOD
from dcu.methods.scan.readings import ScanReadings
from dcu.store.records import new_record
from dcu.store.store import Store
from pvm_sim.world import World
from scans import fault, measure, scan_record, string

A1, B2 = (f"--site Depot --string {name}" for name in ("A1", "B2"))
SCENARIO = "seed = {}\n[conditions]\nirradiance = {}\ntemperature = 40\n[string]\npanels = 12\n"
LOOSE = '[[fault]]\nkind = "loose_cable"\nlink = 7\nresistance = 0.06\n'


@pytest.fixture
def dcu(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DCU_STORE", str(tmp_path / "store.sqlite"))
    (tmp_path / "loose.toml").write_text(SCENARIO.format(5, 850) + LOOSE)
    (tmp_path / "dim.toml").write_text(SCENARIO.format(5, 500) + LOOSE)
    (tmp_path / "mended.toml").write_text(SCENARIO.format(5, 850))
    (tmp_path / "other.toml").write_text(SCENARIO.format(6, 850))

    def run(command):
        outcome = CliRunner().invoke(main, command.split(), catch_exceptions=False)
        outcome.words = " ".join(outcome.stdout.split())
        outcome.json = json.loads(outcome.stdout) if "--json" in command else None
        return outcome

    return run


@cache
def measured(seed):
    return measure(World(string(fault("loose_cable", link=2, resistance=0.06), seed=seed)))


@pytest.fixture
def conclude(tmp_path):
    """As a scan of the string with that seed, whose link 2 has 14 m of cable."""

    def run(seed=1, cabling=None, module=None, name="A1", site="Depot", **keys):
        to = Destination(site, name, tmp_path / "store.sqlite", **keys)
        readings = ScanReadings(measured(seed), cabling or Cabling(), Reference(module))
        return Measuring("", None, to, save=True).conclude(METHOD, readings, False).to_json()

    return run


def remembered(document):
    return {(s["name"], s.get("link")): s["value"] for s in document.get("remembered", [])}


def test_other_panels_do_not_make_the_named_string_healthy(dcu):
    dcu(f"scan --sim loose.toml {A1}")
    outcome = dcu(f"scan --sim other.toml {A1}")
    assert outcome.exit_code == 3
    assert outcome.stdout.splitlines()[-1] == "Incomplete. These are other panels, not string A1."
    for again in ("", "--rediagnose"):
        shown = dcu(f"show 2 --json {again}").json
        assert (shown["status"], shown["other_string"]["string"]) == ("incomplete", None)
    assert "another string was scanned" in dcu("history").words

    found = dcu("compare --json").json["findings"]
    assert (found["gone"], [f["link"] for f in found["unchecked"]]) == ([], [7])
    assert "0 gone, 0 still there, 1 not checked" in dcu("compare").words
    assert dcu(f"scan --sim mended.toml {A1}").exit_code == 0
    assert [f["link"] for f in dcu("compare 1 3 --json").json["findings"]["gone"]] == [7]


def test_link_is_not_gone_after_a_scan_in_the_dark(dcu):
    dcu(f"scan --sim loose.toml {A1}")
    dcu(f"scan --sim too-dark {A1}")
    found = dcu("compare --json").json["findings"]
    assert (found["gone"], [f["link"] for f in found["unchecked"]]) == ([], [7])


def test_jumper_is_said_once(dcu):
    assert dcu(f"scan --sim loose.toml {A1} --jumper 7:14").exit_code == 0
    outcome = dcu(f"scan --sim loose.toml {A1} --record roof.rec")
    assert outcome.exit_code == 0
    assert "Remembered of string A1, and used: --jumper 7:14." in outcome.words
    assert dcu("show --json").json["remembered"] == [
        {"name": "jumpers", "value": 14, "link": 7, "scan": 1}
    ]
    assert dcu("show --rediagnose").exit_code == 0
    assert dcu(f"scan --sim loose.toml {A1} --no-save").exit_code == 0
    assert dcu(f"scan --replay roof.rec {A1}").exit_code == 1
    assert dcu(f"scan --sim loose.toml {A1} --forget jumper").exit_code == 1


def test_severity_does_not_follow_the_light(dcu):
    scans = (dcu(f"scan --sim {name}.toml {A1} --json").json for name in ("loose", "dim"))
    assert [f["severity"] for scan in scans for f in scan["findings"]] == ["critical"] * 2


def test_site_the_other_methods_and_the_api_remember(dcu):
    dcu(f"scan --sim loose.toml {A1} --jumper 7:14 --module perc-550 --panels 12")
    site = dcu("site --sim loose.toml --site Depot --channels 1=A1")
    assert site.exit_code == 0
    assert "--module perc-550 --panels 12 --jumper 7:14" in site.stderr
    track = dcu(f"track --sim loose.toml {A1} --periods 0 --json").json
    assert remembered(track) == {("module", None): "perc-550"}
    transient = dcu(f"transient --sim loose.toml {A1} --json").json
    assert remembered(transient) == {("panels", None): 12}
    result = api.scan("sim://loose.toml", save=api.Destination("Depot", "A1"))
    assert (result.status, "--jumper 7:14" in result.warnings[-1]) == ("healthy", True)

    swapped = dcu("site --sim other.toml --site Depot --channels 1=A1")
    assert (swapped.exit_code, "not string A1" in swapped.words) == (3, True)


def test_usual_cross_section_overrides_when_it_is_typed(dcu):
    dcu(f"scan --sim mended.toml {A1} --cross-section 6 --home-run 10:20")
    assert remembered(dcu(f"scan --sim mended.toml {A1} --cross-section 4 --json").json) == {
        ("negative_home_run", None): 10,
        ("positive_home_run", None): 20,
    }


def test_known_string_is_named_and_judged_by_what_was_said_of_it(conclude):
    conclude(1, Cabling(panels=6), "perc-550")
    conclude(2, Cabling(jumpers={2: 14}), name="East roof", site="Barn")
    for _ in range(2):  # Doing it again does not make it right.
        stray = conclude(2, Cabling(negative_home_run=5))
        other = stray["other_string"]
        assert (other["site"], other["string"], other["scan"]) == ("Barn", "East roof", 2)
        assert '--site Barn --string "East roof"' in other["action"]
        assert (stray["status"], stray["findings"]) == ("incomplete", [])
        assert remembered(stray) == {("jumpers", 2): 14}
    right = conclude(1)
    assert "other_string" not in right
    assert remembered(right) == {("module", None): "perc-550", ("panels", None): 6}


def test_fault_of_another_string_says_whose_it_is(conclude):
    conclude(1)
    conclude(2, name="B2")
    [finding] = conclude(2)["findings"]
    assert finding["message"].startswith("These are the panels of string B2, not string A1. Loose")


def test_new_name_for_known_panels_is_doubted_and_stays_free(dcu):
    dcu(f"scan --sim mended.toml {A1}")
    outcome = dcu(f"scan --sim mended.toml {B2}")
    assert outcome.output.splitlines()[-1] == (
        "These are the panels of string A1, so string B2 may not have been measured."
    )
    assert "other_string" not in dcu(f"scan --sim other.toml {B2} --json").json


def test_rebuilt_string_starts_afresh(conclude):
    conclude(1, Cabling(jumpers={2: 14}))
    assert conclude(2, new_panels=True)["status"] == "findings"
    assert conclude(2).keys().isdisjoint({"other_string", "remembered"})
    assert conclude(1)["other_string"]["certain"]


def test_new_value_overrides_and_what_is_forgotten_stays_so(conclude):
    conclude(1, Cabling(6, jumpers={2: 14, 4: 3}), "perc-550")
    conclude(1, Cabling(jumpers={2: 15}), forget="module")
    assert remembered(conclude()) == {("panels", None): 6, ("jumpers", 2): 15, ("jumpers", 4): 3}
    conclude(1, Cabling(jumpers={4: 0}))
    assert remembered(conclude()) == {("panels", None): 6, ("jumpers", 2): 15}
    conclude(1, module="perc-550", forget=["all"])
    assert remembered(conclude()) == {("module", None): "perc-550"}


def test_nothing_is_assumed_of_a_string_without_a_name(conclude):
    conclude(1, Cabling(jumpers={2: 14}), name="1", site="default")
    for seed in (1, 2):
        assert conclude(seed, name="1", site="default")["status"] == "findings"


def test_what_was_said_comes_with_a_merge_of_unmarked_scans(dcu, conclude, tmp_path):
    with Store(tmp_path / "old.sqlite", create=True) as old:
        old.save(scan_record("Depot", "A1", measured(1), Cabling(jumpers={2: 14})))
        old.save(scan_record("Depot", "A1", measured(2), Cabling(panels=7)))
        old.save(scan_record("Depot", "A1", measured(1)))
    dcu("merge old.sqlite")
    assert remembered(conclude()) == {("jumpers", 2): 14}


def test_damaged_past_does_not_lose_the_measurement(conclude, tmp_path, caplog):
    with Store(tmp_path / "store.sqlite", create=True) as store:
        record = scan_record("Depot", "A1", measured(1))
        store.save(replace(record, raw={"cabling": {"jumpers": {"x": 1}}}))
    assert conclude()["scan"] == 2
    assert "is damaged" in caplog.text


def test_bad_things_to_forget_are_refused(dcu):
    with pytest.raises(api.DcuError, match="cannot forget 'jumpers'"):
        Destination(forget=["jumpers"])
    assert dcu("scan --sim loose.toml --forget cable").exit_code == 2
    assert "--forget is for --port" in dcu("track points.csv --forget all").stderr


def roster(uids):
    return {uid: k for k, uid in enumerate(uids, 1) if uid != "?"}


@pytest.mark.parametrize(
    ("then", "now", "same"),
    [
        ("abcdefgh", "hgfedcba", True),
        ("abcdefgh", "aXcdYfgh", True),
        ("abc", "XbY", True),
        ("abcdefgh", "ab??????", True),
        ("abcdefgh", "STUaVWXY", False),
        ("abc", "XYZ", False),
        ("ab", "XY", None),
        ("abcdefgh", "", None),
    ],
)
def test_repairs_and_the_other_end_make_no_other_string(then, now, same):
    assert same_panels(roster(then), roster(now)) is same


@pytest.mark.parametrize(
    ("now", "link", "home_run"),
    [
        ("abcdefg", 2, "negative"),
        ("aXYdefg", 2, "negative"),
        ("a?cdefg", 2, "negative"),
        ("afcdebg", 2, "negative"),
        ("acbdefg", 2, "negative"),
        ("bcdefg", 1, "negative"),
        ("XabYdefg", 3, "negative"),
        ("gfedcba", 5, "positive"),
        ("gfedXYa", 5, "positive"),
    ],
)
def test_cables_stay_where_they_lie(now, link, home_run):
    entry = new_record("scan", "Depot", "A1", {"status": "healthy"}, {}).entry
    cabling = {"jumpers": {"2": 14.0}, "negative_home_run": 30.0}
    said = recall([Earlier(entry, roster("abcdefg"), Mark(), cabling, {})], roster(now), ())
    assert [each.key for each in said] == [f"{home_run}_home_run", f"jumpers:{link}"]
