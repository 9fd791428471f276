"""A swing reads the same however it was saved, or is refused with the option that settles it."""

import click
import numpy as np
import pytest
from click.testing import CliRunner

from dcu.cli.transient import swing_options
from dcu.core.errors import DcuError
from dcu.methods.transient.files import read_swing
from dcu.methods.transient.options import SwingOptions

T = np.arange(100) * 1e-5
V = 40 + 25 * np.sin(2e3 * np.pi * T)
AMPS = 1 - (V / 68) ** 6


def saved(tmp_path, heading, columns):
    path = tmp_path / "swing.csv"
    np.savetxt(path, np.transpose(columns), "%.10g", ",", header=heading, comments="")
    return path


@pytest.mark.parametrize(
    ("heading", "columns", "options"),
    [
        ("t,v,i", (T, V, AMPS), {}),
        ("I (mA),Time (µs),U (mV)", (AMPS * 1e3, T * 1e6, V * 1e3), {}),
        ("time_ms,voltage_v,current_a", (T[::-1] * 1e3, V[::-1], -AMPS[::-1]), {}),
        ("", (AMPS, V, T), {}),
        ("", (np.arange(100), T, V, AMPS), {}),
        ("", (T * 1e6, V, AMPS), {"time_unit": "us"}),
        ("t,v1,v2,i", (T, V / 2, V, AMPS), {"voltage_column": "v2"}),
    ],
)
def test_every_layout_gives_the_same_swing(tmp_path, heading, columns, options):
    *found, _ = read_swing(saved(tmp_path, heading, columns), SwingOptions(**options))
    np.testing.assert_allclose(found, [T, V, AMPS], rtol=1e-8)


@pytest.mark.parametrize(
    ("heading", "columns", "message"),
    [
        ("v,i", (V, AMPS), "three columns"),
        ("t,v,i", (T * 1e3, V, AMPS), "--time-unit"),
        ("t,v,i", (T, V, AMPS * 1e3), "--current-unit"),
        ("t,v1,v2,i", (T, V, V, AMPS), "--voltage-column"),
        ("", (T, V / 60, AMPS), "which column"),
        ("t,v,i", (T.round(4), V, AMPS), "more digits"),
    ],
)
def test_doubt_names_its_remedy(tmp_path, heading, columns, message):
    with pytest.raises(DcuError, match=message):
        read_swing(saved(tmp_path, heading, columns))


def test_missing_number_is_left_out_and_noted(tmp_path):
    t, _, _, notes = read_swing(saved(tmp_path, "t,v,i", (T, np.where(T[7] == T, np.nan, V), AMPS)))
    assert len(t) == 99
    assert "line 9" in notes[0]


def test_options_arrive_as_one_argument():
    seen = []
    command = click.command("probe")(swing_options(lambda swing: seen.append(swing)))
    CliRunner().invoke(command, ["--method", "pso", "--time-unit", "ms", "--decimal", "comma"])
    assert seen == [SwingOptions(method="pso", time_unit="ms", decimal="comma")]
