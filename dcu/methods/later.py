"""Stands in for a method that only a later version has, so that its findings still count."""

from dataclasses import dataclass
from typing import NoReturn

from dcu.core.errors import DcuError
from dcu.core.results import Finding, Outcome
from dcu.methods.base import FINDINGS_TABLE, Method, notes
from dcu.output.blocks import Text


@dataclass(frozen=True)
class _Result(Outcome):
    findings: tuple[Finding, ...] = ()
    warnings: tuple[str, ...] = ()
    stopped: str | None = None


@dataclass(frozen=True)
class _Readings:
    pass


def later_method(name: str) -> Method[None, _Readings, _Result]:
    def refuse(*_: object) -> NoReturn:
        raise DcuError(f"this version cannot diagnose a record of `dcu {name}` again")

    return Method(
        name,
        _Readings,
        _Result,
        refuse,
        refuse,
        summary=lambda result: [Text("This version can show the rest only with --json.")],
        verdict=lambda result: result.verdict("no finding", ""),
        section=lambda result, reference, jobs: notes(result),
        tables=(FINDINGS_TABLE,),
    )
