"""Diagnoses the curves that were read from files."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from dcu.core.curves import Panel
from dcu.core.options import Cabling, Reference
from dcu.core.results import Finding, worst_first
from dcu.fitting.curve.artefacts import cleaned
from dcu.methods.scan.diagnose.examine import examine
from dcu.methods.scan.result import Result
from dcu.tables.file_curve import FileCurve

# So many curves take a second.
_MANY = 50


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
    Each curve is of so many `panels` in series.
    """
    Cabling(panels)  # It refuses a number that no string has.
    stated = [curve.position for curve in read]
    numbered = None not in stated and len(set(stated)) == len(stated)
    sweeps: dict[object, list[Panel]] = defaultdict(list)
    warnings = []
    for number, curve in enumerate(read, 1):
        position = curve.position if numbered and curve.position else number
        panel, notes = as_panel(curve, position, reference)
        sweeps[peers or curve.sweep or -number].append(panel)
        warnings += notes

    done: list[Panel] = []
    findings: list[Finding] = []
    for sweep in sweeps.values():
        examined = examine(
            sweep, reference, lambda panel: str(panel.name), in_order=numbered or one_file
        )
        done += [replace(panel, in_series=panels) for panel in examined.panels]
        if progress and len(read) >= _MANY:
            progress(f"Diagnosing: {len(done):,} of {len(read):,} curves", len(done) / len(read))
        findings += examined.priced(examined.findings)
        warnings += examined.warnings
    if reference.module is None and any(len(sweep) == 1 for sweep in sweeps.values()):
        together = " or, for curves taken in the same light, --peers" if len(read) > 1 else ""
        warnings.append(
            "A curve alone shows steps, a high series resistance and a leak, but not soiling or a "
            f"shorted bypass diode. For those give --module and --irradiance{together}."
        )
    conditions = {(panel.irradiance, panel.temperature) for panel in done}
    irradiance, temperature = conditions.pop() if len(conditions) == 1 else (None, None)
    return Result(
        tuple(sorted(done, key=lambda panel: panel.position)),
        findings=worst_first(findings),
        warnings=tuple(dict.fromkeys(warnings)),
        irradiance=irradiance,
        temperature=temperature,
    )


def as_panel(curve: FileCurve, position: int, reference: Reference) -> tuple[Panel, list[str]]:
    """With its key points and without the tracer's artefacts, and the warnings about it."""
    light, heat = reference.conditions(curve.irradiance, curve.temperature)
    panel = Panel(position, curve.uid, "file", curve.v, curve.i)
    panel, notes = cleaned(replace(panel, name=curve.name, irradiance=light, temperature=heat))
    return panel, [f"{curve.name}: {note}" for note in (*curve.notes, *notes)]
