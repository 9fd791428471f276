"""What the user can say about a file that does not say it itself."""

from dataclasses import dataclass

from dcu.core.errors import DcuError

VOLTAGE_UNITS = {"V": 1.0, "mV": 1e-3, "kV": 1e3}
CURRENT_UNITS = {"A": 1.0, "mA": 1e-3, "uA": 1e-6}
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """What is None is found from the file. Columns and sheets: a name, or a number from 1."""

    voltage_column: str | None = None
    current_column: str | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for value, known in (
            (self.voltage_unit, VOLTAGE_UNITS),
            (self.current_unit, CURRENT_UNITS),
            (self.decimal, DECIMAL_MARKS),
        ):
            if value is not None and value not in known:
                raise DcuError(f"{value!r} is not known. Give one of {', '.join(known)}.")
