"""Trial runs before any real one, with counted cohorts of so many fish that chance plays no part.

They meet the user's mistakes early, find the jumps of the rates, choose how fine the steps must be, and show what a run
will cost. A trial makes one run whose error is seen to be small, and then finds the cheapest that is close to it.
"""

import math
import pickle
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fishabm.compiler.functions import attributes_named, libraries_of
from fishabm.compiler.layout import FIRST_SUM, RATES
from fishabm.compiler.plain import plain_model
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.scenario import DISPERSION
from fishabm.engines.cohorts.simulation import Cohorts
from fishabm.stock import measures
from fishabm.stock.calendar import BEGIN, past_of
from fishabm.stock.costs import Work
from fishabm.stock.feedback import longest_for_noise
from fishabm.stock.measures import Measure, Outcome, gap, size_of_errors
from fishabm.stock.pilot import Pilot, pilot_of
from fishabm.stock.plan import Jumps, Plan, Resolution, Years
from fishabm.stock.refinement import Refinement, with_shorter_steps
from fishabm.stock.runs import Goal
from fishabm.stock.stock import Sample, Stock
from fishabm.support.disk_cache import Shelf
from fishabm.support.errors import InputError
from fishabm.support.jit import Vector
from fishabm.support.notices import noting_warnings, warn
from fishabm.support.source import FINGERPRINT

TRIAL_SIZE = 1e40  # even a label that falls to 1e-20 is then free of chance
PROMISED_ERROR = 0.01  # of each column's range
BEST_ERROR = 0.005  # of the best run
WIDEST_GAP = 0.004  # between that and a run that is fit for use
MOST_WORK = 4e7  # cohorts stepped in the best run
TIMING_WORK = 2e7  # the most, if only the timing of cycles is to be gained
SMALL_WORK = 1e6  # and if only small values are
DEAR_WORK = 5e6  # for a pilot that takes more, plans that are coarser than its own are tried too
BELOW_THE_PILOT = ((-3, -3, 0), (-2, -2, 0), (-1, -1, 0))  # their levels
FAR_APART = 0.2  # an error that may be that of chaos
BOTH_SIDES = (Years(seed=0), Years(seed=0, sign=-1))  # each year is bad in one of these
TRIALS = Shelf("trials")


class Trial(NamedTuple):
    """How the engines run a scenario, and what a run holds. Densities are per unit of system size."""

    plan: Plan  # the usual one
    mean: float  # density of living fish
    peak: float
    births: float  # in a whole run
    fish_steps: float  # the density, summed over the steps
    work: Work
    capacity: int  # of the table of cohorts

    def plan_for(self, step: float, seed: int) -> Plan:
        """Return the plan for a longest step. Half the usual one halves all steps and cohorts, and adds classes."""
        usual = self.plan.scenario._time_grid(None, self.plan.resolution.longest).step
        times = max(usual / step, 1.0)
        plan = self.plan  # for the usual step, exactly the plan that was tested
        if not math.isclose(step, usual):
            plan = with_shorter_steps(plan, times, self.capacity, more_nodes=2 * (times >= 2)).at(longest=step)
        plan = plan._replace(years=Years(seed))
        return plan._replace(at_start=_at_start(plan))


class _Choice(NamedTuple):
    plan: Plan
    outcome: Outcome
    errors: Vector  # by column, as shares of its range
    is_timing: bool  # they are in the timing of cycles, and not in their statistics


@lru_cache(maxsize=16)
def trial(scenario: LifeScenario) -> Trial:
    """Choose how the engines run a scenario, and warn if no run that can be afforded keeps the promise.

    The choice is kept on disk with its warnings, until the model, its keys or our own code changes.
    """
    libraries = libraries_of(scenario._biology.functions())
    key = (FINGERPRINT, scenario._source["code"], libraries, _keys_of_the_limit(scenario))
    if stored := TRIALS.load(key):
        found, warnings = stored
        for message in warnings:
            warn(message)
        return found._replace(plan=found.plan._replace(scenario=scenario))
    with noting_warnings() as warnings:
        found = _tried(scenario)
    without_scenario = found._replace(plan=found.plan._replace(scenario=None))  # type: ignore[arg-type]
    TRIALS.save(key, pickle.dumps((without_scenario, warnings)))
    return found


def _keys_of_the_limit(scenario: LifeScenario) -> dict[str, Any]:
    """Chance plays no part in a trial, so one serves every dispersion."""
    return scenario.model_dump(exclude={DISPERSION} if scenario._dispersion < math.inf else None)


def _tried(scenario: LifeScenario) -> Trial:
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
    size = size_of_errors(choice.errors, choice.plan.scenario._columns, PROMISED_ERROR)
    where = " in the timing of its cycles, and not in their statistics" if choice.is_timing else ""
    return f"Runs of this model may be off by {size}. That is numerical error{where}. A shorter time_step lessens it."


def _pilots(scenario: LifeScenario) -> list[Pilot]:
    """Run pilots, in good and bad years if those matter. An outbreak may come only in the worst of them."""
    average = pilot_of(_cohorts, scenario, Years())
    others = [place for place, name in enumerate(scenario._columns) if name not in scenario._outline.noise]
    pilots = []
    for years in BOTH_SIDES if scenario._outline.noise else ():
        with suppress(InputError):  # the user's own years may never be as bad
            pilot = pilot_of(_cohorts, scenario, years)
            if not np.array_equal(pilot.outcome.rows[:, others], average.outcome.rows[:, others], equal_nan=True):
                pilots.append(pilot)
    return pilots or [average]


def _choice(pilot: Pilot) -> _Choice:
    """Choose the plan for one pilot's years.

    The whole path is held to the promise. But of a chaotic one only the start can be, and the timing of many cycles is
    worth less work than their statistics.
    """
    cycles = pilot.outcome.cycles()
    needed: Measure = measures.statistics if cycles else measures.path_and_statistics
    runs = Refinement(_run, pilot, Goal(needed, BEST_ERROR, MOST_WORK))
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
    """Return the first plan that is close to the best run by all measures. Small values may add only a little work."""
    best = runs.best
    longest = longest_for_noise(pilot.samples)
    widest = np.maximum(WIDEST_GAP, runs.errors(held[0]) / 3)  # no use in keeping closer to a column that is far off
    fit: list[Plan] = []
    for coarse in _candidates(runs, pilot):
        plan = coarse.at(longest=min(coarse.resolution.longest, longest))
        outcome = runs.outcome_of(plan)
        if fit and outcome.work > SMALL_WORK:
            break
        far = [measure for measure in held if (gap(measure, outcome, best, best) > widest).any()]
        if not far:
            return plan
        if far == [measures.values]:
            fit.append(plan)
    return fit[0] if fit else plan


def _candidates(runs: Refinement, pilot: Pilot) -> Iterator[Plan]:
    """Yield plans up to the best run's. At each level the pilot's classes and joined pulses are tried first."""
    usual = pilot.plan.resolution
    if pilot.outcome.work > DEAR_WORK and not pilot.plan.scenario._trait_varies:
        yield from (runs.plan_at(levels) for levels in BELOW_THE_PILOT)
    yield pilot.plan
    for down in range(max(runs.levels[:2]) - 1, -1, -1):
        steps, detail, points = runs.levels
        plan = runs.plan_at(
            (max(steps - down, 0), max(detail - down, min(detail, 0)), max(points - down, min(points, -1)))
        )
        yield plan.at(classes=usual.classes, counts_pulses=usual.counts_pulses)
        yield plan


def _cohorts(plan: Plan, samples: list[Sample] | None = None) -> Cohorts:
    return Cohorts(plan, TRIAL_SIZE, 0, samples)


def _run(plan: Plan) -> Stock:
    cohorts = _cohorts(plan)
    cohorts.run()
    return cohorts.stock


def _summary(plan: Plan, outcome: Outcome) -> Trial:
    totals = outcome.totals
    return Trial(
        plan=plan,
        mean=float(totals.fish_time / (plan.scenario.duration + past_of(plain_model(plan.scenario)))),
        peak=max(float(totals.peak), 1e-18),
        births=float(totals.births),
        fish_steps=float(totals.fish_steps),
        work=outcome.counted,
        capacity=outcome.capacity,
    )


def _at_start(plan: Plan) -> dict[str, float]:
    """Return the `AtStart` parameters, which are those of infinitely many fish."""
    if not plan.scenario._biology.at_start:
        return {}
    years = plan.years if _start_feels_noise(plan.scenario) else Years()
    return _solved_start(plan.scenario, plan.resolution, plan.jumps, years)


@lru_cache(maxsize=16)
def _solved_start(scenario: LifeScenario, resolution: Resolution, jumps: Jumps, years: Years) -> dict[str, float]:
    cohorts = _cohorts(Plan(scenario, resolution, jumps, years))
    cohorts.until(BEGIN)
    return cohorts.at_start or {}


@lru_cache(maxsize=16)
def _start_feels_noise(scenario: LifeScenario) -> bool:
    """Tell whether the first year's luck may reach the sums at time 0: directly, or through an event on that date."""
    biology = scenario._biology
    tasks = [*range(FIRST_SUM, FIRST_SUM + len(range(*biology.layout.sums)) + len(biology.encounters))]
    for event in biology.events:
        tasks += [event.fates, event.variables]
        if biology.dies_suddenly or biology.tasks[event.variables].terms:
            tasks.append(RATES)
    read = attributes_named(term.function for task in tasks for term in biology.tasks[task].terms)
    return bool(read & biology.noise.keys())
