"""Drives the kernels, and gives them room as the stock grows."""

import numpy as np

from fishabm.description.habitat_shift.scenario import HARVESTED, HabitatShift
from fishabm.description.scenario import TimeGrid
from fishabm.engines.agent_log import AgentLog
from fishabm.engines.contract import Capacity, Run
from fishabm.engines.fish_limits import FishLimit
from fishabm.habitat_shift.costs import HabitatShiftEngine
from fishabm.habitat_shift.founders import founders
from fishabm.habitat_shift.habitats import habitats_at_start, rules_of, stretches
from fishabm.habitat_shift.individuals.life_events import LifeEvents
from fishabm.habitat_shift.individuals.step import HATCH, advance, create_reserve, found, record
from fishabm.habitat_shift.individuals.stock import (
    ADULT,
    BUCKET,
    BUCKETS,
    COUNTS,
    EGG,
    JUVENILE,
    LOG_ENTRY,
    PAGE,
    SPARE_PAGES,
    SUMS,
    RunState,
)
from fishabm.habitat_shift.output import TALLY, densities
from fishabm.support.seeds import derive
from fishabm.support.streams import Stream

STRETCH = 2000  # steps between returns to Python
LOGGED_STRETCH = 16  # the most such steps while there is a log
LONGEST_LIFE = 50  # mean lifetimes; numpy's exponential draws end at 45
ONE_BROOD = FishLimit(most_fish=1e9, bytes_per_fish=50)  # a lucky mother can have any number of young


class HabitatShiftIndividuals(HabitatShiftEngine):
    name = "individuals"
    logs = True

    def capacity(self) -> Capacity:
        # A cycle's peak has nearly three times the usual number.
        return Capacity(largest_size=1e7, bytes_per_size=160 * self.load().density)

    def seconds(self, system_size: float) -> float:
        per_life = 3.7e-8 if self.scenario.inheritance == "genotype" else 1.25e-8
        return per_life * system_size * self.lives()

    def run(self, run: Run) -> None:
        tallies, _ = live(self.scenario, run.system_size, run.seed, run.grid, run.log)
        run.recorder.add_rows(densities(self.scenario, run.system_size, tallies))


def live(
    scenario: HabitatShift, system_size: float, seed: int, grid: TimeGrid, log: AgentLog | None = None
) -> tuple[np.ndarray, RunState]:
    """The tallies of a whole run, and the stock at its end."""
    rules = rules_of(scenario, system_size, grid)
    rng = Stream(np.random.SFC64(derive(seed, "individuals", system_size)))
    stock = _empty_stock(scenario, grid, log)
    tallies = np.zeros((grid.rows, 3), TALLY)
    life_events = LifeEvents(log, scenario, grid, derive(seed, "catches")) if log else None
    for batch in founders(scenario, system_size, rng):
        _make_room(stock, batch.size.size)
        found(stock, rules, batch, rng)
    # A log dates its deaths from the recent clock readings, so it must catch up before those are overwritten.
    longest_stretch = len(stock.clocks) - 1 if log else STRETCH
    for end, reserve_due in stretches(scenario, grid, longest_stretch):
        while stock.counts["step"][0] < end:
            if needed := advance(stock, rules, end, tallies, rng):
                ONE_BROOD.require(needed, stock.counts["step"][0] * grid.step)
                _make_room(stock, needed)
        if reserve_due:
            _make_room(stock, int(stock.totals["number"][HARVESTED] + stock.adult_counts.sum()))
            create_reserve(stock, rules, scenario.reserve_fraction, rng)
        if end % grid.steps_per_row == 0:
            record(stock, tallies[end // grid.steps_per_row])
        if life_events:
            life_events.catch_up(stock)
    return tallies, stock


def _empty_stock(scenario: HabitatShift, grid: TimeGrid, log: AgentLog | None) -> RunState:
    habitats = habitats_at_start(scenario)
    longest_life = min(LONGEST_LIFE / (habitats["mortality"].min() * grid.step), grid.steps) + 2
    counts = np.zeros(1, COUNTS)
    counts["free_page"] = -1
    counts["horizon"] = grid.steps
    counts["log_fraction"] = log.fraction if log else 0
    # The log catches up at every row too.
    logged_steps = max(steps for steps in range(1, LOGGED_STRETCH + 1) if grid.steps_per_row % steps == 0)
    slots = SPARE_PAGES * PAGE
    return RunState(
        habitats=habitats,
        counts=counts,
        totals=np.zeros(3, SUMS),
        deaths=np.zeros((3, 2 ** int(longest_life).bit_length()), SUMS),
        buckets=np.zeros((3, BUCKETS), BUCKET),
        links=np.zeros(SPARE_PAGES, np.int64),
        juveniles=np.zeros(slots, JUVENILE),
        ids=np.zeros(slots if log else 0, np.int64),
        breeding=np.zeros(slots if scenario.inheritance == "genotype" else 0, np.float32),
        clutch=np.zeros(256, EGG),
        adults=np.zeros(0, ADULT),
        adult_counts=np.zeros(3),
        log_entries=np.zeros(0, LOG_ENTRY),
        clocks=np.zeros((logged_steps + 1, 3)),
    )


def _make_room(stock: RunState, fish: int) -> None:
    """Lengthen the arrays for so many more fish. Those that a run does not use stay empty."""
    counts = stock.counts[0]
    _extend(stock.links, counts["pages"] + fish // PAGE + SPARE_PAGES)
    for by_slot in (stock.juveniles, stock.ids, stock.breeding):
        if by_slot.size:
            by_slot.resize(stock.links.size * PAGE, refcheck=False)
    if counts["stage"] != HATCH:
        _extend(stock.adults, counts["adults"] + fish)
    if stock.ids.size:
        _extend(stock.log_entries, counts["log_entries"] + 2 * fish)


def _extend(array: np.ndarray, needed: int) -> None:
    """In place and by a little: a copy, or doubling, would set the run's peak memory."""
    if needed > array.size:
        array.resize(needed + needed // 16, refcheck=False)
