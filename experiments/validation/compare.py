"""`fishabm.compare`: the pipeline, with a user's own runs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.inputs.limit import LimitSource, limit_source
from experiments.inputs.outside import UsersSimulator, UsersTable
from experiments.inputs.request import checked_request
from experiments.inputs.simulator import simulator_of
from experiments.inputs.source import Source
from experiments.inputs.tables.options import Reading, checked_reading
from experiments.results.result import Result
from experiments.running.progress import reporting, stage
from experiments.validation.pipeline import Validation
from fishabm import InputError
from fishabm.tables.files import is_path

if TYPE_CHECKING:
    from distributed import Client

READING = "Reading the runs and their limit"
_FOR_SIMULATORS = ("size_arguments", "system_sizes", "replicates", "seed", "budget", "scheduler")
_FOR_TABLES = ("system_size", "where")
_WHERE_AND_HOW = ("workers", "scheduler", "out", "force", "progress")  # these change no number


def compare(
    runs: Any,
    limit: Any,
    *,
    counts: bool = False,
    not_counts: Iterable[str] | None = None,
    columns: Mapping[str, int | str] | None = None,
    limit_columns: Mapping[str, int | str] | None = None,
    system_size: float | None = None,
    step_length: float | None = None,
    duration: float | None = None,
    settle_time: float | None = None,
    where: Mapping[str, Any] | None = None,
    add_up: str | Iterable[str] | None = None,
    assume: Iterable[str] | None = None,
    tolerance: float = 0.05,
    judge: Iterable[str] | None = None,
    collapse: float | Mapping[str, float] | None = None,
    size_arguments: str | Callable[[Any], Mapping[str, Any]] | None = None,
    system_sizes: Iterable[float] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    budget: float | None = None,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool = True,
) -> Result:
    """Do the runs of your own simulator agree with a deterministic limit, and from how many animals?

    Every column that the two share is judged by the rules of `validate`. See docs/compare.md.

    Args:
        runs: a table of many runs: a file, a folder, a pattern of files, a DataFrame or a list of them, or the rows
            from Mesa's `batch_run`. Or a function of `(system_size, seed)` that returns one run's table. Or a Mesa
            model class that has a `datacollector`.
        limit: your own series of densities, as a file or a DataFrame, or any scenario of ours.
        counts: the runs are counts, to be divided by their system size.
        not_counts: the columns that are no amounts of animals, such as a trait's mean.
        columns: maps `time`, `run`, `system_size` and the limit's names to the runs' own, or to positions from 1.
        limit_columns: gives names to the columns of your own series, in the same way.
        system_size: of a table of runs that has no such column.
        step_length: the runs count steps, and one step takes this much of the limit's time.
        duration: compare up to this time. By default, for as long as both go on.
        settle_time: long-run statistics are taken from this time on. By default, from halfway.
        where: keeps only the runs with these settings, as in `{"rate": 0.5}`.
        add_up: a column that divides each run into parts, such as patches, or a list of them. The parts are summed.
        assume: settles doubts that an error has named: `densities`, `one-setting`, `extinct`, `frozen`, `copies` or
            `absent-is-zero`.
        tolerance: how far from the limit still agrees, as a share. The risk of extinction must be under it too.
        judge: the statistics that set the verdict, or columns to take all of theirs.
        collapse: also find the risk that a stock falls below this share of the limit's long-run mean, or below a total
            on one column, as `{"adults": 10}` is fewer than ten adults.
        size_arguments: for a Mesa class, the argument that takes the size, or a function of the size that returns all
            its arguments.
        system_sizes: at which to run a function or a Mesa class. By default we choose them.
        replicates: its runs at each size.
        seed: from which those of its runs follow.
        budget: seconds of one core, for the search. By default it is 120, or 0 if `system_sizes` are given.
        workers: how many processes to run at once. By default, one for each core.
        scheduler: a Dask scheduler's address or a Dask client, to run on a cluster instead.
        out: a folder for the result. It keeps each finished run, so that the same call goes on where it stopped.
        force: write to `out` even if it holds something else.
        progress: say what is happening.

    Returns:
        A `Result`.

    Example:
        >>> import polars as pl
        >>> runs = [fishabm.simulate("logistic", 1e5, seed=run).with_columns(run=run) for run in range(4)]
        >>> fishabm.compare(pl.concat(runs), "logistic", system_size=1e5).verdict
        'agrees'
    """
    given = dict(locals())
    chosen = {
        name: given[name] for name, default in (compare.__kwdefaults__ or {}).items() if given[name] is not default
    }
    for name in _FOR_TABLES if callable(runs) else _FOR_SIMULATORS:
        if name in chosen:
            raise InputError(
                f"{name} is for {'a table of runs' if callable(runs) else 'a function or a Mesa class'} only"
            )
    reading = checked_reading(Reading(**{name: given[name] for name in Reading._fields if name in given}))
    request = checked_request(system_sizes, replicates, tolerance, judge, budget if callable(runs) else 0, collapse)
    command = _command(runs, limit, {name: value for name, value in chosen.items() if name not in _WHERE_AND_HOW})
    with reporting(progress), stage(READING):
        equations = limit_source(limit, limit_columns, from_python=True)
        source: Source
        if callable(runs):
            simulator = simulator_of(runs, size_arguments, _end(equations, reading), equations.series, reading)
            source = UsersSimulator(simulator, equations, request, command)
        else:
            source = UsersTable(runs, equations, reading, request, command)
        folder = None if out is None else Path(out).expanduser()
        return Validation(source, seed).run(folder, force, workers, scheduler, progress)


def _end(limit: LimitSource, reading: Reading) -> float:
    """The time up to which a Mesa model is stepped."""
    if reading.duration is not None:
        return reading.duration
    if limit.scenario:
        return limit.scenario.duration
    assert limit.table
    return limit.table.read(limit.series[:1]).data["time"][-1]


def _command(runs: Any, limit: Any, options: Mapping[str, Any]) -> str:
    """The call from Python that has these options, where they are not the defaults."""
    name = getattr(runs, "__name__", "runs").strip("<>").replace("lambda", "runs")
    sources = [repr(os.fspath(each)) if is_path(each) else word for each, word in ((runs, name), (limit, "limit"))]
    chosen = (f"{key}={'...' if callable(value) else repr(value)}" for key, value in options.items())
    return f"fishabm.compare({', '.join([*sources, *chosen])})"
