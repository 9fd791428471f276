"""The datasheet in a PVsyst PAN file.

pvlib's `read_panond` reads the same keys, but takes a second to import, and needs the file's
encoding and its indentation as PVsyst wrote it.
"""

import math

from pv_modules.datasheet import MONO, MULTI, THIN_FILM, Datasheet, ModuleError
from pv_modules.module import BOLTZMANN_EV, STC_IRRADIANCE, STC_KELVIN, STC_TEMPERATURE

# The others are amorphous silicon, CdTe and CIS.
_TECHNOLOGIES = {"mtsimono": MONO, "mthit": MONO, "mtsipoly": MULTI, "mtsiefg": MULTI}
_THIN_FILMS = ("mtasi", "mtucsi", "mtcdte", "mtcis")
# In eV, in PVsyst's model of crystalline silicon.
_BANDGAP = 1.12


def parse_pan(text: str) -> Datasheet:
    """Take the values at STC, their coefficients and the diode's ideality."""
    lines = [[part.strip() for part in line.split("=", 1)] for line in text.splitlines()]
    pairs = [(line[0].lower(), line[1]) for line in lines if len(line) == 2 and line[1]]
    if (modules := pairs.count(("pvobject_", "pvModule"))) != 1:
        raise ModuleError(
            f"it holds {modules} modules; give a file with one"
            if modules
            else "it is not a PAN file in text form; PVsyst converts an old binary one on saving it"
        )
    if not any(line[0].startswith("End of PVObject pvModule") for line in lines):
        raise ModuleError("it is cut short: its line 'End of PVObject pvModule' is missing")
    keys = dict(reversed(pairs))

    def given(key: str) -> float | None:
        """PVsyst writes 0 for what the maker did not state."""
        written = keys.get(key.lower(), "0")
        try:
            value = float(written.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ModuleError(f"its {key} must be a number, not {written!r}")
        return value or None

    def needed(key: str) -> float:
        if (value := given(key)) is None:
            raise ModuleError(f"it states no {key}")
        return value

    if given("GRef") not in (None, STC_IRRADIANCE) or given("TRef") not in (None, STC_TEMPERATURE):
        raise ModuleError("its GRef and TRef are not 1000 W/m² and 25 °C")
    voc, isc, cells = needed("Voc"), needed("Isc"), round(needed("NCelS"))
    kind = keys.get("technol", "").lower()
    technology = THIN_FILM if kind.startswith(_THIN_FILMS) else _TECHNOLOGIES.get(kind)
    milliamps, ideality = given("muISC"), given("Gamma")
    if given("muVocSpec") or technology not in (MONO, MULTI) or not ideality:
        millivolts = needed("muVocSpec")
    else:
        millivolts = 1e3 * _voc_slope(voc, cells, ideality, given("muGamma") or 0)
    maker, model = keys.get("manufacturer", ""), keys.get("model", "")
    return Datasheet(
        f"{maker} {model}".strip(),
        voc,
        isc,
        needed("Vmp"),
        needed("Imp"),
        cells,
        beta=millivolts / voc / 10,
        alpha=milliamps and milliamps / isc / 10,
        gamma=given("muPmpReq"),
        pmax=given("PNom"),
        substrings=round(given("NDiode") or 0) or None,
        # A thin film's goes with a recombination term, which the single diode lacks.
        ideality=None if technology == THIN_FILM else ideality,
        technology=technology,
    )


def _voc_slope(voc: float, cells: int, ideality: float, ideality_slope: float) -> float:
    """In V/K, by the equations of `pvlib.pvsystem.calcparams_pvsyst`."""
    at_zero_kelvin = cells * (_BANDGAP + 3 * ideality * BOLTZMANN_EV * STC_KELVIN)
    return (voc - at_zero_kelvin) / STC_KELVIN + voc * ideality_slope / ideality
