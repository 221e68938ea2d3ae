"""Runs by our own engines, held to our own limit or to a user's series."""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import polars as pl

from deterministic.table import feels_noise
from experiments.inputs import ladder
from experiments.inputs.against import targets_in
from experiments.inputs.compiling import compile_for
from experiments.inputs.fingerprint import fingerprint
from experiments.inputs.noise_sources import SourcesOfNoise
from experiments.inputs.request import DEFAULT_BUDGET, Request
from experiments.inputs.solved import solved
from experiments.inputs.source import Measured, Plan, Runner, Source
from experiments.inputs.tables import read_table
from experiments.running.folders import Record
from experiments.running.progress import stage
from experiments.running.workers import Job
from experiments.statistics.statistic import Kind
from experiments.studies.study import Study
from experiments.verdict.assess import require_judge
from experiments.verdict.criteria import AnyGauge
from experiments.verdict.noise_sources import doubts_of, largest_sources, shares_table
from experiments.verdict.records import Assessment, Evidence, Group
from experiments.verdict.search import Sizes
from experiments.verdict.tables import targets_of
from experiments.verdict.tally import Tally
from fishabm import InputError, Scenario
from fishabm.compiler.scenario import LifeScenario
from fishabm.engines.contract import Engine
from fishabm.loading.provenance import provenance
from fishabm.simulation.table import candidates, choose_engine, engines_of
from fishabm.support.seeds import derive
from fishabm.support.words import rounded

YEARS_SECONDS = 15  # of one core, for limits beyond those of the runs
MOST_LIMITS = 200
SOURCES_SHARE = 1 / 3  # of the budget, or of the default if that is more, and on top of it
ADDED_BYTES = 2e9  # at most, for runs that are added to one size


class Measuring(NamedTuple):
    """The modelled seconds to measure one run."""

    per_run: float
    per_statistic: float
    per_value: float  # in its table, and for each statistic
    per_period: float = 0.0  # more, for a statistic that is a cycle's period


OF_BUILT_IN = Measuring(6e-4, 1.5e-4, 2.5e-7)
OF_LIFE_HISTORY = Measuring(2e-4, 8e-5, 5e-8, 6e-4)


class OurEngines(Source):
    """Runs a scenario fish by fish.

    Args:
        scenario: the model.
        request: the user's options.
        against: their own series, as a file or a table, to stand in for our limit.
        columns: maps our column names to those of `against`.
        sources: whether to find where the noise comes from.
    """

    def __init__(
        self, scenario: Scenario, request: Request, against: Any = None, columns: Any = None, sources: bool = False
    ) -> None:
        if sources and not isinstance(scenario, LifeScenario):
            raise InputError(
                f"sources needs a life history, and {scenario.model} is a built-in model: write it as one, as "
                "examples/habitat_shift.py does for the main model"
            )
        if columns and against is None:
            raise InputError("columns names the columns of a file, so it needs against")
        if against is not None and feels_noise(scenario):
            raise InputError(
                "against cannot be used with good and bad years, since your series did not meet ours: turn them off"
            )
        self.scenario = scenario
        self.request = ladder.require_runnable(scenario, request)
        self._series = None if against is None else read_table(against, scenario._columns, columns)
        self._wants_sources = bool(sources)
        self._done: dict[str, pl.DataFrame] = {}
        self._sample: dict[str, Job] = {}  # these two are only for the report
        self._profiles: dict[str, Job] = {}

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        """Those that one run takes."""
        return (self.scenario,)

    def provenance(self, seed: int | None) -> Record:
        against = {"against": fingerprint(self._series.data)} if self._series else {}
        options = vars(self.request) | ({"sources": True} if self._wants_sources else {})
        return provenance(self.scenario, seed=seed, **options) | against

    def plan(self, seed: int, runner: Runner) -> Plan:
        compile_for(self.scenario, self.request, runner.workers)
        with stage("Solving the limit"):
            years = ladder.years_seed(seed, 0) if feels_noise(self.scenario) else None
            plan = self.plan_for(solved(self.scenario, self.request.tolerance, years), seed, runner)
        self._sample = ladder.agent_sample(self.study, seed)
        largest = max(group.system_size for group in plan.groups)
        self._profiles = {name: Job(*job) for name, job in self.study.profiles(largest, seed).items()}
        return plan

    def plan_for(self, study: Study, seed: int, runner: Runner) -> Plan:
        """Plan for a limit that has been solved, without the extra runs that only a report shows."""
        self.study = study
        self._seed = seed
        self._runner = runner
        study.choose(self.request.judge)
        series = self._series
        held_to = targets_in(study, series.data, self.request.tolerance, series.notes) if series else targets_of(study)
        require_judge(study, held_to)
        with stage("Choosing the sizes and the engines"):
            return Plan(study, held_to, ladder.plan(study, self.request, self._seconds))

    def choices(self, groups: list[Group]) -> Record:
        sizes = [group.system_size for group in groups if group.sets_verdict]
        return {"system_sizes": sizes, "replicates": groups[0].replicates}

    def evidence(self, groups: list[Group]) -> Evidence:
        done = self._done
        jobs = self._jobs(groups) | self._sample | self._profiles
        done |= self._runner.run({name: job for name, job in jobs.items() if name not in done}, self.request.budget)
        runs = {group: {seed: done[_run_name(group, seed)] for seed in self._seeds(group)} for group in groups}
        names = {
            group.engine: [self._probe_name(group, parts) for parts in (1, 2)] for group in _one_per_engine(groups)
        }
        probes = {engine: (done[whole], done[half]) for engine, (whole, half) in names.items() if whole in done}
        limits = {seed: done[f"limit-{seed}"] for seed in self._limit_seeds(groups)}
        return Evidence(runs, done["finer"], probes, limits)

    def _jobs(self, groups: list[Group]) -> dict[str, Job]:
        """By a name that says what each computes."""
        jobs = {"finer": ladder.finer_limit(self.study)}
        for group in _one_per_engine(groups):
            for parts, job in self._step_probe(group).items():
                jobs[self._probe_name(group, parts)] = job
        for group in groups:
            for seed in self._seeds(group):
                jobs[_run_name(group, seed)] = self._simulation(group, seed)
        for seed in self._limit_seeds(groups):
            jobs[f"limit-{seed}"] = Job(*self.study.limit_in(seed))
        return jobs

    def _simulation(self, group: Group, seed: int) -> Job:
        return ladder.simulation(self.scenario, group.engine, group.system_size, seed, group.time_step)

    def _step_probe(self, group: Group) -> dict[int, Job]:
        return ladder.step_probe(self.scenario, group, self._seed)

    def _probe_name(self, group: Group, parts: int) -> str:
        return f"{engines_of(self.scenario)[group.engine].probe()}-step-{parts}"

    def _seeds(self, group: Group) -> list[int]:
        if self.study.has_years:
            return [ladder.years_seed(self._seed, replicate) for replicate in range(group.replicates)]
        return [ladder.run_seed(self._seed, group, replicate) for replicate in range(group.replicates)]

    def _limit_seeds(self, groups: list[Group]) -> list[int]:
        """Those of the runs, if they have good and bad years. If limits are cheap, more of them measure the years."""
        if not self.study.has_years:
            return []
        _, seconds = self.study.limit_in(0)
        count = max(min(int(YEARS_SECONDS / seconds), MOST_LIMITS), *(group.replicates for group in groups))
        return [ladder.years_seed(self._seed, replicate) for replicate in range(count)]

    def with_sources(self, found: Assessment) -> tuple[Assessment, pl.DataFrame]:
        if not self._wants_sources:
            return super().with_sources(found)
        study = self.study
        judged = set(found.statistics.filter("sets_verdict").drop_nulls("band")["name"])
        columns = dict.fromkeys(name for each in study.statistics() if each.name in judged for name in each.columns)
        with stage("Finding where the noise comes from"):
            measuring = SourcesOfNoise(study, list(columns), self.request.time_step, self._seed, self._runner)
            variances = measuring.variances(max(self.request.budget, DEFAULT_BUDGET) * SOURCES_SHARE)
        if variances is None:
            return super().with_sources(found)
        table = shares_table(variances)
        said = tuple(largest_sources(table))
        brief = found._brief._replace(
            notes=(*said[:1], *found._brief.notes), remarks=(*said[1:], *found._brief.remarks)
        )
        warnings = (*found.warnings, *doubts_of(variances, table))
        return replace(found, findings=(*found.findings, *said), warnings=warnings, _brief=brief), table

    def parts(self, provenance: Record) -> dict[str, Any]:
        profiles = [self._done[name] for name in self._profiles]
        return {
            "provenance": provenance | {"story": plain_story(self.study)},
            "against": self._series and self._series.data,
            "_sample": self._done.get("sample"),
            "_profile": pl.concat(profiles) if profiles else None,
        }

    def affordable_runs(self, group: Group, seconds: float) -> float:
        each = self._simulation(group, 0).seconds
        return min(seconds / each, ADDED_BYTES / ladder.bytes_per_run(self.scenario))

    def sizes(self, tally: Tally) -> Sizes:
        engines = (candidates(scenario, self.request.engine) for scenario in self.scenarios)
        largest = min(max(engine.capacity().largest_size for engine in own) for own in engines)
        study = self.study
        return Sizes(study.smallest_size, rounded(0.9 * largest), study.founder_size, self._seconds, self._overhead)

    def _seconds(self, size: float) -> float:
        engine = ladder.engine_if_able(self.scenario, size, self.request.engine)
        return self._seconds_of(engine, size) if engine else math.inf

    def _seconds_of(self, engine: Engine, size: float) -> float:
        refinement = engine.time_grid().step / engine.time_grid(self.request.time_step).step
        return engine.seconds(size) * max(refinement, 1) ** 2

    @cached_property
    def _overhead(self) -> float:
        """The seconds to measure one run, and with good and bad years to solve and measure its own limit."""
        study = self.study
        statistics = len(study.statistics())
        values = study.limit.height / len(self.scenarios) * (study.limit.width + statistics)
        prices = OF_LIFE_HISTORY if isinstance(study.scenario, LifeScenario) else OF_BUILT_IN
        periods = sum(each.kind is Kind.PERIOD for each in study.statistics())
        seconds = prices.per_run + statistics * prices.per_statistic + values * prices.per_value
        seconds += periods * prices.per_period
        seconds *= len(self.scenarios)
        return 2 * seconds + study.limit_in(0)[1] if study.has_years else seconds

    def seed_of(self, size: float, place: int) -> int:
        return derive(derive(self._seed, "search", size), place)

    def measuring(self, gauge: AnyGauge, size: float) -> tuple[Callable[[int], Measured], float]:
        engine = choose_engine(self.scenario, size, self.request.engine)
        work = partial(measured, gauge, engine, size, engine.time_grid(self.request.time_step).step)
        return work, engine.capacity().bytes_per_size * size


def plain_story(study: Study) -> Record:
    """Return what was modelled, as a stored result gives it back."""
    return json.loads(json.dumps(study.story._asdict()))


def measured(gauge: AnyGauge, engine: Engine, size: float, step: float, seed: int) -> Measured:
    study = gauge.study
    own_limit = study.limit_in(seed)[0]() if study.has_years else None
    run = engine.recorded(size, seed, step)
    return Measured(
        gauge.measure(run.table(), size, own_limit, run.last_labels), None if math.isnan(run.seconds) else run.seconds
    )


def _run_name(group: Group, seed: int) -> str:
    return f"run-{group.engine}-{group.system_size}-{seed}"


def _one_per_engine(groups: list[Group]) -> list[Group]:
    return list({group.engine: group for group in groups if group.sets_verdict}.values())
