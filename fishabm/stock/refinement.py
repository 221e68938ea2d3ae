"""Makes a run ever finer, until its error is seen to be small. The limit and the engines' trial runs both do so.

Three things can be made finer by degrees: the steps, the cohorts and a lattice of traits. Their error is estimated from
two runs in which all three are coarser. What would be the same in all such runs is tested by `approximations`.
"""

import math
from collections.abc import Callable

import numpy as np

from fishabm.stock.approximations import tested
from fishabm.stock.measures import Measure, Outcome, gap, largest
from fishabm.stock.pilot import Pilot
from fishabm.stock.plan import CHECK, RATIO, RUNG, Plan
from fishabm.stock.runs import Goal, Runs
from fishabm.stock.stock import MOST_COHORTS, Stock, TooManyCohorts
from fishabm.support.errors import InputError
from fishabm.support.jit import Vector
from fishabm.support.parting import NUDGE, parting

ORDERS = np.array([2, 2, 1.5])  # of the errors of the steps, the cohorts and the lattice
FIRST_LEVELS = (3, 0, 0)  # of the same three
MOST_TRIES = 3  # at the first run
IN_ALL = 2.5  # all runs together may take so many times the work of one
HIGHEST_LEVELS = np.array([24, 24, 24])
MOST_LEVELS_AT_ONCE = 5
IRREGULARITY = 1.6  # the weight of what second order leaves unexplained. At 2 an error of first order is met exactly
NEAR = 2.5  # times its goal: such an error is mended sooner than its sources are found
FULLEST = 0.5  # of the table's limit, for a step that a user has chosen

Levels = tuple[int, ...]


def with_shorter_steps(plan: Plan, times: float, capacity: int, more_nodes: int) -> Plan:
    """Return the plan for a user's own step: so many times the steps, the cohorts and the points of a lattice.

    The last two together would soon overfill the table, whose `capacity` in a run of `plan` is known. So with a lattice
    they stop short of that.
    """
    if not plan.resolution.classes.points:
        return plan.finer(times, times, more_nodes=more_nodes)
    detail = min(times, math.sqrt(max(FULLEST * MOST_COHORTS / capacity, 1)))
    return plan.finer(times, detail, max(detail, 1), more_nodes)


def _first_levels(pilot: Pilot, goal: Goal) -> Levels:
    """Return the usual first levels, but with fewer steps if those would be too dear. With traits, classes go first."""
    steps, detail, points = FIRST_LEVELS
    while steps > 0 and not pilot.plan.scenario._trait_varies and pilot.outcome.work * RUNG**steps > goal.most_work / 2:
        steps -= 1
    return steps, detail, points


class Refinement(Runs):
    """The runs of one model at several resolutions, of which the finest is `plan`.

    Args:
        run: makes a run to its end.
        pilot: its plan is that of level 0.
        goal: the first one. It decides which approximations are kept.
        may_choose_classes: False if the user has set their number.
    """

    def __init__(self, run: Callable[[Plan], Stock], pilot: Pilot, goal: Goal, may_choose_classes: bool = True) -> None:
        super().__init__(run)
        self._first_goal = goal
        self.coarsest, self._kept = tested(self, pilot.plan, goal, may_choose_classes)
        self.levels = _first_levels(pilot, goal)

    @property
    def plan(self) -> Plan:
        return self.plan_at(self.levels)

    @property
    def best(self) -> Outcome:
        return self.outcome_of(self.plan)

    def plan_at(self, levels: Levels) -> Plan:
        steps, detail, points = (RUNG**level for level in levels)
        return self.coarsest.finer(steps, detail, points)

    def pursue(self, goal: Goal) -> None:
        """Refine until the goal is met, or the next run would take too much work."""
        self._begin(self._first_goal)
        while not self._is_met(goal):
            levels = self._next_levels(goal._replace(error=self._left_of(goal)))
            if levels == self.levels:
                return
            try:
                self.outcome_of(self.plan_at(levels), 2 * goal.most_work)
            except InputError as error:
                # A finer lattice reaches further out, where a rate need make no sense.
                if isinstance(error, TooManyCohorts) or levels[2] > self.levels[2]:
                    return
                raise
            self.levels = levels

    def errors(self, measure: Measure) -> Vector:
        """Return an estimate, for each column of the best run, of all that it may be off by."""
        return self._refinable_errors(measure) + self._tested_errors(measure)

    def checks(self) -> list[Plan]:
        """Return the coarser plans from which the error is estimated."""
        return [self._coarser(CHECK), self._coarser(2 * CHECK)]

    def is_chaotic(self) -> bool:
        """Tell whether a run that starts next to this one parts from it exponentially, in a column that swings."""
        plan = self.checks()[0]
        own = self.outcome_of(plan)
        if not own.cycles():
            return False
        neighbour = self.run(plan._replace(nudge=NUDGE)).arrays.output
        swinging = np.ptp(own.rows[own.is_settled], axis=0) > own.ranges / 10
        return any(parting(own.rows[:, each], neighbour[:, each]).is_exponential for each in np.flatnonzero(swinging))

    def _begin(self, goal: Goal) -> None:
        """Make the first run. If that is too dear, it is tried again with fewer cohorts and classes."""
        for tries_left in range(MOST_TRIES - 1, -1, -1):
            try:
                plan = self.within_reach(self.plan, goal.most_work / 2 if tries_left else math.inf)
            except TooManyCohorts:
                if not tries_left:
                    raise
                self.levels = (self.levels[0], self.levels[1] - CHECK, self.levels[2] - CHECK)
            else:
                classes = self.coarsest.resolution.classes._replace(has_tails=plan.resolution.classes.has_tails)
                self.coarsest = self.coarsest.at(classes=classes)
                return

    def _refinable_errors(self, measure: Measure) -> Vector:
        """Return the error of the steps, the cohorts and the lattice.

        At a threshold, a lattice of n points is off by up to 1/2n, and by chance several may be off alike. But it
        differs from itself, shifted by half a cell, by exactly that much.
        """
        errors = np.minimum(self._extrapolated(measure), self._bounded(measure))
        if self.plan.resolution.classes.points:
            errors = np.maximum(errors, self._gap_of_shift(measure, self.checks()[0]) / RATIO)
        return errors

    def _extrapolated(self, measure: Measure) -> Vector:
        """Return Richardson's estimate for second order, d₂/(r² − 1), plus what it leaves unexplained, d₂ − d₁/r².

        Here d₂ is the best run's difference from one r times as coarse, and d₁ that one's from the next.
        """
        fine, middle, coarse = (measure(self.outcome_of(each).rows, self.best) for each in (self.plan, *self.checks()))
        unexplained = np.nan_to_num((fine - middle) - (middle - coarse) / RATIO**2)
        return largest(np.abs(fine - middle) / (RATIO**2 - 1) + IRREGULARITY * np.abs(unexplained))

    def _bounded(self, measure: Measure) -> Vector:
        """Return the estimate for first order, d₂/(r − 1), which needs no run that is too coarse to tell anything.

        One d₂ can be small by chance. So it counts only once a run between those two has been made, and agrees.
        """
        best = self.best
        near = self.outcome_of(self.checks()[0])
        between = self.outcomes.get(self._coarser(CHECK - 1).resolution)
        if between is None or near.totals.steps > 0.75 * best.totals.steps:  # stops may set the steps of both
            return np.full(best.rows.shape[1], np.inf)
        return np.maximum(gap(measure, best, near, best), gap(measure, best, between, best)) / (RATIO - 1)

    def _is_met(self, goal: Goal) -> bool:
        best = self.best
        wanted = self._left_of(goal)
        may_be_met = gap(goal.measure, best, self.outcome_of(self.checks()[0]), best).max() / (RATIO - 1) <= wanted
        if may_be_met and self._refinable_errors(goal.measure).max() > wanted and best.work < 2 * goal.most_work:
            self.outcome_of(self._coarser(CHECK - 1))
        return bool(self._refinable_errors(goal.measure).max() <= wanted)

    def _coarser(self, levels: int) -> Plan:
        return self.plan_at(tuple(level - levels for level in self.levels))

    def _gap_of_shift(self, measure: Measure, plan: Plan) -> Vector:
        shifted = plan.at(classes=plan.resolution.classes._replace(is_shifted=True))
        return gap(measure, self.outcome_of(plan), self.outcome_of(shifted), self.best)

    def _tested_errors(self, measure: Measure) -> Vector:
        gaps = (each.share * gap(measure, each.one, each.other, self.best) for each in self._kept)
        return sum(gaps, np.zeros(self.best.rows.shape[1]))

    def _left_of(self, goal: Goal) -> float:
        """Return the error that the other approximations leave to the steps, the cohorts and the lattice."""
        return max(goal.error - self._tested_errors(goal.measure).max(), goal.error / 2)

    def _work_left(self, goal: Goal) -> float:
        """Return the work that is left for the next run, whose checks take half as much again."""
        return min(goal.most_work, (IN_ALL * self._first_goal.most_work - self.work) / 1.5)

    def _next_levels(self, goal: Goal) -> Levels:
        """Choose the next levels. Each source gets an equal share of the goal, unless it is well within that."""
        best = self.best
        error = self._refinable_errors(goal.measure).max()
        if RUNG * best.work > self._work_left(goal):
            return self.levels
        is_near = error < NEAR * goal.error and not self.plan.resolution.classes.points
        shares, costs = (np.array([0.5, 0.5, 0]), np.ones(3)) if is_near else self._sources(goal.measure)
        errors = error * shares
        is_minor = errors < 0.2 * goal.error
        allowed = (0.85 * goal.error - errors[is_minor].sum()) / np.count_nonzero(~is_minor)
        wanted = np.ceil(np.log(np.maximum(errors / allowed, 1)) / ORDERS / math.log(RUNG)) * ~is_minor
        is_hopeless = best.work * RUNG ** (wanted @ costs) > 4 * goal.most_work
        most_work = min(goal.share_if_hopeless * goal.most_work if is_hopeless else math.inf, self._work_left(goal))
        rises = np.minimum(wanted, np.minimum(HIGHEST_LEVELS - self.levels, MOST_LEVELS_AT_ONCE)).astype(int)
        while rises.any() and (
            best.work * RUNG ** (rises @ costs) > most_work
            or best.capacity * RUNG ** (rises[1:] @ costs[1:]) > MOST_COHORTS * (1 if rises[1:].any() else math.inf)
        ):
            rises[np.where(rises > 0, errors / RUNG ** (ORDERS * rises), np.inf).argmin()] -= 1
        if not rises[errors > errors.max() / 3].any():  # it would not help
            return self.levels
        return tuple((rises + self.levels).tolist())

    def _sources(self, measure: Measure) -> tuple[Vector, Vector]:
        """Return each source's share of the error, and the power of its fineness by which the work grows."""
        best = self.best
        lower = (self.levels - CHECK * np.eye(3, dtype=int)).tolist()
        coarser = [self.outcome_of(self.plan_at(tuple(levels))) for levels in lower]
        gaps = np.array([gap(measure, best, each, best).max() for each in coarser])
        if self.plan.resolution.classes.points:
            gaps[2] = max(gaps[2], 2 * self._gap_of_shift(measure, self.checks()[0]).max())
        costs = np.log([best.work / each.work for each in coarser]) / math.log(RATIO)
        if not gaps.any():
            gaps[:2] = 1
        # Any change stirs up the largest irregular error, so a smaller gap is largely an echo of that.
        return gaps**2 / (gaps**2).sum(), np.clip(costs, [0.8, 0.2, 0.5], 2)
