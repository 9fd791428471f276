"""A rule is a function that examines a firmware, and whose docstring states what it demands."""

from collections.abc import Callable
from dataclasses import dataclass

from pplc.conformance.examiner import Examiner

Examination = Callable[[Examiner], None]


@dataclass(frozen=True)
class Rule:
    name: str
    section: str
    """The heading in `docs/protocol.md` under which it is stated."""
    demand: str
    examine: Examination


class Group:
    """Rules are named `group.function`, and keep the order in which they are written."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.rules: list[Rule] = []

    def rule(self, section: str) -> Callable[[Examination], Examination]:
        def add(examine: Examination) -> Examination:
            name = f"{self.name}.{examine.__name__.replace('_', '-')}"
            self.rules.append(Rule(name, section, examine.__doc__ or "", examine))
            return examine

        return add
