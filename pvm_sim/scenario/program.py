"""The `[firmware]` table, which makes a scenario run a program."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pplc.firmware.interface import TIMEOUT
from pvm_sim.scenario.tables import Limits, ScenarioError, require_known

_KEYS = ("command", "panels", "timeout")
# Another name for `timeout`.
_ALIAS = "patience"
TIMEOUT_KEYS = {"timeout", _ALIAS}


@dataclass(frozen=True)
class Program:
    command: tuple[str, ...]
    panels: tuple[int, ...] = ()
    """Where it runs; empty for every panel."""
    timeout: float = TIMEOUT
    """Real seconds for one answer."""

    def beside(self, folder: Path) -> "Program":
        """Words that name a file in the scenario's folder then work from any other."""
        return replace(self, command=tuple(_locate(word, folder) for word in self.command))


def read_program(table: Any, panels: int) -> Program:
    if not isinstance(table, dict):
        raise ScenarioError('write the program as a [firmware] table, with command = "./pvm"')
    for name in table:
        if name != _ALIAS:
            require_known(name, _KEYS, "key in [firmware]")
    if table.keys() >= TIMEOUT_KEYS:
        raise ScenarioError(f"[firmware]: {_ALIAS} is another name for timeout; give only one")
    command = table.get("command", [])
    words = command if isinstance(command, list) else [command]
    if not words or not words[0]:
        raise ScenarioError("[firmware] needs a command: a program, or a list with its arguments")
    program = Program(tuple(Limits(str).check("[firmware] command", word) for word in words))
    if "panels" in table:
        where = Limits(tuple, 1, panels).check("[firmware] panels", table["panels"])
        program = replace(program, panels=where)
    for name in table.keys() & TIMEOUT_KEYS:
        seconds = Limits(float, 0.1, 1e5).check(f"[firmware] {name}", table[name])
        program = replace(program, timeout=seconds)
    return program


def _locate(word: str, folder: Path) -> str:
    try:
        path = folder.absolute() / Path(word).expanduser()
        return str(path) if path.is_file() else word
    except (OSError, RuntimeError):  # An argument need not be a possible path.
        return word
