"""The `cohorts` engine: a few draws a step, whatever the count."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from fishabm.classic.costs import ClassicEngine
from fishabm.classic.rates import Life, birth_rate, death_rate, founders, life_of, mean_offspring
from fishabm.description.scenario import TimeGrid
from fishabm.engines.contract import Approximates, Capacity, Run
from fishabm.engines.draws import binomial, poisson
from fishabm.support.jit import inner, kernel
from fishabm.support.streams import Stream

STRETCH = 1_000_000  # steps between returns to Python, which can only notice Ctrl-C then


class ClassicCohorts(ClassicEngine):
    name = "cohorts"

    def approximates(self) -> Approximates:
        return "counts" if self.scenario._fastest_rate() and not self.scenario._is_map else "nothing"

    def capacity(self) -> Capacity:
        return Capacity(largest_size=1e11 / self.load().density)

    def seconds(self, system_size: float) -> float:
        return 2e-7 * self.scenario.duration / self.default_step()

    def run(self, run: Run) -> None:
        rng = Stream(np.random.PCG64(run.stream_seed(self.name)))
        life = life_of(self.scenario, run.system_size)
        count = float(founders(self.scenario, run.system_size))
        counts = np.full(run.grid.rows, count)
        for start in range(0, run.grid.steps, STRETCH):
            count = advance(life, count, run.grid, start, min(start + STRETCH, run.grid.steps), counts, rng)
        run.recorder.add_rows({"number": counts / run.system_size})


@kernel
def advance(
    life: Life, count: float, grid: TimeGrid, start: int, end: int, counts: NDArray[np.float64], rng: Generator
) -> float:
    """Take steps `start` + 1 to `end`, and fill the rows that they end on. Returns the last count."""
    for step in range(start + 1, end + 1):
        count = next_generation(life, count, rng) if life.is_map else live(life, count, grid.step, rng)
        if step % grid.steps_per_row == 0:
            counts[step // grid.steps_per_row] = count
    return count


@inner
def next_generation(life: Life, count: float, rng: Generator) -> float:
    """Thinned Poisson broods and Poisson immigrants add up to N' ~ Poisson(Ω G(x)): this is exact."""
    young = count * mean_offspring(life, count / life.system_size)
    return poisson(rng, young * math.exp(-life.fishing_mortality) + life.arrivals)


@inner
def live(life: Life, count: float, step: float, rng: Generator) -> float:
    """One step of the linear birth-death process, exactly, at the rates b and z expected in mid-step.

    With u = exp((b − z) h) and w = (u − 1)/(b − z), an individual has living descendants with chance
    u/(1 + b w). Each such line adds a geometric number, of mean b w, and ν immigrants add as ν/b lines do.
    """
    density = count / life.system_size
    change = density * (birth_rate(life, density) - death_rate(life, density)) + life.arrivals / life.system_size
    midway = max(density + change * step / 2, 0.0)
    births = birth_rate(life, midway)
    log_growth = (births - death_rate(life, midway)) * step  # ln u
    exposure = step * math.expm1(log_growth) / log_growth if log_growth else step  # w
    lines = binomial(rng, count, math.exp(log_growth) / (1 + births * exposure))
    if births * exposure < 1e-200:
        return lines + poisson(rng, life.arrivals * exposure)
    # A sum of geometric numbers is negative binomial, which is Poisson with a gamma-distributed mean.
    return lines + poisson(rng, rng.standard_gamma(lines + life.arrivals / births) * births * exposure)
