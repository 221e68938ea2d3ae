"""Runs the search for the needed sizes, after the ladder's runs have been judged."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache, cached_property, partial
from statistics import fmean
from typing import NamedTuple

import numpy as np
import polars as pl

from experiments.running.progress import stage
from experiments.running.workers import Job
from experiments.validation.ensemble import Request, engine_if_able
from experiments.verdict import needed, persistence
from experiments.verdict.assessment import Assessment, Sizing
from experiments.verdict.criteria import Gauge
from experiments.verdict.explain import ONE_RUN
from experiments.verdict.runs import Evidence
from experiments.verdict.search import Sizes, search
from experiments.verdict.tally import Tally
from fishabm.compiler.scenario import LifeScenario
from fishabm.engines.contract import Engine
from fishabm.simulation.table import candidates, choose_engine
from fishabm.support.seeds import derive
from fishabm.support.words import rounded

Runner = Callable[[dict[str, Job]], dict[str, pl.DataFrame]]

BATCH_SECONDS = 1.0  # modelled, for one job
NEAR_SIZES = 1.5  # within this ratio, the runs at two sizes are taken to be alike in how long they last


class Measuring(NamedTuple):
    """The modelled seconds to measure one run."""

    per_run: float
    per_statistic: float
    per_value: float  # in its table, and for each statistic
    per_period: float = 0.0  # more, for a statistic that is a cycle's period


OF_BUILT_IN = Measuring(6e-4, 1.5e-4, 2.5e-7)
OF_LIFE_HISTORY = Measuring(2e-4, 8e-5, 5e-8, 6e-4)


def sized(
    gauge: Gauge, request: Request, evidence: Evidence, assessment: Assessment, add_runs: Callable[[Tally], None] | None
) -> tuple[Assessment, Sizing]:
    """The needed sizes, from the ladder's runs and those that a search adds. They change only the findings.

    Without `add_runs` the runs are the user's own, and there is an answer if they have several sizes.
    """
    study = gauge.study
    tally = _tally_of(gauge, evidence, request.budget)
    if add_runs and request.budget:
        add_runs(tally)
    is_asked = bool(request.budget) if add_runs else assessment.sizes.height > 1
    table = needed.needed_table(gauge, tally, add_runs is not None) if is_asked else pl.DataFrame(schema=needed.NEEDED)
    sizing = Sizing(
        answer=needed.answer_of(gauge, table, request.budget, request.collapse) or None if is_asked else None,
        needed=table,
        gaps=needed.gaps_table(tally, table),
        persistence=persistence.persistence_table(gauge, tally),
        coherence=persistence.coherence_table(study, evidence.runs),
    )
    findings = list(assessment.findings)
    if is_asked:  # it has a better answer on single stocks
        findings = [each for each in findings if not each.startswith(ONE_RUN)]
        findings += needed.findings_on(gauge, table, assessment.holds_from if add_runs else None)
    findings += persistence.findings_on(study, sizing.persistence, sizing.coherence)
    return replace(assessment, findings=tuple(findings)), sizing


def searching(budget: float, cores: int) -> AbstractContextManager[object]:
    """One stage for all the rounds of a search."""
    return stage("Searching for the sizes that are needed", budget, budget / cores) if cores else nullcontext()


def _tally_of(gauge: Gauge, evidence: Evidence, budget: float) -> Tally:
    """A search leaves out any size at which the founders had to be rounded."""
    tally = Tally(gauge.columns)
    groups = [group for group in evidence.runs if group.sets_verdict]
    unit = gauge.study.founder_size
    if unit and budget:
        whole = (group for group in groups if abs(math.remainder(group.system_size, unit)) < 2e-3 * group.system_size)
        groups = list(whole) or groups
    for group in groups:
        runs = evidence.runs[group].items()
        tally.add(group.system_size, np.array([gauge.measure(run, evidence.limits.get(seed)) for seed, run in runs]))
    return tally


class Searcher:
    """Searches with our own engines.

    Args:
        gauge: measures each run.
        request: the user's options.
        seed: of the validation.
        run: runs jobs.
        cores: how many there are. With none, no progress is shown.
    """

    def __init__(self, gauge: Gauge, request: Request, seed: int, run: Runner, cores: int = 0) -> None:
        self.gauge = gauge
        self.request = request
        self.seed = seed
        self.run = run
        self.cores = cores
        self._counted: dict[float, list[float]] = {}  # the cost of each run so far, where its engine counts its work
        self._expected = cache(self._expected_seconds)

    def search(self, tally: Tally) -> None:
        with searching(self.request.budget, self.cores):
            search(tally, self.gauge.criteria, self.sizes(), self.request.budget, partial(self._add_runs, tally))

    def sizes(self) -> Sizes:
        study = self.gauge.study
        largest = max(engine.capacity().largest_size for engine in candidates(study.scenario, self.request.engine))
        return Sizes(study.smallest_size, rounded(0.9 * largest), study.founder_size, self.seconds)

    def seconds(self, size: float) -> float:
        """Return the cost of making and measuring one run.

        A stock that dies out early costs far less than expected. So the runs at the nearest size correct the
        expectation, though only upwards if that size is not near.
        """
        correction = 1.0
        if self._counted:
            nearest = min(self._counted, key=lambda other: abs(math.log(other / size)))
            correction = fmean(self._counted[nearest]) / self._expected(nearest)
            if not 1 / NEAR_SIZES < nearest / size < NEAR_SIZES:
                correction = max(correction, 1.0)
        return self.overhead + correction * self._expected(size)

    @cached_property
    def overhead(self) -> float:
        """The seconds to measure one run, and with good and bad years to solve and measure its own limit."""
        study = self.gauge.study
        statistics = len(study.statistics())
        values = study.limit.height * (study.limit.width + statistics)
        prices = OF_LIFE_HISTORY if isinstance(study.scenario, LifeScenario) else OF_BUILT_IN
        periods = sum(each.name.endswith("_period") for each in study.statistics())
        seconds = prices.per_run + statistics * prices.per_statistic + values * prices.per_value
        seconds += periods * prices.per_period
        return 2 * seconds + study.limit_in(0)[1] if study.has_years else seconds

    def _expected_seconds(self, size: float) -> float:
        engine = engine_if_able(self.gauge.study.scenario, size, self.request.engine)
        if engine is None:
            return math.inf
        refinement = engine.time_grid().step / engine.time_grid(self.request.time_step).step
        return engine.seconds(size) * max(refinement, 1) ** 2

    def _add_runs(self, tally: Tally, orders: dict[float, int]) -> None:
        jobs = {}
        for size, count in orders.items():
            engine = choose_engine(self.gauge.study.scenario, size, self.request.engine)
            step = engine.time_grid(self.request.time_step).step
            seconds = self.seconds(size)
            batch = math.ceil(BATCH_SECONDS / seconds)
            done = tally.runs.get(size, 0)
            for first in range(done, done + count, batch):
                places = range(first, min(first + batch, done + count))
                work = partial(measured, self.gauge, engine, size, step, derive(self.seed, "search", size), places)
                job = Job(work, len(places) * seconds, engine.capacity().bytes_per_size * size)
                jobs[size, f"search-{size}-{places.start}-{places.stop}"] = job
        tables = self.run({name: job for (_, name), job in jobs.items()})
        for size, name in jobs:
            values = tables[name].to_numpy()
            tally.add(size, values[:, :-1])
            if not np.isnan(values[:, -1]).any():
                self._counted.setdefault(size, []).extend(values[:, -1].tolist())


def measured(gauge: Gauge, engine: Engine, size: float, step: float, seed: int, places: range) -> pl.DataFrame:
    """Make some runs. Keep only what the gauge says of each, and in a last column the seconds that it counted."""
    study = gauge.study
    rows = []
    for place in places:
        own = derive(seed, place)
        own_limit = study.limit_in(own)[0]() if study.has_years else None
        run = engine.recorded(size, own, step)
        rows.append([*gauge.measure(run.table(), own_limit), run.seconds])
    return pl.DataFrame(np.array(rows), orient="row")
