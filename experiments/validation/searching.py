"""Makes the runs that the search for the needed sizes asks for, whoever's they are."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, partial
from statistics import fmean

import numpy as np
import polars as pl

from experiments.inputs.source import MEASURED, Measured, Runner, Source
from experiments.running.deaths import DIED
from experiments.running.progress import stage
from experiments.running.workers import Job, cores_of
from experiments.verdict.criteria import AnyGauge
from experiments.verdict.records import Evidence, Failure
from experiments.verdict.search import search
from experiments.verdict.tally import Tally

BATCH_SECONDS = 1.0  # modelled, for one job
NEAR_SIZES = 1.5  # within this ratio, the runs at two sizes are taken to be alike in how long they last
HOPELESS = 8  # failures at a size where most runs fail, after which the search leaves it
MOST_DEATHS = 20  # of processes, after which the search ends: each takes seconds to replace

Batch = tuple[float, list[int]]  # a size, and the seeds of some runs


def tally_of(gauge: AnyGauge, evidence: Evidence, is_searched: bool) -> Tally:
    """Measure the ladder's runs. A search leaves out any size at which the founders had to be rounded."""
    tally = Tally(gauge.columns, gauge.carriers)
    groups = [group for group in evidence.runs if group.sets_verdict]
    unit = gauge.study.founder_size
    if unit and is_searched:
        whole = (group for group in groups if abs(math.remainder(group.system_size, unit)) < 2e-3 * group.system_size)
        groups = list(whole) or groups
    for group in groups:
        runs = evidence.runs[group].items()
        size = group.system_size
        tally.add(size, np.array([gauge.measure(run, size, evidence.limits.get(seed)) for seed, run in runs]))
    return tally


class Searcher:
    """Adds runs to a tally. Only what the gauge says of each is kept."""

    def __init__(
        self, source: Source, gauge: AnyGauge, tally: Tally, runner: Runner, failures: Sequence[Failure] = ()
    ) -> None:
        self._source = source
        self._gauge = gauge
        self._tally = tally
        self._runner = runner
        self.failures = list(failures)
        sizes = source.sizes(tally)
        self._expected = cache(sizes.seconds)
        self.sizes = sizes._replace(seconds=self._seconds)
        self._counted: dict[float, list[float]] = {}  # the cost of each run so far, where its engine counts its work

    def search(self) -> tuple[Failure, ...]:
        """Spend the budget, and return the runs that failed, with the ladder's."""
        budget = self._source.request.budget
        with stage("Searching for the sizes that are needed", budget, budget / cores_of(self._runner.workers)):
            search(self._tally, self._gauge.criteria, self.sizes, budget, self._add_runs)
        return tuple(self.failures)

    def _seconds(self, size: float) -> float:
        """A stock that dies out early costs far less than expected. So the runs at the nearest size correct the
        expectation, though only upwards if that size is not near."""
        correction = 1.0
        if self._counted:
            nearest = min(self._counted, key=lambda other: abs(math.log(other / size)))
            correction = fmean(self._counted[nearest]) / self._expected(nearest)
            if not 1 / NEAR_SIZES < nearest / size < NEAR_SIZES:
                correction = max(correction, 1.0)
        return correction * self._expected(size)

    def _add_runs(self, orders: dict[float, int]) -> None:
        failed = Counter(failure.system_size for failure in self.failures)
        deaths = sum(failure.error == DIED for failure in self.failures)
        batches = []
        for size, count in orders.items():
            tried = self._tally.runs.get(size, 0) + failed[size]
            if deaths < MOST_DEATHS and (failed[size] < HOPELESS or 2 * failed[size] < tried):
                seeds = [self._source.seed_of(size, place) for place in range(tried, tried + count)]
                together = math.ceil(BATCH_SECONDS / self.sizes.cost(size))
                batches += [(size, seeds[first : first + together]) for first in range(0, count, together)]
        while batches:
            batches = self._run(batches)

    def _run(self, batches: list[Batch]) -> list[Batch]:
        """Return the runs of those batches that ended their process, as batches of one."""
        jobs = {}
        for size, seeds in batches:
            measure, memory = self._source.measuring(self._gauge, size)
            job = Job(partial(_measure_all, measure, seeds), len(seeds) * self.sizes.cost(size), memory)
            jobs[f"search-{size}-{seeds[0]}-{len(seeds)}"] = job
        again = []
        for (size, seeds), found in zip(batches, self._runner.run(jobs).values(), strict=True):
            if isinstance(found, pl.DataFrame):
                self._keep(size, seeds, found)
            elif len(seeds) > 1:
                again += [(size, [seed]) for seed in seeds]
            else:
                self.failures.append(Failure(size, seeds[0], DIED))
        return again

    def _keep(self, size: float, seeds: list[int], found: pl.DataFrame) -> None:
        self.failures += [
            Failure(size, seed, error) for seed, error in zip(seeds, found["error"], strict=True) if error
        ]
        worked = found.filter(pl.col("error").is_null())
        if worked.height:
            self._tally.add(size, np.array(worked["values"].to_list()))
        if seconds := worked["seconds"].drop_nulls().to_list():
            self._counted.setdefault(size, []).extend(seconds)


def _measure_all(measure: Callable[[int], Measured], seeds: list[int]) -> pl.DataFrame:
    return pl.DataFrame([tuple(measure(seed)) for seed in seeds], MEASURED, orient="row")
