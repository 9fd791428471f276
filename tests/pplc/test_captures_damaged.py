"""A damaged row is refused by its line, or else named, with the edges as they were."""

import re

import pytest
from click.testing import CliRunner

from pplc.captures import text
from pplc.cli import main

CHANGES = [(0, 1), *((100 + 250 * k + 10 * up, up) for k in range(4) for up in (0, 1))]
LOGIC = [(us, int(not 40 <= us < 50)) for us in range(120)]
ANALOG = [(us, round(1196 + 4 * level + 0.01 * (us * 7 % 5), 2)) for us, level in LOGIC]
DAMAGE = [
    ("", None),
    ("#N/A", None),
    ("oops", None),
    ("inf", None),
    (None, ""),
    (None, "NaN"),
    ("#REF!", "#REF!"),
]


@pytest.fixture
def run(tmp_path):
    def edges(rows, *options, heading=("Time [us]", "line"), separator=","):
        lines = (separator.join(map(str, row)) + "\n" for row in [heading, *rows])
        (path := tmp_path / "capture.csv").write_text("".join(lines))
        return CliRunner().invoke(main, ["edges", str(path), *options])

    return edges


def damaged(rows, at, damage):
    row = [old if new is None else new for old, new in zip(rows[at], damage, strict=True)]
    return [*rows[:at], row, *rows[at + 1 :]]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("damage", DAMAGE)
def test_each_row_of_a_list_of_changes_is_needed(run, separator, damage):
    for at in range(len(CHANGES)):
        result = run(damaged(CHANGES, at, damage), separator=separator)
        assert result.exit_code == 2
        assert f"line {at + 2} has" in result.stderr


@pytest.mark.parametrize("rows", [LOGIC, ANALOG], ids=["logic", "analog"])
@pytest.mark.parametrize("damage", [each for each in DAMAGE if "oops" not in each])
@pytest.mark.parametrize("piece", [37, text.PIECE_CHARACTERS])
def test_sample_is_refused_at_an_edge_and_named_elsewhere(run, monkeypatch, rows, damage, piece):
    sound = run(rows).stdout
    monkeypatch.setattr(text, "PIECE_CHARACTERS", piece)
    for at in (0, 20, 80, 119):
        result = run(damaged(rows, at, damage))
        assert (result.exit_code, result.stdout.count("\n")) == (0, sound.count("\n"))
        assert result.stderr == f"Warning: Dropped 1 row with a missing value: line {at + 2}.\n"
    for at in (40, 50):
        result = run(damaged(rows, at, damage))
        assert result.exit_code == 2
        assert f"line {at + 2} has no" in result.stderr


def test_words_below_the_last_row_are_no_row(run):
    assert run([*CHANGES, ["End of data"]]).output == run(CHANGES).output


def test_gap_that_could_hide_a_pulse_is_refused(run):
    result = run([(us, level or "") for us, level in LOGIC])
    assert (result.exit_code, "line 42 has no value" in result.stderr) == (2, True)


def test_failed_sample_keeps_its_place_in_time(run):
    rows = [("#N/A" if us == 20 else level,) for us, level in LOGIC]
    result = run(rows, "--sample-rate", "1,0e6", heading=["line"])
    assert result.stdout == "0.000040000000 falling\n0.000050000000 rising\n"
    assert "line 22." in result.stderr


def test_rows_of_other_channels_are_named_and_not_refused(run):
    rows = [row for us, level in CHANGES for row in ((us, level, ""), (us + 3, "", level))]
    result = run(rows, "--channel", "a", heading=["Time [us]", "a", "b"])
    assert result.stdout == run(CHANGES).stdout
    assert re.search(r"9 rows .* lines 3, 5, 7", result.stderr)


@pytest.mark.parametrize("form", ["({})", "{}-"])
def test_times_before_the_trigger_may_be_as_a_spreadsheet_shows_them(run, form):
    early = [(us - 400, level) for us, level in CHANGES]
    shown = [(form.format(-us) if us < 0 else us, level) for us, level in early]
    assert run(shown).stdout == run(early).stdout != ""
