"""Tells an option that the user gave from one left at its default."""

from collections.abc import Iterable

import click
from click.core import ParameterSource

from dcu.core.errors import DcuError

NOT_FOR_A_FILE = "is for --port or --sim, not for a FILE"


def is_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT


def refuse_given(names: Iterable[str], why: str) -> None:
    if name := next(filter(is_given, names), None):
        raise DcuError(f"--{name.replace('_', '-')} {why}")
