"""Value change dumps (IEEE 1364), from simulators and logic analysers."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np

from pplc.captures import sigrok, text
from pplc.captures.blocks import SampleBlock, Signal
from pplc.captures.options import TIME_UNITS, CaptureOptions, choose_channel, has_edges
from pplc.errors import InputError

BLOCK_CHANGES = 1 << 16
# A wider vector is a memory or a string, and no port.
WIDEST_VECTOR = 64
# VHDL's weak levels count as levels. Anything else, such as x and z, is unknown.
_LEVELS = {"0": 0.0, "1": 1.0, "l": 0.0, "L": 0.0, "h": 1.0, "H": 1.0}
_KEYWORD = re.compile(r"\s*\$(date|version|timescale|comment|scope|var)\b")


@dataclass(frozen=True)
class _Variable:
    name: str
    code: str
    real: bool
    bit: int | None = None  # In a vector, from its right.


def recognises(head: list[str]) -> bool:
    return any(_KEYWORD.match(line) for line in head[:20])


def open_vcd(path: Path, head: list[str], options: CaptureOptions) -> Signal:
    tick, variables = _declarations(_words(path))
    if tick is None:
        if options.time_unit is None:
            raise InputError("it has no $timescale. Give the unit of its times with --time-unit.")
        tick = TIME_UNITS[options.time_unit]
    chosen = _choose(path, variables, options.channel)
    blocks = partial(_changes, path, chosen, tick)
    if chosen.real:
        return Signal("VCD", chosen.name, "analog", lambda: _as_steps(blocks()))
    # sigrok's timescale is finer than its samples.
    rate = re.search(r"Acquisition with .* at ([1-9].*Hz)", "\n".join(head[:20]))
    period = 1 / sigrok.sample_rate(rate[1], CaptureOptions()) if rate else tick
    return Signal("VCD", chosen.name, "logic", blocks, period=period)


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
        elif word == "$var" and len(body) >= 4:
            name = ".".join([*scopes, " ".join(body[3:]).replace(" [", "[")])
            variable = _Variable(name, body[2], body[0] == "real")
            variables += [variable] if variable.real or body[1] == "1" else _bits(variable, body[1])
    raise InputError("it ends before $enddefinitions, so the VCD file is cut short.")


def _bits(vector: _Variable, size: str) -> list[_Variable]:
    """Named by the declared range, as `PORTB[1]`."""
    width = int(size) if re.fullmatch(r"[0-9]{1,4}", size) else 0
    declared = re.search(r"\[(-?\d{1,9}):(-?\d{1,9})\]$", vector.name)
    stem = vector.name[: declared.start()] if declared else vector.name
    left, right = map(int, declared.groups()) if declared else (width - 1, 0)
    return [
        replace(vector, name=f"{stem}[{right + (bit if left >= right else -bit)}]", bit=bit)
        for bit in range(width if width <= WIDEST_VECTOR else 0)
    ]


def _tick(timescale: str) -> float:
    match = re.fullmatch(r"([1-9]\d{0,9}(?:\.\d+)?)([munpf]?s)", timescale.lower())
    if not match:
        raise InputError(f"its $timescale {timescale[:40]!r} is not a time such as 10 us.")
    return float(match[1]) * TIME_UNITS[match[2]]


def _choose(path: Path, variables: list[_Variable], wanted: str | None) -> _Variable:
    """One net may be declared in many scopes, which makes no ambiguity."""
    if not variables:
        raise InputError("it declares no signal that can be read.")
    distinct: dict[tuple[str, int | None, str], _Variable] = {}
    for variable in variables:
        if variable.name == wanted:
            return variable
        key = variable.code, variable.bit, variable.name.rpartition(".")[2]
        distinct.setdefault(key, variable)
    choices = list(distinct.values())
    if wanted is None:
        scalars = [choice for choice in choices if choice.bit is None]
        if len({(choice.code, choice.bit) for choice in scalars or choices}) == 1:
            return (scalars or choices)[0]
        if not scalars and len(choices) <= WIDEST_VECTOR:
            choices = _busy(path, choices)
    elif port := [c for c in choices if c.bit is not None and _is_of(c, wanted)]:
        choices, wanted = _busy(path, port), None
    elif bit := re.fullmatch(r"(.*?)[._ ]?(\d+)", wanted):  # PORTB.1, PORTB1 or just 1.
        bits = [c for c in choices if c.bit is not None and c.name.endswith(f"[{bit[2]}]")]
        bits = [c for c in bits if not bit[1] or _is_of(c, bit[1])]
        if bits and not any(
            c.bit is None and c.name.casefold().endswith(wanted.casefold()) for c in choices
        ):
            choices, wanted = bits, None
    return choices[choose_channel([variable.name for variable in choices], wanted)]


def _is_of(bit: _Variable, vector: str) -> bool:
    return f".{bit.name.rpartition('[')[0]}".casefold().endswith(f".{vector}".casefold())


def _busy(path: Path, bits: list[_Variable]) -> list[_Variable]:
    return [bit for bit in bits if has_edges(_changes(path, bit, 1.0))] or bits


def _level(word: str, bit: int) -> float:
    """A vector's leading zeros may be left out, and a leading x or z stands for all above it."""
    digit = word[-1 - bit] if bit < len(word) - 1 else word[1:2].replace("1", "0")
    return _LEVELS.get(digit, math.nan)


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
            value = _number(word) if first in "rR" else _level(word, variable.bit or 0)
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
