"""What the user can say about a file that does not say it itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SpectrumOptions:
    """What is None is found from the file."""

    columns: str | None = None
    """Headings to use in place of the file's, with commas between them."""
    spectrum: int | None = None
    """Of several: its scan or cycle number, or else its place in the file."""
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
