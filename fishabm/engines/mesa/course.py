"""Who acts when, among the agents of a life history.

The compiled frame of a step chooses its length and moves the environment. For that the agents are written into its
table. Each of them then lives by the midpoint rule, in plain Python.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from fishabm.compiler.biology import Dated, Newborns
from fishabm.compiler.layout import FRESH, RATES, SIZE, START
from fishabm.engines import heirs, inheritance
from fishabm.engines.costs import MESA_ROOM
from fishabm.engines.mesa.agents import Fish
from fishabm.stock.course import Course
from fishabm.stock.faults import require_sound
from fishabm.stock.forecast import foresee_newcomers
from fishabm.stock.heredity import FIXED, POPULATION
from fishabm.stock.plan import Plan
from fishabm.stock.steps import begin_step, end_step
from fishabm.support.jit import Vector


class Laid(NamedTuple):
    """A fish's eggs in each brood, and from when within the step and for how long it laid them."""

    fish: Fish
    eggs: list[float]
    start: float
    time: float

    @classmethod
    def by(cls, fish: Fish) -> Self:
        return cls(fish, fish.eggs, *fish.lived)


class AgentCourse(Course):
    """The log begins at time 0, when all fish that a settled past has left count as founded."""

    has_widths = False

    def __init__(self, plan: Plan, model: Any) -> None:
        super().__init__(plan, model.system_size, every_row=True)
        self.model = model
        self.layout = self.stock.layout
        self.given = self.stock.arrays.tallies.given
        self._is_logging = False
        self._written: list[list[float]] = []

    def begin(self) -> None:
        super().begin()
        self._is_logging = True
        for fish in self.model.agents:
            self.note(fish, "founded")

    def note(self, fish: Fish, event: str) -> None:
        if self._is_logging and self.model._observer:
            self.model._note(fish, event, self.stock.time + fish.row[START])

    def count_dead(self, cause: int, values: list[float]) -> None:
        if values:
            self.stock.arrays.tallies.dead[cause] += values

    def part_with(self, rows: Vector, causes: Vector) -> None:
        living = list(self.model.agents)
        for row, cause in zip(rows.tolist(), causes.tolist(), strict=True):
            living[row].die_of(cause)

    def notice_changes(self) -> None:
        """A user may have removed agents, or changed their rows, since the last step."""
        if [fish.row for fish in self.model.agents] != self._written:
            self._write_agents()
            self.stock.take_note_of_change()

    def remember_agents(self) -> None:
        self._written = [fish.row.copy() for fish in self.model.agents]

    def advance(self, stop: int) -> None:
        while begin_step(self.stock.packed, stop):
            self._live_through_step()
            self._write_agents()
            end_step(self.stock.packed)

    def add(self, newborns: Newborns, density: float) -> None:
        list(self._arrivals(newborns, density * self.model.system_size, 0.0))
        self._write_agents()

    def meet_event(self, event: Dated, spawns: bool) -> None:
        living = list(zip(self.model.agents, self.stock.fish.tolist(), strict=True))
        env = self.stock.env.tolist()
        for fish, seen in living:
            fish.row[SIZE : self.layout.states.stop] = seen[SIZE : self.layout.states.stop]  # they have been rounded
        if spawns and self.biology.tasks[event.broods].terms:
            for fish, seen in living:
                fish.spawn(event, seen, env, self.stock.time)
            list(self._hatch([Laid.by(fish) for fish, _ in living if any(fish.eggs)]))
        if self.biology.tasks[event.fates].terms:
            for fish, seen in living:
                fish.meet_event(event, seen, env, self.stock.time)
        self._write_agents()

    def _write_agents(self) -> None:
        rows = [fish.row for fish in self.model.agents]
        for row in rows:
            row[START] = 0.0
        self.stock.clock["rows"] = 0
        if rows:
            self.stock.add_rows(np.array(rows))

    def _live_through_step(self) -> None:
        span = float(self.stock.clock["span"])
        laid: list[Laid] = []
        newcomers = self._live(list(self.model.agents), 0, laid) + self._from_outside(span)
        while newcomers or laid:
            if not newcomers:
                newcomers = list(self._hatch(laid))
                laid = []
            if newcomers:
                newcomers = self._live(newcomers, self._foresee(newcomers), laid)

    def _foresee(self, newcomers: list[Fish]) -> int:
        """Add them to the table, and return the first one's row."""
        first = len(self.stock.fish)
        self.stock.add_rows(np.array([fish.row for fish in newcomers]))
        foresee_newcomers(self.stock.packed, first)
        require_sound(self.stock)
        return first

    def _live(self, wave: list[Fish], first: int, laid: list[Laid]) -> list[Fish]:
        """Their rows in the table start at `first`. Returns those that have the rest of the step to live."""
        table = self.stock.arrays.table
        around = self.stock.arrays.around
        span = float(self.stock.clock["span"])
        middle = self.stock.time + span / 2
        env = ((around.now + around.later) / 2).tolist()
        rows = slice(first, first + len(wave))
        changed = []
        midways = ((table.fish[rows] + table.ahead[rows]) / 2).tolist()
        is_jolted = wave and first == 0 and self.stock.clock["is_jolted"]
        corrections = self._corrections() if is_jolted else [[]] * len(wave)
        for fish, midway, own in zip(wave, midways, corrections, strict=True):
            fish.row[FRESH] = float(fish.row[START] > 0)
            if fish.live(midway, env, middle, span, own):
                changed.append(fish)
            if any(fish.eggs):
                laid.append(Laid.by(fish))
        return changed

    def _corrections(self) -> list[list[float]]:
        """What chance in the foreseen environment adds to each fish's rates midway: 3/8 of the bend of `jolts`."""
        stock = self.stock
        time = stock.time + stock.clock["tiny"]
        up, down, middle = (
            stock.sampled(RATES, stock.fish, env, time) for env in (*stock.arrays.around.jolted, stock.env)
        )
        with np.errstate(invalid="ignore"):
            bends = np.nan_to_num(up - 2 * middle + down, posinf=0, neginf=0)
        return (3 / 8 * bends[:, : self.layout.intakes.first]).tolist()

    def _from_outside(self, span: float) -> list[Fish]:
        expected = self.stock.arrays.tallies.laid[len(self.biology.broods) : -1].tolist()
        streams = [*self.biology.arrivals, *(newborns for newborns, _ in self.biology.past_newborns)]
        return [fish for each in zip(streams, expected, strict=True) for fish in self._arrivals(*each, span)]

    def _arrivals(self, newborns: Newborns, expected: float, span: float) -> Iterator[Fish]:
        traits = self.heredity.brood[0]
        for _ in range(self._poisson(expected)):
            heirs.draw_unrelated(self.heredity, traits, self.model.rng)
            fish = Fish(self.model, newborns, traits.tolist(), span * self.model.random.random())
            self.note(fish, "arrived")
            fish.enter_stage()
            yield fish

    def _hatch(self, laid: list[Laid]) -> Iterator[Fish]:
        broods = self.layout.broods.stop - self.layout.broods.first
        for place, newborns in enumerate(self.biology.broods):
            parents = [each for each in laid if each.fish.species == place // broods]
            eggs = [each.eggs[place % broods] for each in parents]
            if count := self._poisson(sum(eggs)):
                yield from self._bear(newborns, parents, self.model.random.choices(parents, eggs, k=count))

    def _bear(self, newborns: Newborns, parents: list[Laid], mothers: list[Laid]) -> Iterator[Fish]:
        traits = self.heredity.brood[0]
        breeding = slice(*self.layout.breeding)
        fathers = self.model.random.choices(parents, [sum(each.eggs) for each in parents], k=len(mothers))
        mean = self._population_mean(parents) if self.heredity.rule == POPULATION else 0.0
        for mother, father in zip(mothers, fathers, strict=True):
            if self.heredity.rule == POPULATION:
                heirs.draw_around(self.heredity, mean, traits, self.model.rng)
            elif self.heredity.rule != FIXED:
                values = np.array([mother.fish.row[breeding], father.fish.row[breeding]])
                heirs.draw_child(self.heredity, values[0], values[1], traits, self.model.rng)
            fish = Fish(self.model, newborns, traits.tolist(), mother.start + mother.time * self.model.random.random())
            fish._parent_ids = (mother.fish.fish_id, father.fish.fish_id)
            self.note(fish, "born")
            fish.enter_stage()
            yield fish

    def _population_mean(self, parents: list[Laid]) -> float:
        traits = [each.fish.row[self.layout.traits.first] for each in parents]
        of_adults = np.average(traits, weights=[each.time or 1.0 for each in parents])
        of_parents = np.average(traits, weights=[sum(each.eggs) for each in parents])
        return float(inheritance.brood_mean(self.heredity, of_adults, of_parents))

    def _poisson(self, expected: float) -> int:
        if expected + len(self.model.agents) > MESA_ROOM.most_fish / 100:  # asking for the free memory takes time
            MESA_ROOM.require(len(self.model.agents) + expected, self.stock.time)
        return int(self.model.rng.poisson(expected)) if expected else 0
