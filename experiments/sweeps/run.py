"""`sweep`: checks the request, hands out the cells that are left, and keeps each as it finishes."""

from __future__ import annotations

import json
import logging
import os
import statistics
import tempfile
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import polars as pl

import fishabm
from experiments.inputs.ladder import require_runnable
from experiments.inputs.request import TOLERANCE, Request, checked_request
from experiments.running.deaths import DIED
from experiments.running.folders import (
    Record,
    draft_folder,
    read_parquet,
)
from experiments.running.progress import reporting, stage
from experiments.running.resuming import Layout, begun_in, resuming
from experiments.running.store import JobStore
from experiments.running.workers import (
    JOBS_PER_CORE,
    Workers,
    capped_workers,
    cores_of,
    on_cores,
    run_unordered,
    with_compiling_time,
    worker_pool,
)
from experiments.sweeps.cell import COLLAPSED, NEEDED, NEEDED_FOR_COLLAPSE, VERDICT, Row, as_table, computed
from experiments.sweeps.grid import Grid, checked_grid, checked_memory, first_valid
from experiments.sweeps.sizes import counted_in
from fishabm import InputError, Scenario
from fishabm.compiler.scenario import LifeScenario
from fishabm.loading.provenance import provenance_of_many
from fishabm.loading.scenarios import ScenarioSource
from fishabm.support.files import FORMAT
from fishabm.support.notices import announce_long_run
from fishabm.support.seeds import checked_seed

if TYPE_CHECKING:
    from distributed import Client

TABLE = "sweep.parquet"
FIGURES = ("sweep*.png", "sweep*.pdf")
LAYOUT = Layout("sweep.json", "cells.jsonl", (TABLE, *FIGURES))
BATCH_SECONDS = 0.5
LARGEST_BATCH = 200


def sweep(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[Any]],
    system_sizes: Iterable[float] | None = None,
    replicates: int | None = None,
    *,
    seed: int | None = None,
    engine: str = "auto",
    tolerance: float = 0.05,
    judge: Iterable[str] | None = None,
    budget: float = 0,
    collapse: float | Mapping[str, float] | None = None,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool = True,
) -> pl.DataFrame:
    """The limit's statistics for every combination of the values in `vary`, a row for each.

    Args:
        scenario: a built-in name, a file, a `LifeHistory` or a scenario.
        vary: up to six keys, each with its values.
        system_sizes: with these, each cell also gets the verdict of `validate`.
        replicates: runs at each size in each cell.
        seed: a cell's numbers depend on it and on the cell's values alone.
        engine: `mesa`, `individuals`, `cohorts`, or `auto` for the cheapest at each size.
        tolerance: how far from the limit still agrees, as a share. The risk of extinction must be under it too.
        judge: the statistics that set the verdict, or columns to take all of theirs. The others are described.
        budget: above 0, each cell also searches for the sizes that it needs, for so many modelled seconds of one core.
        collapse: as in `validate`. Each cell gets the share of its smallest stocks that collapse, and with a budget
            the size that is needed.
        workers: how many processes to run at once. By default, one for each core.
        scheduler: a Dask scheduler's address or a Dask client, to run on a cluster instead.
        out: a folder that keeps each finished cell, so that the same call goes on where it stopped. It ends with
            `sweep.parquet` and the figures.
        force: write to `out` even if it holds something else.
        progress: show a progress bar.

    Returns:
        A polars table with a row for each cell. A cell that fails has its reason under `error`.

    Example:
        >>> table = fishabm.sweep("logistic", {"fishing_mortality": [0, 0.25]}, workers=1, progress=False)
        >>> table["number_mean"].round(2).to_list()
        [1.0, 0.5]
    """
    plan = planned(
        fishabm.load(scenario), vary, system_sizes, replicates, seed, engine, tolerance, judge, budget, collapse
    )
    return plan.run(None if out is None else Path(out).expanduser(), force, workers, scheduler, progress)


class Plan(NamedTuple):
    scenario: Scenario
    grid: Grid
    request: Request | None  # None: the limit alone
    record: Record  # its provenance, as it would be read back
    memory: float  # bytes, for one cell

    @property
    def _has_years(self) -> bool:
        """Whether any cell could have good and bad years."""
        return isinstance(self.scenario, LifeScenario) and bool(self.scenario._outline.noise)

    def is_unfinished_in(self, folder: Path) -> bool:
        return not (folder / TABLE).exists() and begun_in(folder, LAYOUT, self.record) is not None

    def run(self, out: Path | None, force: bool, workers: object, scheduler: object, progress: bool) -> pl.DataFrame:
        with ExitStack() as stack:
            folder = out or Path(stack.enter_context(tempfile.TemporaryDirectory()))
            pool = capped_workers(stack.enter_context(worker_pool(workers, scheduler)), self.grid.cells, self.memory)
            draws = self.request is not None or self._has_years
            work = stack.enter_context(
                resuming(
                    folder, LAYOUT, self.record, force, draws=draws, is_finished=lambda _: (folder / TABLE).exists()
                )
            )
            if work.is_finished:
                return _finished_before(folder, work.made_with)
            record = work.record["provenance"]
            store = work.store
            _compute(
                partial(computed, self.scenario, request=self.request, seed=record["seed"]),
                self.grid,
                store,
                pool,
                progress,
            )
            table = as_table(store, self.grid, self.request, record["seed"])
            if out:
                _finish(folder, table, self.grid, record, counted_in(self.scenario))
                store.clear()
            return table


def planned(
    scenario: Scenario,
    vary: object,
    sizes: object,
    replicates: object,
    seed: object,
    engine: str,
    tolerance: object,
    judge: object,
    budget: object,
    collapse: object = None,
) -> Plan:
    grid = checked_grid(scenario, vary)
    example = first_valid(scenario, grid)
    for_collapse = () if collapse is None else (*COLLAPSED, *NEEDED_FOR_COLLAPSE)
    for key in grid.axes.keys() & {"persists", "error", *VERDICT, *(NEEDED if budget else ()), *for_collapse}:
        raise InputError(f"{key} is a column of every sweep: give the parameter another name")
    is_judged = sizes is not None or budget != 0
    if not is_judged and (replicates is not None or engine != "auto" or tolerance != TOLERANCE or judge is not None):
        raise InputError(
            "replicates, engine, tolerance and judge need system sizes; without them only the limit is solved"
        )
    if not is_judged and collapse is not None:
        raise InputError("collapse needs system sizes or a budget; without them only the limit is solved")
    request = None
    options: Record = {}
    if is_judged:
        request = checked_request(sizes, replicates, tolerance, judge, budget or 0, collapse, engine)
        require_runnable(example, request)
        options = {"system_sizes": request.system_sizes, "replicates": request.replicates, "engine": engine}
        options["tolerance"] = request.tolerance
        options |= {name: value for name in ("judge", "budget", "collapse") if (value := getattr(request, name))}
    record = provenance_of_many(scenario, seed=None if seed is None else checked_seed(seed), vary=grid.axes, **options)
    return Plan(scenario, grid, request, record, checked_memory(scenario, example, grid, request))


def _finished_before(folder: Path, change: str | None) -> pl.DataFrame:
    origin = f", from {change}" if change else ""
    logging.getLogger("fishabm").warning("%s holds this sweep already%s. --force computes it again.", folder, origin)
    return read_parquet(folder / TABLE)


def _compute(work: Callable[..., Any], grid: Grid, store: JobStore, workers: Workers, progress: bool) -> None:
    left = np.ones(grid.cells, bool)
    left[[int(cell) for cell, _ in store.results()]] = False
    done = grid.cells - int(left.sum())
    pace = deque[float](maxlen=16)
    announced = False
    if done:
        logging.getLogger("fishabm").info("Going on from %s of %s cells.", f"{done:,}", f"{grid.cells:,}")
    counting = stage(on_cores(f"{grid.cells:,} cells", workers), grid.cells, done=done)
    with reporting(progress), counting as shown, closing(_rows(work, grid, left, pace, workers)) as finished:
        for rows, compiling in finished:
            store.keep({str(row["cell"]): row for row in rows})
            shown.advance(len(rows), compiling / cores_of(workers))
            if len(pace) > min(2 * cores_of(workers), 15) and not announced:  # the first on each core imports
                announce_long_run(statistics.median(pace) * (grid.cells - done) / cores_of(workers))
                announced = True


def _rows(
    work: Callable[..., Any], grid: Grid, left: np.ndarray, pace: deque[float], workers: Workers
) -> Generator[tuple[list[Row], float], None, None]:
    """Yield each batch's rows as it finishes, and its seconds of compiling.

    The cells of a batch that ends its process are then tried one by one.
    """
    batches: Iterable[list[int]] = _batches(np.flatnonzero(left), pace, workers)
    while batches:
        works = ((tuple(cells), partial(work, {cell: grid.at(cell) for cell in cells})) for cells in batches)
        jobs = ((cells, partial(with_compiling_time, each)) for cells, each in works)
        suspects: list[list[int]] = []
        with run_unordered(jobs, workers, may_die=True) as finished:
            for cells, result in finished:
                if result != DIED:
                    (rows, seconds), compiling = result
                    pace.append(seconds)
                    yield rows, compiling
                elif len(cells) == 1:
                    yield [{"cell": cells[0], "error": DIED}], 0.0
                else:
                    suspects += [[cell] for cell in cells]
        batches = suspects


def _batches(cells: np.ndarray, pace: deque[float], workers: Workers) -> Iterator[list[int]]:
    """Cheap cells travel together, since handing one out would cost more than computing it."""
    queue = map(int, cells)
    left = cells.size
    while left:
        worthwhile = BATCH_SECONDS / max(*pace, 1e-6) if pace else 1
        size = int(max(1, min(worthwhile, LARGEST_BATCH, left / (JOBS_PER_CORE * cores_of(workers)))))
        left -= size
        yield list(islice(queue, size))


def _finish(folder: Path, table: pl.DataFrame, grid: Grid, record: Record, animals: str) -> None:
    from experiments.sweeps.maps import save_maps

    with draft_folder(folder, last=TABLE, stale=FIGURES) as drafts:
        table.write_parquet(drafts / TABLE, metadata={"fishabm": json.dumps({"format": FORMAT, "provenance": record})})
        save_maps(table, grid, drafts, animals)
