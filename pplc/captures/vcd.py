"""Value change dumps (IEEE 1364), from simulators and logic analysers."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np

from pplc.captures import text
from pplc.captures.blocks import SampleBlock, Signal
from pplc.captures.options import TIME_UNITS, CaptureOptions, choose_channel
from pplc.errors import InputError

BLOCK_CHANGES = 1 << 16
# VHDL's weak levels count as levels. Anything else, such as x and z, is unknown.
_LEVELS = {"0": 0.0, "1": 1.0, "l": 0.0, "L": 0.0, "h": 1.0, "H": 1.0}
_KEYWORD = re.compile(r"\s*\$(date|version|timescale|comment|scope|var)\b")


@dataclass(frozen=True)
class _Variable:
    name: str
    code: str
    real: bool


def recognises(head: list[str]) -> bool:
    return any(_KEYWORD.match(line) for line in head[:20])


def open_vcd(path: Path, options: CaptureOptions) -> Signal:
    tick, variables = _declarations(_words(path))
    if tick is None:
        if options.time_unit is None:
            raise InputError("it has no $timescale. Give the unit of its times with --time-unit.")
        tick = TIME_UNITS[options.time_unit]
    chosen = _choose(variables, options.channel)
    blocks = partial(_changes, path, chosen, tick)
    if chosen.real:
        return Signal("VCD", chosen.name, "analog", lambda: _as_steps(blocks()))
    return Signal("VCD", chosen.name, "logic", blocks)


def _as_steps(blocks: Iterator[SampleBlock]) -> Iterator[SampleBlock]:
    """A real value holds until its next change, where a line between the two would slope."""
    values = np.empty(0)
    for block in blocks:
        values = np.append(values[-1:] if len(values) else block.values[:1], block.values)
        yield SampleBlock(block.times.repeat(2), values.repeat(2)[1:-1])


def _words(path: Path) -> Iterator[str]:
    for _, piece in text.pieces(path):
        yield from piece.split()


def _until_end(words: Iterator[str]) -> list[str]:
    return list(takewhile("$end".__ne__, words))


def _declarations(words: Iterator[str]) -> tuple[float | None, list[_Variable]]:
    tick = None
    scopes: list[str] = []
    variables: list[_Variable] = []
    for word in words:
        if not word.startswith("$"):
            continue
        body = _until_end(words)
        if word == "$enddefinitions":
            return tick, variables
        if word == "$timescale":
            tick = _tick("".join(body))
        elif word == "$scope":
            scopes.append(body[-1] if body else "")
        elif word == "$upscope":
            scopes = scopes[:-1]
        elif word == "$var" and len(body) >= 4 and (body[1] == "1" or body[0] == "real"):
            name = " ".join(body[3:]).replace(" [", "[")
            variables.append(_Variable(".".join([*scopes, name]), body[2], body[0] == "real"))
    raise InputError("it ends before $enddefinitions, so the VCD file is cut short.")


def _tick(timescale: str) -> float:
    match = re.fullmatch(r"([1-9]\d{0,9}(?:\.\d+)?)([munpf]?s)", timescale.lower())
    if not match:
        raise InputError(f"its $timescale {timescale[:40]!r} is not a time such as 10 us.")
    return float(match[1]) * TIME_UNITS[match[2]]


def _choose(variables: list[_Variable], wanted: str | None) -> _Variable:
    """One net may be declared in many scopes, which makes no ambiguity."""
    if not variables:
        raise InputError("it declares no one-bit or real signal, and vectors cannot be read.")
    if wanted is None and len({variable.code for variable in variables}) == 1:
        return variables[0]
    distinct: dict[tuple[str, str], _Variable] = {}
    for variable in variables:
        if variable.name == wanted:
            return variable
        distinct.setdefault((variable.code, variable.name.rpartition(".")[2]), variable)
    choices = list(distinct.values())
    return choices[choose_channel([variable.name for variable in choices], wanted)]


def _changes(path: Path, variable: _Variable, tick: float) -> Iterator[SampleBlock]:
    words = _words(path)
    _declarations(words)
    ticks: list[float] = []
    values: list[float] = []
    now = 0.0
    for word in words:
        first = word[0]
        if first == "#":
            now = _number(word)
            continue
        if first == "$":
            if word == "$comment":
                _until_end(words)
            continue
        if first in "bBrRsS":
            if next(words, None) != variable.code:
                continue
            value = _number(word) if first in "rR" else _LEVELS.get(word[-1], math.nan)
        elif first not in "01xXzZuUwWlLhH-":
            raise InputError(f"{word[:40]!r} after #{now:.0f} is neither a time nor a value.")
        elif word[1:] == variable.code:
            value = _LEVELS.get(first, math.nan)
        else:
            continue
        if ticks and ticks[-1] == now:
            values[-1] = value  # Only the last value at one instant ever stood on the line.
            continue
        if len(ticks) >= BLOCK_CHANGES:
            yield SampleBlock(np.array(ticks) * tick, np.array(values))
            ticks, values = [], []
        ticks.append(now)
        values.append(value)
    yield SampleBlock(np.array(ticks) * tick, np.array(values))


def _number(word: str) -> float:
    try:
        return float(word[1:])
    except ValueError:
        raise InputError(f"{word[:40]!r} should hold a number.") from None
