"""Solves a life history's limit as finely as its promise needs, and says so if it cannot."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from deterministic.ebt.train import Train
from fishabm.compiler.scenario import LifeScenario
from fishabm.engines.recorder import as_table
from fishabm.stock import measures
from fishabm.stock.approximations import tested
from fishabm.stock.calendar import BEGIN
from fishabm.stock.classes import Classes
from fishabm.stock.measures import Outcome, gap, size_of_errors
from fishabm.stock.pilot import Pilot, pilot_of
from fishabm.stock.plan import Jumps, Plan, Resolution, Years
from fishabm.stock.refinement import Refinement, with_shorter_steps
from fishabm.stock.runs import Goal, Runs
from fishabm.stock.steps import STEP_WORK
from fishabm.stock.stock import Stock
from fishabm.support.errors import InputError, whole_number
from fishabm.support.jit import Matrix, Vector
from fishabm.support.notices import announce_long_run, warn
from fishabm.support.parting import NUDGE

MOST_SUBCOHORTS = 41
PROMISED_ERROR = 0.005  # of each column's range
# Work counts the cohorts stepped in one solution. 1.5e8 take about half a minute.
PROMISE = Goal(measures.path, 0.0045, most_work=1.5e8, share_if_hopeless=1 / 2)
SMALL_VALUES = Goal(measures.values, 0.0045, most_work=3e6)
FREE_WORK = 4.5e5  # a solution that takes no more, some 25 ms, is made finer than it need be
ROUGH_WORK = 1e7
FREE_ERROR = 1e-5
SECONDS_PER_WORK = 1e-7
CHECK_SECONDS = 10
COARSEST = 0.25  # the fineness of a very long `time_step`


class Solution(NamedTuple):
    table: pl.DataFrame
    plan: Plan
    check: Plan  # whose difference from the solution shows its error
    seconds: float  # roughly, for one run of the plan
    doubt: str | None  # a sentence, if it may be further off than we promise


def solve(
    scenario: LifeScenario, time_step: float | None, subcohorts: int | None, seed: int | None = None
) -> pl.DataFrame:
    nodes = None if subcohorts is None else whole_number("subcohorts", subcohorts, 1, MOST_SUBCOHORTS)
    if time_step is not None:
        return table_of(_plan_with_step(scenario, time_step, nodes, seed))
    found = solution(scenario, nodes, seed)
    if found.doubt:
        warn(found.doubt)
    return found.table.clone()


def table_of(plan: Plan, share_of_founders: float = 1.0) -> pl.DataFrame:
    return _table(plan.scenario, _run(plan, share_of_founders).arrays.output)


def values_at_start(scenario: LifeScenario) -> dict[str, float]:
    """Return the `AtStart` parameters. The steps are always the same, so that they change smoothly with the keys."""
    step = scenario.output_interval / 8
    train = Train(Plan(scenario, Resolution(step, 8.0, 8.0, Classes(5)), Jumps(in_states=True)))
    train.until(BEGIN)
    return train.at_start or {}


def rough_table(scenario: LifeScenario) -> pl.DataFrame | None:
    """Return one coarse solution, of unknown error. It is None if that fails, or takes more than ROUGH_WORK."""
    resolution = Resolution(scenario.output_interval, 1.0, 1.0, Classes(5))
    try:
        return table_of(Plan(scenario, resolution, most_work=ROUGH_WORK))
    except InputError:
        return None


def neighbour_of(found: Solution) -> pl.DataFrame:
    """Return the limit from a start that is all but the same, for a test for chaos."""
    return table_of(found.plan._replace(nudge=NUDGE))


@lru_cache(maxsize=16)
def feels_noise(scenario: LifeScenario) -> bool:
    """Tell whether its good and bad years change anything. They do not if their strength is set to 0."""
    outline = scenario._outline
    if not outline.noise:
        return False
    plan = _pilot(scenario, None, None).plan
    others = [place for place, name in enumerate(outline.columns) if name not in outline.noise]
    average = _run(plan).arrays.output[:, others]
    try:
        tried = (_run(plan._replace(years=years)) for years in (Years(seed=0), Years(level=5), Years(level=-5)))
        return any(not np.array_equal(stock.arrays.output[:, others], average, equal_nan=True) for stock in tried)
    except InputError:
        return True


@lru_cache(maxsize=4)
def solution(scenario: LifeScenario, nodes: int | None, seed: int | None) -> Solution:
    """Return the limit, with the number of each trait's classes if the user has set that, in the years of a seed."""
    runs = Refinement(_run, _pilot(scenario, nodes, seed), PROMISE, may_choose_classes=nodes is None)
    runs.pursue(PROMISE)
    if runs.errors(measures.path).max() <= PROMISED_ERROR:
        runs.pursue(SMALL_VALUES)
    errors = runs.errors(measures.path)
    if errors.max() > PROMISED_ERROR:
        best = runs.best
        check = max(runs.checks(), key=lambda plan: gap(measures.path, runs.outcome_of(plan), best, best).max())
        return _solution(runs.plan, best, check, _doubt(runs, errors, nodes))
    if scenario._biology.draws_states:  # each draw multiplies the cohorts, so a finer run may have no room
        return _solution(runs.plan, runs.best, runs.checks()[0], None)
    plan = _finer_for_free(runs, errors)
    best = runs.outcome_of(plan)
    is_quick = 6 * SECONDS_PER_WORK * best.work < CHECK_SECONDS
    return _solution(plan, best, plan.finer(2, 2, 1.5, more_nodes=2) if is_quick else runs.checks()[0], None)


def forget_solutions() -> None:
    """Drop the latest few solutions, which are kept since a validation asks for each several times."""
    solution.cache_clear()
    _pilot.cache_clear()


def _solution(plan: Plan, outcome: Outcome, check: Plan, doubt: str | None) -> Solution:
    return Solution(_table(plan.scenario, outcome.rows), plan, check, SECONDS_PER_WORK * outcome.work, doubt)


def _finer_for_free(runs: Refinement, errors: Vector) -> Plan:
    work = runs.best.work
    is_structured = work > 2 * STEP_WORK * runs.best.totals.steps
    times = min(math.sqrt(errors.max() / FREE_ERROR), (FREE_WORK / work) ** (0.5 if is_structured else 0.8))
    return runs.plan.finer(times, times) if times >= 1.3 else runs.plan


def _doubt(runs: Refinement, errors: Vector, nodes: int | None) -> str:
    plan = runs.plan
    start = f"This limit may be off by {size_of_errors(errors, plan.scenario._columns, PROMISED_ERROR)}."
    if runs.is_chaotic():
        return f"{start} It is chaotic: a start that differs by a billionth soon gives another path."
    if nodes is not None:
        return f"{start} Leave out subcohorts, and as many are taken as the traits need."
    if len(plan.scenario._biology.drawn_at_events) > 1:  # a shorter step would need too many cohorts
        return f"{start} That is numerical error, as is common where events draw several states."
    step = plan.resolution.longest
    return (
        f"{start} That is numerical error, which is left at a time_step of {step:.2g}. Shorten the duration, or try a "
        f"time_step of {step / 2:.1g}, which takes longer."
    )


def _plan_with_step(scenario: LifeScenario, time_step: float, nodes: int | None, seed: int | None) -> Plan:
    """Return the plan for a user's step. Half the step halves the tolerances too, and doubles a lattice of traits."""
    step = scenario._time_grid(time_step, scenario.output_interval).step
    pilot = _pilot(scenario, nodes, seed)
    fineness = max(pilot.plan.resolution.longest / step, COARSEST)
    announce_long_run(SECONDS_PER_WORK * pilot.outcome.work * fineness**2)
    runs = Runs(_run)
    coarsest, _ = tested(runs, pilot.plan, PROMISE, may_choose_classes=nodes is None)
    if coarsest.resolution.classes.points:
        coarsest = runs.within_reach(coarsest, math.inf)
    capacity = runs.outcomes.get(coarsest.resolution, pilot.outcome).capacity
    return with_shorter_steps(coarsest, fineness, capacity, more_nodes=0 if nodes else 2).at(longest=step)


@lru_cache(maxsize=4)
def _pilot(scenario: LifeScenario, nodes: int | None, seed: int | None) -> Pilot:
    return pilot_of(Train, scenario, Years(seed), nodes)


def _run(plan: Plan, share_of_founders: float = 1.0) -> Stock:
    train = Train(plan, None, share_of_founders)
    train.run()
    return train.stock


def _table(scenario: LifeScenario, rows: Matrix) -> pl.DataFrame:
    return as_table(scenario, dict(zip(scenario._columns, rows.T, strict=True)))
