"""Diagnoses the curves that were read from files."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from dcu.core.curves import Panel
from dcu.core.options import Cabling, Reference
from dcu.core.results import Finding, worst_first
from dcu.fitting.curve.artefacts import cleaned
from dcu.methods.scan.diagnose.examine import examine
from dcu.methods.scan.diagnose.string_count import count_panels
from dcu.methods.scan.diagnose.strings import examine_strings, usual_curve
from dcu.methods.scan.result import Result
from dcu.tables.file_curve import FileCurve

# So many curves take a second.
_MANY = 50
# Each curve is cleaned, fitted and judged.
_PASSES = 3

T = TypeVar("T")


class _Tally:
    """Counts the curves through each pass, and tells of every hundredth of the work."""

    def __init__(self, curves: int, progress: Callable[[str, float], None] | None) -> None:
        self._curves, self._done = curves, 0
        self._progress = progress if curves >= _MANY else None

    def watch(self, curves: Iterable[T]) -> Iterator[T]:
        steps = _PASSES * self._curves
        for curve in curves:
            if self._done % (steps // 100 + 1) == 0:
                self.tell(self._done / steps)
            self._done += 1
            yield curve

    def tell(self, share: float) -> None:
        if self._progress:
            self._progress(f"Diagnosing {self._curves:,} curves", share)


def analyze_curves(
    read: Sequence[FileCurve],
    reference: Reference,
    peers: bool,
    one_file: bool = False,
    panels: int | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """Curves are peers if their file says that they are of one sweep, or if `peers` does.

    Those that state their positions, or stand in `one_file`, are in the order of their string.
    Each curve is of so many `panels` in series; without that, its Voc tells if it is a string's.
    """
    Cabling(panels)  # It refuses a number that no string has.
    stated = [curve.position for curve in read]
    numbered = None not in stated and len(set(stated)) == len(stated)
    sweeps: dict[object, list[Panel]] = defaultdict(list)
    warnings, tally = [], _Tally(len(read), progress)
    for number, curve in enumerate(tally.watch(read), 1):
        position = curve.position if numbered and curve.position else number
        panel, notes = as_panel(curve, position, reference)
        sweeps[peers or curve.sweep or -number].append(panel)
        warnings += notes

    done: list[Panel] = []
    findings: list[Finding] = []
    for sweep in sweeps.values():
        usual = usual_curve(sweep)
        count = count_panels(usual, reference, panels)
        if count.remark:
            whose = usual.name if len(sweep) == 1 else f"{usual.name} and its peers"
            warnings.append(f"{whose}: {count.remark}")
        if count.panels > 1:
            examined = examine_strings(sweep, reference, count, tally.watch)
        else:
            examined = examine(
                sweep,
                reference,
                lambda panel: str(panel.name),
                in_order=numbered or one_file,
                watch=tally.watch,
            )
        done += examined.panels
        findings += examined.priced(examined.findings)
        warnings += examined.warnings
    tally.tell(1.0)
    if reference.module is None and any(len(sweep) == 1 for sweep in sweeps.values()):
        together = " or, for curves taken in the same light, --peers" if len(read) > 1 else ""
        unseen, needed = "soiling or a shorted bypass diode", "--module"
        if any(panel.in_series for panel in done):
            unseen, needed = "soiling, shorted diodes or missing panels", "--panels, --module"
        warnings.append(
            f"A curve alone shows steps, a high series resistance and a leak, but not {unseen}. "
            f"For those give {needed} and --irradiance{together}."
        )
    if any(panel.uid for panel in done):
        warnings.append(
            "Cables were not judged: only a scan's curves are read from a file. A loose connector "
            "shows in the scan itself, with `dcu show`."
        )
    if 0 < len(practice := [curve.name for curve in read if curve.simulated]) < len(read):
        warnings.append(
            f"Only some curves are simulated: {len(practice):,} of {len(read):,}, the first being "
            f"{practice[0]}. Analyse the measured ones alone."
        )
    conditions = {(panel.irradiance, panel.temperature) for panel in done}
    irradiance, temperature = conditions.pop() if len(conditions) == 1 else (None, None)
    return Result(
        tuple(sorted(done, key=lambda panel: panel.position)),
        findings=worst_first(findings),
        warnings=tuple(dict.fromkeys(warnings)),
        irradiance=irradiance,
        temperature=temperature,
        simulated=any(curve.simulated for curve in read),
    )


def as_panel(curve: FileCurve, position: int, reference: Reference) -> tuple[Panel, list[str]]:
    """With its key points and without the tracer's artefacts, and the warnings about it."""
    light, heat = reference.conditions(curve.irradiance, curve.temperature)
    panel = Panel(position, curve.uid, "file", curve.v, curve.i)
    panel, notes = cleaned(replace(panel, name=curve.name, irradiance=light, temperature=heat))
    return panel, [f"{curve.name}: {note}" for note in (*curve.notes, *notes)]
