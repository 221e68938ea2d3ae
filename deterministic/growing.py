"""The entry point for growth rates."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

from deterministic.solving import one_thread
from fishabm.compiler.scenario import LifeScenario
from fishabm.loading.scenarios import ScenarioSource, load
from fishabm.support.errors import InputError

if TYPE_CHECKING:
    import polars as pl


def growth_rate(scenario: ScenarioSource) -> pl.DataFrame:
    """How fast a stock grows while it is rare: with no other fish about, and its variables at rest.

    Args:
        scenario: a life history or a matrix model, or its name or file.

    Returns:
        A polars table with a row for each `species`, which is null if the model names none. `growth_rate` is r, per
        unit of time, and so ln λ for a matrix. `r0` is the young of one life, and `generation_time` the mothers' mean
        age. Each `sensitivity_<parameter>` is dr/dp, or null where r has a kink or a jump.

    Example:
        >>> round(fishabm.growth_rate("medfly")["growth_rate"][0], 5)
        0.41906
    """
    scenario = load(scenario)
    if not isinstance(scenario, LifeScenario):
        raise InputError(f"growth_rate takes a life history or a matrix, and not the built-in {scenario.model} model")
    from deterministic.steady.life.growth import growth_rates  # it loads numba and scipy

    with one_thread():
        table, notes = growth_rates(scenario)
    for note in notes:
        logging.getLogger("fishabm").info("%s", note)
    return table
