"""One fault has one severity and one job, whichever method finds it and in whatever light."""

import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

import dcu
from benchmarks._methods import diagnose
from benchmarks._scans import sweep_only
from dcu.cli import main
from dcu.core.faults import CATALOGUE, Kind, Rating, Size
from dcu.core.results import Alternative, Finding
from dcu.core.work import Source, work_list
from dcu.output.blocks import Callout, Facts
from dcu.site.report.compose import compose
from dcu.store.records import Selection
from dcu.store.store import Store
from scans import fault, string

SOUND = '[conditions]\nirradiance = {}\n[string]\npanels = 4\nmodule = "perc-550"\n'
BOX = '[[fault]]\nkind = "series_resistance"\npanel = 1\nresistance = 0.25\n'


@pytest.mark.parametrize("light", [1000, 400])
def test_a_bad_junction_box_is_one_critical_job_to_every_method(tmp_path, light):
    sound, sick, path = tmp_path / "sound.toml", tmp_path / "sick.toml", tmp_path / "s.db"
    sound.write_text(SOUND.format(light))
    sick.write_text(SOUND.format(light) + BOX)
    here = dcu.Destination(store=path)
    dcu.impedance(f"sim://{sound}", save=here)
    results = [how(f"sim://{sick}", save=here) for how in (dcu.scan, dcu.track, dcu.impedance)]
    for result in results:
        assert [(f.kind, f.panel, f.severity) for f in result.findings] == [
            ("series_resistance", 1, "critical")
        ]
    with Store(path) as store:
        blocks = compose(store, Selection()).blocks
    verdict, job = (block for block in blocks if isinstance(block, Callout))
    assert verdict.title.startswith("1 fault found")
    assert [label for label, _ in job.lines].count("Also") == 2
    totals = next(block for block in blocks if isinstance(block, Facts))
    lost = next(float(value.split()[0]) for value, name in totals.items if "lost" in name)
    # 0.25 Ω at 13.1 A in full sun.
    assert lost == pytest.approx(0.25 * (13.1 * light / 1000) ** 2, rel=0.15)


@pytest.mark.parametrize(
    ("sick", "severity"),
    [
        (fault("loose_cable", link=3, resistance=0.07), "critical"),
        (fault("hot_spot", panel=3, fraction=0.5, resistance=3), "critical"),
        (fault("shunt", panel=3, resistance=20), "major"),
        (fault("soiling", panel=3, fraction=0.12), "minor"),
    ],
)
@pytest.mark.parametrize("light", [1000, 400])
def test_the_light_does_not_change_a_severity(sick, severity, light):
    result = diagnose(sweep_only(string(sick, conditions={"irradiance": light})))
    assert [(f.kind, f.severity) for f in result.findings] == [(sick["kind"], severity)]


def test_sizes_at_the_rated_current_are_as_worked_out_by_hand():
    rating = Rating.of(isc=5.0, voc=50.0, irradiance=500)
    assert (rating.current, rating.voltage) == pytest.approx((9.4, 41.5))
    assert rating.in_series(0.1).heat == pytest.approx(8.836)
    assert rating.across(1 / 50).loss == pytest.approx(0.0883, abs=1e-4)
    # The cell gives 8 A in full sun, and its 5 Ω carry 1.4 A at 7 V.
    assert rating.weak_cell(4.0, 5.0, 1 / 3).heat == pytest.approx(7 * 9.4)
    # With 2 A, the bypass diode holds it at 13.83 V.
    assert rating.weak_cell(1.0, 5.0, 1 / 3).heat == pytest.approx(13.83 * 4.767, rel=1e-3)


def on(panel, kind, watts=None, heat=None, rival=None):
    others = [Alternative(rival, "")] if rival else []
    size = Size(heat, loss=0.01)
    return Finding.of(kind, "", size, panel=panel, lost_watts=watts, alternatives=others)


def test_only_the_same_fault_in_the_same_place_is_joined():
    scan = [on(3, Kind.SHADING, 30), on(3, Kind.SHUNT, 5), on(4, Kind.SHADING, 20)]
    spectrum = [on(3, Kind.HOT_SPOT, 50, heat=40, rival=Kind.SHADING), on(None, Kind.SHUNT, 9)]
    jobs = work_list([Source(scan, "A"), Source(spectrum, "A"), Source(scan[2:], "B")])
    assert [(j.source.string, j.kind, j.panels, j.severity, j.lost_watts) for j in jobs] == [
        ("A", "shading", (3,), "critical", 30),
        ("A", "shading", (4,), "minor", 20),
        ("B", "shading", (4,), "minor", 20),
        ("A", "shunt", (3,), "minor", 5),
    ]


def test_the_manual_has_every_kind_with_its_least_severity():
    page = (Path(__file__).parents[2] / "docs/reference/faults.md").read_text("utf-8")
    listed = dict(re.findall(r"^\| `(\w+)` \| (critical|major|minor) \|", page, re.MULTILINE))
    assert listed == {kind: CATALOGUE[kind].least for kind in Kind}


def test_stored_results_are_what_the_commands_show(tmp_path):
    here = dcu.Destination("Barn", "East", tmp_path / "s.db")
    made = [how("sim://paper", save=here) for how in (dcu.scan, dcu.transient)]
    assert dcu.scan("sim://paper").status == "healthy"
    records = list(dcu.stored(here.store, site="Barn"))
    assert [each.result.to_json() for each in records] == [each.to_json() for each in made]
    shown = CliRunner().invoke(main, ["show", "2", "--json", "--store", str(here.store)])
    (transient,) = dcu.stored(here.store, method="transient")
    assert transient.to_json() == json.loads(shown.stdout)


def test_a_file_is_not_measured_too():
    with pytest.raises(dcu.DcuError, match="not for a file"):
        dcu.track("sim://paper", file="points.csv")
