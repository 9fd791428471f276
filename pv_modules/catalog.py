"""Module types by name: ours, and those of pvlib's CEC table.

The built-in values, and every dynamic one, are assumptions: see `docs/reference/simulator.md`.
"""

import difflib
import re
from functools import cache
from typing import Any

from pv_modules.module import (
    MONO_TRANSIT_TIME,
    MULTI_BREAKDOWN,
    MULTI_TRANSIT_TIME,
    PERC_BREAKDOWN,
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

# The CEC table has no dynamic values. These are assumed: F/m² of cell, and seconds.
_CRYSTALLINE_CAPACITANCE = 5e-4
_THIN_FILM_CAPACITANCE = 6e-4
_TRANSIT_TIME = {"Mono-c-Si": MONO_TRANSIT_TIME, "Multi-c-Si": MULTI_TRANSIT_TIME}
_THIN_FILM_TRANSIT_TIME = 2e-6


class UnknownModuleError(ValueError):
    pass


def find_module(name: str) -> ModuleType:
    """Look a module type up by name.

    Parameters
    ----------
    name : str
        Built in, or in the CEC table that pvlib ships. Case and punctuation do not matter, so a
        CEC name may be typed as on the datasheet.

    Returns
    -------
    ModuleType

    Raises
    ------
    UnknownModuleError
        If there is none. The message suggests the nearest name.
    """
    key = _key(name)
    for module in BUILT_IN.values():
        if _key(module.name) == key:
            return module
    table = _cec_table()
    names = {_key(column): column for column in table.columns}
    if key in names:
        return _from_cec(names[key], table[names[key]])
    close = difflib.get_close_matches(name, BUILT_IN, 1) or [
        names[match] for match in difflib.get_close_matches(key, names, 1, cutoff=0.8)
    ]
    hint = f"did you mean {close[0]!r}?" if close else f"built in are {', '.join(BUILT_IN)}"
    raise UnknownModuleError(f"no module {name!r}, built in or in the CEC table; {hint}")


def _key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


@cache
def _cec_table() -> Any:
    from pvlib.pvsystem import retrieve_sam

    return retrieve_sam("CECMod")


def _from_cec(name: str, row: Any) -> ModuleType:
    cells = int(row["N_s"])
    crystalline = row["Technology"] in _TRANSIT_TIME
    per_area = _CRYSTALLINE_CAPACITANCE if crystalline else _THIN_FILM_CAPACITANCE
    reference = Module(
        photocurrent=float(row["I_L_ref"]),
        saturation_current=float(row["I_o_ref"]),
        nnsvth=float(row["a_ref"]),
        series_resistance=float(row["R_s"]),
        shunt_resistance=float(row["R_sh_ref"]),
        junction_capacitance=per_area * float(row["A_c"]) / cells**2,
        transit_time=_TRANSIT_TIME.get(row["Technology"], _THIN_FILM_TRANSIT_TIME),
        substrings=next(n for n in (3, 2, 1) if cells % n == 0) if crystalline else 1,
        cells=cells,
    )
    alpha_sc = float(row["alpha_sc"]) * (1 - float(row["Adjust"]) / 100)
    breakdown = MULTI_BREAKDOWN if row["Technology"] == "Multi-c-Si" else PERC_BREAKDOWN
    description = f"{row['Technology']}, from the CEC table"
    return ModuleType(name, description, reference, alpha_sc, breakdown_voltage=breakdown)
