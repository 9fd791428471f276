"""How well a module's model follows its datasheet, and how well a curve then comes to STC."""

from collections import defaultdict
from typing import Any

import numpy as np
from pvlib import pvsystem

from benchmarks._report import report
from benchmarks.fit import translate
from dcu.core.options import Reference
from pv_modules.catalog import find_module
from pv_modules.datasheet import ModuleError
from pv_modules.diode import Diode

_CEC = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]
_CONDITIONS = ((1000, 60), (400, 60), (700, 0))


def cec_sample(count: int) -> Any:
    return pvsystem.retrieve_sam("CECMod").T.sample(count, random_state=2)


def datasheet_of(row: Any) -> str:
    """A CEC module, as a user would type it."""
    return (
        f"voc={row.V_oc_ref} isc={row.I_sc_ref} vmp={row.V_mp_ref} imp={row.I_mp_ref} "
        f"cells={row.N_s} alpha={row.alpha_sc}A/K beta={row.beta_oc}V/K gamma={row.gamma_r}%"
    )


def stc_errors(row: Any, module: str, light: float, heat: float) -> tuple[float, float]:
    """Of pvlib's curve: its Voc against the listed coefficient, and its Pmp against its own."""
    lit, dark, series, shunt, nnsvth = pvsystem.calcparams_cec(light, heat, *map(float, row[_CEC]))
    panel = Diode(lit, dark, nnsvth, series, shunt)
    v = np.linspace(0, panel.voc, 100)
    stc = translate(v, panel.current(v), light, heat, Reference(module))
    listed = panel.voc / (1 + row.beta_oc / row.V_oc_ref * (heat - 25))
    return stc.voc / listed - 1, stc.pmp / row.STC - 1


def _sandia_errors(row: Any) -> dict[tuple[int, int], tuple[float, float]]:
    """Sandia's model of a module that it measured outdoors gives the datasheet and the truth."""
    stc, warm = (pvsystem.sapm(1000, heat, row) for heat in (25, 50))
    kind = find_module(
        f"voc={stc['v_oc']} isc={stc['i_sc']} vmp={stc['v_mp']} imp={stc['i_mp']} "
        f"cells={row.Cells_in_Series} alpha={100 * row.Aisc}% beta={row.Bvoco}V/K "
        f"gamma={4 * (warm['p_mp'] / stc['p_mp'] - 1)}%"
    )
    pairs = {at: (kind.at(*at), pvsystem.sapm(*at, row)) for at in _CONDITIONS}
    return {at: (a.voc / b["v_oc"] - 1, a.pmp / b["p_mp"] - 1) for at, (a, b) in pairs.items()}


def run(quick: bool) -> bool:
    errors, refused = defaultdict(list), []
    for name, row in cec_sample(10 if quick else 300).iterrows():
        for way, module in (("by name", name), ("by datasheet", datasheet_of(row))):
            for light, heat in _CONDITIONS:
                voc, pmp = stc_errors(row, module, light, heat)
                errors[f"CEC {way}, {light} W/m², {heat} °C: STC Pmp"].append(pmp)
                if light == 1000:
                    errors[f"CEC {way}, {light} W/m², {heat} °C: STC Voc"].append(voc)
    sandia = pvsystem.retrieve_sam("SandiaMod").T
    measured = sandia[sandia.Material.isin(["c-Si", "mc-Si"]) & ~sandia.index.str.contains("_E_")]
    for name, row in measured[:: 20 if quick else 1].iterrows():
        try:
            for (light, heat), (voc, pmp) in _sandia_errors(row).items():
                errors[f"Sandia, {light} W/m², {heat} °C: model's Voc"].append(voc)
                errors[f"Sandia, {light} W/m², {heat} °C: model's Pmp"].append(pmp)
        except ModuleError as error:
            refused.append(f"{name}: {error}")
    print(f"Refused of Sandia's {len(measured)}: {refused}")
    met = True
    for name, shares in errors.items():
        rms, worst = np.sqrt(np.mean(np.square(shares))), np.abs(shares).max()
        figure, most = f"rms {rms:.2%}, worst {worst:.2%}", 0.002 if "Voc" in name else 0.005
        if name.startswith("Sandia"):
            report(name, figure, "none", True)
        else:
            met &= report(name, figure, f"rms <= {most:.1%}", rms <= most)
    return met
