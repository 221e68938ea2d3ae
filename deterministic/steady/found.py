"""What any model's search for steady states hands back."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import polars as pl

from fishabm.description.scenario import Scenario

# The values of the column `kind`.
FOLD = "fold"
HOPF = "hopf"
INVASION = "invasion"


class Found(NamedTuple):
    table: pl.DataFrame
    notes: list[str]  # sentences: where it looked, and what it held
    # Of a row and a `nudge`: the scenario that starts on that state, with 1 + nudge times its fish.
    start_on: Callable[..., Scenario] | None = None
    doubts: Sequence[str] = ()  # sentences: why a state may have been missed
