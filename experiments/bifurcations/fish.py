"""Runs that start on the stable steady states: how many leave, and the mean and scatter of those that stay."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from experiments.bifurcations.leaving import Landscape
from experiments.bifurcations.starts import StableState, measured, number_columns, stable_states
from experiments.bifurcations.stretches import stable_stretches, stretch_of
from experiments.inputs.source import Runner
from experiments.running.progress import stage
from experiments.running.workers import Job, cores_of, run_jobs
from experiments.verdict.equivalence import mean_interval, share_interval
from fishabm import Scenario
from fishabm.engines.contract import Engine
from fishabm.support.notices import warn
from fishabm.support.seeds import derive

_WHERE = {"branch": pl.Int64, "stretch": pl.Int64, "system_size": pl.Float64}
LEAVING = _WHERE | {"animals": pl.Float64, "engine": pl.String, "replicates": pl.Int64, "left": pl.Int64}
LEAVING |= dict.fromkeys(("left_share", "left_low", "left_high"), pl.Float64) | {"died_out": pl.Int64}
MEANS = _WHERE | {"column": pl.String}
MEANS |= dict.fromkeys(("steady_value", "runs_mean", "runs_mean_low", "runs_mean_high", "runs_scatter"), pl.Float64)

Row = dict[str, Any]


class Fish(NamedTuple):
    """The runs that are asked for."""

    values: Sequence[float]  # of the key
    system_sizes: Sequence[float]
    replicates: int
    engine: str


class _Group(NamedTuple):
    """The runs of one size from one state."""

    state: StableState
    stretch: int
    size: float


def tables_of_runs(
    scenario: Scenario, key: str, branches: pl.DataFrame, fish: Fish, seed: int, runner: Runner
) -> dict[str, pl.DataFrame]:
    """Make the runs, and return the tables `leaving` and `means`."""
    stable = stable_stretches(branches, key)
    groups = list(_groups(scenario, key, stable, fish, runner))
    jobs = [_jobs(group, fish.replicates, seed) for group in groups]
    done = runner.run({name: job for own in jobs for name, job in own.items()})
    leaving: list[Row] = []
    means: list[Row] = []
    for group, own in zip(groups, jobs, strict=True):
        runs = [done[name] for name in own]
        steady = group.state.steady
        where = {key: group.state.value, "stretch": group.stretch, "system_size": group.size}
        where["branch"] = stable[group.stretch]["branch"][0]
        animals = group.size * sum(steady[name] for name in number_columns(scenario))
        leaving.append(
            where | {"animals": animals, "engine": group.state.engines[group.size].engine.name} | _share_left(runs)
        )
        stayed = [run for run in runs if not run["left"]]
        means += [where | {"column": name, "steady_value": steady[name]} | _pooled(stayed, name) for name in steady]
    order = ("stretch", "system_size", key)
    return {
        "leaving": pl.DataFrame(leaving, {key: pl.Float64, **LEAVING}).sort(order),
        "means": pl.DataFrame(means, {key: pl.Float64, **MEANS}).sort(order, maintain_order=True),
    }


def _groups(
    scenario: Scenario, key: str, stable: dict[int, pl.DataFrame], fish: Fish, runner: Runner
) -> Iterator[_Group]:
    prepare = partial(stable_states, scenario, key, sizes=fish.system_sizes, engine=fish.engine)
    jobs = {value: Job(partial(prepare, value), 1.0) for value in fish.values}
    with stage("Finding the states that runs start on", len(jobs), len(jobs) / cores_of(runner.workers)):
        found = run_jobs(jobs, runner.workers, runner.progress)
    for value, states in found.items():
        for state in states:
            for message in state.warnings if runner.workers != 1 else ():  # another process keeps them to itself
                warn(message)
            columns = [name for name in state.steady if name in scenario._columns]
            if stretch := stretch_of(state.steady, columns, key, value, stable):
                yield from (_Group(state, stretch, size) for size in fish.system_sizes)
            else:
                warn(f"A stable state at {key} = {value:g} is on no stable stretch of the diagram, and has no runs.")


def _jobs(group: _Group, replicates: int, seed: int) -> dict[str, Job]:
    """A run's seed depends on its value of the key, its state and its size, and not on what else is run."""
    state = group.state
    engine, seconds, memory = state.engines[group.size]
    run = partial(_one_run, engine, group.size, state.landscape, state.times)
    labels = ((state.value, state.landscape.own, engine.name, group.size, each) for each in range(replicates))
    return {str(label): Job(partial(run, derive(seed, *label)), seconds + 0.01, memory) for label in labels}


def _one_run(engine: Engine, size: float, landscape: Landscape, times: list[float], seed: int) -> Row:
    """Return whether it has left, and each column's mean and variance from the settle time on."""
    table = engine.simulate(size, seed).filter(pl.col("time").is_in(times))
    run = measured(engine.scenario, table).with_columns(table["time"]).fill_nan(None)
    settled = run.filter(pl.col("time") >= engine.scenario.settle_time * (1 - 1e-9))
    return {
        "left": landscape.is_left_by(run),
        "died_out": landscape.has_died_out(run),
        "mean": settled.mean().row(0, named=True),
        "variance": settled.var(ddof=0).row(0, named=True),
    }


def _share_left(runs: list[Row]) -> Row:
    left = sum(run["left"] for run in runs)
    low, high = share_interval(left, len(runs))
    counts = {"replicates": len(runs), "left": left, "died_out": sum(run["died_out"] for run in runs)}
    return counts | {"left_share": left / len(runs), "left_low": low, "left_high": high}


def _pooled(runs: list[Row], column: str) -> Row:
    """The scatter is the standard deviation of single rows: the root of the variance within runs and between."""
    having = [run for run in runs if run["mean"][column] is not None]
    interval = mean_interval([run["mean"][column] for run in having])
    if interval is None:
        return {}
    mean, low, high, between = interval
    within = np.mean([run["variance"][column] for run in having])
    scatter = math.sqrt(within + between**2)
    return {"runs_mean": mean, "runs_mean_low": low, "runs_mean_high": high, "runs_scatter": scatter}
