"""Diagnoses the curves of whole strings.

A string's voltage over its count is the curve of its mean panel. That curve is fitted, explained
and translated as any panel's is, and its shape tells of steps, resistance and leaks. Its Voc and
Isc are then set against those of its peers, and of the module's model.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dcu.core import typical
from dcu.core.curves import Panel
from dcu.core.faults import TWILIGHT
from dcu.core.options import Cabling, Reference
from dcu.fitting.curve.stc import coefficients
from dcu.fitting.health.baseline import MODEL, PEERS, Baseline, Layout, Limit, baseline_for
from dcu.fitting.health.explain import explain
from dcu.fitting.health.judge import Verdict, Work, judge
from dcu.fitting.health.model import curves, voltages
from dcu.methods.scan.diagnose.examine import (
    Examination,
    Watch,
    about_stc,
    completed,
    unexplained,
    with_fit,
)
from dcu.methods.scan.diagnose.string_count import Count, of_one_panel, scaled
from dcu.methods.scan.diagnose.string_findings import Shortfall, StringCase, string_findings
from pv_modules.module import STC_IRRADIANCE, STC_KELVIN, STC_TEMPERATURE

# Dirt lowers the whole flat leg with Isc, and so by at least this.
_ALONG_THE_LEG = 0.04
# One panel of a long string is less than that. Nearly a whole one counts from this share, which
# is what 10 K between strings would take off.
_NEARLY_A_PANEL, _BEYOND_HEAT = 0.8, 0.03
# Per kelvin. A temperature coefficient of Voc that is told from the knee may be this far off.
_BETA_ERROR = 0.001
# Uneven panels are bypassed one after another, and so tilt the flat leg by this share of Isc.
_UNEVEN_TILT = 0.08
# A resistance counts from this share of the peers' own, beyond what longer cables would add.
_MORE_SERIES, _PEERS_FOR_SERIES = 0.5, 3
_HOME_RUNS = 2 * Cabling().allowance(0, 1)[0]


@dataclass(frozen=True)
class _String:
    """As its mean panel."""

    curve: Panel
    baseline: Baseline
    """With the module's limits on its current and voltage, if they are known."""
    verdict: Verdict | None
    voc: float
    """As it would be without the faults that its shape shows."""
    isc: float

    @property
    def leg(self) -> float:
        """The current at half its voltage. Most panels have that, and only the best has Isc."""
        return float(np.interp(self.voc / 2, self.curve.v[::-1], self.curve.i[::-1]))


@dataclass(frozen=True)
class _Expected:
    """What the middle one of its peers would have given in a string's conditions."""

    voc: float
    isc: float
    leg: float
    doubt: float
    """The share by which the translation may have moved that Voc wrongly."""


def examine_strings(
    strings: Sequence[Panel], reference: Reference, count: Count, watch: Watch = iter
) -> Examination:
    """`strings` are peers, and have their key points. `reference` is of one panel."""
    n = count.panels
    reference = of_one_panel(reference, usual_curve(strings), count)
    means = [with_fit(scaled(string, 1 / n)) for string in watch(strings)]
    whole = [mean for mean in means if mean.fit and mean.pmp and mean.isc]
    series = _usual_series(whole)
    seen = {m.position: _by_shape(m, reference, n, series) for m in watch(whole)}
    expected = _from_peers(seen, reference) if len(seen) > 1 else {}

    done, findings, warnings = [], [], []
    for string, mean in zip(strings, means, strict=True):
        if each := seen.get(string.position):
            peers, verdict, build = expected.get(string.position), each.verdict, each.baseline.build
            case = StringCase(string, count, each.baseline, verdict)
            findings += string_findings(case, _low_voc(each, peers, n), _low_isc(each, peers))
            warnings += [f"{string.name}: {said}" for said in _doubts(each, peers, n)]
            if verdict and (doubts := unexplained(verdict.best, str(string.name))):
                warnings, mean = warnings + doubts, replace(mean, unexplained=True)
            mean = completed(mean, verdict.best.state if verdict else None, build, reference)
        done.append(replace(scaled(mean, n), v=string.v, in_series=n))
    for name in ("irradiance", "temperature"):
        if len({getattr(mean, name) is None for mean in whole}) > 1:
            warnings.append(f"Only some strings state their {name}: it was taken to be the same.")
    return Examination(tuple(done), tuple(findings), (*warnings, *about_stc(done)))


def usual_curve(peers: Sequence[Panel]) -> Panel:
    """That with the middle Voc."""
    whole = sorted((peer for peer in peers if peer.isc), key=lambda peer: peer.voc or 0)
    return whole[len(whole) // 2] if whole else peers[0]


def _usual_series(means: Sequence[Panel]) -> float | None:
    """In ohms. Light and heat hardly move it, so it needs no translation."""
    plain = [
        mean.fit.series_resistance
        for mean in means
        if mean.fit and mean.fit.rmse < typical.HEALTHY_RMSE * (mean.isc or 0)
    ]
    return float(np.median(plain)) if len(plain) >= _PEERS_FOR_SERIES else None


def _by_shape(mean: Panel, reference: Reference, panels: int, series: float | None) -> _String:
    assert mean.voc
    assert mean.isc
    baseline = _widened(baseline_for([mean], reference), panels, series)
    shape, build, k = replace(baseline, light=None, working=None), baseline.build, mean.position
    if not (ranked := explain(mean, shape)):
        return _String(mean, baseline, None, mean.voc, mean.isc)
    rating = reference.rating(mean.isc, mean.voc, mean.irradiance)
    work = Work(typical.TYPICAL_IMP * mean.isc, rating)
    verdict = judge({k: mean}, {k: ranked}, shape, work, in_order=False)[k]
    voc, isc = mean.voc, mean.isc
    if verdict.departures:  # Shade and leaks lower Voc too, and are one cause.
        voc = max(voc, float(voltages(build, verdict.repaired, np.zeros(1))[0]))
        (i,), (v,) = curves(build, verdict.best.state)
        isc = float(np.interp(0, -v, i))  # A straight line would miss a step near 0 V.
    return _String(mean, baseline, verdict, voc, isc)


def _widened(baseline: Baseline, panels: int, usual: float | None) -> Baseline:
    """A string has cables, and panels that differ. `usual` is its peers' series resistance."""
    build, cables = baseline.build, _HOME_RUNS / panels / baseline.build.ohms
    series = Limit(baseline.series.room + cables, baseline.series.against)
    if usual is not None:
        among_peers = Limit(_MORE_SERIES * usual / build.ohms + cables, PEERS)
        if among_peers.room + (usual - build.diode.series_resistance) / build.ohms < series.room:
            diode = replace(build.diode, series_resistance=usual)
            build, series = replace(build, diode=diode), among_peers
    leak = Limit(baseline.leak.room + _UNEVEN_TILT, baseline.leak.against)
    # Which half of a panel is weak cannot be told through the rest of a string.
    return replace(
        baseline, build=build, series=series, leak=leak, layout=Layout.FULL, panels=panels
    )


def _from_peers(strings: Mapping[int, _String], reference: Reference) -> dict[int, _Expected]:
    means = [string.curve for string in strings.values()]
    light, heat = np.full(len(means), STC_IRRADIANCE), np.full(len(means), STC_TEMPERATURE)
    if all((mean.irradiance or 0) >= TWILIGHT for mean in means):
        light = np.array([mean.irradiance for mean in means])
    if all(mean.temperature is not None for mean in means):
        heat = np.array([mean.temperature for mean in means])
    known = [
        coefficients(string.voc, string.isc, string.curve.fit, g, t, reference)
        for string, g, t in zip(strings.values(), light, heat, strict=True)
        if string.curve.fit
    ]
    # One set for all, so that strings in the same conditions are compared as they were measured.
    alpha, beta, slope = np.median([(c.alpha, c.beta, c.nnsvth / c.voc) for c in known], axis=0)
    rise, suns = heat - STC_TEMPERATURE, light / STC_IRRADIANCE
    volts = 1 + beta * rise + slope * (1 + rise / STC_KELVIN) * np.log(suns)
    amperes = suns * (1 + alpha * rise)
    factors = np.column_stack([volts, amperes, amperes])
    measured = np.array([(string.voc, string.isc, string.leg) for string in strings.values()])
    usual = np.quantile(measured / factors, 0.5, axis=0, method="higher")
    doubts = _BETA_ERROR * np.abs(heat - np.median(heat)) * ("beta_voc" in known[0].assumed)
    rows = np.column_stack([usual * factors, doubts]).tolist()
    return {k: _Expected(*row) for k, row in zip(strings, rows, strict=True)}


def _low_voc(string: _String, peers: _Expected | None, panels: int) -> Shortfall | None:
    found = []
    if peers:
        room = min(typical.ALIKE, max(_NEARLY_A_PANEL / panels, _BEYOND_HEAT))
        found.append((Shortfall(string.voc, peers.voc, PEERS), room + peers.doubt))
    if limit := string.baseline.working:
        room = limit.room if string.curve.temperature is None else typical.ALIKE
        found.append((Shortfall(string.voc, string.baseline.build.diode.voc, MODEL), room))
    return _first_beyond(found)


def _low_isc(string: _String, peers: _Expected | None) -> Shortfall | None:
    found = []
    # One bright panel in each of its peers is no fault of this string.
    if peers and string.leg < (1 - _ALONG_THE_LEG) * peers.leg:
        found.append((Shortfall(string.isc, peers.isc, PEERS), typical.ALIKE))
    if limit := string.baseline.light:
        model = float(string.baseline.build.diode.current(0.0))
        found.append((Shortfall(string.isc, model, MODEL), limit.room))
    return _first_beyond(found)


def _first_beyond(found: Sequence[tuple[Shortfall, float]]) -> Shortfall | None:
    return next((shortfall for shortfall, room in found if shortfall.share > room), None)


def _doubts(string: _String, peers: _Expected | None, panels: int) -> Iterator[str]:
    baseline = string.baseline
    if baseline.remark:
        yield f"as one of {panels} panels: {baseline.remark} Check --panels and --module."
    if peers and (above := string.voc / peers.voc - 1) > typical.ALIKE + peers.doubt:
        yield f"its Voc is {100 * above:.0f} % above its peers'. It may have more panels."
    if peers and (above := string.isc / peers.isc - 1) > typical.ALIKE:
        yield f"its Isc is {100 * above:.0f} % above its peers'. It may have had more light."
    if peers and peers.doubt > _BEYOND_HEAT / 2:
        yield "its peers were much warmer or cooler. Give --module or --beta to compare Voc."
    if baseline.working and string.curve.temperature is not None:
        worth = panels * string.voc / baseline.build.diode.voc
        odd = abs(worth - panels) > max(_NEARLY_A_PANEL, _BEYOND_HEAT * panels)
        if odd and not _low_voc(string, peers, panels):
            yield (
                f"its Voc is that of {worth:.1f} panels, not {panels}. Count them, and check the "
                "temperature."
            )
