"""Spectra in plain tables, in ZPlot, Gamry and BioLogic files, and in our own exports."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dcu.core.errors import DcuError
from dcu.core.simulated import is_simulated
from dcu.fitting.impedance.circuit import MIN_FREQUENCIES, Measured, Spectrum
from dcu.methods.impedance.options import SpectrumOptions
from dcu.tables.blocks import dropped, find_blocks, is_damaged, is_remark, upright
from dcu.tables.formats import JsonObject, open_file, sheet_of_lists
from dcu.tables.headings import Heading, Vocabulary, match_columns, read_heading, read_unit
from dcu.tables.options import ReadOptions
from dcu.tables.sheet import Row, Sheet
from pv_modules.diode import Floats

CONDITIONS = {
    "operating_point_v": "voltage",
    "operating_point_a": "current",
    "voc_v": "open_voltage",
    "isc_a": "short_current",
    "irradiance_w_m2": "irradiance",
    "temperature_c": "temperature",
    "distortion": "distortion",
}
"""Each maps a column to its field of `Measured`."""

PARTS = {f"{part}_ohm": part for part in ("real", "imaginary", "uncertainty")}
CAPACITOR = {f"capacitor_{column}": part for column, part in PARTS.items()}
_Z = "(z|impedance)?"
_NAMES = {
    "frequency": r"f|freq|frequency|frequenz|frequence|frecuencia|frequenza|frequencia|частота",
    "angular": r"w|ω|omega|angularfreq(uency)?",
    "real": rf"z'a?|zr|z1|r|resistance|{_Z}(re|real|realpart|realteil){_Z}",
    "imaginary": rf"z''b?|zi|z2|x|reactance|{_Z}(im|imag?|img|imaginary(part)?|imaginarteil){_Z}",
    "modulus": rf"z|impedance|{_Z}(mod|modulus|mag|magnitude|abs|betrag){_Z}",
    "phase": rf"{_Z}(phase|phz|ph|phi|theta|θ|φ|angle|phaseangle|arg|winkel){_Z}",
    "uncertainty": rf"{_Z}(uncertainty|sigma|σ|sd|std|stdev){_Z}",
    "label": r"scan|cycle(number)?",
}
_UNHEADED = ("f", "re", "im")
# Older ZPlot and ZView files put all their headings in one quoted cell, or have none.
_ZPLOT = ("f", "", "", "", "re", "im")
_ASSUMED = (
    "The file has no headings, so its columns were taken as frequency in Hz, Re Z and Im Z in Ω. "
    "If they are not, give --columns."
)


_Columns = dict[str, tuple[int, Heading]]
"""By role: frequency, and real and imaginary or modulus and phase; perhaps uncertainty, label."""
_NO_SPECTRUM = (
    "it has no spectrum that can be recognised. One needs a column of frequency, and either Re Z "
    "and Im Z or modulus and phase. Name the columns in order, as in --columns f,re,-im"
)
# No instrument reaches beyond these, in hertz or in ohms, and their squares would overflow.
_SMALLEST, _LARGEST = 1e-15, 1e18
_MOST_NAMED = 12
_FOUND = SpectrumOptions()


def capacitor_columns(
    frequency: list[float], capacitor: Mapping[str, list[float]]
) -> dict[str, list[float | None]]:
    """The capacitor's part of a document, in step with the panel's frequencies."""
    columns = {}
    for column, part in CAPACITOR.items():
        known = dict(zip(capacitor.get("frequency") or [], capacitor.get(part) or [], strict=False))
        columns[column] = [known.get(each) for each in frequency]
    return columns


def _role(heading: Heading) -> str | None:
    unit = heading.units[0][0] if heading.units else None
    if heading.role == "modulus" and (unit == "angle" or heading.sign < 0):
        # A spreadsheet's '-Z'' loses its primes with its leading apostrophe.
        return "phase" if unit == "angle" else "imaginary"
    return unit if not heading.name and unit == "frequency" else heading.role


SPECTRUM = Vocabulary(_NAMES, ("frequency", "resistance", "angular", "angle"), settle=_role)


@dataclass(frozen=True)
class Sweep:
    layout: _Columns
    rows: tuple[Row, ...]
    headings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    label: float | None = None

    def column(self, role: str) -> Floats:
        """In hertz, ohms or radians. A phase is in degrees unless it states radians."""
        index, heading = self.layout[role]
        unit, scale = heading.units[0] if heading.units else (None, 1.0)
        if "angular" in (heading.role, unit):
            scale = 1 / math.tau
        elif (role == "phase") != (unit == "angle"):
            scale = math.pi / 180 if role == "phase" else 1.0
        return heading.sign * scale * np.array([row.number(index) for row in self.rows])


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
        sheets = list(map(upright, content if isinstance(content, list) else [_as_table(content)]))
        sweeps = []
        if prefer_headings or not options.columns:
            sweeps = [sweep for sheet in sheets for sweep in _headed_sweeps(sheet)]
        sweeps = sweeps or [s for sheet in sheets for s in _unheaded_sweeps(sheet, options.columns)]
        return _measured(_chosen(sweeps, options.spectrum))


def _headed_sweeps(sheet: Sheet) -> list[Sweep]:
    rows = sheet.rows
    tops = {}
    for at, row in enumerate(rows):
        if len(row.worded) >= 3:
            below = rows[at + 1].texts if at + 1 < len(rows) else ()
            count = sum(bool(read_unit(text.strip("()[] "), SPECTRUM)) for text in below)
            units = below if count >= 2 and not _find_columns(dict(enumerate(below))) else ()
            texts = enumerate(map(" ".join, zip_longest(row.texts, units, fillvalue="")))
            numeric = row.numeric
            if layout := _find_columns({k: text for k, text in texts if k not in numeric}):
                tops[at] = layout
    sweeps = []
    for (top, layout), end in zip(tops.items(), [*list(tops)[1:], len(rows)], strict=False):
        sweeps += _by_label(Sweep(layout, _body(rows[top + 1 : end], layout), rows[top].texts))
    return [sweep for sweep in sweeps if sweep.rows]


def _unheaded_sweeps(sheet: Sheet, columns: str | None) -> list[Sweep]:
    """The table's own headings, if it has any, count only as a reason not to guess."""
    if not (blocks := find_blocks(sheet)):
        return []
    block = max(blocks, key=lambda each: len(each.rows))
    filled = sorted(Counter(row.numeric for row in block.rows).most_common(1)[0][0])
    notes: tuple[str, ...] = ()
    if columns:
        names = columns.split(",")
        if len(names) > (width := len(block.headings)):
            raise DcuError(f"it has {width} columns, but --columns names {len(names)}.")
    elif sheet.rows[0].text(0).lower().startswith(("zplot", "zview", "z60w")):
        names = list(_ZPLOT)
    elif len(filled) == len(_UNHEADED) and not any(block.headings):
        places = dict(zip(filled, _UNHEADED, strict=True))
        names, notes = [places.get(k, "") for k in range(filled[-1] + 1)], (_ASSUMED,)
    else:
        return []
    if not (layout := _find_columns(dict(enumerate(names)))):
        raise DcuError("--columns must name f, and re and im or modulus and phase: f,re,-im")
    # A remark or a damaged row splits the table into blocks.
    alike = [each for each in blocks if any(row.numeric == {*filled} for row in each.rows)]
    first = min(line for each in (block, *alike) for line in (each.rows[0].line, *each.lost))
    rows = tuple(row for row in sheet.rows if row.line >= first)
    return _by_label(Sweep(layout, _body(rows, layout), notes=notes))


def _find_columns(headings: dict[int, str]) -> _Columns | None:
    """None unless the headings name a whole spectrum."""
    found = match_columns(headings.items(), SPECTRUM)
    if "angular" in found:
        found.setdefault("frequency", found["angular"])
    for pair in (("real", "imaginary"), ("modulus", "phase")):
        if {"frequency", *pair} <= found.keys():
            if all(len(found[role]) > 1 for role in pair):
                raise DcuError(
                    "it has several spectra side by side. Pick one with --columns, leaving the "
                    "other places empty, as in --columns f,,,re,im"
                )
            roles = [r for r in ("frequency", *pair, "uncertainty", "label") if r in found]
            return {r: (found[r][0], read_heading(headings[found[r][0]], SPECTRUM)) for r in roles}
    return None


def _body(rows: tuple[Row, ...], layout: _Columns) -> tuple[Row, ...]:
    """Up to the next table, without remarks and totals. Damaged rows stay, to be reported."""
    used = {layout[role][0] for role in list(layout)[:3]}
    kept: list[Row] = []
    end = 0
    for row in rows:
        if kept and row.text(1) == "TABLE":
            break
        if is_remark(row) or not (kept or row.numeric & used or is_damaged(row, used)):
            continue
        labelled = bool(kept) and 0 in row.worded and 0 not in kept[0].worded
        follows = end == len(kept) and not used <= row.numeric and is_damaged(row, used)
        kept.append(row)
        if follows or (row.numeric & used and not labelled):
            end = len(kept)
    return tuple(kept[:end])


def _by_label(sweep: Sweep) -> list[Sweep]:
    if "label" not in sweep.layout:
        return [sweep]
    groups, numbers = defaultdict(list), sweep.column("label")
    label = next((float(number) for number in numbers if np.isfinite(number)), None)
    for row, number in zip(sweep.rows, numbers, strict=True):
        label = float(number) if np.isfinite(number) else label
        groups[label].append(row)
    return [replace(sweep, rows=tuple(rows), label=label) for label, rows in groups.items()]


def _as_table(document: JsonObject) -> Sheet:
    """The result of `dcu impedance --json` becomes the table that `dcu export` would write."""
    if "format" not in document or not isinstance(f := document.get("frequency"), list):
        return sheet_of_lists(document)
    columns = {"frequency_hz": f} | {column: document.get(part) for column, part in PARTS.items()}
    if isinstance(capacitor := document.get("capacitor"), dict):
        try:
            columns |= capacitor_columns(f, capacitor)
        except TypeError:
            raise DcuError("its capacitor's spectrum is damaged. Save it again.") from None
    shared = CONDITIONS | {"position": "panel", "simulated": "simulated"}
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
    parts = (x for x in (real, imaginary, spread) if x is not None)
    return Spectrum(distinct, *(np.bincount(group, x) / counts for x in parts))


def _with_own_columns(spectrum: Spectrum, notes: tuple[str, ...], sweep: Sweep) -> Measured:
    names = [heading.lower().replace(" ", "_") for heading in sweep.headings]

    def column(name: str) -> Floats:
        index = names.index(name) if name in names else None
        return np.array([np.nan if index is None else row.number(index) for row in sweep.rows])

    def first(name: str) -> float | None:
        return None if math.isnan(value := float(column(name)[0])) else value

    position = first("position") if "operating_point_v" in names else None
    frequency, (real, imaginary, spread) = sweep.column("frequency"), map(column, CAPACITOR)
    capacitor = None
    if (read := np.isfinite(real + imaginary) & (frequency > 0)).sum() >= MIN_FREQUENCIES:
        stated = spread[read] if (spread[read] >= 0).all() else None
        capacitor = _rising(frequency[read], real[read], imaginary[read], stated)
    known = {field: first(name) for name, field in CONDITIONS.items()}
    simulated = "simulated" in names and is_simulated(sweep.rows[0].text(names.index("simulated")))
    return Measured(
        spectrum,
        int(position) if position else None,
        capacitor,
        **known,
        remarks=notes,
        simulated=simulated,
    )
