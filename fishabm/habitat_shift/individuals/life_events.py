"""Turns the kernels' log entries into an agent log.

The kernels write an entry as a fish enters a habitat or matures, with its origin and its time of death. Deaths
and the census follow from those entries alone, so logging asks nothing more of the engine.
"""

import numpy as np

from fishabm.description.habitat_shift.scenario import CAUGHT, DIED, HARVESTED, HabitatShift
from fishabm.description.scenario import TimeGrid
from fishabm.description.times import output_times
from fishabm.engines.agent_log import NO_PARENT, AgentLog
from fishabm.habitat_shift.habitats import caught_share
from fishabm.habitat_shift.individuals.stock import LOG_ENTRY, RunState
from fishabm.support.streams import Stream


class LifeEvents:
    def __init__(self, log: AgentLog, scenario: HabitatShift, grid: TimeGrid, seed: int) -> None:
        self._log = log
        self._grid = grid
        self._times = output_times(scenario)
        self._caught_share = caught_share(scenario)
        self._rng = Stream(np.random.PCG64(seed))  # tells catch from natural death, which the run need not know
        self._living = np.zeros(0, LOG_ENTRY)  # the latest entry of each logged fish

    def catch_up(self, stock: RunState) -> None:
        """Log the events since the last call, and a census if the stock is at an output time."""
        now = int(stock.counts["step"][0])
        entries = stock.log_entries[: stock.counts["log_entries"][0]]
        stock.counts["log_entries"] = 0
        known = np.concatenate([self._living, entries])
        _, from_end = np.unique(known["fish_id"][::-1], return_index=True)
        latest = known[known.size - 1 - from_end]
        dead = latest["death"] < now
        self._living = latest[~dead]
        events = np.concatenate([entries, self._deaths(latest[dead], stock.clocks)])
        events["time"] *= self._grid.step
        events["size"] = np.maximum(events["size"], 0)
        row, steps_past = divmod(now, self._grid.steps_per_row)
        self._log.add_events(events, until=self._times[row + 1 if steps_past else row])
        if steps_past == 0:
            self._living["size"] = stock.habitats["clock"][self._living["habitat"]] - self._living["origin"]
            self._log.add_census(self._times[row], self._living)

    def _deaths(self, dead: np.ndarray, clocks: np.ndarray) -> np.ndarray:
        """Turn the last entries of dead fish into their deaths. Within a step, the clock runs evenly."""
        step = dead["death"].astype(int)
        place = dead["habitat"]
        before = clocks[step % len(clocks), place]
        after = clocks[(step + 1) % len(clocks), place]
        dead["time"] = dead["death"]
        dead["size"] = before + (after - before) * (dead["death"] - step) - dead["origin"]
        caught = (place == HARVESTED) & (self._rng.random(dead.size) < self._caught_share)
        dead["event"] = np.where(caught, CAUGHT, DIED)
        dead["parent_1_id"] = dead["parent_2_id"] = NO_PARENT
        return dead
