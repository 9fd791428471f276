"""Every rule, with the ones that others rest on first."""

from collections.abc import Sequence
from difflib import get_close_matches

from pplc.conformance.examiner import Rule
from pplc.conformance.rules import (
    addressing,
    damage,
    framing,
    gathering,
    measuring,
    power,
    readiness,
    readings,
    wire,
)
from pplc.errors import InputError

_MODULES = (framing, damage, addressing, wire, measuring, readings, gathering, readiness, power)
RULES = tuple(rule for module in _MODULES for rule in module.GROUP.rules)


def select(names: Sequence[str]) -> tuple[Rule, ...]:
    """The rules with those names or in those groups; all of them if there are no names."""
    known = [rule.name for rule in RULES] + [module.GROUP.name for module in _MODULES]
    for name in names:
        if name not in known:
            guess = "".join(f" Did you mean {one}?" for one in get_close_matches(name, known, 1))
            raise InputError(f"no rule is named {name!r}.{guess} `pplc check --list` names them.")
    return tuple(r for r in RULES if not names or {r.name, r.name.split(".")[0]} & set(names))
