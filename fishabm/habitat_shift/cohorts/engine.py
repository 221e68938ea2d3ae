"""Drives the kernels, and gives their lists room."""

import numpy as np

from fishabm.description.habitat_shift.scenario import HARVESTED, NURSERY, RESERVE
from fishabm.engines.contract import Approximates, Capacity, Run
from fishabm.habitat_shift.cohorts.founding import found
from fishabm.habitat_shift.cohorts.groups import Counted
from fishabm.habitat_shift.cohorts.step import advance, create_reserve, record
from fishabm.habitat_shift.costs import HabitatShiftEngine
from fishabm.habitat_shift.habitats import rules_of, stretches
from fishabm.habitat_shift.output import TALLY, densities
from fishabm.support.streams import Stream

STRETCH = 500  # steps between returns to Python, which can only notice Ctrl-C then


class HabitatShiftCohorts(HabitatShiftEngine):
    name = "cohorts"

    def approximates(self) -> Approximates:
        return "counts"

    def capacity(self) -> Capacity:
        return Capacity(largest_size=1e10)

    def seconds(self, system_size: float) -> float:
        step = min(self.default_step(), self.scenario.output_interval)
        classes = 3 if self.scenario.inheritance == "genotype" and self.scenario.trait_spread else 1
        return 6e-7 * classes * self.scenario.duration / step**2  # a shorter step has more cohorts too

    def run(self, run: Run) -> None:
        scenario = self.scenario
        grid = run.grid
        rules = rules_of(scenario, run.system_size, grid)
        rng = Stream(np.random.SFC64(run.stream_seed(self.name)))
        sampling = Stream(np.random.SFC64(run.stream_seed("undealt")))  # for `nursery_sums`
        counted = found(scenario, rules, rng, sampling)
        tallies = np.zeros((grid.rows, 3), TALLY)
        done = 0
        for end, reserve_due in stretches(scenario, grid, STRETCH):
            counted = _with_room(counted)
            advance(counted, rules, done, end, tallies, rng, sampling)
            if reserve_due:
                create_reserve(counted, scenario.reserve_fraction, rng)
            if end % grid.steps_per_row == 0:
                record(counted, rules, tallies[end // grid.steps_per_row])
            done = end
        run.recorder.add_rows(densities(scenario, run.system_size, tallies))


def _with_room(counted: Counted) -> Counted:
    """A step adds at most one brood, and two schools per trait class."""
    longest = max(counted.lengths[HARVESTED], counted.lengths[RESERVE])
    broods = _at_least(counted.broods, counted.lengths[NURSERY] + STRETCH)
    schools = _at_least(counted.schools, longest + 2 * STRETCH * counted.classes.size + 1)
    return counted._replace(broods=broods, schools=schools)


def _at_least(lists: np.ndarray, length: int) -> np.ndarray:
    """The same lists, lengthened along the last axis if they are shorter than `length`."""
    if length <= lists.shape[-1]:
        return lists
    longer = np.zeros((*lists.shape[:-1], 2 * length), lists.dtype)
    longer[..., : lists.shape[-1]] = lists
    return longer
