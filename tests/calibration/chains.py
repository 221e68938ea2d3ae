"""Life histories whose means and risks are known exactly, each from a master equation or a generating function.

Nothing here calls a solver or an engine of ours.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator
from scipy.sparse.linalg import splu

from fishabm import Event, LifeHistory

STEPS_PER_ROW = 8
GAMMA = 1 - 0.5**0.5  # of Alexander's implicit Runge-Kutta method of second order


class Chain(NamedTuple):
    """Counts that change one at a time. Rows are 1 apart, and the second half of them is averaged."""

    moves: Callable  # of the densities: (the change of the counts, its rate as a density) for each kind of event
    founders: tuple  # densities; the counts are Poisson
    ceilings: tuple  # densities that, with some room for chance, are not exceeded
    duration: int
    columns: dict  # each statistic's weights on the counts
    vital: tuple  # a run survives if this weighted sum of its counts ends above 0
    sizes: tuple  # at which it is solved

    def limit(self):
        def change(_, densities):
            return sum(np.multiply(move, rate) for move, rate in self.moves(*densities))

        times = np.arange(self.duration + 1)
        return solve_ivp(change, times[[0, -1]], self.founders, t_eval=times, rtol=1e-10, atol=1e-13).y.T

    def generator(self, counts, shape, size):
        rates = sparse.csc_matrix((counts.shape[1],) * 2)
        for move, rate in self.moves(*(counts / size)):
            target = counts + np.array(move)[:, None]
            inside = np.flatnonzero(((target >= 0) & (target < np.array(shape)[:, None])).all(axis=0))
            to = np.ravel_multi_index(target[:, inside], shape)
            flows = size * rate[inside]
            rates += sparse.csc_matrix((np.r_[flows, -flows], (np.r_[to, inside], np.r_[inside, inside])), rates.shape)
        return rates

    def solved(self, size):
        """The gap of each mean over the survivors, in bands of 5%, and the risk."""
        shape = [int(size * top + 7 * (size * top) ** 0.5) + 12 for top in self.ceilings]
        counts = np.indices(shape).reshape(len(shape), -1)
        step = self.generator(counts, shape, size) / STEPS_PER_ROW
        solver = splu(sparse.identity(counts.shape[1], format="csc") - GAMMA * step)

        def rows(vector, way, count):
            yield vector
            for _ in range(count):
                for _ in range(STEPS_PER_ROW):
                    stage = solver.solve(vector, way)
                    vector = solver.solve(vector + (1 - GAMMA) / GAMMA * (stage - vector), way)
                yield vector

        start = np.prod(
            [stats.poisson.pmf(own, size * mean) for own, mean in zip(counts, self.founders, strict=True)], 0
        )
        is_alive = (self.vital @ counts > 0).astype(float)
        half = self.duration // 2
        laws = np.array(list(rows(start, "N", self.duration)))[-half - 1 :]
        weights = laws * np.array(list(rows(is_alive, "T", half)))[::-1]
        taper = np.hanning(half + 3)[1:-1]
        means = taper @ (weights @ counts.T / weights.sum(axis=1, keepdims=True)) / size
        limits = taper @ self.limit()[-half - 1 :]
        gaps = {name: (means @ own / (limits @ own) - 1) / 0.05 for name, own in self.columns.items()}
        return gaps, max(laws[-1] @ (1 - is_alive), 1e-300)


def smooth(chain):
    """A function of the size that joins the solved ones. Beyond them a gap falls as 1/Ω, and a risk exponentially."""

    @cache
    def curves():
        gaps, risks = zip(*map(chain.solved, chain.sizes), strict=True)
        values = [[*own.values(), np.log(risk)] for own, risk in zip(gaps, risks, strict=True)]
        return PchipInterpolator(np.log(chain.sizes), values)

    def exact(size):
        within = np.clip(size, chain.sizes[0], chain.sizes[-1])
        *gaps, log_risk = curves()(np.log(within))
        beyond = max(size / within, 1)
        return dict(zip(chain.columns, np.divide(gaps, beyond), strict=True)), {"extinction": np.exp(log_risk * beyond)}

    return exact


def times(duration):
    return {"duration": duration, "output_interval": 1}


TWO_STAGES = LifeHistory(
    parameters=times(30),
    groups={"stage_of_life": {"juvenile": 1, "mature": 0}},
    sums={"breeders": lambda fish, env, p, t: fish.mature},
    switches={("juvenile", "mature"): 0.5},
    fecundity=lambda fish, env, p, t: 4 * fish.mature / (1 + env.breeders),
    mortality=lambda fish, env, p, t: 1 - fish.mature / 2,
    start={"number": 2, "stage_of_life": "mature"},
)
TWO_STAGES_CHAIN = Chain(
    lambda young, old: [((1, 0), 4 * old / (1 + old)), ((-1, 0), young), ((-1, 1), young / 2), ((0, -1), old / 2)],
    *((0, 2), (2, 2), 30, {"number_mean": (1, 1), "breeders_mean": (0, 1)}, (1, 1)),
    (0.3, 0.5, 0.8, 1.2, 1.7, 2.3, 3, 4, 5, 6.5, 8, 10, 14, 22),
)


def allee(founders):
    return LifeHistory(
        parameters=times(60),
        sums={"density": 1},
        fecundity=lambda fish, env, p, t: 1.3 * env.density,
        mortality=lambda fish, env, p, t: 0.3 + env.density**2,
        start={"number": founders},
    )


ALLEE_CHAIN = Chain(
    lambda n: [((1,), 1.3 * n**2), ((-1,), n * (0.3 + n**2))],
    *((0.33,), (1.2,), 60, {"number_mean": (1,), "density_mean": (1,)}, (1,)),
    (3, 10, 20, 35, 50, 70, 100, 140, 200, 400, 800, 1500, 2400, 3400, 6000),
)


def competitors(on_first, on_second):
    return LifeHistory(
        parameters={"on_first": on_first, "on_second": on_second, **times(40)},
        species=["first", "second"],
        sums={"firsts": lambda fish, env, p, t: fish.first, "seconds": lambda fish, env, p, t: fish.second},
        fecundity=2,
        mortality=lambda fish, env, p, t: (
            1
            + fish.first * (env.firsts + p.on_first * env.seconds)
            + fish.second * (env.seconds + p.on_second * env.firsts)
        ),
        start={"number": 0.5},
    )


EXCLUSION_CHAIN = Chain(
    lambda a, b: [((1, 0), 2 * a), ((0, 1), 2 * b), ((-1, 0), a * (1 + a + 0.7 * b)), ((0, -1), b * (1 + b + 1.3 * a))],
    *(
        (0.25, 0.25),
        (1.1, 1.1),
        40,
        {"number_mean": (1, 1), "firsts_mean": (1, 0), "number_first_mean": (1, 0)},
        (1, 0),
    ),
    (2, 5, 10, 18, 28, 40, 55, 80),
)

SPECIES = [f"kind{number}" for number in range(10)]
TEN_ALIKE = LifeHistory(  # ten logistic stocks that never meet
    parameters=times(20),
    species=SPECIES,
    sums={
        "n0": lambda fish, env, p, t: fish.kind0,
        "n1": lambda fish, env, p, t: fish.kind1,
        "n2": lambda fish, env, p, t: fish.kind2,
        "n3": lambda fish, env, p, t: fish.kind3,
        "n4": lambda fish, env, p, t: fish.kind4,
        "n5": lambda fish, env, p, t: fish.kind5,
        "n6": lambda fish, env, p, t: fish.kind6,
        "n7": lambda fish, env, p, t: fish.kind7,
        "n8": lambda fish, env, p, t: fish.kind8,
        "n9": lambda fish, env, p, t: fish.kind9,
    },
    fecundity=2,
    mortality=lambda fish, env, p, t: (
        1
        + (fish.kind0 * env.n0 + fish.kind1 * env.n1 + fish.kind2 * env.n2 + fish.kind3 * env.n3 + fish.kind4 * env.n4)
        + (fish.kind5 * env.n5 + fish.kind6 * env.n6 + fish.kind7 * env.n7 + fish.kind8 * env.n8 + fish.kind9 * env.n9)
    ),
    start={"number": 10},
    judge=[f"n{number}_mean" for number in range(10)],
)
ONE_OF_TEN = smooth(
    Chain(
        lambda n: [((1,), 2 * n), ((-1,), n * (1 + n))],
        *((1,), (1.3,), 20, {f"n{number}_mean": (1,) for number in range(10)}, (1,)),
        (1, 2, 4, 7, 11, 16, 22, 30, 40, 55, 80, 200),
    )
)


def ten_alike(size):
    gaps, risks = ONE_OF_TEN(size)
    return gaps, {"extinction": 1 - (1 - risks["extinction"]) ** 10}


INFECTION = LifeHistory(
    parameters=times(40),
    groups={"health": {"healthy": 1, "sick": 0}},
    sums={"cases": lambda fish, env, p, t: fish.sick},
    switches={("healthy", "sick"): lambda fish, env, p, t: 2 * env.cases, ("sick", "healthy"): 1},
    start={"founders": [{"number": 0.999, "health": "healthy"}, {"number": 0.001, "health": "sick"}]},
)


# Arrivals that die independently have Poisson counts, with the limit's mean at every size.
TAGGED = LifeHistory(
    parameters=times(20),
    arrivals=1,
    mortality=1,
    groups={"tag": {"plain": 0.96, "marked": 0.04}},
    outputs={"tagged": lambda fish, env, p, t: fish.marked},
    start={"number": 1},
)


def infection(size):
    """Each of the Poisson number of first cases starts a chain that ends with the chance 1/R0."""
    return {}, {"sick_lost": np.exp(-size * 0.001 * (1 - 1 / 2)), "extinction": np.exp(-size)}


# Loggerhead turtles, by Crowder et al. (1994), Ecological Applications 4: 437-445.
STAGES = ("hatchling", "small", "large", "subadult", "adult")
STAY = (0, 0.703, 0.657, 0.682, 0.8091)
MOVE = (0.675, 0.047, 0.019, 0.061, 0)
EGGS = (0, 0, 0, 4.665, 61.896)
_values, _vectors = np.linalg.eig(np.diag(STAY) + np.diag(MOVE[:-1], -1) + np.outer([1, 0, 0, 0, 0], EGGS))
PER_ADULT = np.abs(_vectors[:, _values.real.argmax()] / _vectors[-1, _values.real.argmax()])


def place_of(fish):
    return fish.small + 2 * fish.large + 3 * fish.subadult + 4 * fish.adult


def moving_on(fish, env, p, t):
    return MOVE[place_of(fish)] / (STAY[place_of(fish)] + MOVE[place_of(fish)])


TURTLES = LifeHistory(
    parameters=times(100),
    groups={"life": {stage: float(stage == "hatchling") for stage in STAGES}},
    events=[
        Event(
            every=1,
            spawn=lambda fish, env, p, t: EGGS[place_of(fish)],
            die=lambda fish, env, p, t: 1 - STAY[place_of(fish)] - MOVE[place_of(fish)],
            switch=dict.fromkeys(pairwise(STAGES), moving_on),
        )
    ],
    start={"founders": [{"number": float(each), "life": stage} for stage, each in zip(STAGES, PER_ADULT, strict=True)]},
    labels={"individuals": "turtles"},
)


def turtles(size):
    """The chance that one turtle of each stage leaves no descendant follows from its generating function."""
    gone = np.zeros(5)
    for _ in range(100):
        gone = np.exp(np.multiply(EGGS, gone[0] - 1)) * (1 + STAY * (gone - 1) + MOVE * (np.roll(gone, -1) - 1))
    return {}, {"extinction": np.exp(-size * PER_ADULT @ (1 - gone))}
