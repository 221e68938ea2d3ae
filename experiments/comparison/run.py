"""`experiments.compare`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.comparison.judging import Comparison, command_for
from experiments.inputs.limit import Target, target_of
from experiments.inputs.options import checked_reading
from experiments.inputs.simulator import simulator_of
from experiments.inputs.tables.options import Reading
from experiments.results.result import Result
from experiments.running.progress import reporting, stage
from experiments.running.workers import worker_pool
from experiments.validation import ensemble
from experiments.validation.ensemble import Request
from fishabm import InputError
from fishabm.support.errors import whole_number
from fishabm.support.seeds import checked_seed

if TYPE_CHECKING:
    from distributed import Client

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
    collapse: float | None = None,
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

    Every column that the two share is judged by the rules of `cross_validate`. See docs/compare.md.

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
        tolerance: how far from the limit still agrees, as a share.
        judge: the statistics that set the verdict, or columns to take all of theirs.
        collapse: also find the risk that a stock falls below this share of the limit's long-run mean.
        size_arguments: for a Mesa class, the argument that takes the size, or a function of the size that returns all
            its arguments.
        system_sizes: at which to run a function or a Mesa class. By default we choose them.
        replicates: its runs at each size.
        seed: from which those of its runs follow.
        budget: seconds of one core, for the search. By default it is 120, or 0 if `system_sizes` are given.
        workers: how many processes run it at once. By default, one for each core.
        scheduler: a Dask scheduler's address or a Dask client, to run it on a cluster instead.
        out: a folder for the result. It keeps each finished run, so that the same call goes on where it stopped.
        force: write to `out` even if it holds something else.
        progress: say what is happening.

    Returns:
        A `Result`.

    Example:
        >>> import polars as pl
        >>> runs = [fishabm.simulate("logistic", 1e5, seed=run).with_columns(run=run) for run in range(4)]
        >>> experiments.compare(pl.concat(runs), "logistic", system_size=1e5).verdict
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
    request = checked_request(system_sizes, replicates, judge, budget if callable(runs) else 0, collapse)
    command = command_for(runs, limit, {name: value for name, value in chosen.items() if name not in _WHERE_AND_HOW})
    target = target_of(limit, limit_columns, from_python=True)
    comparison = Comparison(target, reading, request, ensemble.checked_tolerance(tolerance), command)
    folder = None if out is None else Path(out).expanduser()
    if not callable(runs):
        with reporting(progress), stage("Reading and judging the runs"):
            return comparison.of_tables(runs, folder, force)
    simulator = simulator_of(runs, size_arguments, _end(target, reading), target.series, reading)
    with worker_pool(workers, scheduler) as pool:
        return comparison.of_simulator(
            simulator, None if seed is None else checked_seed(seed), pool, folder, force, progress
        )


def checked_request(
    system_sizes: object, replicates: object, judge: object, budget: object, collapse: object
) -> Request:
    sizes = None if system_sizes is None else ensemble.checked_sizes(system_sizes)
    count = None if replicates is None else whole_number("replicates", replicates, 2, ensemble.MOST_REPLICATES)
    return ensemble.with_search(Request(sizes, count, "auto", judge=ensemble.checked_judge(judge)), budget, collapse)


def _end(target: Target, reading: Reading) -> float:
    """The time up to which a Mesa model is stepped."""
    if reading.duration is not None:
        return reading.duration
    if target.scenario:
        return target.scenario.duration
    assert target.table
    return target.table.read(target.series[:1]).data["time"][-1]
