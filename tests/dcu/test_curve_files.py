import json
import random

import click
import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

from dcu.cli.options import read_options
from dcu.core.errors import DcuError
from dcu.tables.load import read_curves
from dcu.tables.options import ReadOptions


def diode(isc=9.0, voc=45.0, points=40):
    v = np.linspace(0, voc, points)
    return v.round(4), (isc * (1 - np.exp(20 * (v / voc - 1))) * (1 - 0.02 * v / voc)).round(4)


V, AMPS = diode()
V2, AMPS2 = diode(7.0, 43.0)
ROWS = np.arange(len(V))
POINTS = (
    "site,string,scan,time,position,uid,voltage_v,current_a,power_w,irradiance_w_m2,temperature_c"
)


def table(*columns, sep=",", form="{:.8g}"):
    rows = zip(*([c] * len(columns[-1]) if isinstance(c, str) else c for c in columns), strict=True)
    return "".join(
        sep.join(x if isinstance(x, str) else form.format(x) for x in row) + "\n" for row in rows
    )


def same(curve, v=V, i=AMPS):
    np.testing.assert_allclose(curve.v, v, atol=1e-3)
    np.testing.assert_allclose(curve.i, i, atol=1e-3)


@pytest.fixture
def read(tmp_path):
    def run(content, name="curve.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_curves(path, ReadOptions(**options))

    return run


PLAIN = "V,I\n" + table(V, AMPS)
SOLMETRIC = (
    "Report Date and Time,6/3/2024 11:02:13\nProject,Barn\nArray Location,Inv1\\String2\n\n"
    ",MEASUREMENTS,MODEL PREDICTIONS\nPmax,335.1,350.2\nVmpp,38.2,38.9\nImpp,8.6,9.0\n"
    "Voc,45.0,45.6\nIsc,9.0,9.4\n\nIrradiance (W/m^2),873.2\nTemperature Thermocouple 1 (Deg C),"
    "47.5\nTemperature Thermocouple 2 (Deg C),=NA()\nPitch (Deg),22.1\n\nIV Measurements\n"
    "VOLTS,AMPS,WATTS\n" + table(V, AMPS, V * AMPS)
)
ONE_CURVE = {
    "headed": PLAIN,
    "bare": table(V, AMPS),
    "bare swapped": table(AMPS, V),
    "swapped": "Current,Voltage\n" + table(AMPS, V),
    "negative current": "V,I\n" + table(V, -AMPS),
    "bare negative swapped": table(-AMPS, V),
    "leads reversed": "V,I\n" + table(-V, -AMPS),
    "milli": "U [mV];I [mA]\n" + table(V * 1e3, AMPS * 1e3, sep=";"),
    "milli in capitals": "VOLTAGE_MV,CURRENT_MA\n" + table(V * 1e3, AMPS * 1e3),
    "milli as words": "Voltage M V,Current M A\n" + table(V * 1e3, AMPS * 1e3),
    "bare units in cells": table([f"{i * 1e3:.1f}mA" for i in AMPS], [f"{v}V" for v in V]),
    "milli joined": "Vmv,ImA\n" + table(V * 1e3, AMPS * 1e3),
    "units row": "Voltage,Current\nV,mA\n" + table(V, AMPS * 1e3),
    "units after a slash": "U/V\tI/mA\n" + table(V, AMPS * 1e3, sep="\t"),
    "units in cells": "Voltage,Current\n"
    + "".join(f"{v} V,{i * 1e3:.1f} mA\n" for v, i in zip(V, AMPS, strict=True)),
    "decimal comma": "Spannung;Strom\n" + table(V, AMPS, sep=";").replace(".", ","),
    "bare decimal comma": table(V, AMPS, sep=" ", form="{:.3f}").replace(".", ","),
    "quoted decimal comma": table(V, AMPS, form='"{:.4f}"').replace(".", ","),
    "savetxt": "# voltage current\n" + table(V, AMPS, sep=" ", form="{:.18e}"),
    "aligned": "  Voltage (V)   Current (A)\n" + table(V, AMPS, sep="", form="{:13.4f}"),
    "markdown": "| V | I |\n|---|---|\n" + table("", V, AMPS, sep=" | "),
    "pandas index": ",v,i\n" + table(ROWS, V, AMPS),
    "bare index and power": table(ROWS + 1, V, AMPS, V * AMPS),
    "bare clock": table(ROWS * 0.013, V, AMPS),
    "source meter": "Time (s),Source V,Measure I\n" + table(ROWS * 0.01, V, -AMPS),
    "time stamps": "timestamp,voltage,current\n"
    + table([f"2024-06-01 12:00:{k // 8:02}" for k in ROWS], V, AMPS),
    "iv swinger": "Volts, Amps, Watts, Ohms\n"
    + table(V, AMPS, V * AMPS, [*(V[:-1] / AMPS[:-1]), np.inf], form="{:.6f}"),
    "solmetric": SOLMETRIC,
    "long preamble": "".join(f"Setting {k}: {k * 1.5}, on\n" for k in range(400)) + PLAIN,
    "numeric preamble": "Voc,Isc,Pmax\n45,9,335\n44,9,331\n\n" + PLAIN,
    "footer": PLAIN + "\nVoc,45.0\nIsc,9.0\nPmax,335\n",
    "page heading": "V,I\n" + table(V[:20], AMPS[:20]) + "V,I\n" + table(V[20:], AMPS[20:]),
    "with stc columns": "V,I,V STC,I STC\n" + table(V, AMPS, V * 1.1, AMPS * 1.2),
    "json rows": json.dumps([{"voltage": v, "current": i} for v, i in zip(V, AMPS, strict=True)]),
    "json columns": json.dumps({"voltage": V.tolist(), "current": AMPS.tolist()}),
    "in rows": "Voltage (V)," + table(*V[:, None]) + "Current (mA)," + table(*AMPS[:, None] * 1e3),
    "bare in rows": table(*V[:, None]) + table(*AMPS[:, None]),
}
TWO_CURVES = {
    "side by side": "V1,I1,V2,I2\n" + table(V, AMPS, V2, AMPS2),
    "bare side by side": table(V, AMPS, V2, AMPS2),
    "titled side by side": "East,,,West,\nV,I,,V,I\n" + table(V, AMPS, "", V2, AMPS2),
    "stacked": "East\n" + PLAIN + "\nWest\nV,I\n" + table(V2, AMPS2),
    "bare stacked": table(V, AMPS) + "\n" + table(V2, AMPS2),
    "long": "module,V,I\n" + table("East", V, AMPS) + table("West", V2, AMPS2),
    "long numbered": "curve,V,I\n" + table("1", V, AMPS) + table("2", V2, AMPS2),
    "bare long": table("1", V, AMPS) + table("2", V2, AMPS2),
    "interleaved": "panel,V,I\n"
    + "".join(f"a,{V[k]},{AMPS[k]}\nb,{V2[k]},{AMPS2[k]}\n" for k in ROWS),
}


@pytest.mark.parametrize("layout", ONE_CURVE)
def test_layout_gives_the_curve_that_was_written(read, layout):
    [curve] = read(ONE_CURVE[layout])
    same(curve)


@pytest.mark.parametrize("layout", TWO_CURVES)
def test_several_curves_are_told_apart(read, layout):
    first, second = read(TWO_CURVES[layout])
    same(first)
    same(second, V2, AMPS2)
    assert first.name != second.name


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("heading", ["", "V,I\n"])
def test_unsorted_and_repeated_points_stay_one_curve(read, seed, heading):
    order = np.random.default_rng(seed).permutation(np.tile(ROWS, 2))
    [curve] = read(heading + table(V[order], AMPS[order]))
    same(curve, V[order], AMPS[order])


@pytest.mark.parametrize(("isc", "voc"), [(9.0, 0.68), (0.03, 0.6), (13.0, 900.0), (5.0, 21.0)])
def test_bare_columns_are_told_apart_at_any_size(read, isc, voc):
    v, i = diode(isc, voc)
    for text in (table(v, i), table(i, v)):
        same(read(text)[0], v, i)


def test_few_unsorted_points_are_not_cut_into_sweeps(read):
    v = 45 * np.sqrt(np.linspace(0, 1, 25))
    i = np.interp(v, V, AMPS)
    for seed in range(100):
        order = np.random.default_rng(seed).permutation(25)
        assert len(read("V,I\n" + table(v[order], i[order]))) == 1


def test_bare_staircase_is_not_read_sideways(read):
    i = np.interp(V, [0, 8, 11, 22, 26, 41, 45], [10, 9.9, 6, 5.9, 3, 2.9, 0])
    for text in (table(V, i), table(i, V)):
        same(read(text)[0], V, i)


@pytest.mark.parametrize("short_first", [False, True])
def test_curves_side_by_side_may_differ_in_length(read, short_first):
    short = diode(7.0, 43.0, 25)
    padded = [[*column, *[""] * 15] for column in short]
    columns = (*padded, V, AMPS) if short_first else (V, AMPS, *padded)
    curves = read("V1,I1,V2,I2\n" + table(*columns))
    same(curves[short_first])
    same(curves[not short_first], *short)
    assert not curves[0].notes + curves[1].notes


@pytest.mark.parametrize("cell", ["", "NaN", "=NA()", "9.91e37", "overload"])
@pytest.mark.parametrize("at", [0, 1, 17, 39])
def test_missing_value_drops_its_row_with_a_note(read, cell, at):
    amps = [cell if k == at else AMPS[k] for k in ROWS]
    [curve] = read("V,I\n" + table(V, amps))
    same(curve, np.delete(V, at), np.delete(AMPS, at))
    assert f"line {at + 2}" in curve.notes[0]


def test_workbook_gives_the_curves_of_all_sheets_or_of_one(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Site visit", "June"])
    for name, v, i in (("East", V, AMPS), ("West", V2, AMPS2)):
        sheet = book.create_sheet(name)
        for row in [[None, "Irradiance", 810], [], [None, "U (V)", "I (A)"]]:
            sheet.append(row)
        for point in zip(v, i, strict=True):
            sheet.append([None, *point])
    book.save(path := tmp_path / "visit.xlsx")
    east, west = read_curves(path)
    same(east)
    assert (west.name, west.irradiance) == ("visit.xlsx, West", 810)
    [chosen] = read_curves(path, ReadOptions(sheet="west"))
    same(chosen, V2, AMPS2)


def test_scan_json_keeps_its_panels_together(read):
    panels = [
        {"position": 1, "uid": "3fa2c910", "v": V.tolist(), "i": AMPS.tolist()},
        {"position": 2, "uid": "00000001", "v": None, "i": None},
        {"position": 3, "uid": "0000e002", "v": V2.tolist(), "i": AMPS2.tolist()},
    ]
    first, last = read(json.dumps({"format": 1, "irradiance": 900, "panels": panels}))
    same(last, V2, AMPS2)
    assert (last.position, last.uid, last.irradiance) == (3, "0000e002", 900)
    assert first.sweep == last.sweep is not None
    assert "Panel 2 has no curve" in first.notes[0]


def points_table():
    return f"{POINTS}\n" + "".join(
        table(f"Barn,A,{scan},2024-06-01T12:00:00Z,{place},{uid}", v, i, v * i, "905.5", [""] * 40)
        for scan in (1, 2)
        for place, uid, v, i in ((1, "00001e10", V, AMPS), (2, "3fa2c910", V2, AMPS2))
    )


@pytest.mark.parametrize("marks", [",.", ";,"])
def test_points_table_gives_each_panel_of_each_scan(read, marks):
    curves = read(points_table().translate(str.maketrans(",.", marks)))
    assert [(c.position, c.uid) for c in curves] == [(1, "00001e10"), (2, "3fa2c910")] * 2
    assert curves[0].sweep == curves[1].sweep != curves[2].sweep
    assert (curves[0].irradiance, curves[0].temperature) == (905.5, None)
    same(curves[3], V2, AMPS2)


def test_totals_under_the_points_table_are_no_panel(read):
    curves = read(points_table() + "Total,,240,,240,,3520,1189,25000,,\n")
    assert len(curves) == 4
    assert "line 162" in curves[0].notes[0]


def test_large_current_without_a_unit_gets_a_note(read):
    assert "--current-unit mA" in read("V,I\n" + table(V, AMPS * 9))[0].notes[0]
    assert read("V,I (A)\n" + table(V, AMPS * 9))[0].notes == ()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SOLMETRIC, (873.2, 47.5)),
        ("# Irradiance: 850 W/m2\n# Module temperature: 113 °F\n" + PLAIN, (850, 45)),
        ("Irradiance = 850\nAmbient temperature = 21\nTilt = 30°\n" + PLAIN, (850, None)),
        ("Temp coefficient Voc,-0.3\nReference irradiance,1000\n" + PLAIN, (None, None)),
        ("Irradiance (W/m2),Cell temp (C)\n850,45\n\n" + PLAIN, (850, 45)),
        ("G (W/m2),Tcell,V,I\n" + table("850", "45", V, AMPS), (850, 45)),
    ],
    ids=range(6),
)
def test_conditions_are_taken_only_where_labelled(read, text, expected):
    [curve] = read(text)
    assert (curve.irradiance, curve.temperature) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("curve7_G998_T50.1.csv", (998, 50.1)),
        ("roof G640 T-4.5.txt", (640, -4.5)),
        ("east_850Wm2_45C.csv", (850, 45)),
        ("east_850Wm2.csv", (850, None)),
        ("G2_T1.csv", (None, None)),
        ("row_G120.csv", (None, None)),
        ("panel_400W_12C.csv", (None, None)),
        ("IMG998_20240601T12.csv", (None, None)),
    ],
)
def test_name_gives_conditions_only_if_it_plainly_does(read, name, expected):
    [curve] = read(PLAIN, name)
    assert (curve.irradiance, curve.temperature) == expected
    assert any("name" in note for note in curve.notes) == (expected[0] is not None)


def test_content_outranks_the_name(read):
    [curve] = read("Irradiance: 700\n" + PLAIN, "a_G998_T50.csv")
    assert (curve.irradiance, curve.temperature) == (700, 50)


@pytest.mark.parametrize(
    ("text", "option", "options"),
    [
        ("V,I\n" + table(V, AMPS * 1e3), "--current-unit", {"current_unit": "mA"}),
        ("V,I\n" + table(V * 1e3, AMPS), "--voltage-unit", {"voltage_unit": "mV"}),
        (table(V, AMPS * 1e3), "--current-unit", {"current_unit": "mA"}),
        ("V,J (mA/cm2)\n" + table(V, AMPS * 1e3), "--current-unit", {"current_unit": "mA"}),
        (
            "V1,V2,V3,I1,I2\n" + table(V2, V, V2, AMPS, AMPS2),
            "--voltage-column",
            {"voltage_column": "v2", "current_column": "4"},
        ),
    ],
    ids=range(5),
)
def test_ambiguity_names_the_option_that_settles_it(read, text, option, options):
    with pytest.raises(DcuError, match=option):
        read(text)
    same(read(text, **options)[0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("V,I\n", "no table of numbers"),
        ("V,I\n0,9\n30,8\n45,0\n", "3 points"),
        ("V,I\n" + table(V, V * 0), "0 throughout"),
        ("V,I\n" + table(V, np.exp(V / 9) / 100), "dark"),
        ("time,temperature\n" + table(ROWS, AMPS), "no two columns"),
        ('{"panels": [{"v": [1, 2], "i": [1]}]}', "equally long"),
        ('{"panels": [{"v": [1, 2', "damaged"),
        ('{"name": "x"}', "no list of panels"),
    ],
    ids=range(9),
)
def test_what_is_no_curve_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(DcuError, match=rf"curve\.csv: .*{cause}"):
        read(text)


def test_command_line_options_reach_the_reader():
    seen = []
    command = click.command()(read_options(lambda reading: seen.append(reading)))
    CliRunner().invoke(command, ["--current-unit", "mA", "--decimal", "comma"])
    assert seen == [ReadOptions(current_unit="mA", decimal="comma")]


def damaged(rng, data):
    data = bytearray(data)
    pieces = b'" , ; . - e 0 1e999 1e36 1e-320 nan V I mA # [ { null \xff \0'.split(b" ")
    for _ in range(rng.choice([1, 2, 5, 30])):
        at = rng.randrange(len(data) + 1)
        cut = rng.choice([0, 0, 1, 1, 8, 300])
        data[at : at + cut] = rng.choice([*pieces, b"\n", b"\t", b" ", b"9" * 400, data[:40]])
    return bytes(data)


@pytest.mark.filterwarnings("error")
def test_damaged_files_give_finite_curves_or_a_message(read, count=1200, seed=5):
    rng, outcomes = random.Random(seed), set()
    scan = json.dumps({"irradiance": 9, "panels": [{"position": 1, "v": [*V], "i": [*AMPS]}]})
    texts = [*ONE_CURVE.values(), *TWO_CURVES.values(), points_table(), scan]
    for _ in range(count):
        try:
            curves = read(damaged(rng, rng.choice(texts).encode()))
        except DcuError:
            curves = []
        outcomes.add(bool(curves))
        assert all(len(c.v) == len(c.i) > 0 and np.isfinite(c.v * c.i).all() for c in curves)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("name", "watts"),
    [
        ("smooth.csv", 43.9),
        ("flash.csv", 334.1),
        ("stepped.csv", 42.8),
        ("cell-unshaded.csv", 292.7),
        ("cell-shaded.csv", 275.5),
        ("esl-solar.txt", 500.3),
        ("milliamps.csv", 0.059),
        ("rtc_france.csv", 0.31),
        ("pwp201.csv", 11.56),
    ],
)
def test_real_file_gives_its_known_power(shared, name, watts):
    [curve] = read_curves(shared / "data/curves" / name)
    assert (curve.v * curve.i).max() == pytest.approx(watts, rel=2e-3, abs=5e-4)


def test_sandia_files_give_every_point_and_their_conditions(shared):
    paths = list((shared / "data/curves/sandia").glob("*.csv"))
    assert paths
    for path in paths:
        [curve] = read_curves(path)
        same(curve, *np.loadtxt(path, delimiter=",", skiprows=1).T)
        assert path.stem.endswith(f"_G{curve.irradiance:.0f}_T{curve.temperature:.1f}")
