"""What a column's heading says: the quantity, and the unit with its prefix."""

import re
import unicodedata
from dataclasses import dataclass

_NAMES = {
    "voltage": "voltage voltages volt volts v u spannung tension tensao tensione voltaje spanning "
    "napiecie potential bias vpv upv vmeas напряжение 电压 電圧 電壓",
    "current": "current currents curr amp amps ampere amperes i j strom stromstarke courant "
    "intensite intensidad corriente corrente stroom prad ipv imeas ток 电流 電流",
    "power": "power p watt watts leistung puissance potencia potenza мощность 功率",
    "time": "time timestamp date t zeit temps tiempo tempo second seconds",
    "frequency": "frequency freq f frequenz",
    "resistance": "resistance r ohm ohms",
    "irradiance": "irradiance irradiation irr irrad g poa insolation einstrahlung "
    "bestrahlungsstarke irradiancia",
    "temperature": "temperature temp temperatur temperatura tcell tmod tmodule",
    "index": "index idx n no nr point sample step row",
}
_QUANTITIES = {word: quantity for quantity, words in _NAMES.items() for word in words.split()}
_UNITS = {
    "voltage": "v|volts?|в",
    "current": "a|amps?|amperes?|а",
    "power": "w|watts?",
    "time": "s|secs?|seconds?",
    "frequency": "hz",
    "resistance": "ω|ohms?",
}
_PREFIXES = {"": 1.0, "k": 1e3, "kilo": 1e3, "m": 1e-3, "м": 1e-3, "milli": 1e-3, "n": 1e-9}
_PREFIXES |= dict.fromkeys(("u", "μ", "micro"), 1e-6)
_PER_AREA = re.compile(r"(/|per|_| |·)\s*c?m\s*\^?-?2", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    quantity: str | None
    """Voltage, current, power, time, frequency, resistance, irradiance, temperature or index."""
    scale: float | None
    """Multiplies the column into SI units. None where no unit is stated."""
    words: tuple[str, ...] = ()
    """In lower case, without accents."""
    per_area: bool = False


def read_heading(text: str) -> Heading:
    """As in "I (mA)", "voltage_v" or "U_raw[V]". The name outranks the unit."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    per_area = bool(_PER_AREA.search(plain))
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[mu][AV]\b)", " ", plain)
    plain = re.sub(r"^([VUI])(m[AVav])$", r"\1 \2", plain)
    # A tool that turns current_mA into words leaves "Current M A".
    plain = re.sub(r"(?<=\w\w)[ _(]+[mM][ _]([AVav])\)?$", r" m\1", plain)
    tokens = re.findall(r"[^\W\d_]+", _PER_AREA.sub(" ", plain))
    words = tuple(token.lower() for token in tokens)
    # A lone letter yields to a word, as in "PV I-V current".
    named = sorted((w for w in words if w in _QUANTITIES), key=lambda w: len(w) == 1)
    quantity = _QUANTITIES[named[0]] if named else None
    if "°" in plain or (quantity == "time" and words[-1] in ("c", "k", "degc")):
        return Heading("temperature", None, words)
    units = [unit for token in reversed(tokens) if (unit := _read_unit(token))]
    # "Panel A" names a panel; "Panel (A)" and "panel_mA" state a unit.
    labelled = re.search(r"\w [A-Za-z]$", plain)
    if quantity is None and units and not labelled and _read_unit(tokens[-1]):
        quantity = units[0][0]
    scales = [scale for kind, scale in units if kind == quantity]
    scale = next((s for s in scales if s != 1), scales[0] if scales else None)
    if per_area and quantity == "power" and not named:
        quantity = "irradiance"
    return Heading(quantity, scale, words, per_area)


def is_unit(text: str) -> bool:
    return (
        _read_unit(_PER_AREA.sub("", unicodedata.normalize("NFKD", text)).strip("()[]# "))
        is not None
    )


def _read_unit(token: str) -> tuple[str, float] | None:
    for quantity, spellings in _UNITS.items():
        match = re.fullmatch(f"(.*?)(?:{spellings})", token.lower())
        if match and match[1] in _PREFIXES:
            # MA and MV are headings in capitals; only these two quantities reach millions.
            mega = token[0] == match[1].upper() == "M" and quantity in ("frequency", "resistance")
            return quantity, 1e6 if mega else _PREFIXES[match[1]]
    return None
