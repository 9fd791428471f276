"""The stores, recordings and files of release 850482a give the answers that they gave then."""

from pathlib import Path

import pytest

from release import cases
from release.compare import changed, lost_fields, moved
from release.observe import answer, exported, key_points, ports, run


@pytest.mark.parametrize("line", cases.STORED)
def test_stored_documents_are_printed_whole(release, line):
    assert changed(release["answers"][line], answer(line)) == []


@pytest.mark.parametrize("line", cases.RECOMPUTED)
def test_same_input_gives_the_same_findings_and_numbers(release, line):
    then, now = release["answers"][line], answer(line.format(uid=release["uid"]))
    if "--replay" in line:  # It is stamped with the time at which it runs.
        for document in (then["json"], now["json"]):
            for scan in document.get("strings", [document]):
                scan["time"] = type(scan["time"]).__name__
    assert not (differences := moved(then, now)), "\n".join(differences)


@pytest.mark.parametrize("line", cases.FIELDS_ONLY)
def test_json_fields_remain(release, line):
    assert lost_fields(release["answers"][line], answer(line)) == []


def test_ports_keep_their_fields(release):
    assert release["ports"]["json"]["ports"]
    assert lost_fields(release["ports"], ports()) == []


@pytest.mark.parametrize("line", [*cases.STORED, "dcu compare 1 2", "dcu history --site Barn"])
def test_store_is_shown_as_text(release, line):
    done = run(line)
    assert done.exit_code == release["answers"][line]["exit"]
    assert done.stdout.strip()


@pytest.mark.parametrize("name", cases.EXPORTS)
def test_export_keeps_its_columns_order_and_cells(release, name):
    then, now = release["exports"][name], exported(name)
    assert list(now)[: len(then)] == list(then)
    for sheet, rows in then.items():
        assert len(rows) > 1
        assert changed(rows, [row[: len(rows[0])] for row in now[sheet]], sheet) == []


def test_merged_store_and_rescued_scan_arrive_whole(release):
    answer("dcu merge store.sqlite rescued.json --store merged.sqlite")
    for line in cases.STORED[: len(cases.NUMBERS)]:
        assert changed(release["answers"][line], answer(f"{line} --store merged.sqlite")) == []
    rescued = answer("dcu show --site Rescued --store merged.sqlite")
    assert changed(release["merged"], rescued) == []


def test_store_takes_a_new_record_and_its_baseline_still_serves(release):
    command = cases.MEASURED["impedance"][0]
    then = release["answers"][f"dcu {command} --replay impedance.rec"]["json"]
    now = answer(f"dcu {command} --replay impedance.rec --save")["json"]
    assert now["scan"] == len(cases.MEASURED) + 1
    assert [each["kind"] for each in now["findings"]] == ["series_resistance"]
    assert moved(then["baseline"], now["baseline"]) == []


def test_report_names_the_stored_strings_and_places():
    assert run("dcu report -o report.html").exit_code == 0
    page = Path("report.html").read_text("utf-8")
    assert [word for word in ("East", "West", "Shed", "Yard", "001203") if word not in page] == []


def test_report_is_written_as_pdf():
    assert run("dcu report -o report.pdf --scan 2").exit_code == 0
    assert Path("report.pdf").read_bytes().startswith(b"%PDF")


def test_real_curves_keep_their_key_points(release, shared):
    assert len(release["curves"]) == 21
    for name, then in release["curves"].items():
        now = key_points(shared / "data" / "curves" / name)
        assert now == [pytest.approx(panel, rel=1e-6) for panel in then], name
