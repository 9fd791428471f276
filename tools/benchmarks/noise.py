"""Scans on noisy and hopeless lines, their heat, and a million damaged frames."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks._methods import acquire, diagnose
from benchmarks._report import report
from benchmarks._scans import MeteredPort, in_parallel
from benchmarks._strings import Document
from dcu.device.front_end import FrontEnd
from dcu.device.power_line import answer
from dcu.methods.scan.result import Result
from pplc import line, messages
from pplc.compression import compress, expand
from pplc.decoder import Damaged, Decoder
from pplc.mending import mend
from pvm_sim.scenario import Scenario, parse_scenario
from pvm_sim.scenario.schema import Noise
from pvm_sim.truth import truth
from pvm_sim.world import World

NOISY = {"missed_pulses": 1e-3, "spurious_pulses": 5.0, "jitter": 1e-6}
# As many as stay under 1,500 V, up to 24.
_MOST_PANELS = {"perc-550": 24, "topcon-580": 24, "hjt-600": 24, "cdte-450": 6, "amorphous-50": 15}
_FAULTS: tuple[tuple[str, str, Document], ...] = (
    ("dead_pvm", "panel", {}),
    ("broken_wire", "link", {}),
    ("loose_cable", "link", {"resistance": 3.0}),
    ("soiling", "panel", {"fraction": 0.3}),
)
_HEAVY = {"missed_pulses": (0.01, 1.0), "spurious_pulses": (100.0, 1e4), "jitter": (1e-5, 1e-3)}
_FRAMES_PER_TRIAL = 5000
# A search that finds nothing takes a hundred times as long as decoding.
_MEND_EVERY = 50


@dataclass(frozen=True)
class Outcome:
    complete: bool
    explained: bool
    right: bool
    """The order and the findings, and each maximum power within 2 %."""
    false: int
    line_time: float
    seconds: float
    pvm_heat: float
    dcu_heat: float


def set_noise(world: World, noise: Noise) -> None:
    for receiver in world._receivers:
        receiver.noise = noise


def scan(scenario: Scenario, turn: tuple[float, Noise] | None = None) -> tuple[Result, MeteredPort]:
    """With a `turn`, the line takes on that noise once that share of the scan is done."""
    world = World(scenario)
    port = MeteredPort(world)

    def progress(doing: str, done: float) -> None:
        if turn and done >= turn[0]:
            set_noise(world, turn[1])

    return diagnose(acquire(FrontEnd(port), progress)), port


def _string(rng: np.random.Generator) -> Document:
    module = str(rng.choice(list(_MOST_PANELS)))
    panels = int(rng.integers(5, _MOST_PANELS[module] + 1))
    # Apart, so that no fault hides another.
    places = rng.permutation(np.arange(2, panels, 3))[: rng.integers(4)].tolist()
    kinds = [_FAULTS[k] for k in rng.integers(len(_FAULTS), size=len(places))]
    if all(kind in _FAULTS[:2] for kind in kinds):  # Three cuts leave the order unknown.
        kinds, places = kinds[:2], places[:2]
    faults = [{"kind": f[0], f[1]: k, **f[2]} for f, k in zip(kinds, places, strict=True)]
    return {
        "seed": int(rng.integers(2**31)),
        "conditions": {"irradiance": rng.uniform(500, 1000), "temperature": 40},
        "string": {"module": module, "panels": panels, "mismatch": 0.01},
        "fault": faults,
    }


def judge(document: Document, turn: tuple[float, Noise] | None = None) -> Outcome:
    scenario, began = parse_scenario(document), time.process_time()
    result, port = scan(scenario, turn)
    seconds = time.process_time() - began
    put = {(f["kind"], f.get("panel", f.get("link"))) for f in document["fault"]}
    found = {(f.kind, f.panel if f.link is None else f.link) for f in result.findings}
    real: list[dict[str, Any]] = truth(scenario)["panels"]
    right = (found, len(real)) == (put, len(result.panels)) and all(
        seen.uid in (true["uid"], None) and abs((seen.pmp or 0) / true["pmp"] - 1) < 0.02
        for seen, true in zip(result.panels, real, strict=True)
    )
    complete, line_time = result.status != "incomplete", result.line_time_s or 0.0
    return Outcome(
        complete, bool(result.stopped), right, len(found - put), line_time, seconds, *port.hottest()
    )


def noisy(seed: int) -> Outcome:
    return judge(_string(np.random.default_rng(seed)) | {"noise": NOISY})


def hopeless(seed: int) -> Outcome:
    """Any mix of the three evils; in every other trial they set in midway."""
    rng = np.random.default_rng([seed, 1])
    names = rng.permutation(list(_HEAVY))[: rng.integers(1, 4)].tolist()
    heavy = {name: float(np.exp(rng.uniform(*np.log(_HEAVY[name])))) for name in names}
    if seed % 2:
        return judge(_string(rng), (rng.uniform(0.05, 0.8), replace(Noise(), **heavy)))
    return judge(_string(rng) | {"noise": heavy})


def damaged_frames(seed: int, count: int = _FRAMES_PER_TRIAL) -> tuple[int, int, int]:
    """Of `count` damaged uploads: how many only the CRC stopped, gave readings, and wrong ones."""
    rng = np.random.default_rng(seed)
    by_crc = read = wrong = 0
    for n in range(count):
        if n % 100 == 0:
            walk = 30000 + rng.integers(-300, 300, (rng.integers(1, 33), 2)).cumsum(axis=0)
            pairs = [(own, span) for own, span in walk.tolist()]
            fitted, data = compress(pairs)
            rate = line.RATES[rng.integers(len(line.RATES))]
            frame = messages.Readings(1, 0, fitted, data).to_frame(7)
            clean = np.cumsum([0.0, *line.to_intervals(frame.pack(), rate)])
        edges = _damage(clean, rate, rng).tolist()
        events = Decoder().feed(edges)
        if n % _MEND_EVERY == 0 and (mended := mend(edges)):
            events = [mended]
        for event in events:
            if isinstance(event, Damaged):
                by_crc += event.damage == "crc"
            elif reply := answer(event.frame, event.frame.address, messages.Readings):
                read += 1
                wrong += event.frame != frame or expand(reply.data, reply.count) != pairs[:fitted]
    return by_crc, read, wrong


def _damage(times: np.ndarray, rate: line.Rate, rng: np.random.Generator) -> np.ndarray:
    """Half get other symbols that are valid, which nothing but the CRC can notice."""
    places = rng.choice(len(times) - 3, rng.integers(1, 9), replace=False) + 2
    match rng.integers(6):
        case 0:
            return np.delete(times, places)
        case 1:
            return np.sort(np.append(times, rng.uniform(times[2], times[-2], len(places))))
        case 2:
            return np.sort(times + rng.normal(0, rate.step / 2, len(times)))
    intervals = np.diff(times)
    symbols = np.round((intervals[places] - rate.base) / rate.step)
    others = (symbols + rng.integers(1, 2**rate.bits, len(places))) % 2**rate.bits
    intervals[places] = rate.base + others * rate.step
    return np.cumsum([0.0, *intervals])


def run(quick: bool) -> bool:
    trials = range(8 if quick else 60)
    mild, bad = in_parallel(noisy, trials), in_parallel(hopeless, trials)
    right = sum(o.right and o.complete for o in mild)
    times = [o.line_time for o in mild]
    figures = f"{right} of {len(mild)}; median {np.median(times):.0f} s, most {max(times):.0f} s"
    met = [report("noisy line: finished and right", figures, "all", right == len(mild))]
    stopped = [o for o in bad if o.explained]
    honest = sum(not o.false and (o.explained or o.right) for o in bad)
    figures = f"{honest} of {len(bad)}; {len(stopped)} stopped"
    met.append(report("hopeless line: right, or says why not", figures, "all", honest == len(bad)))
    longest, seconds = max(o.line_time for o in stopped), max(o.seconds for o in bad)
    figures = f"{longest:.0f} s; {seconds:.0f} s to simulate"
    met.append(report("hopeless line: longest before stopping", figures, "< 180 s", longest < 180))
    pvm, dcu = np.max([(o.pvm_heat, o.dcu_heat) for o in mild + bad], axis=0)
    cool = bool(pvm < 10 and dcu < 1000)
    met.append(report("most heat in 10 s", f"{pvm:.1f} J, {dcu:.0f} J", "10 J, 1 kJ", cool))
    batches = range(4 if quick else 200)
    by_crc, read, wrong = np.sum(in_parallel(damaged_frames, batches), axis=0)
    name = f"wrong readings from {len(batches) * _FRAMES_PER_TRIAL:,} damaged frames"
    figures = f"{wrong}; {read} still read, {by_crc:,} stopped by the CRC"
    met.append(report(name, figures, "none", not wrong))
    return all(met)
