"""From a file to one spectrum, with notes on what was assumed or left out."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dcu.core.errors import DcuError
from dcu.fitting.impedance.circuit import MIN_FREQUENCIES
from dcu.fitting.impedance.spectrum import Measured, Spectrum
from dcu.methods.impedance.files import own
from dcu.methods.impedance.files.options import SpectrumOptions
from dcu.methods.impedance.files.sweeps import Sweep, headed_sweeps, unheaded_sweeps
from dcu.tables.blocks import dropped, upright
from dcu.tables.load import JsonObject, open_file, sheet_of_lists
from dcu.tables.options import ReadOptions
from dcu.tables.sheet import OVERFLOW, Sheet
from pv_modules.diode import Floats

_NO_SPECTRUM = (
    "it has no spectrum that can be recognised. One needs a column of frequency, and either Re Z "
    "and Im Z or modulus and phase. Name the columns in order, as in --columns f,re,-im"
)
# No instrument reaches beyond these, in hertz or in ohms, and their squares would overflow.
_SMALLEST, _LARGEST = 1e-15, 1e18
_MOST_NAMED = 12
_FOUND = SpectrumOptions()


def read_spectrum(
    path: Path, options: SpectrumOptions = _FOUND, *, prefer_headings: bool = False
) -> Measured:
    """Read one spectrum, in Hz and Ω, with an inductance's imaginary part positive.

    Parameters
    ----------
    path : Path
        A table, an instrument's file, or one of our own exports.
    options : SpectrumOptions
        What the file does not say.
    prefer_headings : bool
        Use `options.columns` only if the file's own headings do not serve.
    """
    saved = ReadOptions(decimal=options.decimal, encoding=options.encoding, sheet=options.sheet)
    with open_file(path, saved) as content:
        sheets = [
            upright(s) for s in (content if isinstance(content, list) else [_as_table(content)])
        ]
        sweeps = []
        if prefer_headings or not options.columns:
            sweeps = [sweep for sheet in sheets for sweep in headed_sweeps(sheet)]
        sweeps = sweeps or [s for sheet in sheets for s in unheaded_sweeps(sheet, options.columns)]
        return _measured(_chosen(sweeps, options.spectrum))


def _as_table(document: JsonObject) -> Sheet:
    """The result of `dcu impedance --json` becomes the table that `dcu export` would write."""
    if "format" not in document or not isinstance(f := document.get("frequency"), list):
        return sheet_of_lists(document)
    columns = {"frequency_hz": f} | {
        column: document.get(part) for column, part in own.PARTS.items()
    }
    if isinstance(capacitor := document.get("capacitor"), dict):
        try:
            columns |= own.capacitor_columns(f, capacitor)
        except TypeError:
            raise DcuError("its capacitor's spectrum is damaged. Save it again.") from None
    shared = own.CONDITIONS | {"position": "panel"}
    columns |= {column: [document.get(key)] * len(f) for column, key in shared.items()}
    return sheet_of_lists(columns)


def _chosen(sweeps: list[Sweep], wanted: int | None) -> Sweep:
    if not sweeps:
        raise DcuError(_NO_SPECTRUM)
    labels = [sweep.label for sweep in sweeps if sweep.label is not None]
    if len(set(labels)) < len(sweeps):
        labels = list(range(1, len(sweeps) + 1))
    if wanted is None and len(sweeps) == 1:
        return sweeps[0]
    if wanted is not None and wanted in labels:
        return sweeps[labels.index(wanted)]
    listed = ", ".join(f"{n:.0f}" for n in labels[:_MOST_NAMED])
    listed += ", …" * (len(labels) > _MOST_NAMED)
    what = f"{len(sweeps)} spectra" if wanted is None else f"no spectrum {wanted}"
    raise DcuError(f"it holds {what}. Give --spectrum one of {listed}, or save one alone.")


def _measured(sweep: Sweep) -> Measured:
    frequency, notes = sweep.column("frequency"), list(sweep.notes)
    if "real" in sweep.layout:
        z = sweep.column("real") + 1j * sweep.column("imaginary")
    else:
        modulus, phase = sweep.column("modulus"), sweep.column("phase")
        _refuse(sweep, modulus < 0, "a modulus below zero")
        z = modulus * np.exp(1j * phase)
        if not sweep.layout["phase"][1].units:
            notes.append("The phase has no unit in its heading, and was taken to be in degrees.")
    _refuse(sweep, frequency < 0, "a frequency below zero")
    size = np.array([frequency, np.abs(z)])
    absurd = (size > _LARGEST) | ((size > 0) & (size < _SMALLEST))
    _refuse(sweep, absurd[0] | absurd[1], "a value that no instrument can measure")
    whole = (size[0] > 0) & (size[1] > 0)
    notes += dropped(whole, [row.line for row in sweep.rows], "missing or zero")
    if (distinct := len(np.unique(frequency[whole]))) < MIN_FREQUENCIES:
        raise DcuError(
            f"a fit needs an impedance at {MIN_FREQUENCIES} or more frequencies; it has {distinct}."
        )
    if distinct < whole.sum():
        notes.append(f"{whole.sum()} rows hold {distinct} frequencies; repeats were averaged.")
    spread = sweep.column("uncertainty")[whole] if "uncertainty" in sweep.layout else None
    if spread is not None and not (spread >= 0).all():
        if np.isfinite(spread).any():
            notes.append("Some uncertainties are missing or below zero, so none was used.")
        spread = None
    spectrum = _rising(frequency[whole], z.real[whole], z.imag[whole], spread)
    if (spectrum.real < 0).mean() > 0.5:
        notes.append("Most real parts are below zero. Was the current's probe the wrong way round?")
    return _with_own_columns(spectrum, tuple(notes), sweep)


def _refuse(sweep: Sweep, wrong: NDArray[np.bool_], what: str) -> None:
    if wrong.any():
        line = sweep.rows[int(wrong.argmax())].line
        raise DcuError(f"line {line} has {what}. Correct it, or name the columns with --columns.")


def _rising(frequency: Floats, real: Floats, imaginary: Floats, spread: Floats | None) -> Spectrum:
    """Repeats may be copies of one reading, so their mean is taken to be no surer than each."""
    distinct, group, counts = np.unique(frequency, return_inverse=True, return_counts=True)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(group, values) / counts, float)

    return Spectrum(distinct, mean(real), mean(imaginary), None if spread is None else mean(spread))


def _with_own_columns(spectrum: Spectrum, notes: tuple[str, ...], sweep: Sweep) -> Measured:
    names = [heading.lower().replace(" ", "_") for heading in sweep.headings]

    def column(name: str) -> Floats:
        index = names.index(name) if name in names else len(names)
        return np.array([row.number(index) if name in names else np.nan for row in sweep.rows])

    def first(name: str) -> float | None:
        value = float(column(name)[0])
        return value if abs(value) < OVERFLOW else None

    position = first("position") if "operating_point_v" in names else None
    frequency, (real, imaginary, spread) = sweep.column("frequency"), map(column, own.CAPACITOR)
    capacitor = None
    if (read := np.isfinite(real + imaginary) & (frequency > 0)).sum() >= MIN_FREQUENCIES:
        stated = spread[read] if (spread[read] >= 0).all() else None
        capacitor = _rising(frequency[read], real[read], imaginary[read], stated)
    known = {field: first(name) for name, field in own.CONDITIONS.items()}
    return Measured(
        spectrum, int(position) if position else None, capacitor, **known, remarks=notes
    )
