"""One stochastic run."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from fishabm.loading.provenance import provenance
from fishabm.loading.scenarios import ScenarioSource, load
from fishabm.support.errors import InputError, positive_number
from fishabm.support.notices import announce_long_run, warn
from fishabm.support.seeds import checked_seed

if TYPE_CHECKING:
    import polars as pl


def simulate(
    scenario: ScenarioSource,
    system_size: float,
    *,
    seed: int | None = None,
    engine: str = "auto",
    time_step: float | None = None,
    agent_log: str | os.PathLike[str] | None = None,
    log_fraction: float = 1.0,
    force: bool = False,
) -> pl.DataFrame:
    """Run the scenario once, with a finite number of fish.

    Args:
        scenario: a built-in name, a file, a `LifeHistory` or a scenario.
        system_size: the number of fish per unit of density. It may be below 1, for a model that is written in
            animals. If it leaves no founders, the run starts extinct.
        seed: the same seed gives the same run. Without one, a seed is drawn and logged.
        engine: `mesa`, `individuals`, `cohorts`, or `auto` for the cheapest that can do the job.
        time_step: by default it follows from the scenario's rates.
        agent_log: a folder for `events.parquet` and `census.parquet`, which follow single fish. Logging does not
            change what a given engine does, but `auto` will not pick `cohorts` for a logged run.
        log_fraction: the share of the fish to log.
        force: overwrite the log of another run.

    Returns:
        A polars table with the columns of `fishabm.solve`, in densities, and a row for each output time.

    Example:
        >>> run = fishabm.simulate("logistic", system_size=1e6, seed=1)
        >>> run.columns, round(run["number"][-1], 1)
        (['time', 'number'], 1.0)
    """
    # The engines load numba, which `import fishabm` should not wait for.
    from fishabm.engines.agent_log import open_log
    from fishabm.engines.contract import checked_size
    from fishabm.simulation.table import choose_engine

    scenario = load(scenario)
    size = checked_size(system_size)
    chosen = choose_engine(scenario, size, engine, logging=agent_log is not None)
    step = chosen.time_grid(time_step).step
    if positive_number("log_fraction", log_fraction) > 1:
        raise InputError(f"log_fraction can be at most 1, not {log_fraction:g}")
    if agent_log is None and log_fraction != 1:
        raise InputError("log_fraction needs an agent_log folder to write to")
    for sentence in scenario._idle_keys():
        warn(sentence)
    if time_step is not None and chosen.approximates() == "nothing":
        warn(f"time_step has no effect, since the {chosen.name} engine is exact for this model.")
    seed = checked_seed(seed)
    announce_long_run(chosen.seconds(size))
    if agent_log is None:
        return chosen.simulate(size, seed, step)
    record = provenance(
        scenario, system_size=size, seed=seed, engine=chosen.name, time_step=step, log_fraction=log_fraction
    )
    with open_log(Path(agent_log).expanduser(), scenario, chosen.log_rows(size), log_fraction, record, force) as log:
        return chosen.simulate(size, seed, step, log)
