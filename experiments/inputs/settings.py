"""Runs by our own engines in two settings, as pairs of stocks."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import polars as pl

import fishabm
from deterministic.table import feels_noise
from experiments.inputs import ladder
from experiments.inputs.compiling import compile_for
from experiments.inputs.engines import OurEngines, plain_story
from experiments.inputs.request import Request
from experiments.inputs.solved import solved
from experiments.inputs.source import Measured, Plan, Runner
from experiments.running.folders import Record
from experiments.running.progress import stage
from experiments.running.workers import Job
from experiments.studies.contrast import SETTING, ContrastStudy, both_joined, changed_keys, joined
from experiments.verdict.assess import require_judge
from experiments.verdict.criteria import AnyGauge
from experiments.verdict.effects import EFFECTS_SHOW
from experiments.verdict.records import Group
from experiments.verdict.tables import targets_of
from fishabm import InputError, Scenario
from fishabm.engines.contract import Engine
from fishabm.loading.provenance import model_record
from fishabm.loading.scenarios import ScenarioSource
from fishabm.simulation.table import candidates, choose_engine
from fishabm.support.seeds import derive

Versus = Mapping[str, Any] | ScenarioSource


def versus_of(scenario: Scenario, versus: Versus) -> Scenario:
    """Return the second setting: the scenario with some keys changed, or another one."""
    if not isinstance(versus, Mapping):
        return fishabm.load(versus)
    if not all(isinstance(key, str) for key in versus):
        raise InputError(f"versus must map keys of the scenario to their values, not {versus!r}")
    return fishabm.load(scenario, **versus)


def require_comparable(scenario: Scenario, versus: Scenario) -> None:
    """Raise `InputError` if nothing differs, or if one system size would stand for two different things."""
    if not changed_keys(scenario, versus):
        raise InputError("versus is the same as the scenario: change a key, as in --versus fishing_mortality=0.1")
    if scenario._size_means != versus._size_means:
        raise InputError(
            f"the two settings' sizes mean different things: in the scenario Ω is {scenario._size_means}, and "
            f"under versus {versus._size_means}. Validate each by itself"
        )
    if scenario.output_interval != versus.output_interval:
        raise InputError(
            f"rows are {scenario.output_interval:g} apart in the scenario and {versus.output_interval:g} under versus, "
            "which by itself would change the statistics: give both the same output_interval"
        )
    if SETTING in (*scenario._columns, *versus._columns):
        raise InputError(f"a contrast adds the column {SETTING!r}, and the model has one of that name: rename it")


class TwoSettings(OurEngines):
    """Runs a scenario and the setting that it is set against. One engine makes both stocks of a pair."""

    question = EFFECTS_SHOW
    study: ContrastStudy

    def __init__(self, scenario: Scenario, versus: Scenario, request: Request) -> None:
        require_comparable(scenario, versus)
        self.versus = versus
        super().__init__(scenario, ladder.require_runnable(versus, request))
        self.request = request  # each setting shortens a time step to fit its own rows
        ladder.require_memory(versus, 2 * len(request.system_sizes or [0]) * (request.replicates or 0))

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        return self.scenario, self.versus

    def provenance(self, seed: int | None) -> Record:
        return super().provenance(seed) | {"versus": model_record(self.versus)}

    def plan(self, seed: int, runner: Runner) -> Plan:
        self._seed = seed
        self._runner = runner
        compile_for(self.scenario, self.request, runner.workers)
        with stage("Solving the two limits"):
            years = [ladder.years_seed(seed, 0) if feels_noise(each) else None for each in self.scenarios]
            sides = (solved(each, self.request.tolerance, own) for each, own in zip(self.scenarios, years, strict=True))
            self.study = study = ContrastStudy(*sides)
        study.choose(self.request.judge)
        held_to = targets_of(study)
        require_judge(study, held_to)
        with stage("Choosing the sizes and the engines"):
            return Plan(study, held_to, self._groups())

    def _groups(self) -> list[Group]:
        sizes, replicates = ladder.sizes_and_replicates(self.study, self.request, self._seconds)
        ladder.require_memory(self.scenario, 2 * len(sizes) * replicates)
        return [Group(size, self._engines(size)[0].name, replicates, True, self.request.time_step) for size in sizes]

    def _engines(self, size: float) -> list[Engine]:
        """Return the cheapest engine that can run both settings, once for each. Raises `InputError` if none can."""
        names = [engine.name for engine in candidates(self.scenario, self.request.engine)]
        tried = ([ladder.engine_if_able(each, size, name) for each in self.scenarios] for name in names)
        able = [[first, second] for first, second in tried if first and second]
        if not able:
            for each in self.scenarios:
                choose_engine(each, size, self.request.engine)
            raise InputError(f"no one engine can run both settings at system size {size:g}: use a smaller one")
        return min(able, key=lambda engines: sum(engine.seconds(size) for engine in engines))

    def _seconds(self, size: float) -> float:
        try:
            return sum(self._seconds_of(engine, size) for engine in self._engines(size))
        except InputError:
            return math.inf

    def _simulation(self, group: Group, seed: int) -> Job:
        size = group.system_size
        return _in_turn(
            ladder.simulation(self.scenario, group.engine, size, seed, group.time_step),
            ladder.simulation(self.versus, group.engine, size, _seed_of_versus(seed), group.time_step, years=seed),
        )

    def _step_probe(self, group: Group) -> dict[int, Job]:
        """A setting whose engine is exact stands in the probe as its limit."""
        probes = [ladder.step_probe(each, group, self._seed) for each in self.scenarios]
        exact = [Job(side.limit.clone, 0.0) for side in self.study.sides]
        return {
            parts: _in_turn(probes[0].get(parts, exact[0]), probes[1].get(parts, exact[1]))
            for parts in probes[0] | probes[1]
        }

    def parts(self, provenance: Record) -> dict[str, Any]:
        versus = provenance["versus"] | {"story": plain_story(self.study.sides[1])}
        return super().parts(provenance | {"versus": versus})

    def measuring(self, gauge: AnyGauge, size: float) -> tuple[Callable[[int], Measured], float]:
        engines = self._engines(size)
        steps = [engine.time_grid(self.request.time_step).step for engine in engines]
        memory = max(engine.capacity().bytes_per_size for engine in engines) * size
        return partial(measured_pair, gauge, engines, size, steps), memory


def _seed_of_versus(seed: int) -> int:
    """Its fish draw other lots than those of the scenario, so that a pair is two independent stocks."""
    return derive(seed, "versus")


def _in_turn(scenario: Job, versus: Job) -> Job:
    work = partial(both_joined, scenario.work, versus.work)
    return Job(work, scenario.seconds + versus.seconds, max(scenario.memory, versus.memory))


def measured_pair(gauge: AnyGauge, engines: list[Engine], size: float, steps: list[float], seed: int) -> Measured:
    """Make one stock in each setting, in the good and bad years of this seed, and measure the pair."""
    study = gauge.study
    own_limit: pl.DataFrame | None = study.limit_in(seed)[0]() if study.has_years else None
    first = engines[0].recorded(size, seed, steps[0])
    second = engines[1].recorded(size, _seed_of_versus(seed), steps[1], years=seed)
    seconds = first.seconds + second.seconds
    values = gauge.measure(joined(first.table(), second.table()), size, own_limit)
    return Measured(values, None if math.isnan(seconds) else seconds)
