"""A first, coarse run of a life history. It meets the user's mistakes, and finds what later runs must not miss."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishabm.compiler.scenario import LifeScenario
from fishabm.stock.calendar import PILOT_SAMPLES, SAME_TIME
from fishabm.stock.classes import Classes
from fishabm.stock.jumps import jumps_in
from fishabm.stock.measures import Outcome
from fishabm.stock.plan import Jumps, Plan, Resolution, Years
from fishabm.stock.simulation import Simulation
from fishabm.stock.stock import Sample, Stock
from fishabm.support.errors import InputError

FIRST_STEPS = 10  # which are short only because nothing is known yet
MOST_PILOTS = 3
FEW_PULSES = 20
DETAIL_WITH_TRAITS = 0.4  # each class has cohorts of its own, so there would be very many


class Pilot(NamedTuple):
    plan: Plan  # the coarsest that is fit for use
    outcome: Outcome
    samples: list[Sample]


def pilot_of(
    simulation: Callable[[Plan, list[Sample]], Simulation],
    scenario: LifeScenario,
    years: Years,
    nodes: int | None = None,
) -> Pilot:
    """Run a pilot again until it knows all the jumps that its own fish meet.

    Args:
        simulation: prepares a run that adds its samples to a list.
        scenario: the model.
        years: its good and bad years.
        nodes: of each trait's classes. By default five, or three if there are more than two traits.
    """
    classes = Classes(nodes or (5 if len(scenario._outline.traits) <= 2 else 3))
    detail = DETAIL_WITH_TRAITS if scenario._trait_varies else 1.0
    resolution = Resolution(scenario.output_interval, 1.0, detail, classes, _has_few_pulses(scenario))
    plan = Plan(scenario, resolution, years=years)
    for _ in range(MOST_PILOTS):
        samples: list[Sample] = []
        run = simulation(plan, samples)
        failure = None
        try:
            run.run()
        except InputError as error:  # a missed season can be its cause
            failure = error
        known = plan.jumps
        found = jumps_in(run.stock, samples, known)
        plan = plan._replace(jumps=found)
        if not _tells_more(found, known, run.stock):
            break
    if failure:
        raise failure
    jumps = found._replace(in_states=bool(run.stock.totals.has_met_jump))
    return Pilot(plan._replace(jumps=jumps).at(longest=_usual_longest(run.stock)), Outcome.of(run.stock), samples)


def _has_few_pulses(scenario: LifeScenario) -> bool:
    """Tell whether fish come at only a few instants, so that keeping those apart costs next to nothing."""
    biology = scenario._biology
    bringing = [event for event in biology.events if event.adds or biology.tasks[event.broods].terms]
    return not any(event.every for event in bringing) and sum(len(event.at) for event in bringing) <= FEW_PULSES


def _tells_more(found: Jumps, known: Jumps, stock: Stock) -> bool:
    """Tell whether the pilot may have stepped over something. It has not, at a jump that fell on one of its stops."""
    stops = stock.stops
    nearest = stops[np.searchsorted((stops[1:] + stops[:-1]) / 2, found.sudden)]
    is_off_stops = np.abs(np.array(found.sudden) - nearest) > SAME_TIME * (stops[-1] - stops[0])
    has_more_times = bool(is_off_stops.any()) or len(found.turning) > len(known.turning)
    return has_more_times or found.longest < min(0.8 * known.longest, _usual_longest(stock) / 2)


def _usual_longest(stock: Stock) -> float:
    """Return the longest step at a fineness of 1: twice the mean of a pilot's. So a finer run has no step as long."""
    start, end = stock.stops[[0, -1]]
    steps = max(stock.totals.steps - PILOT_SAMPLES - FIRST_STEPS, stock.totals.steps / 2, 1)
    usual = 2 * (end - start) / steps
    return float(min(usual, stock.scenario.output_interval))
