"""Trial runs before any real one, with counted cohorts of so many fish that chance plays no part.

They meet the user's mistakes early, find the jumps of the rates, choose how fine the steps must be, and show what a run
will cost. A trial makes one run whose error is seen to be small, and then finds the cheapest that is close to it.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fishabm.compiler.scenario import LifeScenario
from fishabm.engines.cohorts.population import Cohorts
from fishabm.stock import measures
from fishabm.stock.calendar import Years, past_of
from fishabm.stock.feedback import longest_for_noise
from fishabm.stock.measures import Measure, Outcome, gap
from fishabm.stock.pilot import Pilot, pilot_of
from fishabm.stock.plan import Plan
from fishabm.stock.refinement import Refinement
from fishabm.stock.runs import Goal
from fishabm.stock.stock import Look, Stock, plain_model
from fishabm.support.errors import InputError
from fishabm.support.jit import Vector
from fishabm.support.notices import warn

TRIAL_SIZE = 1e40  # even a label that falls to 1e-20 is then free of chance
PROMISED_ERROR = 0.01  # of each column's range
BEST_ERROR = 0.005  # of the best run
WIDEST_GAP = 0.004  # between that and a run that is fit for use
MOST_WORK = 4e7  # cohorts stepped in the best run
TIMING_WORK = 2e7  # the most, if only the timing of cycles is to be gained
SMALL_WORK = 1e6  # and if only small values are
FAR_APART = 0.2  # an error that may be that of chaos
BOTH_SIDES = (Years(seed=0), Years(seed=0, sign=-1))  # each year is bad in one of these


class Trial(NamedTuple):
    """Densities are per unit of system size."""

    plan: Plan  # the usual one
    mean: float  # density of living fish
    peak: float
    births: float  # in a whole run
    steps: float
    fish_steps: float  # the density, summed over the steps
    work: float  # cohorts stepped
    pairs: float  # the further work of its encounters

    def plan_for(self, step: float, seed: int) -> Plan:
        """Of a run whose longest step is given. Half the usual one halves all steps and cohorts, and adds classes."""
        scenario = self.plan.scenario
        times = max(scenario._time_grid(None, self.plan.resolution.longest).step / step, 1.0)
        plan = self.plan.finer(times, times, times, more_nodes=2 * (times >= 2)).at(longest=step)
        plan = plan._replace(years=Years(seed))
        return plan._replace(at_start=_at_start(plan))


class _Choice(NamedTuple):
    plan: Plan
    outcome: Outcome
    errors: Vector  # by column, as shares of its range
    is_timing: bool  # they are in the timing of cycles, and not in their statistics


@lru_cache(maxsize=16)
def trial(scenario: LifeScenario) -> Trial:
    """Choose how the engines run a scenario. It warns if no run that can be afforded keeps the promise."""
    choices: list[_Choice] = []
    for pilot in _pilots(scenario):
        if not choices or choices[-1].errors.max() <= PROMISED_ERROR:  # or else the warning is certain already
            choices.append(_choice(pilot))
    plan, outcome, *_ = max(choices, key=lambda choice: choice.outcome.work)
    worst = max(choices, key=lambda choice: choice.errors.max())
    if worst.errors.max() > PROMISED_ERROR:
        warn(_doubt(worst))
    if plan.years != Years():
        in_states = any(choice.plan.jumps.in_states for choice in choices)
        plan = plan._replace(years=Years(), jumps=plan.jumps._replace(in_states=in_states))
    return _summary(plan, outcome)


def _doubt(choice: _Choice) -> str:
    column = choice.plan.scenario._columns[choice.errors.argmax()]
    where = " in the timing of its cycles, and not in their statistics" if choice.is_timing else ""
    return (
        f"Runs of this model may be off by {min(choice.errors.max(), 1):.1%} of the range of {column}. "
        f"That is numerical error{where}. A shorter time_step lessens it."
    )


def _pilots(scenario: LifeScenario) -> list[Pilot]:
    """In good and bad years, if those matter. An outbreak may come only in the worst of them."""
    average = pilot_of(_course, scenario, Years())
    others = [place for place, name in enumerate(scenario._columns) if name not in scenario._outline.noise]
    pilots = []
    for years in BOTH_SIDES if scenario._outline.noise else ():
        with suppress(InputError):  # the user's own years may never be as bad
            pilot = pilot_of(_course, scenario, years)
            if not np.array_equal(pilot.outcome.rows[:, others], average.outcome.rows[:, others], equal_nan=True):
                pilots.append(pilot)
    return pilots or [average]


def _choice(pilot: Pilot) -> _Choice:
    """The whole path is held to the promise. But of a chaotic one only the start can be, and the timing of many cycles
    is worth less work than their statistics."""
    cycles = pilot.outcome.cycles()
    needed: Measure = measures.statistics if cycles else measures.path_and_statistics
    runs = Refinement(_run, pilot.plan, Goal(needed, BEST_ERROR, MOST_WORK))
    runs.pursue(Goal(needed, BEST_ERROR, SMALL_WORK))
    is_chaotic = cycles and runs.errors(measures.path).max() > FAR_APART and runs.is_chaotic()
    if is_chaotic:
        needed = measures.early_path
    runs.pursue(Goal(needed, BEST_ERROR, MOST_WORK))
    held = [needed]
    for measure, most_work in () if is_chaotic else ((measures.path, TIMING_WORK), (measures.values, SMALL_WORK)):
        runs.pursue(Goal(measure, BEST_ERROR, most_work))
        if runs.errors(measure).max() <= PROMISED_ERROR:
            held.append(measure)
    plan = _cheapest(runs, pilot, held)
    outcome = runs.outcome_of(plan)
    promised = measures.early_path if is_chaotic else measures.path
    errors = runs.errors(promised) + gap(promised, outcome, runs.best, runs.best)
    return _Choice(plan, outcome, errors, cycles and runs.errors(needed).max() <= BEST_ERROR)


def _cheapest(runs: Refinement, pilot: Pilot, held: list[Measure]) -> Plan:
    """The first plan that is close to the best run by all measures. The small values may add only a little work."""
    best = runs.best
    longest = longest_for_noise(pilot.looks)
    widest = max(WIDEST_GAP, runs.errors(held[0]).max() / 3)  # no use in keeping closer to a run that is itself far off
    fit: list[Plan] = []
    for coarse in _candidates(runs, pilot):
        plan = coarse.at(longest=min(coarse.resolution.longest, longest))
        outcome = runs.outcome_of(plan)
        if fit and outcome.work > SMALL_WORK:
            break
        far = [measure for measure in held if gap(measure, outcome, best, best).max() > widest]
        if not far:
            return plan
        if far == [measures.values]:
            fit.append(plan)
    return fit[0] if fit else plan


def _candidates(runs: Refinement, pilot: Pilot) -> Iterator[Plan]:
    """From the pilot's up to the best run's. The pilot's classes, and its joined pulses, are tried at each level."""
    usual = pilot.plan.resolution
    yield pilot.plan
    for down in range(max(runs.levels[:2]) - 1, -1, -1):
        steps, detail, points = runs.levels
        plan = runs.plan_at(
            (max(steps - down, 0), max(detail - down, min(detail, 0)), max(points - down, min(points, -1)))
        )
        yield plan.at(classes=usual.classes, counts_pulses=usual.counts_pulses)
        yield plan


def _course(plan: Plan, looks: list[Look] | None = None) -> Cohorts:
    return Cohorts(plan, TRIAL_SIZE, 0, looks)


def _run(plan: Plan) -> Stock:
    cohorts = _course(plan)
    cohorts.run()
    return cohorts.stock


def _summary(plan: Plan, outcome: Outcome) -> Trial:
    clock = outcome.clock
    return Trial(
        plan=plan,
        mean=float(clock["fish_time"] / (plan.scenario.duration + past_of(plain_model(plan.scenario)))),
        peak=max(float(clock["peak"]), 1e-18),
        births=float(clock["births"]),
        steps=float(clock["steps"]),
        fish_steps=float(clock["fish_steps"]),
        work=float(clock["work"]),
        pairs=outcome.work - float(clock["work"]),
    )


def _at_start(plan: Plan) -> dict[str, float] | None:
    """The `AtStart` parameters are those of infinitely many fish."""
    if not plan.scenario._biology.at_start:
        return {}
    cohorts = _course(plan)
    cohorts.until_row()
    return cohorts.at_start
