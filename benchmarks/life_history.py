"""The speed of the general engines and the general limit, which run any life history."""

import math
import subprocess
import sys
import time
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numba
import numpy as np

import deterministic
import fishabm
from benchmarks.measures import stock, timed
from deterministic.ebt import solver
from fishabm import Event, LifeHistory, Scenario

EXAMPLES = Path(__file__).parents[1] / "examples"
# The classic `logistic`, with its default keys.
LOGISTIC = LifeHistory(
    parameters={"duration": 100, "output_interval": 0.25},
    fecundity=0.7,
    mortality=lambda fish, env, p, t: 0.2 + 0.5 * env.crowd,
    sums={"crowd": 1},
    start={"number": 0.1},
)
# Killer whale females (Brault and Caswell 1993, Ecology 74: 1444-1454). By stage: the yearly chances to stay and to
# move on, the daughters in a year, and the stable shares.
STAGES = ("yearling", "juvenile", "mature", "old")
STAYING = np.array([0, 0.9111, 0.9534, 0.9804])
MOVING = np.array([0.9775, 0.0736, 0.0452, 0])
DAUGHTERS = np.array([0, 0.0043, 0.1132, 0])
SHARES = np.array([0.03697, 0.31607, 0.32290, 0.32406])
YEARS = 100


def _stage(fish: Any) -> int:
    return fish.juvenile + 2 * fish.mature + 3 * fish.old


def _moves_on(fish: Any, env: Any, p: Any, t: float) -> float:
    return MOVING[_stage(fish)] / (STAYING[_stage(fish)] + MOVING[_stage(fish)])


WHALES = LifeHistory(
    parameters={"duration": YEARS, "output_interval": 1},
    groups={"phase": dict(zip(STAGES, (1, 0, 0, 0), strict=True))},
    events=[
        Event(
            every=1,
            spawn=lambda fish, env, p, t: DAUGHTERS[_stage(fish)],
            die=lambda fish, env, p, t: 1 - STAYING[_stage(fish)] - MOVING[_stage(fish)],
            switch=dict.fromkeys(pairwise(STAGES), _moves_on),
        )
    ],
    start={"founders": [{"number": share, "phase": name} for name, share in zip(STAGES, SHARES.tolist(), strict=True)]},
)


@numba.njit
def _whales_by_hand(size: float, rng: np.random.Generator) -> np.ndarray:
    """The same run, as a loop of binomial and Poisson draws."""
    counts = np.zeros((YEARS + 1, 4), np.int64)
    for stage in range(4):
        counts[0, stage] = rng.poisson(size * SHARES[stage])
    for year in range(YEARS):
        for stage in range(4):
            counts[year + 1, 0] += rng.poisson(counts[year, stage] * DAUGHTERS[stage])
            surviving = STAYING[stage] + MOVING[stage]
            alive = rng.binomial(counts[year, stage], surviving)
            moved = rng.binomial(alive, MOVING[stage] / surviving)
            counts[year + 1, stage] += alive - moved
            counts[year + 1, min(stage + 1, 3)] += moved
    return counts


def matrix_over_loop(size: float = 100, runs: int = 200) -> float:
    """Return the cost of `simulate` on a loaded matrix model, over that of the loop. They are timed in turns."""
    scenario = fishabm.load(WHALES)
    rng = np.random.default_rng(1)
    ours = by_hand = math.inf
    for _ in range(6):
        ours = min(
            ours, timed(lambda: [fishabm.simulate(scenario, size, seed=n, engine="cohorts") for n in range(runs)], 1)[0]
        )
        by_hand = min(by_hand, timed(lambda: [_whales_by_hand(size, rng) for _ in range(runs)], 1)[0])
    return ours / by_hand


def first_run_seconds(name: str) -> float:
    """Return the time of a new process's first `simulate`, with the imports that it makes, once all is on disk."""
    program = (
        "import time, fishabm; start = time.perf_counter();"
        f"fishabm.simulate({name!r}, 100, seed=1, engine='cohorts'); print(time.perf_counter() - start)"
    )
    return min(float(subprocess.check_output([sys.executable, "-c", program])) for _ in range(4))


def run_seconds(scenario: Scenario, engine: str, size: float, tries: int = 3) -> float:
    fishabm.simulate(scenario, 1, seed=1, engine=engine)
    return timed(partial(fishabm.simulate, scenario, size, seed=1, engine=engine), tries)[0]


def sources_seconds_and_error(name: str) -> tuple[float, float]:
    """What the sources add to a small validation, on one core."""
    validate = partial(fishabm.validate, name, [1e8], 4, seed=1, workers=1, progress=False)
    seconds, result = timed(partial(validate, sources=True), 2)
    return seconds - timed(validate, 2)[0], result.sources["error"].to_numpy().max()


def speed_over_mesa(system_size: float = 3000, duration: float = 20) -> float:
    scenario = fishabm.load("daphnia", duration=duration)
    return run_seconds(scenario, "mesa", system_size, 1) / run_seconds(scenario, "individuals", system_size)


def daphnia_seconds(engine: str, size: float) -> float:
    return run_seconds(fishabm.load("daphnia"), engine, size, 20 if engine == "cohorts" else 2)


def limit_seconds(scenario: Scenario) -> float:
    """Of a whole default `solve`, with the coarser solutions that measure its error."""

    def afresh() -> None:
        solver.forget_solutions()
        deterministic.solve(scenario)

    afresh()
    return timed(afresh)[0]


def daphnia_error() -> float:
    """Of the default limit's last row, relative to the steady state in closed form."""
    feeding = (0.1 * 1.1 * 2.1 / (2 * 0.75)) ** (1 / 3)
    food = feeding / (1 - feeding)
    number = 0.75 * 0.5 * food * (1 - food / 3) / 0.1
    last = deterministic.solve("daphnia").row(-1, named=True)
    exact = {"food": food, "number": number, "biomass": number * feeding / 1.1}
    return max(abs(last[name] / value - 1) for name, value in exact.items())


def example_over_built_in(**keys: float) -> float:
    example = fishabm.load(EXAMPLES / "habitat_shift.py", **keys)
    return limit_seconds(example) / limit_seconds(stock(example.duration, output_interval=0.25, **keys))


def general_over_classic(engine: str, size: float) -> float:
    return run_seconds(fishabm.load(LOGISTIC), engine, size) / run_seconds(fishabm.load("logistic"), engine, size)


def diagram_seconds(tries: int = 2) -> float:
    """Measure the CPU seconds for every branch of `tritrophic` over `supply`, with stability, once it is compiled."""
    deterministic.equilibria("tritrophic")
    best = math.inf
    for _ in range(tries):
        start = time.process_time()
        deterministic.equilibria("tritrophic", {"supply": (0, 4e-4)})
        best = min(best, time.process_time() - start)
    return best
