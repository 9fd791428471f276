"""Draws a trace."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pv_modules.diode import Floats

SUFFIXES = (".png", ".svg", ".pdf")
_PANELS_SHOWN = 3


def plot_trace(rows: Floats, switches: Sequence[int], title: str, path: Path) -> None:
    """Of the panels, it shows those that pulse and then those that move most."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 7), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True)
    microseconds = rows[:, 0] * 1e6
    top.plot(microseconds, rows[:, 1])
    top.set_ylabel("At the DCU (V)")
    top.set_title(title, parse_math=False)
    middle.plot(microseconds, rows[:, 2])
    middle.set_ylabel("String current (A)")
    by_swing = np.argsort(-np.ptp(rows[:, 3:], axis=0).round(3), kind="stable") + 1
    shown = list(dict.fromkeys([*filter(None, switches), *by_swing.tolist()]))[:_PANELS_SHOWN]
    for panel, style in zip(shown, ("-", "--", ":"), strict=False):
        bottom.plot(microseconds, rows[:, 2 + panel], style, label=f"panel {panel}")
    bottom.set(xlabel="Time (µs)", ylabel="Panel (V)")
    bottom.legend()
    for axes in (top, middle, bottom):
        axes.grid(alpha=0.3)
        axes.ticklabel_format(useOffset=False)
    figure.savefig(path, dpi=120)
