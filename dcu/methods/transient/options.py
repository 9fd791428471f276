"""What the user can say about a swing's file and its fit."""

from dataclasses import dataclass

from dcu.core.errors import DcuError
from dcu.fitting.swing import GENERATIONS, METHODS
from dcu.tables.options import ReadOptions

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
CURRENT_SIGNS = {"out": 1.0, "in": -1.0}


@dataclass(frozen=True)
class SwingOptions(ReadOptions):
    """What is None is found from the file. `current_sign` is the direction that counts positive."""

    time_column: str | None = None
    time_unit: str | None = None
    current_sign: str | None = None
    method: str = METHODS[0]
    generations: int = GENERATIONS

    def __post_init__(self) -> None:
        super().__post_init__()
        for value, known in (
            (self.time_unit, TIME_UNITS),
            (self.current_sign, CURRENT_SIGNS),
            (self.method, METHODS),
        ):
            if value is not None and value not in known:
                raise DcuError(f"{value!r} is not known. Give one of {', '.join(known)}.")
