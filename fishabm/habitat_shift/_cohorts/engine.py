"""Drives the kernels, and gives their lists room."""

import numpy as np
import polars as pl

from fishabm._scenarios.habitat_shift.scenario import HabitatShift
from fishabm._scenarios.rows import as_table
from fishabm._seeds import derive
from fishabm.habitat_shift._cohorts.founding import found
from fishabm.habitat_shift._cohorts.groups import Counted
from fishabm.habitat_shift._cohorts.step import advance, create_reserve, record
from fishabm.habitat_shift._habitats import rules_of, stretches, time_grid
from fishabm.habitat_shift._output import HARVESTED, NURSERY, TALLY, densities

STRETCH = 500  # steps between returns to Python, which can only notice Ctrl-C then


def run(scenario: HabitatShift, system_size: float, seed: int, time_step: float | None) -> pl.DataFrame:
    grid = time_grid(scenario, time_step)
    rules = rules_of(scenario, system_size, grid)
    rng, sampling = (
        np.random.Generator(np.random.SFC64(derive(seed, stream, system_size))) for stream in ("cohorts", "undealt")
    )
    counted, tallies, done = found(scenario, rules, rng, sampling), np.zeros((grid.rows, 3), TALLY), 0
    for end, reserve_due in stretches(scenario, grid, STRETCH):
        counted = _with_room(counted)
        advance(counted, rules, done, end, tallies, rng, sampling)
        if reserve_due:
            create_reserve(counted, scenario.reserve_fraction, rng)
        if end % grid.steps_per_row == 0:
            record(counted, rules, tallies[end // grid.steps_per_row])
        done = end
    return as_table(scenario, densities(scenario, system_size, tallies))


def _with_room(counted: Counted) -> Counted:
    """A step adds at most one brood, and two schools per trait class."""
    broods = _at_least(counted.broods, counted.lengths[NURSERY] + STRETCH)
    schools = _at_least(counted.schools, counted.lengths[HARVESTED:].max() + 2 * STRETCH * counted.classes.size + 1)
    return counted._replace(broods=broods, schools=schools)


def _at_least(lists: np.ndarray, length: int) -> np.ndarray:
    if length <= lists.shape[-1]:
        return lists
    longer = np.zeros((*lists.shape[:-1], 2 * length), lists.dtype)
    longer[..., : lists.shape[-1]] = lists
    return longer
