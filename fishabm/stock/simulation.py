"""Python's side of a run: it calls the kernel, enlarges the table, and takes the few actions that a kernel cannot."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from fishabm.compiler.layout import COUNT
from fishabm.stock import (
    actions,
    broods,
    calendar,
    calls,
    encounters,
    events,
    jolts,
    merging,
    predictor,
    rounding,
    segments,
    step_control,
    steps,
    stretching,
    sums,
    variables,
)
from fishabm.stock.audit import Audit
from fishabm.stock.calendar import Needs
from fishabm.stock.faults import require_sound
from fishabm.stock.feedback import feedback_of
from fishabm.stock.heredity import FIXED, heredity_of
from fishabm.stock.laws import laws_of
from fishabm.stock.plan import Plan
from fishabm.stock.stock import Sample, Stock, TooManyCohorts
from fishabm.support.apart import link
from fishabm.support.errors import InputError
from fishabm.support.notices import announcing
from fishabm.support.packed import packed

FINER_FOUNDERS = 12  # times the points of a lattice, unless more traits or switches make each founder many cohorts


class Simulation(ABC):
    """One run of a life history. The limit and each engine subclass it, and say how their fish live.

    Args:
        plan: what is to be run, and how finely.
        system_size: None for the limit.
        samples: for a pilot run, a list to which it adds samples of its fish. It also checks the compiled functions.
        for_python: the calendar's actions that the kernel is to leave to `act`. With `ROW`, `until` can stop at each.

    Attributes:
        at_start: the values of the `AtStart` parameters, once time 0 is reached.
    """

    has_widths: ClassVar[bool]  # its rows are cohorts, and not single fish
    is_gated: ClassVar[bool] = False  # see `Gates`
    effort_between_pauses = 2_000_000  # a kernel then returns to Python, where Ctrl-C is noticed

    def __init__(
        self,
        plan: Plan,
        system_size: float | None,
        samples: list[Sample] | None = None,
        for_python: frozenset[int] = frozenset(),
    ) -> None:
        is_pilot = samples is not None
        self._plan = plan
        self._use_classes_of(self._plan_for_founders())
        draws_broods = system_size is not None and not laws_of(plan.scenario).are_poisson
        seeks_jumps = is_pilot or plan.jumps.in_states
        needs = Needs(self.has_widths, seeks_jumps, is_pilot, for_python, draws_broods, self.is_gated)
        self.stock = Stock(plan, needs, system_size)
        self.plain = self.stock.plain
        self.biology = self.plain.biology
        self.at_start = plan.at_start
        self.is_past = self.stock.time < 0
        self._samples = samples
        self._audit = Audit(self.stock) if is_pilot else None
        self._require_fish()
        link(*self.kernels())

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        link(*self.kernels())

    def _require_fish(self) -> None:
        biology = self.biology
        has_others = biology.arrivals or biology.past or any(event.adds for event in biology.events)
        if not (has_others or self.stock.arrays.agenda.densities.any()):
            raise InputError('start["number"] is 0, so there would never be any fish')

    def _plan_for_founders(self) -> Plan:
        """Give founders a finer lattice than broods. They are few cohorts, yet cross each threshold in step."""
        if not (self.has_widths and self._plan.resolution.classes.points):
            return self._plan
        biology = self._plan.scenario._biology
        stay_alike = len(biology.traits) == 1 and not biology.switches
        return self._plan.finer(points=FINER_FOUNDERS if stay_alike else 2)

    def _use_classes_of(self, plan: Plan) -> None:
        self.heredity = heredity_of(plan)
        self.packed_heredity = packed(self.heredity)

    def kernels(self) -> list[Any]:
        """Return the functions that stand `apart` and that this run may call. No others are compiled for it."""
        settings = self.stock.settings
        kernels: list[Any] = [actions.next_duty, steps.begin_step, steps.end_step, step_control.is_accepted]
        kernels += [predictor.predict_rates, predictor.predict_newcomers, variables.correct, rounding.round_states]
        kernels += [sums.find_sums, sums.evaluate_stock, sums.find_jacobian, sums.survey_all, sums.answer, sums.record]
        kernels += [calls.evaluate_each, events.close]
        if self.biology.events:
            kernels += [events.survey, events.lay_eggs, events.find_fates, segments.set_widths]
        if self.biology.dies_suddenly:
            kernels += [events.mark_sudden_deaths, events.bury, segments.trim_at_sudden_death]
        if settings.seeks_jumps:
            kernels += [segments.average_over_step, segments.find_jump_terms, segments.average_over_cohorts]
            kernels += [segments.find_cuts, segments.integrate, segments.integrate_piece, segments.average_along_path]
            kernels.append(stretching.stretch_through_jumps)
        if settings.own_share:
            kernels.append(jolts.correct_for_jolts)
        if self.biology.encounters:
            kernels += [encounters.meet, encounters.meet_all]
        if self.has_widths:
            kernels += [merging.merge_if_due, stretching.stretch_if_due, broods.cut_classes]
        if self.has_widths and self.heredity.rule != FIXED:
            kernels.append(broods.place_classes)
        return kernels

    @abstractmethod
    def advance(self) -> int:
        """Do what `actions.next_duty` asks of the fish, and return the first duty that is not theirs."""

    @property
    def is_over(self) -> bool:
        return self.stock.progress.action == len(self.stock.calendar.actions)

    def run(self) -> None:
        """Go on to the end. Only a pilot does not know beforehand how long it will take."""
        if self._audit:
            for _ in announcing(range(self.stock.calendar.python_actions)):
                self._take_python_action()
        while not self.is_over:
            self._take_python_action()

    def until(self, what: int) -> None:
        """Go on until Python has taken an action of that sort."""
        while self._take_python_action() != what:
            pass

    def _take_python_action(self) -> int:
        """Let the kernel go on to the next action that is left to Python. Take that, and return what it was."""
        stock = self.stock
        progress = stock.progress
        while not progress.is_waiting:
            progress.pause_at = actions.effort_of(stock.arrays) + self.effort_between_pauses
            if (duty := self.advance()) != actions.RETURN:
                raise NotImplementedError(f"{type(self).__name__}.advance has no branch for the action {duty}")
            require_sound(stock)
            self.reserve(progress.rows_needed)
            if steps.work_done(stock.totals) > self._plan.most_work:
                raise TooManyCohorts("a run that was only tried takes too long")
        _, what, place, *_ = stock.calendar.actions[progress.action].item()
        self.act(what, place)
        require_sound(stock)
        progress.is_waiting = False
        progress.action += 1
        return what

    def reserve(self, rows: float) -> None:
        """Enlarge the table, if need be, to hold so many rows in all."""
        self.stock.reserve(rows)

    def act(self, what: int, place: int) -> None:
        """Take an action of the calendar in Python."""
        match what:
            case calendar.FOUNDED:
                if self._plan.resolution.classes.points:
                    self._use_classes_of(self._plan)
            case calendar.BEGIN:
                self.begin()
            case calendar.ROW:
                sums.record(self.stock.packed, place)
            case calendar.BURY:
                events.mark_sudden_deaths(self.stock.packed)
                self.part_with_the_dead()
                events.bury(self.stock.packed)
            case calendar.NOTE_EXTREMES:
                self.stock.note_extremes()
            case calendar.AUDIT if self._audit:
                self._audit.at_event(self.biology.events[place], spawns=not self.is_past)
            case calendar.SAMPLE:
                self._take_sample()
            case _:
                raise NotImplementedError(f"{type(self).__name__}.act has no case for the action {what}")

    def begin(self) -> None:
        """Reach time 0."""
        self.is_past = False
        self.at_start = self.stock.begin(self.at_start)
        if self._plan.nudge:
            self.stock.fish[:, COUNT] *= 1 - self._plan.nudge
            self.stock.env[slice(*self.stock.layout.variables)] *= 1 - self._plan.nudge

    def part_with_the_dead(self) -> None:  # noqa: B027
        """Log the rows with a `Table.fatal_cause`, just before they are removed, if `BURY` is left to Python."""

    def _take_sample(self) -> None:
        self.stock.survey()
        if self._audit and self._samples is not None:
            self._audit.at_sample(self.is_past)
            feedback = feedback_of(self.stock) if self.stock.settings.own_share else 0.0
            self._samples.append(self.stock.sample()._replace(feedback=feedback))
