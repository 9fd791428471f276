"""`dcu analyze` on measured outdoor curves, each alone: false findings, and steps found."""

import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks._report import report
from dcu.core.curves import Panel
from dcu.core.options import Reference
from dcu.fitting.curve.artefacts import cleaned
from dcu.methods.scan.diagnose.files import analyze_curves
from dcu.tables.file_curve import FileCurve
from dcu.tables.load import read_curves

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
# Model-labelled from plots, by line. Steps of 3 to 5 % of Isc may be named or not.
STEPPED = {"nist.csv": (18, 20, 21, 22), "sdle.csv": (12, 28, 62, 63, 77)}
SLIGHT = {"nist.csv": (17, 19)}
MOST_FALSE = 1 / 500
# Of the time that a curve's whole diagnosis takes.
MOST_TIME = 0.1


def measured() -> Iterator[tuple[str, int, FileCurve]]:
    """Each with its file and line."""
    for path in sorted([*DATA.glob("outdoor/*.csv"), *DATA.glob("curves/sandia/*.csv")]):
        for line, curve in enumerate(read_curves(path), 2):
            yield path.name, line, curve


def run(quick: bool) -> bool:
    if not DATA.is_dir():
        return report("curves", "absent", "../shared", False)
    smooth, false, critical, stepped, found, unjudged = 0, 0, 0, 0, 0, 0
    cleaning = whole = 0.0
    curves = list(measured())[:: 10 if quick else 1]
    analyze_curves([curves[0][2]], Reference(), False)  # Imports take longer than any curve.
    for file, line, curve in curves:
        began = time.process_time()
        result = analyze_curves([curve], Reference(), False)
        between = time.process_time()
        _, notes = cleaned(Panel(1, None, "file", curve.v, curve.i))
        whole, cleaning = whole + between - began, cleaning + time.process_time() - between
        named = [f"{finding.severity} {finding.kind}" for finding in result.findings]
        if line in STEPPED.get(file, ()):
            stepped, found = stepped + 1, found + bool(named)
            print(f"  {file}, line {line}, stepped: {', '.join(named) or 'nothing'}")
        elif result.panels[0].pmp is None:
            unjudged += 1
            print(f"  {file}, line {line}: {notes[-1]}")
        elif line not in SLIGHT.get(file, ()):
            smooth, false = smooth + 1, false + bool(named)
            critical += any(finding.severity == "critical" for finding in result.findings)
            if named:
                print(f"  {file}, line {line}, smooth: {', '.join(named)}")
    print(f"{unjudged} not judged. Cleaning takes {1e3 * cleaning / len(curves):.2f} ms a curve.")
    share, few = cleaning / whole, false <= MOST_FALSE * smooth
    met = [
        report("Smooth curves with a finding", f"{false} of {smooth}", "1 in 500", few),
        report("Smooth curves with a critical one", str(critical), "0", not critical),
        report("Stepped curves with a finding", f"{found} of {stepped}", "all", found == stepped),
        report("Cleaning's share of the time", f"{share:.3f}", f"< {MOST_TIME}", share < MOST_TIME),
    ]
    return all(met) or quick
