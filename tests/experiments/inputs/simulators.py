"""Small simulators and their equations, written without fishabm."""

import numpy as np
import polars as pl

TIMES = np.arange(0, 30.01, 0.25)


def logistic_limit(rate=0.5, capacity=1.0, times=TIMES):
    return pl.DataFrame({"time": times, "prey": capacity / (1 + (10 * capacity - 1) * np.exp(-rate * times))})


def logistic_run(size, seed, rate=0.5, capacity=1.0):
    """Counts. Each row grows as the equations do, and then takes on Poisson noise."""
    rng = np.random.default_rng(seed)
    growth = np.exp(rate * 0.25)
    counts = [round(0.1 * size)]
    for _ in TIMES[1:]:
        mean = counts[-1] * growth / (1 + (growth - 1) * counts[-1] / (size * capacity))
        counts.append(int(rng.binomial(counts[-1], 0.9) + rng.poisson(max(mean - 0.9 * counts[-1], 0))))
    return pl.DataFrame({"time": TIMES, "prey": counts})


def ricker_limit(rate, generations=120):
    densities = [0.5]
    for _ in range(generations):
        densities.append(densities[-1] * np.exp(rate * (1 - densities[-1])))
    return pl.DataFrame({"time": range(generations + 1), "moths": densities})


def ricker_run(size, seed, rate, generations=120):
    rng = np.random.default_rng(seed)
    counts = [round(0.5 * size)]
    for _ in range(generations):
        counts.append(int(rng.poisson(counts[-1] * np.exp(rate * (1 - counts[-1] / size)))))
    return pl.DataFrame({"time": range(generations + 1), "moths": counts})


def many(simulate=logistic_run, sizes=(100_000,), replicates=8, first_seed=0, **settings):
    """A long table of counts."""
    return pl.concat(
        simulate(size, [first_seed + run, size], **settings).with_columns(system_size=size, run=run + 1)
        for size in sizes
        for run in range(replicates)
    )
