"""Which runs our own engines make: the ladder of sizes, and the extra runs that check them."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

import deterministic
import fishabm
from experiments.inputs.request import FEWEST_DEFAULT_REPLICATES, Request
from experiments.running.workers import Job
from experiments.studies.study import CENSUS_SYSTEM_SIZE, Study
from experiments.verdict.records import Group
from fishabm import InputError, Scenario
from fishabm.engines.contract import Engine
from fishabm.simulation.table import candidates, choose_engine, engines_of
from fishabm.support import memory
from fishabm.support.seeds import derive

DEFAULT_SECONDS = 1200  # of one core: default sizes and replicates are cut to about this
MESA_CHECKS = 2
MESA_SIZE = 500
MESA_SECONDS = 40
SAMPLE_LOG_ROWS = 5e5
SAMPLE_ROWS = 100_000


def require_runnable(scenario: Scenario, request: Request) -> Request:
    """Refuse what no engine can run, or memory cannot hold. Return the request with the step that will be taken."""
    # The check of the numerical error halves the step, so that must be within the limit of steps too.
    steps = [each.time_grid(request.time_step).step for each in candidates(scenario, request.engine)]
    scenario._time_grid(None, min(steps) / 2)
    sizes = request.system_sizes or ()
    require_memory(scenario, max(len(sizes), 1) * (request.replicates or FEWEST_DEFAULT_REPLICATES))
    for size in sizes:
        choose_engine(scenario, size, request.engine)
    return replace(request, time_step=request.time_step and max(steps))


def plan(study: Study, request: Request, seconds: Callable[[float], float]) -> list[Group]:
    """The groups by rising size, then a few Mesa runs at the smallest size if they are cheap there."""
    scenario = study.scenario
    sizes, replicates = sizes_and_replicates(study, request, seconds)
    groups = [Group(size, choose_engine(scenario, size, request.engine).name, replicates) for size in sizes]
    require_memory(scenario, len(sizes) * replicates)
    mesa = engine_if_able(scenario, sizes[0], "mesa") if sizes[0] <= MESA_SIZE else None
    if (
        request.engine == "auto"
        and mesa
        and mesa.seconds(sizes[0]) <= min(MESA_SECONDS, study.defaults().side_seconds / MESA_CHECKS)
    ):
        groups.append(Group(sizes[0], "mesa", MESA_CHECKS, sets_verdict=False))
    return [group._replace(time_step=request.time_step) for group in groups]


def sizes_and_replicates(
    study: Study, request: Request, seconds_at: Callable[[float], float]
) -> tuple[tuple[float, ...], int]:
    """Return those of the user, or else the default sizes that can be run in good time."""
    if request.system_sizes is None:
        study.require_room()
    defaults = study.defaults()
    replicates = request.replicates or defaults.replicates
    return request.system_sizes or _affordable(defaults.system_sizes, replicates, seconds_at), replicates


def _affordable(sizes: tuple[float, ...], replicates: int, seconds_at: Callable[[float], float]) -> tuple[float, ...]:
    """It depends on no clock, so it repeats."""
    kept = []
    seconds = 0.0
    for size in sizes:
        seconds += replicates * seconds_at(size)
        if seconds <= DEFAULT_SECONDS:
            kept.append(float(size))
    return tuple(kept) or (float(sizes[0]),)


def engine_if_able(scenario: Scenario, size: float, name: str, logging: bool = False) -> Engine | None:
    try:
        return choose_engine(scenario, size, name, logging)
    except InputError:
        return None


def bytes_per_run(scenario: Scenario) -> float:
    """Three times its table, which is copied as the runs are stacked and saved."""
    rows = scenario.duration / scenario.output_interval + 1
    return 3 * 8 * rows * (1 + len(scenario._columns))


def require_memory(scenario: Scenario, runs: int) -> None:
    needed = runs * bytes_per_run(scenario)
    present = memory.available()
    if needed > present:
        raise InputError(
            f"the runs would take about {needed / 1e9:,.1f} GB of this machine's {present / 1e9:,.1f} GB: "
            "use fewer replicates or sizes, or a longer output_interval"
        )


def run_seed(seed: int, group: Group, replicate: int) -> int:
    return derive(seed, group.engine, group.system_size, replicate)


def years_seed(seed: int, replicate: int) -> int:
    """The seed of a run that has good and bad years. At every size it meets the same, yet its fish draw other lots."""
    return derive(seed, "years", replicate)


def simulation(
    scenario: Scenario, engine: str, size: float, seed: int, time_step: float | None = None, years: int | None = None
) -> Job:
    chosen = choose_engine(scenario, size, engine)
    step = chosen.time_grid(time_step).step
    refinement = chosen.time_grid().step / step if chosen.approximates() == "counts" else 1
    seconds = chosen.seconds(size) * refinement**2 + 0.01
    return Job(
        partial(chosen.simulate, size, seed, step, years=years), seconds, chosen.capacity().bytes_per_size * size
    )


def finer_limit(study: Study) -> Job:
    return Job(study.finer_limit(), study.limit.height * 2e-4)


def step_probe(scenario: Scenario, group: Group, seed: int) -> dict[int, Job]:
    """Noiseless runs at the engine's step (1) and at half of it (2), whose difference shows its error.

    A counting engine is all but noiseless at its largest size. One that follows single fish is exact but
    for the step of its environment, which the limit shares when it is given the same step.
    """
    engine = group.engine
    chosen = choose_engine(scenario, group.system_size, engine)
    step = chosen.time_grid(group.time_step).step
    if chosen.approximates() == "nothing":
        return {}
    if chosen.approximates() == "counts":
        size = engines_of(scenario)[chosen.probe()].capacity().largest_size
        return {n: simulation(scenario, chosen.probe(), size, derive(seed, "step"), step / n) for n in (1, 2)}
    rows = scenario.duration / scenario.output_interval
    return {n: Job(partial(deterministic.solve, scenario, time_step=step / n), rows * 1e-5 * n) for n in (1, 2)}


def agent_sample(study: Study, seed: int) -> dict[str, Job]:
    """A logged run, for the report's distributions; none if no engine can make one in good time."""
    scenario = study.scenario
    engine = engine_if_able(scenario, CENSUS_SYSTEM_SIZE, "auto", logging=True) if study.shows_single_fish else None
    if engine is None or engine.seconds(CENSUS_SYSTEM_SIZE) > DEFAULT_SECONDS / 10:
        return {}
    seconds = engine.seconds(CENSUS_SYSTEM_SIZE) + 1e-3 * scenario.duration / scenario.output_interval
    return {"sample": Job(partial(_census_sample, engine, derive(seed, "sample")), seconds)}


def _census_sample(engine: Engine, seed: int) -> pl.DataFrame:
    fraction = min(1.0, SAMPLE_LOG_ROWS / engine.log_rows(CENSUS_SYSTEM_SIZE))
    with tempfile.TemporaryDirectory() as folder:
        fishabm.simulate(engine.scenario, CENSUS_SYSTEM_SIZE, seed=seed, agent_log=folder, log_fraction=fraction)
        census = pl.read_parquet(Path(folder, "census.parquet"), glob=False, memory_map=False)
    return census.gather_every(census.height // SAMPLE_ROWS + 1)
