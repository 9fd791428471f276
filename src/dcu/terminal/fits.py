"""Prints the single-diode parameters of a few curves."""

from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from dcu.curves.fit import Fit
from dcu.result import Panel
from dcu.terminal.columns import aligned

# More would push the findings off the screen.
MOST_FITS = 8

_PARAMETERS = {
    "Iph A": "photocurrent",
    "I0 A": "saturation_current",
    "nNsVth V": "nnsvth",
    "Rs Ω": "series_resistance",
    "Rsh Ω": "shunt_resistance",
    "RMSE A": "rmse",
}


def print_fits(panels: Sequence[Panel], console: Console) -> None:
    rows = [
        [str(panel.position), *(_figure(panel.fit, name) for name in _PARAMETERS.values())]
        for panel in panels
        if panel.fit
    ]
    if rows:
        headings = ("Panel", *_PARAMETERS)
        console.out(aligned(headings, rows, right=headings), highlight=False)
        key = "Single-diode fit. ~ undetermined; --json has the uncertainties."
        console.print(Text(key, "dim"), end="\n\n")


def _figure(fit: Fit, name: str) -> str:
    return f"{'~' * (name in fit.undetermined)}{getattr(fit, name):#.4g}".rstrip(".")
