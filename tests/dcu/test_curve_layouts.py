"""Layouts of tracers and published data sets, written here with curves that are known."""

import io
import json
import random
import zipfile
from datetime import UTC, datetime, time, timedelta, timezone
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import dcu
from dcu.core.errors import DcuError
from dcu.tables.formats import MAX_BYTES
from dcu.tables.load import read_curves, read_files
from dcu.tables.options import ReadOptions

DATA = Path(__file__).parent / "data/layouts"
V = np.linspace(0, 45, 30).round(3)
EAST, WEST = ((isc * (1 - np.exp((V - 45) / 2.2))).round(4) for isc in (9.0, 7.0))
BOTH = (("2030-06-01 10:00", EAST), ("2030-06-01 11:00", WEST))
TIMES = [datetime(2030, 6, 1, 10), datetime(2030, 6, 1, 11)]


def line(*cells, sep=","):
    return sep.join(map(str, cells)) + "\n"


def rows(*columns, sep=","):
    return "".join(line(*cells, sep=sep) for cells in zip(*columns, strict=True))


def each(write):
    return "".join(write(when, i) for when, i in BOTH)


def packed(values, sep):
    return sep.join(map(str, values))


def pairs(i):
    return np.c_[V, i].tolist()


PLAIN = "V,I\n" + rows(V, EAST)


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "curve.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_curves(path, ReadOptions(**options))

    return run


def same(curve, i=EAST):
    np.testing.assert_allclose(curve.v, V, atol=1e-3)
    np.testing.assert_allclose(curve.i, i, atol=1e-3)


def curves_json(write):
    return json.dumps([{"time": when} | write(i) for when, i in BOTH])


LOGS = {
    "lists": "time,volts,amps\n" + each(lambda t, i: f'{t},"{V.tolist()}","{i.tolist()}"\n'),
    "lists below a title": "Roof log\n\nDate_Time;amps_curve (mA);volts_curve\n"
    + each(lambda t, i: line(t, (i * 1e3).tolist(), V.tolist(), sep=";")),
    "lists, months named": "time,v,i\n"
    + each(lambda t, i: f'1 Jun 2030 {t[-5:]},"{V.tolist()}","{i.tolist()}"\n'),
    "lists with no quotes": "time,v,i\n" + each(lambda t, i: line(t, V.tolist(), i.tolist())),
    "wrapped by numpy": "time,v,i\n" + each(lambda t, i: f'{t},"{V}","{i}"\n'),
    "spaced": "time,v,i\n" + each(lambda t, i: line(t, packed(V, " "), packed(i, " "))),
    "semicolons": "time,v,i\n" + each(lambda t, i: line(t, packed(V, ";"), packed(i, ";"))),
    "decimal commas": "Zeit;U;I\n"
    + each(lambda t, i: line(t, packed(V, "|"), packed(i, "|"), sep=";")).replace(".", ","),
    "pairs": "time,curve\n" + each(lambda t, i: f'{t},"{pairs(i)}"\n'),
    "stars": "tmst,ivdf\n"
    + each(lambda t, i: line(t, "I*V#" + rows(i, V, sep="*").replace("\n", "#"))),
    "voltages as headings": line("", *V) + each(lambda t, i: line(t, *i)),
    "voltages with units": line("time", "poa", *(f"{v} V" for v in V))
    + each(lambda t, i: line(t, 800, *i)),
    "numbered headings": line("time", *(f"{x}{k}" for x in "VI" for k in range(30)))
    + each(lambda t, i: line(t, *V, *i)),
    "count, then series": "Time Stamp,Isc (A),Number of I-V curve data pairs (n)\n"
    + each(lambda t, i: line(t, i[0], 30, *i, *V)),
    "count, then pairs": "time,points\n" + each(lambda t, i: line(t, 30, *np.ravel(pairs(i)))),
    "rows": each(lambda t, i: line("Date", t) + line("I (mA)", *i * 1e3) + line("U (V)", *V)),
    "rows with times": each(lambda t, i: line(t, "V", *V) + line(t, "I", *i)),
    "rows with stc": each(
        lambda t, i: (
            line("Date", t)
            + line("VOpc", *V)
            + line("IOpc", *i)
            + line("VStc", *V * 1.1)
            + line("IStc", *i * 1.2)
        )
    ),
    "rows of lists": each(lambda t, i: f'time,{t}\nV,"{V.tolist()}"\nI,"{i.tolist()}"\n'),
    "json tables": curves_json(
        lambda i: {"columns": ["I (mA)", "V"], "data": np.c_[i * 1e3, V].tolist()}
    ),
    "long": "time,V,I\n" + each(lambda t, i: rows([t] * 30, V, i)),
    "long, date apart": "Date,Time,V,I\n"
    + each(lambda t, i: rows([t.replace(" ", ",")] * 30, V, i)),
    "stacked": each(lambda t, i: f"Time: {t}\nV,I\n" + rows(V, i)),
    "json lists": curves_json(lambda i: {"v": V.tolist(), "i": i.tolist()}),
    "json within": curves_json(lambda i: {"iv": {"v": V.tolist(), "i": i.tolist()}}),
    "json pairs": curves_json(lambda i: {"data": pairs(i)}),
    "json points": curves_json(lambda i: {"points": [{"i": b, "v": a} for a, b in pairs(i)]}),
    "json units apart": curves_json(
        lambda i: {"units": {"current": "mA"}, "voltage": V.tolist(), "current": [*i * 1e3]}
    ),
    "json units within": curves_json(
        lambda i: {"u": {"unit": "V", "values": [*V]}, "i": {"unit": "mA", "values": [*i * 1e3]}}
    ),
    "json by time": json.dumps({t: {"v": [*V], "i": [*i]} for t, i in BOTH}),
    "json lines": each(lambda t, i: json.dumps({"time": t, "v": [*V], "i": [*i]}) + "\n"),
}


@pytest.mark.parametrize("layout", LOGS)
def test_log_gives_each_curve_with_its_time(read, layout):
    east, west = read(LOGS[layout])
    same(east)
    same(west, WEST)
    assert [east.time, west.time] == TIMES
    assert east.name != west.name


def test_curves_side_by_side_are_not_taken_for_rows(read):
    headings = line(*(f"{x}{k}" for k in range(10) for x in "VI"))
    scales = np.linspace(1, 0.1, 10)
    curves = read(headings + rows(*(x for s in scales for x in (V, EAST * s))))
    assert len(curves) == 10
    same(curves[9], EAST / 10)
    curves = read(line("V", *range(100, 1100, 100)) + rows(V, *(EAST * s for s in scales[::-1])))
    assert len(curves) == 10
    same(curves[9])


@pytest.mark.parametrize("heading", ["", line("V", *(f"I{k}" for k in range(10)))])
def test_currents_beside_one_voltage_are_not_taken_for_rows(read, heading):
    curves = read(heading + rows(V, *(EAST * s for s in np.linspace(0.1, 1, 10))))
    assert len(curves) == 10
    same(curves[9])


def test_bare_rows_are_read_in_pairs(read):
    east, west = read(each(lambda _, i: line(i[0], 45, 800) + line(*V) + line(*i)))
    same(east)
    same(west, WEST)


def test_damaged_row_of_a_log_is_named_and_the_rest_are_read(read):
    curves = read(LOGS["lists"] + '2030-06-01 12:00,"[1, 2",\n')
    assert len(curves) == 2
    assert "Skipped line 4" in curves[0].notes[0]


def test_lists_of_unequal_length_are_refused(read):
    with pytest.raises(DcuError, match="30 voltages and 29 currents"):
        read(json.dumps({"v": [*V], "i": [*EAST[1:]]}))


@pytest.mark.parametrize(
    ("name", "watts"),
    [
        ("side-notes.xlsx", [0.189]),
        ("density-with-area.txt", [0.0326]),
        ("by-hand.csv", [0.248]),
        ("row-blocks.xlsx", [278.7, 266.7, 251.5]),
        ("lists-in-cells.csv", [278.7, 266.7, 251.5]),
        ("nested.json", [278.7, 266.7, 251.5]),
        ("voltages-as-headings.csv", [278.7, 266.7, 251.5]),
    ],
)
def test_file_gives_its_known_power(name, watts):
    assert [(c.v * c.i).max() for c in read_curves(DATA / name)] == pytest.approx(watts, rel=0.01)


def test_outdoor_logs_are_read_whole(shared):
    nist, sdle = (read_curves(shared / "data/outdoor" / name) for name in ("nist.csv", "sdle.csv"))
    assert (len(nist), len(sdle)) == (170, 110)
    assert all(curve.time for curve in nist + sdle)
    noon = sdle[1]
    assert noon.time == datetime(2019, 3, 1, 18, 30, 29, tzinfo=UTC)
    assert (noon.irradiance, noon.temperature) == pytest.approx((665.9, 20.59), abs=0.01)
    assert noon.stated["pmp"] == 160.819


@pytest.mark.parametrize(
    "text",
    [
        (DATA / "results-table.txt").read_text(),
        "Open circuit voltage (V),Short circuit current (A)\n" + rows(V, EAST),
        "T,G,Vmp,Imp\n" + rows(V, V, V, EAST),
    ],
    ids=range(3),
)
def test_table_of_results_is_refused(read, text):
    with pytest.raises(DcuError, match="table of results"):
        read(text)


def test_fill_factor_over_100_is_refused(read):
    i = np.r_[np.linspace(8, 9, 27), 4, 0, 0]
    with pytest.raises(DcuError, match="fill factor would be 10"):
        read("V,I\n" + rows(np.r_[np.linspace(0, 44.7, 27), 44.8, 44.9, 45], i))


def test_heading_that_no_string_can_meet_is_not_believed(read):
    text = "V,I (A)\n" + rows(V, EAST * 1e3)
    with pytest.raises(DcuError, match="no string gives"):
        read(text)
    same(read(text, current_unit="mA")[0])


def test_points_a_thousand_times_the_stated_isc_are_refused(read):
    text = "Isc: 9.0 mA\n" + PLAIN
    with pytest.raises(DcuError, match=r"Isc as 0.009 A.*factor of 1,000.*--current-unit"):
        read(text)
    [curve] = read(text, current_unit="mA")
    assert curve.stated == pytest.approx({"isc": 0.009})


@pytest.mark.parametrize(("isc", "said"), [(9000, "units seem to differ"), (7, "Isc as 7 A")])
def test_key_point_that_disagrees_is_noted_and_not_kept(read, isc, said):
    [curve] = read(f"Voc,45.1\nIsc,{isc}\n" + PLAIN)
    assert curve.stated == {"voc": 45.1}
    assert said in curve.notes[0]


def test_notes_beside_a_table_give_conditions_but_no_units(read):
    notes = [",,Irradiance,850", ",,Lamp,57 mA", ",,Voc (mV),45000", *[""] * 27]
    [curve] = read("V,I\n" + rows(V, [f"{i}{note}" for i, note in zip(EAST, notes, strict=True)]))
    same(curve)
    assert (curve.irradiance, curve.stated) == (850, {"voc": 45})


@pytest.mark.parametrize(
    "area",
    ["Device Area = 2.5 cm2", "Area (mm²),250", "area [m^2]: 2.5E-4", "Sample,Area (cm2)\nA,2.5"],
)
def test_current_density_is_multiplied_by_the_area(read, area):
    [curve] = read(f"{area}\nVoltage (V),J (mA/cm^2)\n" + rows(V, -EAST * 400))
    same(curve)


def test_density_with_no_unit_is_not_read_as_amperes(read):
    with pytest.raises(DcuError, match="density, and has no unit"):
        read("V,J\n" + rows(V, EAST))


def test_log_that_is_mostly_night_gives_the_day(read):
    rng = np.random.default_rng(0)
    sweeps = [(V, EAST) if 8 < h < 17 else rng.normal(0, 0.01, (2, 30)) for h in range(24)]
    text = "".join(rows([f"2030-06-01 {h:02}:00"] * 30, *sweep) for h, sweep in enumerate(sweeps))
    curves = read("time,V,I\n" + text)
    assert [c.time.hour for c in curves if c.v.max() > 1] == list(range(9, 17))
    assert "more that gave no curve" in curves[0].notes[-1]


def test_ways_of_a_sweep_are_one_curve_though_labelled(read):
    there, back = rows(["forward"] * 30, V, EAST), rows(["reverse"] * 30, V[::-1], EAST[::-1])
    [curve] = read("Direction,V,I\n" + there + back)
    same(curve)


def test_current_goes_before_its_density(read):
    [curve] = read("V,J (mA/cm2),I (A)\n" + rows(V, EAST * 4, EAST))
    same(curve)


@pytest.mark.parametrize("gain", [1, 1.04])
@pytest.mark.parametrize("way", [1, -1])
def test_sweep_up_and_back_is_one_curve(read, gain, way):
    v, i = np.r_[V[::way], V[::-way]], np.r_[EAST[::way], EAST[::-way] * gain]
    [curve] = read("V,I\n" + rows(v, i))
    assert curve.i[::way] == pytest.approx(EAST * (1 + gain) / 2, rel=0.025)
    assert (curve.v * curve.i).max() == pytest.approx((V * EAST).max() * (1 + gain) / 2)
    assert "up and back" in curve.notes[0]
    assert ("3.8 % (hysteresis)" in curve.notes[0]) == (gain > 1)


@pytest.mark.parametrize(("v", "i"), [(V, EAST), (V[::-1], WEST[::-1])])
def test_sweep_that_does_not_retrace_the_last_is_another_curve(read, v, i):
    assert len(read(PLAIN + rows(v, i))) == 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Report Date and Time,6/3/2030 1:02:13 PM", datetime(2030, 6, 3, 13, 2, 13)),
        (
            "Report Date and Time,7/1/2030 9:00:00 AM\nMeasurement Date,6/3/2030\n"
            "Measurement Time,1:02:13 PM (GMT-7)",
            datetime(2030, 6, 3, 20, 2, 13, tzinfo=UTC),
        ),
        ("Date,47637.5", datetime(2030, 6, 3, 12)),
        ("Datum,03.06.2030\nUhrzeit,13:02", datetime(2030, 6, 3, 13, 2)),
        ("Date,Time,Operator\n2030/06/03,13:02,AB", datetime(2030, 6, 3, 13, 2)),
        ("# Date: 13/06/2030 13:02", datetime(2030, 6, 13, 13, 2)),
        ("6/25/2030,5:04 PM", datetime(2030, 6, 25, 17, 4)),
        ("Date = 3 Jun 2030 13:02 UTC+2", datetime(2030, 6, 3, 11, 2, tzinfo=UTC)),
        ("timestamp,1900000000", datetime(2030, 3, 17, 17, 46, 40, tzinfo=UTC)),
        (
            "Time,2030-06-03T13:02-05:00",
            datetime(2030, 6, 3, 13, 2, tzinfo=timezone(-timedelta(hours=5))),
        ),
        ("Calibration date,2029-01-01\nSweep time,0.2", None),
        ("Date,2030-19-45", None),
    ],
)
def test_time_is_read_as_written(read, text, expected):
    assert read(f"{text}\n{PLAIN}")[0].time == expected


def test_date_that_reads_two_ways_is_not_guessed(read):
    [curve] = read("Date,03/06/2030\n" + PLAIN)
    assert curve.time is None
    assert "day or the month" in curve.notes[0]
    first, _ = read(f"Date,03/06/2030\n{PLAIN}Date,13/06/2030\n{PLAIN}")
    assert first.time == datetime(2030, 6, 3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Module Model,X-400\nArray Location,Inv1\\String2\n" + PLAIN, "Inv1\\String2"),
        ("Serial number: 0071\nString: Roof A\n" + PLAIN, "Roof A"),
        ("module,V,I\n" + rows(["East"] * 30, V, EAST), "East"),
        (json.dumps({"meta": {"name": "East"}, "v": [*V], "i": [*EAST]}), "East"),
        ("PV module identifier,City,Zone\nmSi1,Cocoa,-5\n" + PLAIN, "mSi1"),
        (
            line("String", "Type", *range(30))
            + line("PV1", "U (V)", *V)
            + line("PV1", "I (A)", *EAST),
            "PV1",
        ),
        (
            json.dumps({"name": "East", "points": [{"v": v, "i": i} for v, i in pairs(EAST)]}),
            "East",
        ),
        ("Module type,X-400\n" + PLAIN, None),
    ],
    ids=range(8),
)
def test_string_has_the_name_that_the_file_gives(read, text, expected):
    assert read(text)[0].string == expected


@pytest.mark.parametrize("name", ["roof.xls", "roof.ods"])
def test_other_workbooks_are_read(name):
    [curve] = read_files([DATA / name]).curves
    same(curve)
    assert (curve.file, curve.irradiance, curve.time) == (name, 850, TIMES[0])


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_workbook_gives_its_typed_date_and_time(read):
    book = openpyxl.Workbook()
    for row in [
        ["Date", TIMES[0].date()],
        ["Time", time(10)],
        ["String", 3],
        ["V", "I"],
        *pairs(EAST),
    ]:
        book.active.append(row)
    [curve] = read(saved(book))
    assert (curve.time, curve.string) == (TIMES[0], "3")


def test_stray_cell_in_a_far_corner_does_not_fill_memory(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    with pytest.raises(DcuError, match="cells"):
        read(saved(book))


FILES = {
    "s10.csv": PLAIN,
    "s2.csv": PLAIN,
    "west/s1.xlsx": (DATA / "side-notes.xlsx").read_bytes(),
    "night.csv": (DATA / "night.csv").read_text(),
    ".hidden.csv": PLAIN,
    "__MACOSX/s2.csv": "litter",
    "~$s1.xlsx": "litter",
}


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("as_folder", [False, True])
def test_folder_and_zip_are_read_in_order_past_a_bad_file(tmp_path, as_folder):
    path, prefix = zipped(tmp_path / "visit.zip", FILES), "visit.zip/"
    if as_folder:
        with zipfile.ZipFile(path) as archive:
            archive.extractall(path := tmp_path / "visit")
        prefix = ""
    read = read_files([path])
    assert [c.file for c in read.curves] == [
        prefix + n for n in ("s2.csv", "s10.csv", "west/s1.xlsx")
    ]
    [skipped] = read.skipped
    assert "night.csv" in skipped
    assert "no I-V curve" in skipped


def test_oversized_member_is_skipped(tmp_path):
    read = read_files([zipped(tmp_path / "a.zip", {"big": bytes(MAX_BYTES + 1), "a.csv": PLAIN})])
    assert len(read.curves) == 1
    assert "MB" in read.skipped[0]


def test_nothing_read_is_an_error(tmp_path):
    with pytest.raises(DcuError, match="has no files"):
        read_files([tmp_path])
    with pytest.raises(DcuError, match=r"night\.csv: .*no I-V curve.*None of the 2"):
        read_files([DATA / "night.csv", DATA / "results-table.txt"])


def test_analysis_names_the_file_that_it_skipped():
    result = dcu.analyze(DATA / "night.csv", DATA / "side-notes.xlsx")
    assert [panel.pmp for panel in result.panels] == pytest.approx([0.189], rel=0.01)
    assert any("Skipped" in note and "night.csv" in note for note in result.warnings)


@pytest.mark.filterwarnings("error")
def test_damaged_logs_and_zips_give_finite_curves_or_a_message(tmp_path, count=600, seed=1):
    rng, outcomes, path = random.Random(seed), set(), tmp_path / "log"
    wholes = [text.encode() for text in LOGS.values()]
    wholes += [p.read_bytes() for p in (zipped(path, FILES), DATA / "roof.ods")]
    pieces = b'" , ; . - 0 1e999 1e36 1e300 nan V # [ ] { null \n'.split(b" ")
    for _ in range(count):
        data = bytearray(rng.choice(wholes))
        for _ in range(rng.choice([1, 2, 5, 30])):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 8, 300])] = rng.choice(pieces)
        path.write_bytes(data)
        try:
            curves = read_files([path]).curves
        except DcuError:
            curves = []
        outcomes.add(bool(curves))
        assert all(len(c.v) == len(c.i) > 0 and np.isfinite(c.v * c.i).all() for c in curves)
    assert outcomes == {True, False}
