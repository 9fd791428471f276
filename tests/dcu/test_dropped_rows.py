"""Whatever the damage and wherever it is, its line is named and every other row is read."""

import re

import numpy as np
import pytest

from dcu.methods.impedance.files import read_spectrum
from dcu.methods.track.files import read_points
from dcu.methods.transient.files import read_swing
from dcu.site.layout.read import read_layout
from dcu.tables.load import read_curves
from dcu.tables.options import ReadOptions

SIZE = 16
V = np.linspace(0, 45, SIZE)
AMPS = 9.1 * (1 - np.expm1(V / 4) / np.expm1(45 / 4))
STEPS = np.arange(SIZE)
Z = 0.5 + 8 / (1 + 0.1j * 1.5**STEPS)


def curves(path):
    found = read_curves(path)
    return sum(len(curve.v) for curve in found), [note for curve in found for note in curve.notes]


def points(path):
    found = read_points(path, ReadOptions())
    return len(found.v), found.notes


def swing(path):
    t, _, _, notes = read_swing(path)
    return len(t), notes


def spectrum(path):
    found = read_spectrum(path)
    return len(found.spectrum.z), found.remarks


READERS = {
    curves: ("V,I", (V, AMPS)),
    points: ("V,I", (V, AMPS)),
    swing: ("t,V,I", (1e-5 * STEPS, 30 + 9 * np.sin(STEPS), 5 - 2 * np.sin(STEPS))),
    spectrum: ("f,re,im", (10.1 * 1.5**STEPS, Z.real, Z.imag)),
}
DAMAGE = {
    **{f"first {t!r}": lambda row, t=t: [t, *row[1:]] for t in ("", "#DIV/0!", "oops", "1.2.3")},
    **{f"last {t!r}": lambda row, t=t: [*row[:-1], t] for t in ("", "#N/A", "oops")},
    **{f"all {t!r}": lambda row, t=t: [t] * len(row) for t in ("#REF!", "NaN", "ERR")},
    "cut short": lambda row: row[:1],
    "run together": lambda row: ["_".join(row)],
}
PLACES = [[0], [1], [2], [8], [13], [14], [15], [0, 1], [7, 8], [14, 15], [3, 5, 9]]


def named(notes):
    lists = re.findall(r"Dropped .*: (?:line|point)s? (.*)\.", "\n".join(notes))
    runs = (part.split(" to ") for text in lists for part in text.split(", "))
    return sorted(line for run in runs for line in range(int(run[0]), int(run[-1]) + 1))


def saved(tmp_path, rows):
    (path := tmp_path / "table.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    return path


def written(*columns):
    return [[f"{x:.6f}" for x in row] for row in zip(*columns, strict=True)]


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("headed", [True, False])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_rows_are_named_and_the_rest_are_read(tmp_path, read, headed, damage):
    heading, columns = READERS[read]
    for places in PLACES:
        rows = [DAMAGE[damage](r) if k in places else r for k, r in enumerate(written(*columns))]
        count, notes = read(saved(tmp_path, [[heading]] * headed + rows))
        assert (count, named(notes)) == (SIZE - len(places), [k + 1 + headed for k in places])


@pytest.mark.parametrize("read", READERS)
def test_message_in_a_table_is_named_but_comments_settings_and_totals_are_not(tmp_path, read):
    heading, columns = READERS[read]
    rows = written(*columns)
    above = [
        ["Gain", "2"],
        ["Irradiance", "850.5"],
        [heading],
        ["-----", "-----"],
        ["-"] * len(columns),
    ]
    below = [["Total", "1.5", "2.5"], ["Temperature", "41.5"], ["End of data"]]
    body = [*rows[:4], ["# a cloud"], *rows[4:9], ["meter timed out"], *rows[9:]]
    count, notes = read(saved(tmp_path, above + body + below))
    assert (count, named(notes)) == (SIZE, [16])


def test_row_with_a_mistyped_label_is_named(tmp_path):
    rows = [[name, *row] for name in ("East", "West") for row in written(V, AMPS)]
    rows[20][0] = "Wets"
    count, notes = curves(saved(tmp_path, [["module,V,I"], *rows]))
    assert (count, "line 22" in notes[0]) == (2 * SIZE - 1, True)


def test_last_row_of_one_of_two_curves_is_named(tmp_path):
    rows = written(V, AMPS, V, AMPS / 2)
    rows[-1][1] = ""
    count, notes = curves(saved(tmp_path, [["V1,I1,V2,I2"], *rows]))
    assert (count, named(notes)) == (2 * SIZE - 1, [17])


@pytest.mark.parametrize("cell", ["oops", "#N/A"])
@pytest.mark.parametrize("layout", ["labelled", "bare", "under voltages"])
def test_damaged_cell_of_a_curve_in_a_row_costs_only_its_point(tmp_path, layout, cell):
    volts, *amps = ([f"{x:.4f}" for x in row] for row in (V, AMPS, AMPS * 0.9, AMPS * 0.8))
    amps[1][5] = cell
    rows = {
        "labelled": [row for each in amps for row in (["V", *volts], ["I", *each])],
        "bare": [row for each in amps for row in (volts, each)],
        "under voltages": [["V", *volts], *([f"m{k}", *each] for k, each in enumerate(amps))],
    }
    count, notes = curves(saved(tmp_path, rows[layout]))
    assert (count, named(notes)) == (3 * SIZE - 1, [6])


def test_mistyped_last_line_of_a_grid_is_named(tmp_path):
    rows = [["5ca16a58", "fd831bab"], ["ee67b888", "ec6d21a2"], ["ab12cd3"]]
    assert "Passed over, outside the grid: line 3." in read_layout(saved(tmp_path, rows)).notes
