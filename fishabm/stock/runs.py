"""The runs that have been made of one model, to find how fine it must be."""

import math
from collections.abc import Callable
from typing import NamedTuple

from fishabm.stock.measures import Measure, Outcome
from fishabm.stock.plan import Plan, Resolution
from fishabm.stock.stock import Stock, TooManyCohorts
from fishabm.support.errors import InputError


class Goal(NamedTuple):
    """An error that is wanted, and the most cohorts that one run may step for it."""

    measure: Measure
    error: float
    most_work: float
    share_if_hopeless: float = 1 / 6  # of that work, to lessen an error that will stay above the goal


class Runs:
    """Keeps the outcome of each resolution, so that none is run twice. `run` makes a run to its end."""

    def __init__(self, run: Callable[[Plan], Stock]) -> None:
        self.run = run
        self.outcomes: dict[Resolution, Outcome] = {}

    @property
    def work(self) -> float:
        """The cohorts stepped in all runs so far."""
        return sum(outcome.work for outcome in self.outcomes.values())

    def outcome_of(self, plan: Plan, most_work: float = math.inf) -> Outcome:
        """Return the outcome of a plan. Raise `TooManyCohorts` if its run needs too many rows or too much work."""
        if plan.resolution not in self.outcomes:
            self.outcomes[plan.resolution] = Outcome.of(self.run(plan._replace(most_work=most_work)))
        return self.outcomes[plan.resolution]

    def within_reach(self, plan: Plan, most_work: float) -> Plan:
        """Run a plan. A rate may be negative for traits that hardly a fish has, and a lattice then loses its tails."""
        try:
            self.outcome_of(plan, most_work)
        except InputError as error:
            if isinstance(error, TooManyCohorts) or not plan.resolution.classes.points:
                raise
            plan = plan.at(classes=plan.resolution.classes._replace(has_tails=False))
            self.outcome_of(plan, most_work)
        return plan
