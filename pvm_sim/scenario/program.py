"""The `[firmware]` table, which makes a scenario run a program or an ATmega8's image."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pplc.errors import InputError
from pplc.firmware.avr import library
from pplc.firmware.avr.image import Image, read_image
from pplc.firmware.interface import TIMEOUT
from pvm_sim.scenario.tables import Limits, ScenarioError, require_known

_KEYS = ("command", "image", "panels", "timeout")
# Another name for `timeout`.
_ALIAS = "patience"
TIMEOUT_KEYS = {"timeout", _ALIAS}
CODE_KEYS = {"command", "image"}


@dataclass(frozen=True)
class Program:
    command: tuple[str, ...]
    panels: tuple[int, ...] = ()
    """Where it runs; empty for every panel."""
    timeout: float = TIMEOUT
    """Real seconds for one answer."""
    image: str = ""
    """The file that runs on simavr, when there is no `command`."""

    def runs_on(self, position: int) -> bool:
        return not self.panels or position in self.panels

    def read_image(self) -> Image:
        """It fails here, rather than in the middle of a scan, if the image cannot be run."""
        try:
            image = read_image(Path(self.image))
            library.load()
        except InputError as error:
            raise ScenarioError(f"[firmware]: {error}") from None
        return image

    def beside(self, folder: Path) -> "Program":
        """Words that name a file in the scenario's folder then work from any other."""
        command = tuple(_locate(word, folder) for word in self.command)
        return replace(self, command=command, image=self.image and _locate(self.image, folder))


def read_program(table: Any, panels: int) -> Program:
    if not isinstance(table, dict):
        raise ScenarioError('write the program as a [firmware] table, with command = "./pvm"')
    for name in table:
        if name != _ALIAS:
            require_known(name, _KEYS, "key in [firmware]")
    if table.keys() >= TIMEOUT_KEYS:
        raise ScenarioError(f"[firmware]: {_ALIAS} is another name for timeout; give only one")
    program = _what_runs(table)
    if "panels" in table:
        where = Limits(tuple, 1, panels).check("[firmware] panels", table["panels"])
        program = replace(program, panels=where)
    for name in table.keys() & TIMEOUT_KEYS:
        seconds = Limits(float, 0.1, 1e5).check(f"[firmware] {name}", table[name])
        program = replace(program, timeout=seconds)
    return program


def _what_runs(table: dict[str, Any]) -> Program:
    if table.keys() >= CODE_KEYS:
        raise ScenarioError("[firmware] has both a command and an image; give only one")
    if table.get("image"):
        return Program((), image=Limits(str).check("[firmware] image", table["image"]))
    command = table.get("command", [])
    words = command if isinstance(command, list) else [command]
    if not words or not words[0]:
        raise ScenarioError(
            "[firmware] needs a command: a program, or a list with its arguments. "
            "Or it needs an image: a .hex or .elf file"
        )
    return Program(tuple(Limits(str).check("[firmware] command", word) for word in words))


def _locate(word: str, folder: Path) -> str:
    try:
        path = folder.absolute() / Path(word).expanduser()
        return str(path) if path.is_file() else word
    except (OSError, RuntimeError):  # An argument need not be a possible path.
        return word
