"""Shapes in noisy runs: right ones must agree wherever their other statistics do, and backward ones must differ."""

from functools import cache

import numpy as np
import polars as pl
from scipy.integrate import solve_ivp

import fishabm

REPLICATES = 10


def saw(times):
    phase = times / 10 % 1
    return 1 + 2 * np.where(phase < 0.85, phase / 0.85, (1 - phase) / 0.15)


def measured_saw(noise, rng, cycles=10):
    """A cycle of any phase, seen with an error in each row."""
    times = np.arange(40 * cycles + 1) / 4
    runs = [{"prey": rng.normal(saw(times + rng.uniform(0, 10)), noise)} for _ in range(REPLICATES)]
    return times, runs, {"prey": saw(times)}


def grazer_flows(food, grazers):
    """Births and deaths of the food, what is eaten, and the grazers' births and deaths."""
    eaten = grazers * food / (1 + food)
    return np.array([food, food**2 / 4, eaten, 2 * eaten, grazers])


CHANGES = np.array([[1, -1, -1, 0, 0], [0, 0, 0, 1, -1]])


def grazers(size, rng):
    """Rosenzweig and MacArthur's cycle: the equations' flow, plus the noise of Poisson counts in each short step."""
    times, step = np.arange(321) / 2, 0.025
    limit = solve_ivp(lambda _, x: CHANGES @ grazer_flows(*x), times[[0, -1]], [1, 1], t_eval=times, rtol=1e-9).y
    state, rows = np.ones((2, REPLICATES)), []
    for _ in times:
        rows.append(state)
        for _ in range(20):
            middle = state + step / 2 * CHANGES @ grazer_flows(*state)
            state = np.maximum(state + CHANGES @ rng.poisson(size * step * grazer_flows(*middle)) / size, 0)
    runs = [{"food": food, "grazers": number} for food, number in np.transpose(rows, (2, 1, 0))]
    return times, runs, {"food": limit[0], "grazers": limit[1]}


def moths(size, rng):
    """Ricker's map with a period of four."""

    def orbit(draw):
        numbers = [0.5]
        for _ in range(120):
            numbers.append(draw(numbers[-1] * np.exp(2.6 * (1 - numbers[-1]))))
        return {"moths": np.array(numbers)}

    return (
        np.arange(121),
        [orbit(lambda mean: rng.poisson(size * mean) / size) for _ in range(REPLICATES)],
        orbit(float),
    )


@cache
def reserve_limit():
    scenario = fishabm.load("reserve-30", duration=200, reserve_time=0, settle_time=100)
    return scenario, fishabm.solve(scenario).drop("shift_size_mean", "shift_size_sd")


def reserve(size, rng):
    """The fast cycle of the habitat-shift model, in 15 columns."""
    scenario, limit = reserve_limit()
    runs = [fishabm.simulate(scenario, size, seed=int(seed)) for seed in rng.integers(2**31, size=REPLICATES)]
    return limit["time"], [run.select(limit.columns[1:]).to_dict() for run in runs], limit.drop("time").to_dict()


CASES = {
    "a sawtooth seen with noise": (measured_saw, (0.3, 0.18, 0.1, 0.03)),
    "a grazer and its food": (grazers, (1e3, 3e3, 1e4, 1e5)),
    "Ricker's map": (moths, (1e3, 3e3, 1e4, 1e5)),
    "`reserve-30`": (reserve, (1e4, 3e4, 1e5, 1e6)),
}


def outcomes(case, level, seed, backwards=False):
    """The worst outcome among the shapes, and that among the other statistics."""
    times, runs, limit = CASES[case][0](level, np.random.default_rng(seed))
    table = pl.concat(pl.DataFrame({"time": times, **own}).with_columns(run=run) for run, own in enumerate(runs))
    limit = pl.DataFrame(limit)
    if backwards:
        limit = pl.concat([limit[: len(times) // 4], limit[len(times) // 4 :].reverse()])
    limit = limit.with_columns(time=pl.Series(times))
    found = fishabm.compare(table, limit, assume=["densities", "one-setting"], progress=False).statistics
    is_shape = pl.col("name").str.ends_with("_shape")
    assert found.filter(is_shape).height
    worst_first = ("differs", "inconclusive", "agrees")
    return [
        next(each for each in worst_first if each in found.filter(part)["outcome"]) for part in (is_shape, ~is_shape)
    ]
