"""The entry point for steady states, which hands a scenario to its model's module."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING

from fishabm.description.keys import key_named
from fishabm.description.scenario import Scenario
from fishabm.loading.scenarios import load
from fishabm.support.errors import InputError

if TYPE_CHECKING:
    import polars as pl


def equilibria(
    scenario: Scenario | str | os.PathLike[str], vary: Mapping[str, Sequence[float]] | None = None
) -> pl.DataFrame:
    """The steady states that have fish, with their stability and the selection on the trait.

    Args:
        scenario: a habitat-shift scenario, or its name or file.
        vary: one key and its range, as in `{"shift_size": (0.1, 0.5)}`. Every branch of steady states is then
            followed from one end to the other.

    Returns:
        A polars table with a row for each steady state. With `vary` the rows run along each `branch`, and `kind`
        marks a `fold`, the onset of cycles (`hopf`) or an `ess`.

    Example:
        >>> fishabm.equilibria("no-reserve")["stable"].to_list()
        [True]
    """
    scenario = load(scenario)
    if vary is None:
        return _module_of(scenario).steady_states(scenario)
    return _module_of(scenario).branches(scenario, *checked_range(scenario, vary))


def _module_of(scenario: Scenario) -> ModuleType:
    from deterministic.table import EQUILIBRIA  # it loads numba and scipy

    if type(scenario) not in EQUILIBRIA:
        raise InputError(f"equilibria are not traced for the {scenario.model} model: sweep it to map where it settles")
    return EQUILIBRIA[type(scenario)]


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
