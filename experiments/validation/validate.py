"""`fishabm.validate`: the pipeline, with runs by our own engines."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

import fishabm
from experiments.inputs.engines import OurEngines
from experiments.inputs.request import checked_request
from experiments.results.result import Result
from experiments.running.progress import reporting, stage
from experiments.validation.pipeline import Validation
from fishabm.gallery.table import DEFAULT_SCENARIO
from fishabm.loading.scenarios import ScenarioSource

if TYPE_CHECKING:
    from distributed import Client

CHECKING = "Checking the model (the first time, this compiles)"


def cross_validate(
    scenario: ScenarioSource = DEFAULT_SCENARIO,
    system_sizes: Iterable[float] | None = None,
    replicates: int | None = None,
    *,
    seed: int | None = None,
    engine: str = "auto",
    tolerance: float = 0.05,
    judge: Iterable[str] | None = None,
    budget: float | None = None,
    collapse: float | Mapping[str, float] | None = None,
    sources: bool = False,
    time_step: float | None = None,
    against: str | os.PathLike[str] | pl.DataFrame | None = None,
    columns: Mapping[str, int | str] | None = None,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool = True,
) -> Result:
    """Does the deterministic result survive demographic noise, and from how many fish?

    It runs the fish at each system size, and compares their statistics with the limit's. A statistic agrees when the
    95% interval of its mean lies within the tolerance of the limit's value. It then searches for the sizes from which
    the means hold, a single stock keeps close, and the risk of extinction is small.

    Args:
        scenario: a built-in name, a file, a `LifeHistory` or a scenario.
        system_sizes: numbers of fish per unit of density. By default, those that the model needs for a decision.
        replicates: runs at each size. If it is left to us, runs are added while the risk of extinction is undecided.
        seed: the numbers depend on it, and not on where the runs are made. Without one, a seed is drawn and stored.
        engine: `mesa`, `individuals`, `cohorts`, or `auto` for the cheapest at each size.
        tolerance: how far from the limit still agrees, as a share. The risk of extinction must be under it too.
        judge: the statistics that set the verdict, or columns to take all of theirs. The others are described.
        budget: for the search for the sizes that are needed, in modelled seconds of one core. By default it is 120,
            or 0 if `system_sizes` are given. 0 turns the search off.
        collapse: also find the risk that a stock falls below this share of the limit's long-run mean, or below a total
            on one column, as `{"adults": 10}` is fewer than ten adults.
        sources: for a life history, also find each source of chance's share of each judged column's variance.
        time_step: shortens the engines' step, for when the result warns of their numerical error.
        against: your own series, as a file or a table with a time column, to be judged in place of our limit.
        columns: maps our column names to those of `against`, or to positions counted from 1.
        workers: how many processes to run at once. By default, one for each core.
        scheduler: a Dask scheduler's address or a Dask client, to run on a cluster instead.
        out: a folder that keeps each finished run, so that the same call goes on where it stopped. It ends with the
            saved result.
        force: write to `out` even if it holds something else.
        progress: say what is happening, and how long it will take.

    Returns:
        A `Result`.

    Example:
        >>> result = fishabm.validate("logistic", [20, 1e5], 8, seed=1, workers=1, progress=False)
        >>> result.verdict, result.holds_from
        ('agrees', 100000.0)
    """
    with reporting(progress), stage(CHECKING):
        request = checked_request(system_sizes, replicates, tolerance, judge, budget, collapse, engine, time_step)
        validation = Validation(OurEngines(fishabm.load(scenario), request, against, columns, sources), seed)
        return validation.run(None if out is None else Path(out).expanduser(), force, workers, scheduler, progress)
