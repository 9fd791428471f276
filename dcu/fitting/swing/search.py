"""The two searches of Garaj et al. (2020): a jumping-gene genetic algorithm and a modified swarm.

Equation and table numbers are the paper's. A row of genes holds the first six of `NAMES`.
"""

from collections.abc import Callable

import numpy as np

from dcu.fitting.swing.model import Swing
from pv_modules.diode import Floats

Cost = Callable[[Floats], Floats]

# Table 3.
LOWER = np.array([0.1, 1e-12, 1.0, 0.05, 100.0, 0.01e-6])
UPPER = np.array([5.0, 1e-3, 20.0, 20.0, 5000.0, 10e-6])
# Table 2. The first tenth of the samples lets the predictor forget its start.
_POPULATION, _PARENTS = 125, 25
_JUMP, _CROSS, _MUTATE = 0.15, 0.9, 0.01
_ETA_CROSS, _ETA_MUTATE = 0.1, 20.0
_SETTLING = 0.1
# Section 3.8, with the variance that did best there.
_PARTICLES, _PROBES, _PROBE_VARIANCE = 25, 75, 0.0362
# The paper gives no inertia or pull; these are the constriction values of Clerc & Kennedy (2002).
_INERTIA, _PULL = 0.7298, 1.49618
_GENES = len(LOWER)


def search(swing: Swing, method: str, seed: int, generations: int) -> tuple[Floats, float]:
    """The parameters in the order of `NAMES`, and the rms error of the predicted current."""
    from dcu.fitting.swing.predictor import mean_square_error  # It imports numba.

    upper = UPPER.copy()
    # Table 3 ends below a modern panel's current.
    if swing.i.max() > upper[0]:
        upper[0] = 2 * swing.i.max()
    first = int(_SETTLING * len(swing.t))

    def cost(shares: Floats) -> Floats:
        genes = LOWER + shares * (upper - LOWER)
        errors = mean_square_error(genes, swing.t, swing.v, swing.i, first)
        return np.clip(np.nan_to_num(errors, nan=1e30), 1e-30, 1e30)

    best = {"rjgga": rjgga, "pso": pso}[method](cost, np.random.default_rng(seed), generations)
    return np.append(LOWER + best * (upper - LOWER), 0.0), float(np.sqrt(cost(best[None])[0]))


def rjgga(cost: Cost, rng: np.random.Generator, generations: int) -> Floats:
    """Section 3.5, in the unit cube. Jumps may lose the best parent, so it is remembered."""
    genes = rng.random((_POPULATION, _GENES))
    costs = cost(genes)
    best, lowest = genes[np.argmin(costs)].copy(), costs.min()
    children = _POPULATION - _PARENTS
    for _ in range(generations):
        fittest = np.argsort(costs)[:_PARENTS]
        pool, costs = genes[fittest], costs[fittest]
        jumped = np.zeros(_PARENTS, dtype=bool)
        for k in np.flatnonzero(rng.random(_PARENTS) < _JUMP):
            other = rng.integers(_PARENTS)
            if other == k:
                pool[k] = _mutate(pool[k][None], rng)[0]
            else:
                pool[[k, other]] = _cross(pool[k][None], pool[other][None], rng)
            jumped[[k, other]] = True
        costs[jumped] = cost(pool[jumped])
        # Eq. 23, 30 and 31: a roulette wheel on the inverse of the mean square error.
        young = pool[rng.choice(_PARENTS, children, p=(1 / costs) / np.sum(1 / costs))]
        pairs = np.flatnonzero(rng.random(children // 2) < _CROSS)
        mates = pairs + children // 2
        young[np.r_[pairs, mates]] = _cross(young[pairs], young[mates], rng)
        mutants = rng.random(children) < _MUTATE
        young[mutants] = _mutate(young[mutants], rng)
        genes, costs = np.vstack([pool, young]), np.r_[costs, cost(young)]
        if costs.min() < lowest:
            best, lowest = genes[np.argmin(costs)].copy(), costs.min()
    return np.asarray(best)


def pso(cost: Cost, rng: np.random.Generator, generations: int) -> Floats:
    """Section 3.7, in the unit cube: a swarm whose best point is also probed along random lines."""
    at = rng.random((_PARTICLES, _GENES))
    speed = np.zeros_like(at)
    own, own_costs = at.copy(), cost(at)
    best, lowest = own[np.argmin(own_costs)].copy(), own_costs.min()
    for _ in range(generations):
        pulls = _PULL * rng.random((2, *at.shape))
        speed = _INERTIA * speed + pulls[0] * (own - at) + pulls[1] * (best - at)
        moved = np.clip(at + speed, 0, 1)
        speed, at = moved - at, moved
        tried = np.vstack([at, _probes(best, rng)])
        costs = cost(tried)
        better = costs[:_PARTICLES] < own_costs
        own[better], own_costs[better] = at[better], costs[:_PARTICLES][better]
        if costs.min() < lowest:
            best, lowest = tried[np.argmin(costs)], costs.min()
    return np.asarray(best)


def _cross(first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
    """Eq. 24 to 26. The first offspring of every pair, then the second."""
    u = rng.random(first.shape)
    beta = np.where(u <= 0.5, 2 * u, 1 / (2 * (1 - u))) ** (1 / (_ETA_CROSS + 1))
    mean, reach = (first + second) / 2, beta * (second - first) / 2
    return np.clip(np.vstack([mean + reach, mean - reach]), 0, 1)


def _mutate(genes: Floats, rng: np.random.Generator) -> Floats:
    """Eq. 27 and 28, whose second exponent is misprinted as negative."""
    u, power = rng.random(len(genes)), 1 / (_ETA_MUTATE + 1)
    delta = np.where(u <= 0.5, (2 * u) ** power - 1, 1 - (2 * (1 - u)) ** power)
    chosen = np.eye(_GENES)[rng.integers(_GENES, size=len(genes))]
    return np.clip(genes + chosen * delta[:, None], 0, 1)


def _probes(best: Floats, rng: np.random.Generator) -> Floats:
    """Eq. 32: doubling steps along each direction, until they leave the cube."""
    # Even from a corner, one direction in 2⁶ leads inwards.
    directions = rng.normal(0, np.sqrt(_PROBE_VARIANCE), (4 * _PROBES, 1, _GENES))
    reach = 2.0 ** (np.arange(12) - _GENES)
    points = (best + reach[:, None] * directions).reshape(-1, _GENES)
    return np.asarray(points[np.all((points >= 0) & (points <= 1), axis=1)][:_PROBES])
