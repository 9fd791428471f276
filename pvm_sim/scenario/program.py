"""The `[firmware]` table, which makes a scenario run a program."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pvm_sim.scenario.tables import Limits, ScenarioError, require_known

_KEYS = ("command", "panels", "patience")


@dataclass(frozen=True)
class Program:
    command: tuple[str, ...]
    panels: tuple[int, ...] = ()
    """Where it runs; empty for every panel."""
    patience: float = 5.0
    """Real seconds for one answer."""

    def beside(self, folder: Path) -> "Program":
        """Words that name a file in the scenario's folder then work from any other."""
        return replace(self, command=tuple(_locate(word, folder) for word in self.command))


def read_program(table: Any, panels: int) -> Program:
    if not isinstance(table, dict):
        raise ScenarioError('write the program as a [firmware] table, with command = "./pvm"')
    for name in table:
        require_known(name, _KEYS, "key in [firmware]")
    command = table.get("command", [])
    words = command if isinstance(command, list) else [command]
    if not words or not words[0]:
        raise ScenarioError("[firmware] needs a command: a program, or a list with its arguments")
    program = Program(tuple(Limits(str).check("[firmware] command", word) for word in words))
    for name, limits in (
        ("panels", Limits(tuple, 1, panels)),
        ("patience", Limits(float, 0.1, 1e5)),
    ):
        if name in table:
            program = replace(program, **{name: limits.check(f"[firmware] {name}", table[name])})
    return program


def _locate(word: str, folder: Path) -> str:
    try:
        path = folder.absolute() / Path(word).expanduser()
        return str(path) if path.is_file() else word
    except (OSError, RuntimeError):  # An argument need not be a possible path.
        return word
