"""The flash, RAM and worst-case stack of an ATmega8 build: `python budget.py BUILD`."""

import re
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

FLASH, RAM = 8192, 1024
_RETURN_ADDRESS = 2
_SYMBOL = re.compile(r"^(\w+) .{6}[F ] \.text\t(\w+) (?:\.hidden )?(\S+)$", re.MULTILINE)
_INSTRUCTION = re.compile(r"^ *(\w+):\t[\w ]+\t(\w+)(?:.*; 0x(\w+) <)?", re.MULTILINE)


@dataclass(frozen=True)
class Budget:
    flash: int
    static: int
    stack: int
    """The deepest chain of calls, with the deepest interrupt on top. Interrupts do not nest."""


def measure(build: Path) -> Budget:
    elf = str(build / "pvm.elf")
    text, data, bss = map(int, _output("avr-size", elf).splitlines()[1].split()[:3])
    frames, calls = _call_graph(elf, _compiler_frames(build / "avr"))

    def depth(name: str, callers: tuple[str, ...] = ()) -> int:
        if name in callers:
            raise ValueError(f"{name} is recursive, so its stack has no bound")
        return frames[name] + max((depth(c, (*callers, name)) for c in calls[name]), default=0)

    interrupt = max(depth(name) for name in frames if name.startswith("__vector_"))
    return Budget(text + data, data + bss, depth("main") + interrupt)


def _output(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def _compiler_frames(folder: Path) -> dict[str, int]:
    """From -fstack-usage, which counts the return address. Namesakes get the larger figure."""
    frames: dict[str, int] = defaultdict(int)
    for line in "".join(path.read_text() for path in folder.glob("*.su")).splitlines():
        place, size, kind = line.split("\t")
        if kind == "dynamic":
            raise ValueError(f"{place} has a stack frame of no fixed size")
        name = place.rpartition(":")[2].partition(".")[0]
        frames[name] = max(frames[name], int(size))
    return dict(frames)


def _call_graph(elf: str, known: dict[str, int]) -> tuple[dict[str, int], dict[str, set[str]]]:
    """A jump into another function counts as a call. Library code is sized by its pushes."""
    owners = {
        address: name
        for start, size, name in _SYMBOL.findall(_output("avr-objdump", "-t", elf))
        for address in range(int(start, 16), int(start, 16) + int(size, 16))
    }
    frames = {name: known.get(name.partition(".")[0], _RETURN_ADDRESS) for name in owners.values()}
    calls: dict[str, set[str]] = {name: set() for name in frames}
    for address, operation, target in _INSTRUCTION.findall(_output("avr-objdump", "-d", elf)):
        if not (name := owners.get(int(address, 16))):
            continue
        if operation in ("icall", "ijmp"):
            raise ValueError(f"{name} jumps through a pointer, which the call graph cannot follow")
        library = name.partition(".")[0] not in known
        frames[name] += library and operation == "push"
        reached = set()
        if target and operation.startswith(("rcall", "rjmp", "br")):
            reached.add(owners[int(target, 16) % FLASH])  # Jumps wrap around.
        if library and operation not in ("ret", "reti", "rjmp"):
            reached.add(owners.get(int(address, 16) + 2, name))
        # A function calls itself only at its start; `rcall .+0` just makes room on the stack.
        recursive = operation == "rcall" and owners.get(int(target, 16) % FLASH - 1) != name
        calls[name] |= reached if recursive and not library else reached - {name}
    return frames, calls


if __name__ == "__main__":
    used = measure(Path(sys.argv[1] if len(sys.argv) > 1 else "build"))
    print(f"flash {used.flash} of {FLASH}")
    print(f"RAM   {used.static} static + {used.stack} stack = {used.static + used.stack} of {RAM}")
    sys.exit(used.flash > FLASH or used.static + used.stack > RAM)
