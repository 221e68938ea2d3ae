"""The entry point for steady states, which hands a scenario to its model's module."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING

from deterministic.solving import one_thread
from fishabm.description.keys import key_named
from fishabm.description.scenario import Scenario
from fishabm.loading.scenarios import ScenarioSource, load
from fishabm.support.errors import InputError
from fishabm.support.notices import warn

if TYPE_CHECKING:
    import polars as pl

    from deterministic.steady.found import Found


def equilibria(scenario: ScenarioSource, vary: Mapping[str, Sequence[float]] | None = None) -> pl.DataFrame:
    """The steady states that have fish, stable or not. No starting point is needed.

    Where it looked, and what it held fixed, is logged to "fishabm" at the level INFO. It is a warning if no state is
    found, or if the limit from the scenario's own start suggests that one was missed.

    Args:
        scenario: a life history or a habitat-shift scenario, or its name or file.
        vary: one key and its range, as in `{"shift_size": (0.1, 0.5)}`. Every branch of steady states is then
            followed from one end to the other.

    Returns:
        A polars table with a row for each steady state: the model's columns, and whether it is `stable`. With `vary`
        the rows run along each `branch`. Then `kind` marks a `fold`, the onset of cycles (`hopf`, with their
        `onset_period`), or an `invasion`, where a species, a variable or a label comes in or vanishes. The
        habitat-shift model also has the `selection_gradient` on its trait, and marks an `ess`.

    Example:
        >>> fishabm.equilibria("no-reserve")["stable"].to_list()
        [True]
    """
    scenario = load(scenario)
    found = steady_states(scenario, vary)
    for note in found.notes:
        logging.getLogger("fishabm").info("%s", note)
    if found.table.is_empty():
        where = " in this range" if vary else ""
        warn(" ".join([f"No steady state with {scenario._story.animals} was found{where}.", *found.notes]))
    for doubt in found.doubts:
        warn(doubt)
    return found.table


def steady_states(scenario: ScenarioSource, vary: Mapping[str, Sequence[float]] | None = None) -> Found:
    """Return the table of `equilibria`, with its notes and a way to start a run on each row."""
    scenario = load(scenario)
    module = _module_of(scenario)
    with one_thread():
        if vary is None:
            return module.steady_states(scenario)
        return module.branches(scenario, *checked_range(scenario, vary))


def _module_of(scenario: Scenario) -> ModuleType:
    from deterministic.table import EQUILIBRIA  # it loads numba and scipy

    for kind, module in EQUILIBRIA.items():
        if isinstance(scenario, kind):
            return module
    raise InputError(f"equilibria are not traced for the {scenario.model} model: write it as a life history")


def checked_range(scenario: Scenario, vary: object) -> tuple[str, float, float]:
    _module_of(scenario)  # no range would help a model that has none
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError(f"vary takes one key and its range, as in {{'shift_size': (0.1, 0.5)}}, not {vary!r}")
    ((name, ends),) = vary.items()
    key = key_named(str(name), type(scenario).model_fields)
    if isinstance(ends, str) or not isinstance(ends, Sequence) or len(ends) != 2:
        raise InputError(f"the range of {key} must be two numbers, not {ends!r}")
    low, high = sorted(getattr(load(scenario, **{key: end}), key) for end in ends)
    if not isinstance(low, float) or low == high:
        raise InputError(f"the range of {key} must be two different numbers, not {ends[0]!r} and {ends[1]!r}")
    return key, low, high
