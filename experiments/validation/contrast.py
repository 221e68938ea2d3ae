"""`fishabm.contrast`: the pipeline, with pairs of stocks in two settings."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import fishabm
from experiments.inputs.request import checked_request
from experiments.inputs.settings import TwoSettings, Versus, versus_of
from experiments.results.result import Result
from experiments.running.progress import reporting, stage
from experiments.validation.pipeline import Validation
from experiments.validation.validate import CHECKING
from fishabm.loading.scenarios import ScenarioSource

if TYPE_CHECKING:
    from distributed import Client


def contrast(
    scenario: ScenarioSource,
    versus: Versus,
    system_sizes: Iterable[float] | None = None,
    replicates: int | None = None,
    *,
    seed: int | None = None,
    engine: str = "auto",
    tolerance: float = 0.05,
    judge: Iterable[str] | None = None,
    budget: float | None = None,
    collapse: float | Mapping[str, float] | None = None,
    time_step: float | None = None,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool = True,
) -> Result:
    """Does the difference between two settings survive demographic noise, and from how many fish?

    An effect is a statistic under `versus`, less that in the scenario.

    Args:
        scenario: a built-in name, a file, a `LifeHistory` or a scenario.
        versus: a mapping of the keys to change, or another scenario.
        system_sizes: numbers of fish per unit of density. By default, those that the model needs for a decision.
        replicates: pairs of stocks at each size.
        seed: the numbers depend on it, and not on where the runs are made. Without one, a seed is drawn and stored.
        engine: `mesa`, `individuals`, `cohorts`, or `auto` for the cheapest at each size.
        tolerance: how far the mean effect may be from the limit's, as a share of that, in the rows `_effect`.
        judge: the statistics that set the verdict, or columns to take all of theirs. The others are described.
        budget: for the search for the sizes that are needed, in modelled seconds of one core. By default it is 120,
            or 0 if `system_sizes` are given. 0 turns the search off.
        collapse: as in `validate`, for the risk in each setting.
        time_step: shortens the engines' step, for when the result warns of their numerical error.
        workers: how many processes to run at once. By default, one for each core.
        scheduler: a Dask scheduler's address or a Dask client, to run on a cluster instead.
        out: a folder that keeps each finished run, so that the same call goes on where it stopped. It ends with the
            saved result.
        force: write to `out` even if it holds something else.
        progress: say what is happening, and how long it will take.

    Returns:
        A `Result` whose statistics are effects. docs/contrast.md describes it.

    Example:
        >>> result = fishabm.contrast("logistic", {"fishing_mortality": 0.02}, [1e5], 4, seed=1, progress=False)
        >>> result.verdict, round(result.effects.filter(name="number_mean")["effect"].item(), 3)
        ('agrees', -0.04)
    """
    with reporting(progress), stage(CHECKING):
        request = checked_request(system_sizes, replicates, tolerance, judge, budget, collapse, engine, time_step)
        loaded = fishabm.load(scenario)
        validation = Validation(TwoSettings(loaded, versus_of(loaded, versus), request), seed)
        return validation.run(None if out is None else Path(out).expanduser(), force, workers, scheduler, progress)
