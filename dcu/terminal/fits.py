"""Prints the single-diode parameters of a few curves."""

from collections.abc import Sequence

from rich.console import Console

from dcu.core.curves import Fit, Panel
from dcu.core.wording import four_digits
from dcu.terminal.tables import print_figures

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
        key = "Single-diode fit. ~ undetermined; --json has the uncertainties."
        print_figures(("Panel", *_PARAMETERS), rows, key, console)


def _figure(fit: Fit, name: str) -> str:
    return "~" * (name in fit.undetermined) + four_digits(getattr(fit, name))
