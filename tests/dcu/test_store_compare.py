import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from dcu.cli import main
from dcu.core.faults import Kind
from dcu.core.results import Finding
from dcu.methods.scan.result import Result
from dcu.site.compare import compare
from dcu.store.records import new_record
from dcu.store.store import Store


def scan(uids, light=1.0, weak=None, findings=(), ohms=None):
    panels = [
        {"position": k, "uid": uid, "isc": 10 * light, "pmp": light * (360 if uid == weak else 400)}
        for k, uid in enumerate(uids, 1)
    ]
    links = [
        {"link": k, "resistance": (ohms or {}).get(k, 0.01), "uncertainty": 0.003}
        | {"detection_floor": 0.02}
        for k in range(len(uids) + 1)
    ]
    panels = [panel | {"source": "own"} for panel in panels]
    return replace(Result.from_json({"panels": panels, "links": links}), findings=tuple(findings))


def test_less_light_is_not_taken_for_a_loss():
    result = compare(scan("abcde"), scan("abcde", light=0.5, weak="c"))
    assert result.basis == "measured"
    assert [(p.uid, p.against_peers) for p in result.panels if p.notable] == [
        ("c", pytest.approx(-0.1))
    ]
    assert "-50.0 %, which light alone can do" in result.warnings[0]


def test_panels_and_their_findings_are_followed_by_uid():
    before = scan("abcd", weak="a", findings=[Finding.of(Kind.SOILING, "", panel=1)])
    after = scan("cbax", weak="a", findings=[Finding.of(Kind.SOILING, "", panel=3)])
    result = compare(before, after)
    assert [(p.uid, p.position_before, p.position_after, p.change) for p in result.panels] == [
        ("c", 3, 1, 0),
        ("b", 2, 2, 0),
        ("a", 1, 3, 0),
        ("x", None, 4, None),
        ("d", 4, None, None),
    ]
    assert [group for group, found in result.findings.items() if found] == ["remaining"]


def test_silent_pvm_is_not_a_replaced_panel():
    result = compare(scan("abc"), scan(["a", None, "c"], weak="-"))
    assert [(p.uid, p.position_after) for p in result.panels] == [("a", 1), ("b", 2), ("c", 3)]


def test_link_is_marked_only_beyond_its_uncertainty():
    links = compare(scan("abc"), scan("abc", ohms={1: 0.02, 2: 0.04})).links
    assert [link.link for link in links if link.notable] == [2]
    assert (links[2].change, links[2].uncertainty) == pytest.approx((0.03, 0.003 * 2**0.5))


@pytest.mark.parametrize(("ohms", "group"), [(0.01, "gone"), (None, "unchecked")])
def test_finding_is_gone_only_if_it_could_have_been_seen(ohms, group):
    loose = Finding.of(Kind.LOOSE_CABLE, "", link=1)
    result = compare(scan("abc", findings=[loose], ohms={1: 0.15}), scan("abc", ohms={1: ohms}))
    assert result.findings[group] == [loose]


def test_two_strings_share_no_home_run():
    loose = Finding.of(Kind.LOOSE_CABLE, "", link=0)
    for later in ([], [loose]):
        result = compare(scan("abcd", findings=[loose]), scan("wxyz", findings=later))
        assert result.findings == {"new": later, "remaining": [], "gone": [], "unchecked": [loose]}
        assert (result.why_unchecked, result.links) == (("it was of other panels",), ())


def test_shade_is_not_gone_at_dusk():
    shade = Finding.of(Kind.SHADING, "", panel=2)
    result = compare(scan("abcd", findings=[shade]), scan("abcd", light=0.05))
    assert (result.findings["gone"], result.findings["unchecked"]) == ([], [shade])


def test_last_two_scans_of_the_latest_string_are_compared_at_stc(tmp_path):
    path = Path(shutil.copy(Path(__file__).parent / "data" / "store-v1.sqlite", tmp_path))
    with Store(path) as store:
        first = store.record(store.entry(1))
        later = store.entry(2).time
        store.save(new_record("scan", "Shed", "1", first.result, first.raw, first.entry.time))
        store.save(new_record("other", "Barn", "1", first.result, {}, later))

    def dcu(*arguments):
        return CliRunner().invoke(main, ["compare", *arguments, "--store", str(path)])

    outcome = dcu("--json", "--site", "Barn")
    result = json.loads(outcome.stdout)
    assert (outcome.exit_code, result["before"]["scan"], result["after"]["scan"]) == (1, 1, 2)
    assert (result["basis"], result["median_change"]) == ("stc", pytest.approx(0, abs=0.01))
    assert [p["position_after"] for p in result["panels"] if p["notable"]] == [4]
    assert [k["change"] for k in result["links"] if k["notable"]] == pytest.approx([0.15], abs=0.01)
    assert "light differed" in result["warnings"][0]
    assert "0 new, 2 gone" in dcu("2", "1").stdout
    assert "the only one" in dcu("3").stderr
    assert "only scans" in dcu("1", "4").stderr
