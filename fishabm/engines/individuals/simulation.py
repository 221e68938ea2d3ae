"""One run of single fish, and its agent log."""

from typing import Any

import numpy as np

from fishabm.compiler.layout import ID
from fishabm.compiler.scenario import DIED, FOUNDED
from fishabm.engines.agent_log import AgentLog, is_sampled
from fishabm.engines.diary import Diary, empty_diary, entries_of, notes_of
from fishabm.engines.fish_limits import individuals_limit
from fishabm.engines.individuals.births import enter_stage, hatch
from fishabm.engines.individuals.step import live_through_step
from fishabm.engines.living import draw_broods, draw_states, meet_fates
from fishabm.stock.actions import RETURN, STEP, next_duty
from fishabm.stock.arrays import Arrays
from fishabm.stock.calendar import BURY, ENTER_STAGES, HATCH, LAY, MEET_FATES, ROW
from fishabm.stock.heredity import Heredity
from fishabm.stock.plan import Plan
from fishabm.stock.simulation import Simulation
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix
from fishabm.support.packed import packed
from fishabm.support.streams import Stream


class Individuals(Simulation):
    """A run with a row for each fish. `stream` seeds their chances.

    A log begins at time 0, when all fish that a settled past has left count as founded.
    """

    has_widths = False

    def __init__(self, plan: Plan, system_size: float, stream: int, log: AgentLog | None) -> None:
        super().__init__(plan, system_size, for_python=frozenset((ROW, BURY) if log else ()))
        self._rng = Stream(np.random.SFC64(stream))
        self._limit = individuals_limit(plan.scenario)
        self._log = log
        self._notes: list[Matrix] = []
        self._open_diary(0, fraction=0.0)

    def kernels(self) -> list[Any]:
        at_events = [meet_fates, draw_broods] * bool(self.biology.events)
        return [*super().kernels(), hatch, enter_stage, advance, *at_events, *[draw_states] * self.biology.draws_states]

    def begin(self) -> None:
        super().begin()
        if self._log:
            self._open_diary(0, float(self._log.fraction))
            self.effort_between_pauses = 1  # the diary can hold one step or action
            self.reserve(0)
            self._note(self.stock.fish, FOUNDED)

    def advance(self) -> int:
        duty = advance(self.stock.packed, self.packed_heredity, self._packed_diary, self._rng)
        if written := self._diary.pen.written:
            self._notes.append(self._diary.notes[:written].copy())
            self._diary.pen.written = 0
        return duty

    def reserve(self, rows: float) -> None:
        if rows > self.stock.capacity:
            self._limit.require(rows, self.stock.time)
            self.stock.reserve(rows)
        # A row can be born, go through every stage, and die.
        notes = self.stock.capacity * (len(self.biology.stage_states) + 2)
        if self._diary.fraction and notes > len(self._diary.notes):
            self._open_diary(notes, self._diary.fraction)

    def part_with_the_dead(self) -> None:
        columns = self.stock.arrays.table.fatal_cause[: len(self.stock.fish)]
        for column in np.unique(columns[columns >= 0]).tolist():
            self._note(self.stock.fish[columns == column], DIED, column - self.stock.layout.deaths.first)

    def write_log(self, log: AgentLog, time: float) -> None:
        """Write the events since the last row, and a census."""
        scenario = self.stock.scenario
        living = notes_of(self._followed(self.stock.fish), 0, time)
        log.add_events(entries_of(np.concatenate([living[:0], *self._notes]), scenario, log), until=time)
        log.add_census(time, entries_of(living, scenario, log))
        self._notes.clear()

    def _open_diary(self, notes: int, fraction: float) -> None:
        self._diary = empty_diary(notes, self.stock.fish.shape[1], fraction)
        self._packed_diary = packed(self._diary)

    def _note(self, fish: Matrix, event: int, cause: int = -1) -> None:
        if self._diary.fraction:
            self._notes.append(notes_of(self._followed(fish), event, self.stock.time, cause))

    def _followed(self, fish: Matrix) -> Matrix:
        return fish[is_sampled(fish[:, ID], self._diary.fraction)]


@apart
def advance(stock: Arrays, heredity: Heredity, diary: Diary, rng: Stream) -> int:
    """Do what the calendar asks of the fish, until it is Python's turn. See `fishabm.stock.actions`."""
    while True:
        duty = next_duty(stock, heredity)
        if duty == STEP:
            if not live_through_step(stock, heredity, diary, rng):
                return RETURN
        elif duty == LAY:
            draw_broods(stock, rng)
        elif duty == HATCH:
            hatch(stock, heredity, diary, 0.0, rng)
        elif duty == MEET_FATES:
            meet_fates(stock, diary, rng)
        elif duty == ENTER_STAGES:
            for row in range(stock.progress.rows):
                enter_stage(stock, diary, row, rng)
        else:
            return duty
