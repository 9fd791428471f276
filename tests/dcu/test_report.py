import html
import json
import re
import shutil
import subprocess
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from statistics import median

import pytest
from click.testing import CliRunner

from conftest import require
from dcu.cli import main
from dcu.output.axes import Axes, scale
from dcu.output.blocks import Callout, Figures, Heading, Label, Line, Table
from dcu.site.jobs.keep import add_notes, jobs
from dcu.site.pricing import Prices, basis
from dcu.site.report.compose import compose
from dcu.store.jobs import ACCEPT
from dcu.store.records import Place, Selection, new_record
from dcu.store.store import Store

NAME = "<b>$x^2$ \"Ж\" & '{0}' 屋根</b>"
SCENARIOS = ("sick-panels", "loose-cable", "open-cable", "too-dark", "perc")
_WEAK = (
    "[string]\npanels = 8\n"
    + "[[channel]]\n" * 4
    + "".join(
        f'[[channel.fault]]\nkind = "soiling"\npanel = {k}\nfraction = 0.25\n' for k in range(1, 9)
    )
)
START = datetime(2023, 6, 1, 12, tzinfo=UTC)


def dcu(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "s.db"
    for name in SCENARIOS:
        dcu("scan", "--sim", name, "--module", "perc-550", "--string", name, "--store", path)
    with Store(path) as store:
        return {entry.string: store.record(entry) for entry in store.entries()}


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "s.db", create=True) as opened:
        yield opened


def save(store, record, string="1", site="Barn", years=0, method="scan", **changes):
    time = START + timedelta(days=365.25 * years)
    store.save(new_record(method, site, string, record.result | changes, record.raw, time))


def fill(store, scans):
    for name, record in scans.items():
        save(store, record, name, NAME)
    save(store, scans["sick-panels"], NAME + "W" * 80, NAME)
    uid = scans["sick-panels"].result["panels"][15]["uid"]
    store.set_places(NAME, [Place(uid, "<i>SN-16</i>", "B", "4")])


def blocks(store, kind, **selection):
    return [b for b in compose(store, Selection(**selection)).blocks if isinstance(b, kind)]


def figure(store, title):
    return next(f for group in blocks(store, Figures) for f in group.figures if f.title == title)


def labels(figure):
    return [shape.text for shape in figure.shapes if isinstance(shape, Label)]


def table(store, heading):
    named = (([column.heading for column in each.columns], each) for each in blocks(store, Table))
    headings, found = next(pair for pair in named if heading in pair[0])
    return [dict(zip(headings, row.cells, strict=True)) for row in found.rows]


def kwh(callout):
    return float(dict(callout.lines)["Costs"].split()[1].replace(",", ""))


def write(store, name, *options):
    path = store.path.with_name(name)
    assert dcu("report", "-o", path, "--store", store.path, *options).exit_code == 0
    return path


def pdf_text(path, *options):
    require(shutil.which("pdftotext"), "pdftotext")
    command = ["pdftotext", *options, path, "-"]
    done = subprocess.run(command, capture_output=True, check=True, timeout=60)
    return " ".join(done.stdout.decode().split())


def test_one_work_list_ranks_the_jobs_of_all_strings(store, scans):
    for name, record in scans.items():
        save(store, record, name)
    verdict, *jobs = blocks(store, Callout)
    assert verdict.title == "8 faults found, 5 critical: act now"
    assert "2 of 5 strings could not be fully measured" in verdict.lines[0][1]
    assert [job.title for job in jobs[:5]] == [
        "1. Open cable between panels 15 and 16",
        "2. Hot spot on panel 16",
        "3. Shading on panel 3",
        "4. Series resistance on panel 13",
        "5. Loose cable between panels 7 and 8",
    ]
    assert [job.tone for job in jobs[5:]] == [*["major"] * 2, "incomplete", "minor"]


def test_a_string_that_was_not_measured_is_never_called_healthy(store, scans):
    save(store, scans["too-dark"])
    assert blocks(store, Callout)[0].title.startswith("Incomplete")
    page = write(store, "r.html").read_text("utf-8")
    assert "Too little light" in page and "Healthy" not in page


def test_the_latest_selected_scan_is_reported(store, scans):
    save(store, scans["perc"], years=1)
    save(store, scans["loose-cable"])
    assert [each.title for each in blocks(store, Callout)] == ["Healthy: no fault found"]
    assert blocks(store, Callout, until="2023-12-31")[1].title.startswith("1. Loose cable")


def test_a_loose_link_stays_on_the_work_list_after_a_scan_in_the_dark(store, scans):
    save(store, scans["loose-cable"])
    save(store, scans["too-dark"], years=0.01)
    verdict, loose, again = blocks(store, Callout)
    assert verdict.title == "1 fault found, 1 critical: act now"
    assert (loose.title, again.tone) == ("1. Loose cable between panels 7 and 8", "incomplete")
    assert "2023-06-05 could not judge it" in dict(loose.lines)["Still open"]
    assert any("mΩ" in text for text in labels(figure(store, "Resistance of each cable link"))[1:])
    assert blocks(store, Callout, until="2023-12-31")[1].title == loose.title


def test_a_job_is_not_drawn_on_a_later_scan_of_other_panels(store, scans):
    save(store, scans["loose-cable"])
    others = [p | {"uid": f"{p['position']:08x}"} for p in scans["perc"].result["panels"]]
    save(store, scans["perc"], years=0.01, panels=others)
    assert "other panels" in dict(blocks(store, Callout)[1].lines)["Still open"]
    maps = [group for group in blocks(store, Figures) if group.joined]
    assert ["▲ job 1" in labels(each.figures[1]) for each in maps] == [False, True]


def test_a_repair_is_told_for_a_while_with_its_figures(store, scans):
    save(store, scans["loose-cable"])
    save(store, scans["perc"], years=0.01)
    (verdict,) = blocks(store, Callout)
    assert verdict.title.startswith("Healthy") and "Lately fixed: 1 fault" in verdict.lines[0][1]
    (row,) = table(store, "Measured sound")
    assert (row["Found"], row["Measured sound"]) == ("2023-06-01", "2023-06-05")
    assert [int(row[k].split()[0]) for k in ("Before", "After")] == pytest.approx([160, 10], abs=8)
    save(store, scans["perc"], years=1)
    assert "Lately fixed" not in write(store, "r.html").read_text("utf-8")


def test_an_accepted_job_leaves_the_work_list_and_its_reason_stays_text(store, scans):
    save(store, scans["loose-cable"])
    add_notes(store, jobs(store)[0].id, {ACCEPT: NAME})
    assert [each.title for each in blocks(store, Callout)] == ["No open job"]
    assert table(store, "Reason")[0]["Reason"] == NAME
    page = write(store, "r.html").read_text("utf-8")
    assert "&lt;b&gt;$x^2$" in page and "Healthy" not in page
    assert "left as found: 1 fault, 1 critical" in page
    assert "<b>$x^2$" in pdf_text(write(store, "r.pdf"))
    assert blocks(store, Callout, until="2023-12-31")[1].title.startswith("1. Loose cable")


def test_a_weak_string_is_a_job_even_in_a_report_on_it_alone(store):
    (scenario := store.path.with_name("s.toml")).write_text(_WEAK)
    dcu("site", "--sim", scenario, "--store", store.path)
    weak = store.entries()[-1].string
    report = compose(store, Selection(string=weak), Prices(1000))
    (job,) = (b for b in report.blocks if isinstance(b, Callout) and b.number)
    assert job.title.startswith("1. Weak string")
    assert kwh(job) == pytest.approx(0.25 * 8 * 550, rel=0.1)


def test_a_lost_substring_costs_a_third_of_a_panels_yield(store, scans):
    save(store, scans["sick-panels"])
    report = compose(store, Selection(), Prices(1200, 0.25, "EUR"))
    costs = {b.title.split(". ")[-1]: b for b in report.blocks if isinstance(b, Callout)}
    shorted = costs["Shorted bypass diode on panel 7"]
    assert dict(shorted.lines)["Costs"].endswith("EUR, a year.")
    assert kwh(shorted) == pytest.approx(0.550 / 3 * 1200, rel=0.05)
    assert "if it stays all year" in dict(costs["Shading on panel 3"].lines)["Costs"]


@pytest.mark.parametrize("lacking", [{}, {"stc": None}])
def test_without_a_module_type_the_rating_comes_from_the_scan(store, scans, lacking):
    record = scans["sick-panels"]
    save(store, replace(record, raw={}), panels=[p | lacking for p in record.result["panels"]])
    # Without the temperature, the 15 K above STC count against it.
    assert basis(store, store.latest()).rated == pytest.approx(20 * 550, rel=0.06)


def test_an_open_cable_costs_its_whole_string_and_no_more(store, scans):
    save(store, scans["loose-cable"])
    save(store, replace(scans["open-cable"], raw={}), years=0.01)
    save(store, replace(scans["open-cable"], raw={}), "never rated")
    text = pdf_text(write(store, "r.pdf", "--yield", 1000, "--tariff", 0.5, "--currency", "<€>"))
    assert "Cost of the open faults: About 13,000 kWh, or 6,600 <€>, a year." in text
    assert "2 faults could not be priced" in text
    assert "A shadow that was there at the scan is not there all year" in text


def test_results_are_tabled_for_each_string_and_claim_no_compliance(store, scans):
    (scenario := store.path.with_name("s.toml")).write_text('[[fault]]\nkind = "reversed_polarity"')
    dcu("scan", "--sim", scenario, "--site", "Barn", "--string", "wrong", "--store", store.path)
    for name in ("perc", "open-cable"):
        save(store, scans[name], name)
    broken, sound, wrong = table(store, "Polarity")
    assert [row["Polarity"] for row in (broken, sound, wrong)] == ["–", "Correct", "Reversed"]
    assert broken["Voc V"] == broken["Insulation MΩ"] == wrong["Isc A"] == "–"
    assert float(sound["Insulation MΩ"]) == pytest.approx(1000 / 24, rel=0.03)
    # The DCU's own channels, against what the PVMs read.
    panels = scans["perc"].result["panels"]
    assert float(sound["Voc V"].replace(",", "")) == pytest.approx(
        sum(panel["voc"] for panel in panels), rel=0.005
    )
    assert float(sound["Isc A"]) == pytest.approx(median(p["isc"] for p in panels), rel=0.03)
    text = pdf_text(write(store, "r.pdf", "--tester", NAME, "--instrument", "DCU <7>"))
    assert "Tester: <b>$x^2$" in text and "Instrument: DCU <7>" in text
    assert "claims no compliance" in text and "insulation resistance" in text


def test_a_plant_opens_with_one_page_and_plots_only_its_faulty_strings(store, scans):
    for name, record in scans.items():
        save(store, record, name)
    for number in range(30):
        save(store, scans["perc"], f"S{number}")
    plotted = [heading.text for heading in blocks(store, Heading) if heading.anchor]
    assert plotted == ["String loose-cable", "String open-cable", "String sick-panels"]
    assert len(table(store, "Power W")) == len(table(store, "Polarity")) == 35
    path = write(store, "r.pdf", "--yield", 1000, "--tariff", 0.1)
    first, second = (pdf_text(path, "-f", page, "-l", page) for page in "12")
    assert "8 faults found" in first and "Do these first" in first and "by kind" in first
    assert second.startswith("Work list")


def test_the_sites_map_is_drawn_unless_strings_were_left_out(store, scans):
    save(store, scans["sick-panels"])
    panels = scans["sick-panels"].result["panels"]
    places = (
        Place(p["uid"], None, "A", str(k), string="1", position=k) for k, p in enumerate(panels, 1)
    )
    store.set_places("Barn", places)
    assert "▲" in labels(figure(store, "Site Barn"))
    titles = [f.title for group in blocks(store, Figures, string="1") for f in group.figures]
    assert "Site Barn" not in titles


def test_strings_are_in_counting_order(store, scans):
    for name in ("10", "2"):
        save(store, scans["too-dark"], name)
    assert [h.text for h in blocks(store, Heading) if h.anchor] == ["String 2", "String 10"]


def test_panel_table_compares_with_peers_model_and_nameplate(store, scans):
    from pvlib.pvsystem import calcparams_desoto, singlediode

    from pv_modules.catalog import find_module

    save(store, scans["sick-panels"])
    result, module = scans["sick-panels"].result, find_module("perc-550")
    ref = module.reference
    at_stc = ref.photocurrent, ref.saturation_current, ref.shunt_resistance, ref.series_resistance
    conditions = result["irradiance"], result["temperature"]
    parameters = module.alpha_sc, ref.nnsvth, *at_stc, module.bandgap_ev
    model = singlediode(*calcparams_desoto(*conditions, *parameters))
    peers = median(panel["pmp"] for panel in result["panels"])
    table = blocks(store, Table)[0]
    for panel, row in zip(result["panels"], table.rows, strict=True):
        pmp, stc = panel["pmp"], panel["stc"]["pmp"]
        shares = pmp / peers, pmp / model["p_mp"], stc / 550
        shown = [float(cell.replace("−", "-")) for cell in row.cells[1:6]]
        assert shown == pytest.approx([pmp, stc, *(100 * (s - 1) for s in shares)], abs=0.2)


def test_a_model_that_the_diagnosis_rejected_is_not_compared_with(store):
    dcu("scan", "--sim", "cdte", "--module", "perc-550", "--store", store.path)
    headings = [column.heading for column in blocks(store, Table)[0].columns]
    assert "Peers" in headings and "Model" not in headings


def test_sick_panels_stand_out_without_colour(store, scans):
    save(store, scans["sick-panels"])
    curves = figure(store, "I-V curves")
    bold = [shape for shape in curves.shapes if isinstance(shape, Line) and shape.width > 1.5]
    assert len({line.dash for line in bold}) == 6
    assert labels(curves)[-6:] == ["16", "3", "13", "20", "7", "10"]
    strips = blocks(store, Figures)[0].figures
    assert {"▲ job 1", "16"} <= set(labels(strips[2]))
    assert blocks(store, Table)[0].rows[15].cells[0] == "▲ 16"


def test_a_drawn_curve_keeps_its_corner():
    axes = Axes(scale("x", [0, 100]), scale("y", [0, 50]))
    path = axes.path(range(101), [min(x, 100 - x) for x in range(101)])
    assert len(path) < 10
    assert min(path, key=lambda point: point[1]) == pytest.approx(axes.at(50, 50), abs=0.2)


def creeping(store, scans):
    record = scans["perc"]
    for year in range(4):
        links = [dict(link) for link in record.result["links"]]
        links[5]["resistance"] += 0.006 * year
        panels = [
            panel | {"stc": panel["stc"] | {"pmp": panel["stc"]["pmp"] * (1 - 0.01 * year)}}
            for panel in record.result["panels"]
        ]
        if year == 3:
            panels[19]["uid"] = "0badcafe"
        save(store, record, years=year, links=links, panels=panels)


def test_trends_are_shown_and_a_creeping_link_is_work(store, scans):
    creeping(store, scans)
    assert blocks(store, Callout)[1].title == "1. Creeping link between panels 5 and 6"
    assert labels(figure(store, "Resistance of the links"))[-1] == "5"
    for text in (write(store, "r.html").read_text("utf-8"), pdf_text(write(store, "r.pdf"))):
        assert "power at STC changes by −1.0 ±" in text
        assert "Panel 20 (UID 0badcafe), or its PVM, replaced" in text


def test_another_methods_findings_join_the_work_list(store, scans):
    save(store, scans["perc"])
    finding = {"kind": "odd", "message": "M", "action": "A", "severity": "major", "panel": 2}
    other = replace(scans["perc"], result={"status": "findings", "findings": [finding]}, raw={})
    save(store, other, method="novel", years=1)
    save(store, other, "2", method="novel")
    assert [job.title for job in blocks(store, Callout)[1:]] == [
        "1. Odd on panel 2",
        "2. Odd on panel 2",
    ]
    assert "I-V curves" in pdf_text(write(store, "r.pdf"))


def test_a_fault_that_many_panels_share_is_one_job(store, scans):
    finding = {"kind": "soiling", "message": "M", "action": "A", "severity": "minor"}
    findings = [finding | {"panel": k, "lost_watts": 10} for k in range(1, 13)]
    save(store, scans["perc"], findings=findings, status="findings")
    (job,) = blocks(store, Callout)[1:]
    assert job.title == "1. Soiling on panels 1 to 12" and "120 W lost" in job.tag


def test_names_stay_text_in_the_pdf(store, scans):
    fill(store, scans)
    text = pdf_text(write(store, "r.PDF"))
    assert "<b>$x^2$ \"Ж\" & '{0}'" in text
    assert "row B, column 4, serial <i>SN-16</i>" in text
    assert text.index("faults found") < text.index("Work list") < text.index("I-V curves")


def test_a_letter_without_a_font_is_written_as_its_code_point(store, scans):
    save(store, scans["too-dark"], site="Roof क")
    assert "Roof [U+0915]" in pdf_text(write(store, "r.pdf"))


@pytest.mark.parametrize(
    ("name", "told"),
    [("سقف", True), ("גג", True), ("छत", True), ("Crèche Ж Ω", False), ("屋根\u3000東", False)],
)
def test_a_pdf_says_when_only_the_page_writes_a_name_rightly(store, scans, name, told):
    save(store, scans["too-dark"], string=name)
    path = store.path.with_name("r.pdf")
    said = dcu("report", "-o", path, "--store", store.path).stderr
    assert ("HTML report" in said, "HTML report" in pdf_text(path, "-l", "1")) == (told, told)


def test_a_pdf_map_tells_long_names_apart_in_any_font(store, scans):
    names = [f"{end} warehouse roof, first string" for end in ("東", "छ")]
    save(store, scans["too-dark"])
    store.set_places("Barn", [Place(None, string=name, position=1) for name in names])
    path = store.path.with_name("r.pdf")
    dcu("report", "-o", path, "--store", store.path, "--instrument", "क")
    text = pdf_text(path)
    assert "[U+091B] warehouse roo…" in text
    assert text.count("warehouse roo…") == 2
    assert "[U+0915]" in text


_FRAME = """<iframe src="r.html" style="width: %dpx; border: 0" onload="
    const page = this.contentDocument, root = page.documentElement;
    document.body.textContent = JSON.stringify({
        overflow: root.scrollWidth - root.clientWidth,
        title: page.querySelector('h1').textContent,
        foreign: page.querySelectorAll('script, [src], i, h1 *, h2 *').length,
        fetched: this.contentWindow.performance.getEntriesByType('resource').length,
        lost: [...page.links].filter(a => !page.getElementById(a.hash.slice(1))).length,
        lettering: [...page.querySelectorAll('svg')].map(svg => Math.min(
            ...[...svg.querySelectorAll('text')].map(
                text => text.getAttribute('font-size') * text.getScreenCTM().a))),
    })"></iframe>"""


@pytest.mark.parametrize("width", [360, 1280])
def test_page_fits_the_screen_and_fetches_nothing_in_chromium(store, scans, tmp_path, width):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    require(chromium, "Chromium")
    fill(store, scans)
    assert not re.search(r"https?:|url\(|@import", write(store, "r.html").read_text("utf-8"))
    # Chromium's own window is never as narrow as a phone.
    (frame := tmp_path / "frame.html").write_text(_FRAME % width)
    flags = "headless no-sandbox allow-file-access-from-files disable-background-networking"
    flags += " hide-scrollbars dump-dom"
    command = [chromium, *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={tmp_path / 'profile'}", frame.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
    site_map, *charts = seen.pop("lettering")
    assert site_map > 7 and min(charts) > 8
    assert seen == {"overflow": 0, "title": NAME, "foreign": 0, "fetched": 0, "lost": 0}


def test_forty_strings_make_a_page_that_can_be_mailed(store, scans):
    for number in range(40):
        save(store, scans["sick-panels"], str(number))
    assert write(store, "r.html").stat().st_size < 3e6


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("r.docx", [], ".html or .pdf"),
        ("nowhere/r.html", [], "no folder"),
        ("old.html", ["--site", "Other"], "no scan"),
        ("old.html", ["--tariff", "0.1"], "needs --yield"),
        ("old.html", ["--yield", "1000", "--currency", "EUR"], "needs --tariff"),
        ("old.html", ["--yield", "4.5"], "one kWp gives in a year"),
        ("old.html", ["--yield", "nan"], "--yield must be"),
        ("old.html", ["--yield", "1000", "--tariff", "-1"], "--tariff must be"),
        ("old.html", ["--tester", " "], "not empty"),
        ("store.html", [], "is a store"),
    ],
)
def test_bad_input_names_its_cause_and_harms_no_file(store, scans, tmp_path, name, options, cause):
    save(store, scans["too-dark"])
    shutil.copy(store.path, path := tmp_path / "store.html")
    (tmp_path / "old.html").write_text("last year's")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    done = dcu("report", "-o", tmp_path / name, "--store", path, *options)
    assert done.exit_code == 2 and cause in done.stderr
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
