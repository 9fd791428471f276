"""Decimal commas in options, and negative numbers as spreadsheets show them."""

import math

import click
import pytest
from click.testing import CliRunner

from dcu.cli import main as dcu
from dcu.cli.options import cabling_options
from dcu.methods.impedance.files import read_spectrum
from dcu.tables.sheet import parse_number
from pplc.cli import main as pplc
from pplc.commands import NUMBER
from pvm_sim.cli import main as pvm_sim


@pytest.mark.parametrize("group", [dcu, pplc, pvm_sim])
def test_every_option_that_takes_a_fraction_takes_a_decimal_comma(group):
    context = click.Context(group)
    commands = [group.get_command(context, name) for name in group.list_commands(context)]
    fractions = [p for c in commands for p in c.params if "float" in p.type.name]
    assert fractions
    assert [p.name for p in fractions if p.type is not NUMBER] == []


@pytest.mark.parametrize(
    ("text", "value"),
    [("0,125", 0.125), ("-12,5", -12.5), ("1,5e-6", 1.5e-6), ("1.000", 1), ("1000,125", 1000.125)],
)
def test_option_is_read_with_either_mark(text, value):
    assert NUMBER(text) == value


@pytest.mark.parametrize(
    ("text", "words"), [("1,000", "Write 1000 or 1.000"), ("1,000,000", "not a number")]
)
def test_comma_that_may_mark_thousands_is_refused(text, words):
    result = CliRunner().invoke(dcu, ["analyze", "any.csv", "--irradiance", text])
    assert (result.exit_code, words in result.stderr) == (2, True)


def test_lengths_take_a_decimal_comma():
    seen = []
    command = click.command("probe")(cabling_options(lambda cabling: seen.append(cabling)))
    for mark in ".,":
        CliRunner().invoke(command, f"--home-run 12{mark}5:7{mark}5 --jumper 3:2{mark}5")
    assert seen[0] == seen[1]


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("(0.12)", ".", -0.12),
        ("0.12-", ".", -0.12),
        ("(1.234,5)", ",", -1234.5),
        ("(1,234)", ".", -1234),
        ("1,5E-03−", ",", -0.0015),
        ("(-1)", ".", None),
        ("-1-", ".", None),
        ("(1", ".", None),
        ("1-2", ".", None),
    ],
)
def test_negative_number_as_a_spreadsheet_shows_it(text, mark, value):
    assert parse_number(text, mark) == value


@pytest.mark.parametrize("text", ["#¡DIV/0!", "#ДЕЛ/0!", "Err:502", "#####", "#NAME?"])
def test_failed_formula_is_a_missing_value(text):
    assert math.isnan(parse_number(text))


@pytest.mark.parametrize("form", ["({})", "{}-"])
@pytest.mark.parametrize(("separator", "mark"), [",.", ";,", " .", "\t,"])
def test_spectrum_keeps_its_negative_numbers(tmp_path, form, separator, mark):
    rows = [("f", "re", "im"), ("(1)", "(2)", "(3)")]
    rows += [(f"{k}0.5", "8.25", form.format(f"{k}.25")) for k in range(1, 9)]
    (path := tmp_path / "z").write_text("\n".join(map(separator.join, rows)).replace(".", mark))
    measured = read_spectrum(path)
    assert list(measured.spectrum.z) == [8.25 - (k + 0.25) * 1j for k in range(1, 9)]
    assert measured.remarks == ()
