"""Module types: ours and those of pvlib's CEC table by name, and any other by its datasheet.

The built-in values, and every dynamic one, are assumptions: see `docs/reference/simulator.md`.
"""

import difflib
import re
from functools import cache, lru_cache
from typing import Any

from pv_modules.calibrate import WARM, diode_of, following
from pv_modules.datasheet import (
    EXAMPLE,
    MONO,
    MULTI,
    THIN_FILM,
    Datasheet,
    ModuleError,
    is_datasheet,
    parse_datasheet,
)
from pv_modules.diode import Diode
from pv_modules.module import (
    MONO_TRANSIT_TIME,
    MULTI_BREAKDOWN,
    MULTI_TRANSIT_TIME,
    PERC_BREAKDOWN,
    STC_IRRADIANCE,
    STC_TEMPERATURE,
    Module,
    ModuleType,
)

# The band gaps are effective ones, chosen to give each technology its usual Voc coefficient.
BUILT_IN = {
    module.name: module
    for module in (
        ModuleType(
            "amorphous-50",
            "amorphous silicon, after the BS-50 of Sirinamaratana & Leelarasmee (2015)",
            Module(0.86, 2.4e-6, 6.86, 2.82, 1200, 65e-9, None, 7e-6, substrings=1, cells=100),
            alpha_sc=0.0008,
            bandgap_ev=0.52,
        ),
        ModuleType(
            "cdte-450",
            "cadmium telluride thin film",
            Module(2.6, 4.9e-12, 8.2, 4.5, 4500, 20e-9, None, 1e-6, substrings=1, cells=264),
            alpha_sc=0.0010,
            bandgap_ev=1.12,
        ),
        ModuleType(
            "perc-550",
            "PERC, 144 half cells",
            Module(14.0, 6.4e-11, 1.9, 0.165, 400, 250e-9, None, MONO_TRANSIT_TIME),
            alpha_sc=0.0067,
            bandgap_ev=1.07,
        ),
        ModuleType(
            "topcon-580",
            "TOPCon, 144 half cells",
            Module(14.2, 2.7e-11, 1.9, 0.16, 600, 250e-9, None, 700e-6),
            alpha_sc=0.0064,
            bandgap_ev=1.08,
        ),
        ModuleType(
            "hjt-600",
            "silicon heterojunction, 144 half cells",
            Module(14.1, 1.08e-11, 1.9, 0.15, 800, 250e-9, None, 2e-3),
            alpha_sc=0.0056,
            bandgap_ev=1.09,
        ),
        ModuleType(
            "poly-250",
            "multicrystalline, 60 full cells",
            Module(8.88, 3.5e-10, 1.57, 0.31, 300, 220e-9, None, MULTI_TRANSIT_TIME, cells=60),
            alpha_sc=0.0050,
            bandgap_ev=1.05,
            breakdown_voltage=MULTI_BREAKDOWN,
        ),
        ModuleType(
            "ibc-330",
            "back contact, 96 full cells",
            Module(6.46, 3.5e-11, 2.5, 0.38, 900, 85e-9, None, 1e-3, cells=96),
            alpha_sc=0.0026,
            bandgap_ev=1.09,
            breakdown_voltage=-5.5,
        ),
    )
}

# No datasheet has dynamic values. These are assumed: F/m² of cell, and seconds.
_CAPACITANCE = {MONO: 5e-4, MULTI: 5e-4, THIN_FILM: 6e-4}
_TRANSIT_TIME = {MONO: MONO_TRANSIT_TIME, MULTI: MULTI_TRANSIT_TIME, THIN_FILM: 2e-6}
_CEC_TECHNOLOGIES = {"Mono-c-Si": MONO, "Multi-c-Si": MULTI}
# Where a datasheet does not say: W/m² of module, and %/K of Isc.
_POWER_DENSITY = 200.0
_USUAL_ALPHA = 0.05
# In volts. A datasheet that gives a cell much less counts cut cells, which stand in parallel.
_USUAL_CELL_VOC = 0.67
# In volts. No crystalline silicon cell reaches it.
_THIN_FILM_CELL_VOC = 0.78
# A misspelt name is this alike, by difflib's ratio.
_ALIKE = 0.8
# Fewer letters and digits than this are part of too many names to mean one.
_SHORTEST_MODEL = 5


@lru_cache(maxsize=256)
def find_module(name: str) -> ModuleType:
    """Look a module type up by name, or make it from its datasheet.

    Parameters
    ----------
    name : str
        Built in, in the CEC table that pvlib ships, or values as `parse_datasheet` reads them.
        Case and punctuation do not matter, so a CEC name may be typed as on the datasheet.

    Returns
    -------
    ModuleType

    Raises
    ------
    ModuleError
        If there is none. The message says what to give instead.
    """
    if is_datasheet(name):
        return _from_datasheet(parse_datasheet(name))
    key = _key(name)
    for module in BUILT_IN.values():
        if _key(module.name) == key:
            return module
    if column := _cec_names().get(key):
        return _from_cec(column, _cec_table()[column])
    raise ModuleError(f"no module {name!r}, built in or in the CEC table; {_advice(key)}")


def _key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def _advice(key: str) -> str:
    table = _cec_table()
    year = max(re.findall(r"\d{4}", " ".join(set(table.loc["Date"]))))
    advice = (
        f"table ends in {year}, at {table.loc['STC'].max():.0f} W. Give the path of the module's "
        f'PVsyst .PAN file, or its datasheet\'s values, as "{EXAMPLE}"'
    )
    if meant := _meant(key):
        return f"did you mean {' or '.join(map(repr, meant))}? The {advice}"
    return f"that {advice}. Built in are {', '.join(BUILT_IN)}"


def _meant(key: str) -> list[str]:
    """A like name with other digits is another product, whose rating would mislead."""
    ours = {_key(name): name for name in BUILT_IN}
    if close := difflib.get_close_matches(key, ours, 1, _ALIKE):
        return [ours[close[0]]]
    names, digits = _cec_names(), re.sub(r"\D", "", key)
    if not digits or len(key) < _SHORTEST_MODEL:
        return []
    same = [name for name in names if re.sub(r"\D", "", name) == digits]
    close = sorted((name for name in same if key in name), key=len)[:3]
    return [names[name] for name in close or difflib.get_close_matches(key, same, 1, _ALIKE)]


@cache
def _cec_table() -> Any:
    from pvlib.pvsystem import retrieve_sam

    return retrieve_sam("CECMod")


@cache
def _cec_names() -> dict[str, str]:
    return {_key(column): column for column in _cec_table().columns}


def _from_cec(name: str, row: Any) -> ModuleType:
    """The table's model bends Voc's coefficient to get Pmp's right. This has both right."""
    diode = Diode(*(float(row[k]) for k in ("I_L_ref", "I_o_ref", "a_ref", "R_s", "R_sh_ref")))
    technology = _CEC_TECHNOLOGIES.get(row["Technology"], THIN_FILM)
    kind = ModuleType(
        name,
        f"{row['Technology']}, from the CEC table",
        _module(diode, technology, int(row["N_s"]), float(row["A_c"])),
        alpha_sc=float(row["alpha_sc"]) * (1 - float(row["Adjust"]) / 100),
        breakdown_voltage=_breakdown(technology),
    )
    warm = kind.at(STC_IRRADIANCE, STC_TEMPERATURE + WARM)
    return following(kind, float(row["beta_oc"]), warm.pmp)


def _from_datasheet(sheet: Datasheet) -> ModuleType:
    abreast = max(round(_USUAL_CELL_VOC * sheet.cells / sheet.voc), 1)
    cells = round(sheet.cells / abreast)
    if sheet.substrings and sheet.substrings > cells:
        raise ModuleError(f"{cells} cells in series cannot make {sheet.substrings} substrings")
    thin = sheet.voc / cells > _THIN_FILM_CELL_VOC
    technology = sheet.technology or (THIN_FILM if thin else MONO)
    diode = diode_of(sheet, cells)
    kind = ModuleType(
        sheet.title,
        f"{technology}, from its datasheet",
        _module(diode, technology, cells, diode.pmp / _POWER_DENSITY, sheet.substrings),
        alpha_sc=(_USUAL_ALPHA if sheet.alpha is None else sheet.alpha) / 100 * sheet.isc,
        breakdown_voltage=_breakdown(technology),
    )
    warm_pmp = sheet.gamma and diode.pmp * (1 + sheet.gamma / 100 * WARM)
    return following(kind, sheet.beta / 100 * sheet.voc, warm_pmp)


def _module(
    diode: Diode, technology: str, cells: int, area: float, substrings: int | None = None
) -> Module:
    usual = 1 if technology == THIN_FILM else next(n for n in (3, 2, 1) if cells % n == 0)
    return Module(
        **vars(diode),
        junction_capacitance=_CAPACITANCE[technology] * area / cells**2,
        transit_time=_TRANSIT_TIME[technology],
        substrings=substrings or usual,
        cells=cells,
    )


def _breakdown(technology: str) -> float:
    return MULTI_BREAKDOWN if technology == MULTI else PERC_BREAKDOWN
