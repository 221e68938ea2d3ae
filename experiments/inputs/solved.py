"""A scenario's limit, tested for chaos, and checked to be sampled closely enough for its statistics."""

import math

import polars as pl

import fishabm
from experiments.inputs.times import first_blurred
from experiments.statistics.behaviour import swings_irregularly
from experiments.studies.study import Study
from experiments.studies.table import solved_study, study_of
from fishabm import InputError, Scenario
from fishabm.description.scenario import MOST_ROWS
from fishabm.support.parting import Parting, parting

LONGER = 4


def solved(scenario: Scenario, tolerance: float, years: int | None = None) -> Study:
    """The scenario with its limit. Raises `InputError` if its rows are too far apart.

    `years` is the seed of its good and bad years, if it has any.
    """
    study = solved_study(scenario, years)
    if _is_chaotic(study):
        study = study_of(scenario, study.limit, chaotic=True)
        study.years = years
    study.find_whether_it_can_die_out()
    _require_close_rows(study, tolerance)
    return study


def _is_chaotic(study: Study) -> bool:
    """Slow chaos may need a longer run than the user's to show for what it is."""
    partings = _partings(study)
    if any(each.is_exponential for each in partings):
        return True
    if not any(each.is_suspect for each in partings):
        return False
    try:
        longer = fishabm.load(study.scenario, duration=LONGER * study.scenario.duration)
        return any(each.is_exponential for each in _partings(solved_study(longer, study.years)))
    except InputError:  # the model need not make sense beyond its duration
        return False


def _partings(study: Study) -> list[Parting]:
    """From a neighbouring limit, in each column that swings irregularly."""
    if not study.could_be_chaotic():
        return []
    neighbour = study.neighbouring_limit()
    whole = (column.name for column in study.limit if not column.has_nulls())
    columns = [name for name in whole if swings_irregularly(study.settled(study.limit, pl.col(name)))]
    return [parting(study.limit[name].to_numpy(), neighbour[name].to_numpy()) for name in columns]


def _require_close_rows(study: Study, tolerance: float) -> None:
    scenario = study.scenario
    parts = math.ceil(scenario.output_interval / study.longest_interval - 1e-9)
    if parts <= 1 or study.chaotic:  # chaos has no period, and any rows sample its distribution
        return
    advice = f"use an output_interval of at most {study.longest_interval:.3g}"
    if study.limit.height * parts >= MOST_ROWS:
        raise InputError(f"rows {scenario.output_interval:g} apart could hide a cycle: {advice}, and a shorter run")
    closer = fishabm.load(scenario, output_interval=scenario.output_interval / parts)
    if blurred := first_blurred(study, solved_study(closer, study.years), tolerance):
        raise InputError(f"rows {scenario.output_interval:g} apart are too few to show {blurred.label}: {advice}")
