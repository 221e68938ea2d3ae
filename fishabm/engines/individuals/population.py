"""One run of single fish, and its agent log."""

import numpy as np

from fishabm.compiler.layout import ID
from fishabm.compiler.scenario import FOUNDED
from fishabm.engines.agent_log import AgentLog, is_sampled
from fishabm.engines.costs import individuals_room
from fishabm.engines.individuals import births, step
from fishabm.engines.individuals.diary import FISH, Diary, entries_of, notes_of
from fishabm.engines.population import Population
from fishabm.stock.plan import Plan
from fishabm.support.jit import Matrix


class Individuals(Population):
    """The log begins at time 0, when all fish that a settled past has left count as founded."""

    has_widths = False

    def __init__(self, plan: Plan, system_size: float, stream: int, log: AgentLog | None) -> None:
        super().__init__(plan, system_size, stream, every_row=log is not None)
        self._scenario = plan.scenario
        self._room = individuals_room(plan.scenario)
        self._log = log
        self._diary = Diary(np.zeros((0, FISH + self.stock.fish.shape[1])), 0.0)
        self._notes: list[Matrix] = []

    def begin(self) -> None:
        super().begin()
        if self._log:
            self._diary = self._diary._replace(fraction=float(self._log.fraction))
            self.stretch = 1  # the diary has room for one step
            self.make_room(0)
            self.note(self.stock.fish, FOUNDED)

    def advance(self, stop: int) -> None:
        step.advance(self.stock.packed, self.packed_heredity, self._diary, stop, self.rng)
        self._empty_diary()

    def hatch(self) -> None:
        self.make_room(len(self.stock.fish) + births.rows_to_hatch(self.stock.arrays))
        births.hatch(self.stock.packed, self.packed_heredity, self._diary, 0.0, self.rng)
        self._empty_diary()

    def enter_stages(self) -> None:
        births.enter_stages(self.stock.packed, self._diary, self.rng)
        self._empty_diary()

    def make_room(self, rows: float) -> None:
        if rows > len(self.stock.arrays.table.fish):
            self._room.require(rows, self.stock.time)
            self.stock.make_room(rows)
        # A row can be born, go through every stage, and die.
        notes = len(self.stock.arrays.table.fish) * (len(self.biology.stage_states) + 2)
        if self._diary.fraction and notes > len(self._diary.notes):
            self._diary = self._diary._replace(notes=np.empty((notes, self._diary.notes.shape[1])))

    def note(self, fish: Matrix, event: int, cause: int = -1) -> None:
        if self._diary.fraction:
            self._notes.append(notes_of(self._followed(fish), event, self.stock.time, cause))

    def write_log(self, log: AgentLog, time: float) -> None:
        """The events since the last row, and a census."""
        log.add_events(entries_of(np.concatenate(self._notes), self._scenario, log), until=time)
        log.add_census(time, entries_of(notes_of(self._followed(self.stock.fish), 0, time), self._scenario, log))
        self._notes.clear()

    def _followed(self, fish: Matrix) -> Matrix:
        return fish[is_sampled(fish[:, ID], self._diary.fraction)]

    def _empty_diary(self) -> None:
        if self._diary.fraction:
            self._notes.append(self._diary.notes[: self.stock.clock["notes"]].copy())
            self.stock.clock["notes"] = 0
