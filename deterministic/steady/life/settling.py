"""Where a rough run of the limit ends up, from a scenario's own start: a guess for the search, and a check on it."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from deterministic.ebt.solver import rough_table
from deterministic.steady.life.balance import Balance
from deterministic.steady.life.lives import Unsound
from deterministic.steady.life.rows import row_of
from fishabm.compiler.layout import SPECIES
from fishabm.compiler.scenario import LifeScenario
from fishabm.support.jit import Vector

FEWEST_ROWS = 5
STEADY = 0.01  # of a column's value: the most that it moves in the second half of a run that looks steady
ROUGH = 0.15  # of a column's value: by how much a rough run may miss a state
GONE = 1e-3  # of a column's largest value


class Settling(NamedTuple):
    """The numbers of fish, the variables and the sums, in a rough run."""

    whole: pl.DataFrame

    @property
    def late(self) -> pl.DataFrame:
        return self.whole[self.whole.height // 2 :]

    def fades(self, name: str) -> bool:
        """Tell whether a column is 0 at the end, or its peaks and its troughs both keep falling."""
        before, after = np.array_split(np.abs(self.late[name].to_numpy()), 2)
        return not after.any() or bool(after.max() < 0.99 * before.max() and after.min() <= 0.99 * before.min())

    def looks_steady(self) -> bool:
        return all(np.ptp(own.to_numpy()) <= STEADY * self._size(own.name) for own in self.late)

    def is_near(self, row: dict[str, Any]) -> bool:
        """Tell whether a state is within the late swings, with room for a run that is rough or still on its way."""
        for column in self.late:
            values = column.to_numpy()
            room = 3 * np.ptp(values) + ROUGH * self._size(column.name)
            if not values.min() - room <= row[column.name] <= values.max() + room:
                return False
        return True

    def _size(self, name: str) -> float:
        """What fades is measured against what it has been."""
        late, whole = (np.abs(rows[name].to_numpy()).max() for rows in (self.late, self.whole))
        return max(late, GONE * whole * self.fades(name))

    def guesses(self, balance: Balance) -> Iterator[Vector]:
        """Yield the unknowns of the late mean, and then of that less all that fades."""
        mean = self.late.mean().row(0, named=True)
        lasting = {name: 0.0 if self.fades(name) else value for name, value in mean.items()}
        for row in [lasting] if lasting == mean else [mean, lasting]:
            with suppress(Unsound):
                yield _unknowns_of(balance, row)


@lru_cache(maxsize=16)
def settling_of(scenario: LifeScenario) -> Settling | None:
    """Return None if the run is costly or fails, has too few rows, or has traits that vary, unlike a steady state."""
    table = None if scenario._trait_varies else rough_table(scenario)
    if table is None or table.height < FEWEST_ROWS:
        return None
    biology = scenario._biology
    names = dict.fromkeys(["number", *_numbers(scenario), *biology.environment[: biology.layout.sums.stop]])
    table = table.select(*names)
    return Settling(table) if np.isfinite(table.to_numpy()).all() else None


def _numbers(scenario: LifeScenario) -> list[str]:
    return [f"number_{name}" for name in scenario._biology.groups[SPECIES].labels] or ["number"]


def _unknowns_of(balance: Balance, row: dict[str, float]) -> Vector:
    """Return a row's environment all the year round, with the births that give each species its number there."""
    names = _numbers(balance.lives.scenario)
    wanted = np.array([row[name] for name in names])[balance.species]
    env = [row[balance.name_of(unknown)] for unknown in range(balance.births, balance.size)]
    unknowns = np.append(wanted > 0, env).astype(float)
    found = row_of(balance, unknowns)
    unknowns[: balance.births] = wanted / np.array([found[name] or 1.0 for name in names])[balance.species]
    return unknowns
