"""Takes a stock through its calendar. The limit and each engine say how its fish are added, live, and meet events."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from fishabm.compiler.biology import Dated, FounderGroup, Newborns
from fishabm.compiler.layout import COUNT, RATES
from fishabm.stock import broods, encounters, forecast, jolts, merging, pace, rounding, segments, steps, sums, variables
from fishabm.stock.audit import Audit
from fishabm.stock.calendar import Action, calendar_of
from fishabm.stock.faults import require_sound
from fishabm.stock.feedback import feedback_of
from fishabm.stock.heredity import FIXED, heredity_of
from fishabm.stock.jumps import LOOKS
from fishabm.stock.plan import Plan
from fishabm.stock.stock import Look, Stock, TooManyCohorts, plain_model
from fishabm.support.apart import link
from fishabm.support.errors import InputError
from fishabm.support.jit import Vector
from fishabm.support.notices import announcing
from fishabm.support.packed import packed

FINER_FOUNDERS = 12  # times the points of a lattice, unless more traits or switches make each founder many cohorts
MOST_CUTS = 8  # of one cohort, at one event


class Course(ABC):
    """One run.

    Args:
        plan: what is to be run, and how finely.
        system_size: None for the limit.
        looks: for a pilot run, a list to which it adds samples of its fish. It also checks the compiled functions.
        every_row: whether `until_row` stops at every row. If not, kernels record most rows by themselves.

    Attributes:
        at_start: the values of the `AtStart` parameters, once time 0 is reached.
    """

    has_widths: ClassVar[bool]  # its rows are cohorts, and not single fish
    stretch = 2_000_000  # rows stepped between returns to Python, where Ctrl-C is noticed

    def __init__(
        self, plan: Plan, system_size: float | None, looks: list[Look] | None = None, every_row: bool = False
    ) -> None:
        self.plain = plain_model(plan.scenario)
        self.biology = self.plain.biology
        self.heredity = heredity_of(plan, self.plain)
        self.packed_heredity = packed(self.heredity)
        every_row |= self.biology.dies_suddenly
        calendar = calendar_of(
            plan.scenario, self.plain, plan.jumps, plan.years, 0 if looks is None else LOOKS, every_row
        )
        self.stock = Stock(plan, self.plain, calendar, system_size, self.has_widths)
        self.stock.clock["is_pilot"] = looks is not None
        self.stock.clock["seeks_jumps"] |= looks is not None
        self._plan = plan
        self.at_start = plan.at_start
        self.is_past = self.stock.time < 0
        self._looks = looks
        self._audit = None if looks is None else Audit(self.stock)
        self._pending = deque((stop, action) for stop, actions in calendar.actions.items() for action in actions)
        self._is_founded = False
        self._require_fish()
        self._link()

    def _require_fish(self) -> None:
        biology = self.biology
        has_others = biology.arrivals or biology.past or any(event.adds for event in biology.events)
        if not (has_others or any(self.plain.value(group.number) for group in biology.founders)):
            raise InputError('start["number"] is 0, so there would never be any fish')

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._link()

    def _link(self) -> None:
        """Only what this model needs is compiled."""
        kernels: list[Any] = [sums.take_stock, sums.find_jacobian, sums.survey_all, sums.answer, sums.record]
        kernels += [forecast.foresee, forecast.foresee_newcomers, pace.is_accepted, variables.correct]
        kernels += [steps.begin_step, steps.end_step, rounding.round_states]
        if self.stock.clock["seeks_jumps"]:
            kernels += [
                segments.average_over_step,
                segments.find_leaps,
                segments.average_over_cohorts,
                segments.find_cuts,
            ]
        if self.stock.clock["seeks_jumps"] and self.biology.dies_suddenly:
            kernels.append(segments.trim_at_sudden_death)
        if self.stock.clock["own_share"]:
            kernels.append(jolts.correct_for_jolts)
        if self.biology.encounters:
            kernels += [encounters.meet, encounters.meet_all]
        if self.has_widths:
            kernels += [merging.merge_if_due, merging.stretch_if_due, broods.cut_classes]
        if self.has_widths and self.heredity.rule != FIXED:
            kernels.append(broods.place_classes)
        link(*kernels)

    @abstractmethod
    def advance(self, stop: int) -> None:
        """Take steps towards a stop. It may return sooner: for room, for a pause, or at a halt."""

    @abstractmethod
    def add(self, newborns: Newborns, density: float) -> None:
        """Add fish that have no parents here, with any states that `Tallies.given` has."""

    @abstractmethod
    def meet_event(self, event: Dated, spawns: bool) -> None:
        """Let the fish spawn, if they may, and change, die and switch. The sums and encounters are up to date."""

    def share_out(self, counts: Vector, shares: Vector) -> Vector:
        """How many of each count fall into its share."""
        return counts * shares

    def cut_cohorts(self, shares: Vector) -> bool:
        """Cut in two each cohort whose share is above 0. Returns whether there was any."""
        rows = np.flatnonzero(shares > 0)
        if rows.size:
            self.stock.cut(rows, shares[rows], self.share_out(self.stock.fish[rows, COUNT], shares[rows]))
        return bool(rows.size)

    @property
    def is_over(self) -> bool:
        return not self._pending

    def run(self) -> None:
        """To the end. Only a pilot does not know beforehand how long it will take."""
        actions = range(len(self._pending))
        for _ in actions if self._looks is None else announcing(actions):
            self._take_next_action()

    def until_row(self) -> None:
        """Go on until a row has been recorded from Python."""
        while self._take_next_action().what != "row":
            pass

    def _take_next_action(self) -> Action:
        if not self._is_founded:
            self._is_founded = True
            self._found()
        stop, action = self._pending.popleft()
        self._go_to(stop)
        self._act(action)
        return action

    def _found(self) -> None:
        """The founders get a finer lattice than broods do. They are few cohorts, yet cross each threshold in step."""
        if self.has_widths and self._plan.resolution.classes.points:
            stay_alike = len(self.biology.traits) == 1 and not self.biology.switches
            times = FINER_FOUNDERS if stay_alike else 2
            usual = self.heredity, self.packed_heredity
            self.heredity = heredity_of(self._plan.finer(points=times), self.plain)
            self.packed_heredity = packed(self.heredity)
            self._add_groups(self.biology.founders)
            self.heredity, self.packed_heredity = usual
        else:
            self._add_groups(self.biology.founders)

    def _go_to(self, stop: int) -> None:
        clock = self.stock.clock
        time = self.stock.arrays.stops["time"][stop]
        while clock["time"] != time or clock["stop"] != stop:
            clock["pause_at"] = steps.work_done(clock) + self.stretch
            self.advance(stop)
            require_sound(self.stock)
            self.make_room(int(clock["room_needed"]))
            if steps.work_done(clock) > self._plan.most_work:
                raise TooManyCohorts("a run that was only tried takes too long")

    def make_room(self, rows: float) -> None:
        """For so many rows in all."""
        self.stock.make_room(rows)

    def _act(self, action: Action) -> None:
        match action.what:
            case "noise":
                self.stock.env[action.place] = action.value
                self.stock.clock["is_stale"] = True
            case "event":
                self._hold(self.biology.events[action.place])
            case "forget":
                self.stock.arrays.tallies.dead[:] = 0
            case "begin":
                self.begin()
            case "row":
                self._bury()
                self.stock.record(action.place)
            case "look":
                self._look()

    def begin(self) -> None:
        """Reach time 0."""
        self.is_past = False
        self.at_start = self.stock.begin(self.at_start)
        if self._plan.nudge:
            self.stock.fish[:, COUNT] *= 1 - self._plan.nudge
            self.stock.env[slice(*self.stock.layout.variables)] *= 1 - self._plan.nudge

    def _hold(self, event: Dated) -> None:
        stock = self.stock
        stock.round_states()
        stock.note_outermost()
        self._bury()
        stock.survey()
        new_values = self._new_variables(event)
        if self._audit:
            self._audit.at_event(event, spawns=not self.is_past)
        for _ in range(MOST_CUTS):  # so that all fish of a cohort meet one fate
            if not self.cut_cohorts(stock.shares_before_jumps(event.fates)):
                break
        self.meet_event(event, spawns=not self.is_past)
        if self.is_past and self.biology.tasks[event.broods].terms:
            for settled, density in self.biology.past_newborns:
                self.add(settled, self.plain.value(density))
        self._add_groups(event.adds)
        for column, value in new_values.items():
            stock.env[column] = value

    def _bury(self) -> None:
        """A fish whose death rate is infinite does not wait for the next step: it is in no row and at no event."""
        if not self.biology.dies_suddenly:
            return
        stock = self.stock
        stock.survey()
        rates = stock.answers(RATES)
        is_fatal = rates[:, slice(*stock.layout.deaths)] == math.inf
        dead = np.flatnonzero(is_fatal.any(axis=1))
        if dead.size:
            causes = is_fatal[dead].argmax(axis=1)
            values = stock.fish[dead][:, [COUNT]] * rates[dead, slice(*stock.layout.dead_values)]
            np.add.at(stock.arrays.tallies.dead, causes, values)
            self.part_with(dead, causes)
            stock.keep(~is_fatal.any(axis=1))
            stock.take_note_of_change()

    def part_with(self, rows: Vector, causes: Vector) -> None:  # noqa: B027
        """These rows have died suddenly, and are about to be dropped."""

    def _new_variables(self, event: Dated) -> dict[int, float]:
        stock = self.stock
        terms = self.biology.tasks[event.variables].terms
        if not terms:
            return {}
        intakes = stock.answers(RATES)[:, slice(*stock.layout.intakes)]
        stock.env[slice(*stock.layout.eaten)] = stock.clock["unit"] * (stock.fish[:, COUNT] @ intakes)
        values = stock.answers(event.variables, stock.time)[0]
        return {term.column: values[term.column] for term in terms}

    def _add_groups(self, groups: Iterable[FounderGroup]) -> None:
        given = self.stock.arrays.tallies.given
        for group in groups:
            for column, value in self.stock.states_of(group):
                given[column] = value
            self.add(group.newborns, self.plain.value(group.number))
            given[:] = math.nan
        self.stock.take_note_of_change()

    def _look(self) -> None:
        self.stock.survey()
        if self._audit:
            self._audit.at_look(self.is_past)
        if self._looks is not None:
            feedback = feedback_of(self.stock) if self.stock.clock["own_share"] else 0.0
            self._looks.append(self.stock.look()._replace(feedback=feedback))
