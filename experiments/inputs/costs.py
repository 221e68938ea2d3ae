"""What a run of a user's simulator costs, from a few that are timed, and so which sizes we can afford."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from experiments.inputs.simulator import Simulator, seed_of
from experiments.inputs.source import Runner
from experiments.running.workers import Job
from fishabm import InputError
from fishabm.support.words import rounded, size_text

TRIES = 3  # seeds, before a size is given up
FEWEST_ANIMALS = 10  # at the smallest size that we choose
RUNGS = 5
RUNG_SECONDS = 120  # of one core, for the runs of the largest size
MEASURING_SECONDS = 0.005  # for one run


class Costs(NamedTuple):
    timed: dict[float, float]  # the seconds of one run, by rising size
    columns: list[str]  # those of the limit that the runs have

    def seconds(self, size: float) -> float:
        """Beyond the largest size that was timed, at least in proportion to the size."""
        sizes, seconds = np.log(list(self.timed.items())).T
        power = max((seconds[-1] - seconds[-2]) / (sizes[-1] - sizes[-2]), 1) if sizes.size > 1 else 1
        beyond = max(math.log(size) - sizes[-1], 0)
        return math.exp(np.interp(math.log(size), sizes, seconds) + power * beyond)


class Timer(NamedTuple):
    """The store of finished jobs keeps its timings too, so work that goes on after a stop makes the same choices."""

    simulator: Simulator
    seed: int
    runner: Runner

    def costs_at(self, sizes: Sequence[float], most: int) -> Costs:
        """At the first `most` of the sizes at which it works. Raises `InputError` if there is none."""
        costs = Costs({}, [])
        errors = []
        for size in sizes:
            if len(costs.timed) < most:
                errors.append(self._time(size, costs))
        if not costs.timed:
            seed = seed_of(self.seed, sizes[0], 0)
            raise InputError(
                f"every trial run failed, the first with seed {seed} at Ω = {size_text(sizes[0])}: {errors[0]}"
            )
        return costs

    def climb(self, costs: Costs, replicates: int) -> None:
        """Add sizes ten times apart, or three for the last, while their runs stay affordable."""
        while len(costs.timed) < RUNGS:
            largest = max(costs.timed)
            affordable = (factor for factor in (10, 3) if replicates * costs.seconds(factor * largest) <= RUNG_SECONDS)
            factor = next(affordable, 3 if len(costs.timed) == 1 else None)
            if factor is None or self._time(rounded(factor * largest), costs) or factor < 10:
                return

    def _time(self, size: float, costs: Costs) -> str | None:
        """Add this size to the costs, or else return the first error."""
        errors = []
        for replicate in range(TRIES):
            work = partial(self.simulator.timed, size, seed_of(self.seed, size, replicate))
            (found,) = self.runner.run({f"timed-{size}-{replicate}": Job(work, 1.0)}).values()
            if not isinstance(found, str):
                costs.timed[size] = found["seconds"]
                costs.columns[:] = found["columns"]
                return None
            errors.append(found)
        return errors[0]


def first_sizes(density: float) -> list[float]:
    """A power of ten with a few animals, and two more in case the simulator cannot have so few."""
    power = math.ceil(math.log10(FEWEST_ANIMALS / (density or 1)) - 0.3)
    return [float(f"1e{power + more}") for more in range(3)]
