"""What a fault costs in a year: its share of the string's power, times the string's yield."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial

from dcu.core.documents import Document
from dcu.core.errors import DcuError
from dcu.core.faults import TWILIGHT, Kind
from dcu.core.options import Reference
from dcu.core.work import Job
from dcu.store.records import IMPORT, SCAN, Entry, Selection
from dcu.store.store import Store

# In kWh per kWp. A tracker in a desert gives under 3,000, and a figure below 100 is a day's.
_YIELDS = 100, 4000
_MOST_TARIFF, _LONGEST_CURRENCY = 1e6, 12
_FULL_SUN = 1000.0
_SHADOWS = (Kind.SHADING, Kind.SOILING, Kind.HOT_SPOT)


@dataclass(frozen=True)
class Prices:
    annual_yield: float
    """In kWh a year for each kWp, of a sound string."""
    tariff: float | None = None
    """What a kWh is worth."""
    currency: str = ""

    def __post_init__(self) -> None:
        least, most = _YIELDS
        if not least <= self.annual_yield <= most:
            raise DcuError(
                f"--yield must be from {least} to {most}, not {self.annual_yield:g}: it is the "
                "kWh that one kWp gives in a year"
            )
        if self.tariff is not None and not 0 < self.tariff <= _MOST_TARIFF:
            raise DcuError(f"--tariff must be above 0 and at most {_MOST_TARIFF:,.0f} for a kWh")
        if len(self.currency) > _LONGEST_CURRENCY or not self.currency.isprintable():
            raise DcuError("--currency takes a short name or a sign, such as EUR")

    def money(self, kwh: float) -> float | None:
        return None if self.tariff is None else kwh * self.tariff

    def in_money(self, kwh: float) -> str:
        return f"{rounded(self.money(kwh) or 0)} {self.currency}".strip()

    def said(self, kwh: float) -> str:
        money = "" if self.tariff is None else f", or {self.in_money(kwh)},"
        return f"{rounded(kwh)} kWh{money} a year"

    @property
    def assumption(self) -> str:
        worth = ""
        if self.tariff is not None:
            worth = f", each worth {self.tariff:,.10g} {self.currency}".rstrip()
        return (
            f"Yearly figures are estimates. They assume {self.annual_yield:,g} kWh a year for each "
            f"kWp{worth}, and that a fault takes the same share of its string's power all year as "
            "when it was measured. A shadow that was there at the scan is not there all year, and "
            "rain washes off dirt, so those may cost far less. An open cable costs the whole "
            "string. The risk of fire or shock has no price here."
        )


@dataclass(frozen=True)
class Basis:
    """A string as it would be without its faults, in watts. `None` is not known."""

    sound: float | None = None
    """In the light of one measurement."""
    rated: float | None = None
    by_nameplate: bool = False
    """Otherwise its rating is what was measured, taken to full sun."""

    def yearly_kwh(self, kind: Kind, lost_watts: float | None, prices: Prices) -> float | None:
        """`lost_watts` are the string's, in that same light."""
        if self.rated is None:
            return None
        whole = self.rated / 1e3 * prices.annual_yield
        if kind == Kind.OPEN_CABLE:
            return whole
        if lost_watts is None or not self.sound:
            return None
        # What all its panels lack is in no finding of its own scan, so `sound` is short of it.
        short = lost_watts * (kind == Kind.WEAK_STRING and self.by_nameplate)
        return whole * min(lost_watts / (self.sound + short), 1.0)


def yearly_costs(
    store: Store, jobs: Iterable[tuple[Job, Entry]], prices: Prices
) -> dict[int, float]:
    """In kWh, by the number of each job that has a price. Each comes with its measurement."""
    strings = defaultdict(list)
    for job, entry in jobs:
        strings[entry.site, entry.string].append((job, entry))
    basis_of, costs = cache(partial(basis, store)), {}
    for own in strings.values():
        # A string that is open gives nothing, however many other faults it has.
        for job, entry in [pair for pair in own if pair[0].kind == Kind.OPEN_CABLE][:1] or own:
            lost = job.lost_watts if any(f.price is not None for f in job.findings) else None
            if (kwh := basis_of(entry).yearly_kwh(job.kind, lost, prices)) is not None:
                costs[job.number] = kwh
    return costs


def basis(store: Store, entry: Entry) -> Basis:
    """A scan that could not rate its string, such as one with a break, borrows an earlier one's."""
    if entry.method not in (SCAN, IMPORT):
        return Basis()
    own = _basis(store, entry)
    if own.rated is not None:
        return own
    own_sort = Selection(entry.site, entry.string, method=entry.method, simulated=entry.simulated)
    others = store.entries(own_sort)
    earlier = [each for each in others if each.pmp and each.irradiance and each.time <= entry.time]
    return Basis(own.sound, _basis(store, earlier[-1]).rated if earlier else None)


def _basis(store: Store, entry: Entry) -> Basis:
    result = store.result(entry)
    panels: Sequence[Document] = result.get("panels", [])
    curved = [panel for panel in panels if panel.get("pmp")]
    measured, sound = sum(panel["pmp"] for panel in curved), None
    if curved:
        # A link's loss is in no panel's curve. A panel with no curve counts as an average one.
        lost = sum(f.get("lost_watts") or 0 for f in result.get("findings", []) if f.get("panel"))
        sound = (measured + lost) * len(panels) / len(curved)
    reference = store.raw(entry).get("reference", {})
    if (each := reference.get("nameplate") or _nameplate(reference.get("module"))) and entry.panels:
        return Basis(sound, each * entry.panels, by_nameplate=True)
    if sound and all(panel.get("stc") for panel in curved):
        return Basis(sound, sound * sum(panel["stc"]["pmp"] for panel in curved) / measured)
    if sound and (entry.irradiance or 0) >= TWILIGHT:
        return Basis(sound, sound * _FULL_SUN / (entry.irradiance or _FULL_SUN))
    return Basis(sound)


@cache
def _nameplate(module: str | None) -> float | None:
    try:
        return Reference(module).rated_power()
    except DcuError:  # A merged scan may name a type that this installation lacks.
        return None


def passes(kind: Kind) -> bool:
    """Whether its cause may be gone for much of the year."""
    return kind in _SHADOWS


def rounded(value: float) -> str:
    """Two digits: an estimate has no more."""
    return f"{float(f'{value:.2g}'):,.10g}"
