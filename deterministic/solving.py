"""The entry point, which hands a scenario to its model's solver."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, partial
from typing import TYPE_CHECKING

from threadpoolctl import ThreadpoolController

from fishabm.description.scenario import Scenario
from fishabm.loading.scenarios import ScenarioSource, load
from fishabm.support.errors import InputError
from fishabm.support.notices import warn
from fishabm.support.seeds import checked_seed

if TYPE_CHECKING:
    import polars as pl


def solve(
    scenario: ScenarioSource,
    *,
    time_step: float | None = None,
    subcohorts: int | None = None,
    approximation: str | None = None,
    seed: int | None = None,
) -> pl.DataFrame:
    """The scenario's deterministic limit: what it does with infinitely many fish.

    A life history is solved ever more finely until it is within 0.5% of each column's range, or else with a warning.
    For our own models the defaults are converged, and `validate` measures their error.

    Args:
        scenario: a built-in name, a file, a `LifeHistory` or a scenario.
        time_step: it is shortened, if need be, to divide the output interval. A life history takes it for its
            longest step, and makes its shorter ones finer in proportion.
        subcohorts: the number of trait classes in a cohort. The habitat-shift paper used 11.
        approximation: one of a paper's simpler models, to solve in place of the limit. The size-at-maturation model
            has `one-pool`, and for a scenario with reserves `two-pool` and `coast`.
        seed: for a life history with good and bad years, which ones. `fishabm.simulate` meets the same years with the
            same seed. Without one, a seed is drawn and logged.

    Returns:
        A polars table of densities, with `time` and the model's columns, and a row for each output time.

    Example:
        >>> limit = fishabm.solve(fishabm.load("logistic", capacity=2))
        >>> round(limit["number"][-1], 3)
        2.0
    """
    scenario = load(scenario)
    solver = _solver(scenario, approximation)
    seed = years_for(scenario, seed)
    if seed is not None:
        solver = partial(solver, seed=seed)
    with one_thread():
        return solver(scenario, time_step=time_step, subcohorts=subcohorts)


def _solver(scenario: Scenario, approximation: str | None) -> Callable[..., pl.DataFrame]:
    # The solvers load numba and scipy, which `import deterministic` should not wait for.
    from deterministic import table

    if approximation is None:
        return table.limit_of(scenario)
    if type(scenario) not in table.APPROXIMATIONS:
        raise InputError(f"the {scenario.model} model has no approximation, only its limit: leave that option out")
    return partial(table.APPROXIMATIONS[type(scenario)], approximation=approximation)


def years_for(scenario: Scenario, seed: object) -> int | None:
    """The seed of a limit's good and bad years, drawn if need be. None if it has none."""
    from deterministic.table import feels_noise

    if feels_noise(scenario):
        return checked_seed(seed)
    if seed is not None:
        warn("seed has no effect on this limit, since it has no good and bad years.")
    return None


def idle_settings(scenario: Scenario, subcohorts: int | None) -> list[str]:
    """A sentence for each key or option that will not change this scenario's limit."""
    sentences = list(scenario._idle_keys())
    if subcohorts is not None and not scenario._trait_varies:
        sentences.append("subcohorts has no effect, since no trait varies among these fish.")
    return sentences


def one_thread() -> AbstractContextManager[object]:
    """Our matrices are small. Threads would make them ten times as slow on a busy machine, and change last digits."""
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> ThreadpoolController:
    """Those that the solvers have loaded. Finding them takes longer than a small scenario does."""
    return ThreadpoolController()
