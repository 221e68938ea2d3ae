"""What one fish does. It calls the user's functions as plain Python."""

import math
from collections.abc import Sequence
from typing import Any

from fishabm.compiler.biology import Group, Newborns
from fishabm.compiler.layout import COUNT, KIND, LABELS, OWN, RATES, SIZE, SPECIES, STAGE, START, THRESHOLD, Span
from fishabm.engines.mesa.base import Agent
from fishabm.stock.cohorts import has_reached


class Fish(Agent):
    """Its numbers are in `row`, as `fishabm.compiler.layout` has them.

    Attributes:
        eggs: the mean number that it has laid in each brood, when it last lived or spawned.
        siring: its weight as a father then, which in a model without fathers is the sum of those eggs.
        lived: from when, within the step, and for how long it did so.
    """

    def __init__(self, model: Any, newborns: Newborns, traits: Sequence[float], time: float) -> None:
        super().__init__(model)
        self.fish_id = next(model._fish_ids)
        self._simulation = simulation = model._simulation
        self.row = [0.0] * simulation.layout.encounters.stop
        self.row[COUNT] = 1.0
        self.row[KIND] = newborns.kind
        self.row[START] = time
        self.row[simulation.layout.traits.first : simulation.layout.breeding.stop] = traits
        for place, group in enumerate(simulation.biology.groups):
            if place > SPECIES and not newborns.fixed >> place & 1:
                self._draw_label(group, simulation.biology.label_columns[place], self._labels())
        at_birth = self._labels()
        sds = at_birth[slice(*simulation.layout.birth_sds)]
        for state, column in enumerate(range(*simulation.layout.states)):
            if math.isnan(simulation.given[column]):
                self.row[column] = self._drawn(at_birth[state], sds[state] if sds else 0.0)
            else:
                self.row[column] = self._drawn(float(simulation.given[column]), float(simulation.given_sds[column]))

    @property
    def size(self) -> float:
        return self.row[SIZE]

    @property
    def state(self) -> dict[str, Any]:
        """Its labels, states and traits, by the names that an agent log has for them."""
        labels = {
            group.name: group.labels[self._label(group)] for group in self._simulation.biology.groups if group.labels
        }
        return self._logged_state(self.model.now) | labels

    @property
    def species(self) -> int:
        return self._label(self._simulation.biology.groups[SPECIES])

    def enter_stage(self) -> None:
        """Go at once through the stages that it has outgrown."""
        biology = self._simulation.biology
        while (ending := self._ending) is not None:
            labels = self._labels()
            self.row[THRESHOLD] = labels[biology.threshold_column]
            if not has_reached(self.row[THRESHOLD], self.row[ending], 0.0):
                return
            self._draw_label(biology.groups[STAGE], biology.label_columns[STAGE], labels)
            self._simulation.note(self, "moved")

    def live(self, midway: list[float], env: list[float], middle: float, step: float, excesses: list[float]) -> bool:
        """Live to the end of the step, at the rates that it would have `midway`, less any `excesses`.

        Returns:
            Whether it changed stage or label sooner, and so has the rest of the step to live.
        """
        layout = self._simulation.layout
        row = self.row
        row[OWN] = midway[OWN]
        rates = self._simulation.plain.results(RATES, midway, env, middle)
        for column, excess in enumerate(excesses):
            rates[column] -= excess if column < layout.deaths.first else min(excess, rates[column])
        time = max(step - row[START], 0.0)
        ending = self._ending
        growth = 0.0 if ending is None else rates[ending - SIZE]
        reaches = ending is not None and growth > 0 and has_reached(row[THRESHOLD], row[ending], growth * time)
        if ending is not None and reaches:
            time = min(max((row[THRESHOLD] - row[ending]) / growth, 0.0), time)
        wait, fate = self._first_fate(rates)
        leaves = wait <= time
        time = min(wait, time)
        self.lived = (row[START], time)
        self._lay(rates, time)
        row[START] += time
        for column in range(*layout.states):
            row[column] += time * rates[column - SIZE]
        if leaves:
            return self._meet_fate(fate, rates)
        if ending is not None and reaches:
            row[ending] = max(row[ending], row[THRESHOLD])
            self.enter_stage()
        return reaches

    def spawn(self, task: int, seen: list[float], env: list[float], time: float) -> None:
        """Lay the eggs of an event's task. `seen` is its row as it was before the event."""
        self.lived = (0.0, 0.0)
        self._lay(self._simulation.plain.results(task, seen, env, time), 1.0)

    def _lay(self, rates: list[float], time: float) -> None:
        layout = self._simulation.layout
        self.eggs = [rate * time for rate in rates[layout.broods.first : layout.broods.stop]]
        self.siring = rates[layout.siring.first] * time if self._simulation.has_fathers else sum(self.eggs)

    def _drawn(self, mean: float, sd: float) -> float:
        return self.random.gauss(mean, sd) if sd else mean

    def meet_event(self, task: int, seen: list[float], env: list[float], time: float) -> None:
        layout = self._simulation.layout
        fates = self._simulation.plain.results(task, seen, env, time)
        sds = fates[slice(*layout.event_sds)]
        for term in self._simulation.biology.tasks[task].terms:
            if term.column < layout.deaths.first:
                self.row[SIZE + term.column] = self._drawn(fates[term.column], sds[term.column] if sds else 0.0)
        for columns in (layout.deaths, layout.switches):
            fate = self._draw_among(fates, columns)
            if fate is not None:
                self._meet_fate(fate, fates)
                return
        self.enter_stage()

    def die_of(self, cause: int) -> None:
        self._cause = cause
        self._simulation.note(self, "died")
        self.remove()

    def _first_fate(self, rates: list[float]) -> tuple[float, int]:
        """Draw an exponential wait for each way to die or switch. Return the shortest, and the column of its rate."""
        layout = self._simulation.layout
        first = (math.inf, -1)
        for column in (*range(*layout.deaths), *range(*layout.switches)):
            if rates[column] > 0:
                first = min(first, (self.random.expovariate(1) / rates[column], column))
        return first

    def _meet_fate(self, column: int, rates: list[float]) -> bool:
        """Die, or switch a label. Return whether it lives."""
        simulation = self._simulation
        layout = simulation.layout
        if column < layout.deaths.stop:
            cause = column - layout.deaths.first
            simulation.count_dead(cause, rates[layout.dead_values.first : layout.dead_values.stop])
            self.die_of(cause)
            return False
        self.row[KIND] += simulation.biology.switches[column - layout.switches.first]
        simulation.note(self, "switched")
        self.enter_stage()
        return True

    def _draw_among(self, chances: list[float], columns: Span) -> int | None:
        lot = self.random.random()
        for column in range(*columns):
            lot -= chances[column]
            if lot < 0:
                return column
        return None

    def _draw_label(self, group: Group, first: int, labels: list[float]) -> None:
        label = self.random.choices(range(group.size), labels[first : first + group.size])[0]
        self.row[KIND] += (label - self._label(group)) * group.stride

    def _label(self, group: Group) -> int:
        return group.label_of(int(self.row[KIND]))

    def _labels(self) -> list[float]:
        return self._simulation.plain.results(LABELS, self.row, self._simulation.stock.env, 0.0)

    @property
    def _ending(self) -> int | None:
        """The column of the state that ends its stage."""
        biology = self._simulation.biology
        stage = self._label(biology.groups[STAGE])
        return biology.stage_states[stage] if stage < len(biology.stage_states) else None

    def _logged_state(self, time: float) -> dict[str, float]:
        state = {name: self.row[column] for name, column in self.model.parameters._logged_columns.items()}
        return state | {group.name: self._label(group) for group in self._simulation.biology.groups if group.labels}
