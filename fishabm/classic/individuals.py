"""The `individuals` engine: every birth and death, exactly. Individuals are alike, so a count is the state."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from fishabm.classic.costs import ClassicEngine
from fishabm.classic.rates import Life, birth_rate, death_rate, founders, life_of, mean_offspring
from fishabm.engines.contract import Capacity, Run
from fishabm.engines.draws import binomial, poisson
from fishabm.support.jit import kernel
from fishabm.support.streams import Stream

EVENTS_PER_CALL = 10_000_000  # Python can only notice Ctrl-C between calls


class ClassicIndividuals(ClassicEngine):
    name = "individuals"

    def capacity(self) -> Capacity:
        return Capacity(largest_size=1e8 / self.load().density)

    def seconds(self, system_size: float) -> float:
        return 2e-8 * system_size * self.load().events

    def run(self, run: Run) -> None:
        rng = Stream(np.random.PCG64(run.stream_seed(self.name)))
        life = life_of(self.scenario, run.system_size)
        advance = generations if self.scenario._is_map else events
        count = float(founders(self.scenario, run.system_size))
        counts = np.full(run.grid.rows, count)
        rows_done = 0.0
        while rows_done < counts.size - 1:
            rows_done, count = advance(life, rows_done, count, self.scenario.output_interval, counts, rng)
        run.recorder.add_rows({"number": counts / run.system_size})


@kernel
def events(
    life: Life, time: float, count: float, interval: float, counts: NDArray[np.float64], rng: Generator
) -> tuple[float, float]:
    """Gillespie's direct method, with time counted in rows. Returns the time and the count that it reached.

    The waiting time to the next event has no memory, so it may be drawn afresh at a row.
    """
    for _ in range(EVENTS_PER_CALL):
        row = int(time) + 1
        if row == counts.size:
            break
        density = count / life.system_size
        gains = count * birth_rate(life, density) + life.arrivals
        losses = count * death_rate(life, density)
        total = gains + losses
        waiting_time = rng.standard_exponential() / (total * interval) if total > 0 else math.inf
        if time + waiting_time >= row:
            time = float(row)
            counts[row] = count
        else:
            time += waiting_time
            count += 1 if rng.random() * total < gains else -1
    return time, count


@kernel
def generations(
    life: Life, time: float, count: float, interval: float, counts: NDArray[np.float64], rng: Generator
) -> tuple[float, float]:
    """Each individual leaves a Poisson brood, which fishing thins; then immigrants join."""
    generation = round(time * interval)
    parents = 0.0
    escape = math.exp(-life.fishing_mortality)
    while generation < (counts.size - 1) * interval and parents < EVENTS_PER_CALL:
        mean = mean_offspring(life, count / life.system_size)
        young = 0.0
        for _ in range(int(count)):
            young += binomial(rng, poisson(rng, mean), escape)
        parents += count + 1  # the 1 lets an empty stock return to Python too
        count = young + poisson(rng, life.arrivals)
        generation += 1
        if generation % interval == 0:
            counts[int(generation // interval)] = count
    return generation / interval, count
