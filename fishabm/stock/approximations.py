"""Tests the approximations that a finer run would share, and so could not show: trait classes and joined year classes.

Each is set against a run that does without it. It is dropped if it matters, and otherwise counts as an error.
"""

from contextlib import suppress
from typing import NamedTuple

from fishabm.stock import measures
from fishabm.stock.classes import Classes
from fishabm.stock.measures import Outcome, gap
from fishabm.stock.plan import RATIO, Plan
from fishabm.stock.runs import Goal, Runs
from fishabm.stock.stock import TooManyCohorts
from fishabm.support.errors import InputError

MINOR = 0.25  # of a goal: an approximation that costs less is kept
LATTICE_POINTS = (24, 144, 384)  # at the coarsest, for one random deviate, two, and more
MORE_NODES = (0, 2, 4)
# The error that a brood's skew and kurtosis leave, as a share of what they change. Against the exact distribution of
# one trait it is at most 0.04 under directional selection or migration. It is about 0.25 if selection parts the parents
# into two groups, which shows in a negative kurtosis, or if a simplex stands for the breeding values of several traits.
UNSHAPED = 0.06
ROUGHLY_SHAPED = 0.3
PARTED = -0.03  # an excess kurtosis


class Kept(NamedTuple):
    """Two runs, one with an approximation and one without. So much of their gap counts as an error."""

    one: Outcome
    other: Outcome
    share: float = 1.0


def tested(runs: Runs, plan: Plan, goal: Goal, may_choose_classes: bool) -> tuple[Plan, list[Kept]]:
    """Return a coarse plan without the approximations that matter, and the evidence on those that it keeps."""
    kept: list[Kept] = []
    if plan.scenario._trait_varies:
        gauss = plan.finer(detail=1 / RATIO)  # wide cohorts make these runs cheap, and are alike in all of them
        if may_choose_classes and plan.jumps.of_traits:
            classes = _lattice_for(gauss)
        else:
            classes, kept = _fewest_nodes(runs, gauss, goal, may_choose_classes)
        plan = plan.at(classes=classes)
        if plan.scenario._biology.trait_rules:
            kept.append(_shape_of_broods(runs, gauss, classes, goal))
    biology = plan.scenario._biology
    has_year_classes = len(biology.drawn_at_events) < len(biology.states)  # or else the draws blur them anyway
    if has_year_classes and not biology.goes_by_labels_alone and not plan.resolution.counts_pulses:
        with suppress(TooManyCohorts):
            pulses = Kept(runs.outcome_of(plan), runs.outcome_of(plan.at(counts_pulses=True), goal.most_work / 4))
            # Joined year classes have ages between the whole numbers, where a function may mean nothing.
            if gap(measures.values, pulses.one, pulses.other, pulses.other).max() > MINOR * goal.error:
                return plan.at(counts_pulses=True), kept
            kept.append(pulses)
    return plan, kept


def _fewest_nodes(runs: Runs, plan: Plan, goal: Goal, may_choose: bool) -> tuple[Classes, list[Kept]]:
    """Return the first of Gauss's rules that is close to a lattice, or else a lattice."""
    finest = _with_most_classes(runs, plan, goal)
    fine = runs.outcome_of(finest)
    for more_nodes in MORE_NODES:
        gauss = plan.finer(more_nodes=more_nodes)
        own = runs.outcome_of(gauss)
        is_close = gap(goal.measure, own, fine, fine).max() <= MINOR * goal.error
        if is_close or not may_choose or not finest.resolution.classes.points:
            return gauss.resolution.classes, [Kept(own, fine)]
        if own.work > fine.work / 3:
            break
    return finest.finer(points=1 / RATIO).resolution.classes, []


def _with_most_classes(runs: Runs, plan: Plan, goal: Goal) -> Plan:
    """Return the plan with a fine lattice if that can be afforded, and otherwise with more nodes."""
    lattice = plan.at(classes=_lattice_for(plan)).finer(points=RATIO)
    dearness = lattice.resolution.classes.points / plan.resolution.classes.nodes ** _deviates_of(plan)
    if runs.outcome_of(plan).work * dearness < goal.most_work / 2:
        with suppress(InputError):
            return runs.within_reach(lattice, goal.most_work / 2)
    return plan.finer(more_nodes=2)


def _shape_of_broods(runs: Runs, gauss: Plan, classes: Classes, goal: Goal) -> Kept:
    """Find what the skew and kurtosis of broods change. A share of that is taken for what higher cumulants would."""
    try:
        shaped = runs.within_reach(gauss.at(classes=classes).finer(points=1 / RATIO), goal.most_work / 8)
    except TooManyCohorts:
        shaped = gauss
    unshaped = shaped.at(classes=shaped.resolution.classes._replace(is_normal=True))
    outcome = runs.outcome_of(shaped)
    is_rough = _deviates_of(gauss) > 1 or outcome.totals.kurtosis < PARTED
    return Kept(outcome, runs.outcome_of(unshaped), ROUGHLY_SHAPED if is_rough else UNSHAPED)


def _lattice_for(plan: Plan) -> Classes:
    """Return the coarsest lattice."""
    return plan.resolution.classes._replace(points=LATTICE_POINTS[min(_deviates_of(plan), 3) - 1])


def _deviates_of(plan: Plan) -> int:
    """Return how many random deviates a newborn's traits have."""
    return len(plan.scenario._biology.trait_rules) or 1 + plan.scenario._has_genotypes
