"""Runs rules one by one, so that a firmware that fails under one still meets the rest."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Any

from pplc import errors
from pplc.conformance.bench import Factory, LogicBench, StuckError
from pplc.conformance.chip_bench import ChipBench
from pplc.conformance.examiner import Breach, BreachError, Examiner, Rule
from pplc.conformance.rules import RULES
from pplc.firmware import process
from pplc.firmware.avr.chip import Usage
from pplc.firmware.avr.image import Image
from pplc.firmware.interface import TIMEOUT, Constants, Firmware

# Real seconds. A rule takes a program well under one, and an interpreter a few.
RULE_TIME = 30.0
# After a hang, the next is not waited for in full: starting is a healthy program's slowest answer.
_STARTS_WAITED = 10
_LEAST_TIMEOUT = 0.2


class Outcome(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    HANG = "hang"
    CRASH = "crash"
    NONSENSE = "nonsense"


_ERRORS = {
    StuckError: Outcome.HANG,
    errors.FirmwareHangError: Outcome.HANG,
    errors.FirmwareCrashError: Outcome.CRASH,
    errors.FirmwareOutputError: Outcome.NONSENSE,
}


@dataclass(frozen=True)
class Result:
    rule: Rule
    outcome: Outcome
    seconds: float
    breach: Breach | None = None


def check(rule: Rule, factory: Factory, limit: float = RULE_TIME) -> Result:
    """One rule, on firmware that `factory` boots, in at most `limit` real seconds and one call."""
    start = time.monotonic()

    def limited(constants: Constants, now: float) -> Firmware:
        return _Limited(factory(constants, now), start, limit)

    return _examine(rule, Examiner(partial(LogicBench, limited)))


def check_image(image: Image, rules: Iterable[Rule], usage: Usage) -> Iterator[Result]:
    """Adds to `usage`. Raises `FirmwareStartError` without simavr."""
    benches: list[ChipBench] = []

    def new_bench(constants: Constants, clock: float) -> ChipBench:
        benches.append(ChipBench(image, constants, clock))
        return benches[-1]

    for rule in rules:
        result = _examine(rule, Examiner(new_bench))
        while benches:
            benches.pop().chip.add_to(usage)
        yield result


def _examine(rule: Rule, dcu: Examiner) -> Result:
    start = time.monotonic()
    outcome, breach = Outcome.PASS, None
    try:
        rule.examine(dcu)
    except BreachError as error:
        outcome, breach = Outcome.FAIL, error.breach
    except tuple(_ERRORS) as error:
        outcome = next(_ERRORS[kind] for kind in _ERRORS if isinstance(error, kind))
        breach = Breach(dcu.sent, "an answer to every event", f"the firmware {error}")
    return Result(rule, outcome, time.monotonic() - start, breach)


def check_program(
    command: Sequence[str],
    rules: Iterable[Rule] = RULES,
    timeout: float = TIMEOUT,
    *,
    patience: float | None = None,
) -> Iterator[Result]:
    """Raises `FirmwareStartError` if the system cannot run `command`.

    `timeout` is the real seconds that one answer may take, and `patience` another name for it.
    """
    timeout = timeout if patience is None else patience
    limit = max(RULE_TIME, timeout / TIMEOUT * RULE_TIME)
    starts = [0.0]
    for rule in rules:
        with process.launch(command, timeout) as factory:
            result = check(rule, _timed(factory, starts), limit)
        if result.outcome is Outcome.HANG:
            timeout = min(timeout, max(_LEAST_TIMEOUT, _STARTS_WAITED * max(starts)))
        yield result


def _timed(factory: Factory, seconds: list[float]) -> Factory:
    def boot(constants: Constants, now: float) -> Firmware:
        start = time.monotonic()
        firmware = factory(constants, now)
        seconds.append(time.monotonic() - start)
        return firmware

    return boot


class _Limited:
    """Firmware that answers every call, but slowly or very often, must end too."""

    def __init__(self, firmware: Firmware, start: float, limit: float) -> None:
        self._firmware, self._start, self._limit = firmware, start, limit

    def __getattr__(self, name: str) -> Any:
        if time.monotonic() - self._start > self._limit:
            raise StuckError(f"is too slow: the rule was not done in {self._limit:g} s")
        return getattr(self._firmware, name)
