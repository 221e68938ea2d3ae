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

    An effect is a statistic under `versus`, less that in the scenario. The options are those of `validate`, with
    `replicates` counting pairs of stocks, and `tolerance` as a share of the effect.

    Args:
        scenario: a built-in name, a file, a `LifeHistory` or a scenario.
        versus: a mapping of the keys to change, or another scenario.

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
