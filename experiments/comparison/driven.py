"""Runs a user's simulator at sizes of our choice, and searches for the needed size with it."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from experiments.inputs.costs import Costs
from experiments.inputs.limit import Limit
from experiments.inputs.lineup import Lineup, lined_up
from experiments.inputs.replicates import without_copies
from experiments.inputs.simulator import Simulator, seed_of
from experiments.inputs.tables.many_runs import KEYS, ManyRuns
from experiments.running.deaths import DIED
from experiments.running.workers import Job
from experiments.validation.ensemble import MOST_REPLICATES
from experiments.validation.sizing import BATCH_SECONDS, Runner, searching
from experiments.verdict.criteria import Gauge
from experiments.verdict.runs import Evidence, Failure, Group
from experiments.verdict.search import Sizes, search
from experiments.verdict.tally import Tally
from fishabm import InputError
from fishabm.support.words import size_text

HOPELESS = 8  # failures at a size where most runs fail, after which the search leaves it
MOST_DEATHS = 20  # of processes, after which the search ends: each takes seconds to replace
BEYOND = 10  # times the ladder's largest size, at most, in the search


class Driver:
    """Keeps the runs that were made, and those that failed.

    Args:
        simulator: the user's.
        costs: of its runs.
        seed: from which each run's follows.
        run: makes jobs, or takes them from the store.
    """

    def __init__(self, simulator: Simulator, costs: Costs, seed: int, run: Runner) -> None:
        self._simulator = simulator
        self._costs = costs
        self._seed = seed
        self._run = run
        self._tried: Counter[float] = Counter()
        self._tables: dict[tuple[float, int], pl.DataFrame] = {}  # by size and seed
        self.failures: list[Failure] = []

    def line_up(self, groups: list[Group], limit: Limit) -> Lineup:
        """From the ladder's first runs."""
        self._make(groups)
        runs = _as_many(self._tables)
        without_copies(runs, self._simulator.reading)
        return lined_up(runs, limit, self._simulator.reading)

    def evidence(self, lineup: Lineup, groups: list[Group]) -> Evidence:
        """A size at which fewer than two runs worked is left out."""
        self._make(groups)
        runs = {}
        for group in groups:
            own = {key: table for key, table in self._tables.items() if key[0] == group.system_size}
            if len(own) > 1:
                runs[group] = dict(zip((seed for _, seed in own), lineup.tables(_as_many(own)).values(), strict=True))
        if not runs:
            raise InputError(f"at no size did two runs work; seed {self.failures[0].seed}: {self.failures[0].error}")
        return Evidence(runs, lineup.finer, {}, failures=tuple(self.failures))

    def most_replicates(self, group: Group, seconds: float) -> int:
        return int(min(group.replicates + seconds / self._costs.seconds(group.system_size), MOST_REPLICATES))

    def _next_seeds(self, size: float, count: int) -> list[int]:
        self._tried[size] += count
        return [seed_of(self._seed, size, place) for place in range(self._tried[size] - count, self._tried[size])]

    def _make(self, groups: list[Group]) -> None:
        counts = {group.system_size: group.replicates - self._tried[group.system_size] for group in groups}
        keys = [(size, seed) for size, count in counts.items() for seed in self._next_seeds(size, count)]
        jobs = {
            f"run-{size}-{seed}": Job(partial(self._simulator.run, size, seed), self._costs.seconds(size))
            for size, seed in keys
        }
        results: Mapping[str, Any] = self._run(jobs)
        for (size, seed), table in zip(keys, results.values(), strict=True):
            if isinstance(table, str):
                self.failures.append(Failure(size, seed, table))
            elif table.columns[1:] != self._costs.columns:
                self.failures.append(Failure(size, seed, "its table has other columns than the first run's"))
            else:
                self._tables[size, seed] = table
        if not self._tables:
            raise InputError(f"every run failed; seed {self.failures[0].seed}: {self.failures[0].error}")

    def search(self, lineup: Lineup, gauge: Gauge, budget: float, cores: int, tally: Tally) -> None:
        """Whole sizes only, if the ladder's are, since the simulator may count with them."""
        smallest = min(gauge.study.smallest_size, *tally.runs)
        unit = 1.0 if all(size % 1 == 0 for size in tally.runs) else None
        smallest = math.ceil(smallest) if unit else smallest
        sizes = Sizes(smallest, BEYOND * max(tally.runs), unit, self._costs.seconds)
        with searching(budget, cores):
            search(tally, gauge.criteria, sizes, budget, partial(self._add_runs, lineup, gauge, tally))

    def _add_runs(self, lineup: Lineup, gauge: Gauge, tally: Tally, orders: dict[float, int]) -> None:
        batches = []
        for size, count in orders.items():
            if self._is_worth_running(size):
                seeds = self._next_seeds(size, count)
                batch = math.ceil(BATCH_SECONDS / self._costs.seconds(size))
                batches += [(size, seeds[first : first + batch]) for first in range(0, count, batch)]
        while batches:
            batches = self._tally_batches(lineup, gauge, tally, batches)

    def _tally_batches(
        self, lineup: Lineup, gauge: Gauge, tally: Tally, batches: list[tuple[float, list[int]]]
    ) -> list[tuple[float, list[int]]]:
        """Returns the runs of those that ended their process, as batches of one."""
        jobs = {
            f"search-{size}-{seeds[0]}-{len(seeds)}": Job(
                partial(_measured, self._simulator, lineup, gauge, float(size), seeds),
                len(seeds) * self._costs.seconds(size),
            )
            for size, seeds in batches
        }
        again = []
        results: Mapping[str, Any] = self._run(jobs)
        for (size, seeds), found in zip(batches, results.values(), strict=True):
            if found == DIED and len(seeds) > 1:
                again += [(size, [seed]) for seed in seeds]
                continue
            outcomes = [DIED] if found == DIED else found
            self.failures += [
                Failure(size, *each) for each in zip(seeds, outcomes, strict=True) if isinstance(each[1], str)
            ]
            if rows := [outcome for outcome in outcomes if not isinstance(outcome, str)]:
                tally.add(size, np.array(rows))
        return again

    def _is_worth_running(self, size: float) -> bool:
        failed = sum(failure.system_size == size for failure in self.failures)
        deaths = sum(failure.error == DIED for failure in self.failures)
        return deaths < MOST_DEATHS and (failed < HOPELESS or 2 * failed < self._tried[size])


def _as_many(tables: Mapping[tuple[float, int], pl.DataFrame]) -> ManyRuns:
    keys = pl.DataFrame([(size, run) for run, (size, _) in enumerate(tables)], list(KEYS[:2]), orient="row")
    labels = keys[np.repeat(np.arange(keys.height), [table.height for table in tables.values()])]
    names = [f"the run with seed {seed} at Ω = {size_text(size)}" for size, seed in tables]
    return ManyRuns(labels.hstack(pl.concat(tables.values())), names)


def _measured(
    simulator: Simulator, lineup: Lineup, gauge: Gauge, size: float, seeds: Sequence[int]
) -> list[list[float] | str]:
    """For each seed, what the gauge says of its run, or else what went wrong."""
    found: list[list[float] | str] = []
    for seed in seeds:
        table = simulator.run(size, seed)
        try:
            found.append(
                table if isinstance(table, str) else gauge.measure(lineup.tables(_as_many({(size, seed): table}))[0])
            )
        except (InputError, pl.exceptions.ColumnNotFoundError) as error:
            found.append(str(error).splitlines()[0])
    return found
