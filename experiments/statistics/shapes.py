"""The shape of each column's cycle, as a target has it and as a run has it."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from experiments.statistics.behaviour import Behaviour, Column
from experiments.statistics.period import Measure
from experiments.statistics.statistic import Kind, Method
from experiments.statistics.waveform import (
    HARMONICS,
    Cycle,
    Shape,
    Waveform,
    cycle_of,
    mean_waveform,
    shape_gap,
    swing,
    unit_shape,
)

LAGGING_TOLERANCES = 2  # the band of a shape whose shift in time another column sets, since its lag counts too
SAME_PERIOD = 0.02  # columns whose periods lie within this share keep time with each other
ALTERNATING = 0.05  # of the swing: from this on, a difference between odd and even turns is part of the shape
MOST_HARMONICS = 32
SHOWN_SHARE = 0.95  # of a cycle's variance
FEW_ROWS = 16  # to a cycle


def shapes_of(study: Behaviour, target: pl.DataFrame, names: Sequence[str], tolerance: float) -> dict[str, Shape]:
    """Return the target's shape for each of these columns that cycles in the limit by more than a ripple."""
    shapes = {}
    for length, together in _by_period(study, names):
        cycle = _cycle_for(study, together, length / study.scenario.output_interval)
        cycling = [name for name in together if _is_clear(study, name, cycle)]
        pacemaker = _pacemaker(study, target, cycling, cycle) if cycling else ""
        for name in cycling:
            band = (tolerance if name == pacemaker else LAGGING_TOLERANCES * tolerance) + _blur(study, name, cycle)
            shapes[name] = Shape(name, pacemaker, cycle, waveform_of(study, target, name, pacemaker, cycle), band)
    return shapes


def _by_period(study: Behaviour, names: Sequence[str]) -> Iterator[tuple[float, list[str]]]:
    """Yield each period that the limit has, with the columns that share it, or peak two or three times in it."""
    periods = {name: length for name in names if (length := study.column(name).period.value)}
    while periods:
        longest = max(periods.values())
        turns = {name: min(round(longest / length), 3) for name, length in periods.items()}
        together = [name for name, length in periods.items() if abs(turns[name] * length / longest - 1) < SAME_PERIOD]
        yield float(np.median([turns[name] * periods.pop(name) for name in together])), together


def _cycle_for(study: Behaviour, names: list[str], rows: float) -> Cycle:
    """Take two turns for one if the limit alternates, and enough harmonics to show a spike."""
    single = cycle_of(rows, study.has_generations)
    double = cycle_of(2 * rows, study.has_generations, 2 * HARMONICS)
    once, twice = (waveform_of(study, study.limit, names[0], names[0], each) for each in (single, double))
    has_room = study.settled(study.limit, pl.col("time")).size > 3 * double.rows
    if has_room and once and twice and np.abs(unit_shape(twice.series)[0]) > ALTERNATING > 3 * np.sqrt(twice.noise):
        return double
    fine = cycle_of(rows, study.has_generations, MOST_HARMONICS)
    waveforms = filter(None, (waveform_of(study, study.limit, name, name, fine) for name in names))
    needed = [np.searchsorted(np.cumsum(np.abs(unit_shape(each.series)) ** 2), SHOWN_SHARE) + 1 for each in waveforms]
    return cycle_of(rows, study.has_generations, max(HARMONICS, int(np.median(needed or 0))))


def _blur(study: Behaviour, name: str, cycle: Cycle) -> float:
    """Return how far the limit's own shape depends on where the window and the rows happen to fall.

    That is more than nothing if its cycles differ, or if it has few rows and harmonics that they cannot show.
    """
    finer = waveform_of(study, study.limit, name, name, cycle._replace(harmonics=cycle.harmonics + 1))
    assert finer is not None
    is_coarse = cycle.rows < FEW_ROWS and not cycle.is_whole
    return 3 * float(np.sqrt(finer.noise)) + is_coarse * float(np.abs(unit_shape(finer.series)[-1]))


def waveform_of(study: Behaviour, run: pl.DataFrame, name: str, pacemaker: str, cycle: Cycle) -> Waveform | None:
    """Return a column's mean cycle after the settle time. None if the run holds fewer than two."""
    run = run.drop_nulls([name, pacemaker])
    series = study.settled(run, pl.col(name))
    if series.size <= 2 * cycle.rows:
        return None
    return mean_waveform(series, study.settled(run, pl.col(pacemaker)), cycle)


def _is_clear(study: Behaviour, name: str, cycle: Cycle) -> bool:
    waveform = waveform_of(study, study.limit, name, name, cycle)
    return waveform is not None and swing(waveform.series) > study.largest_ripple(pl.col(name))


def _pacemaker(study: Behaviour, target: pl.DataFrame, names: list[str], cycle: Cycle) -> str:
    """Choose the column that sets the shift in time for all, so that one which lags behind the others is found out.

    Its first harmonic must be strong, or the shift would be ambiguous. Of those, it is the one that is most alike in
    the target and the limit, so that a wrong column does not get the right ones blamed. Between equals, the one that
    swings most beside its mean keeps the best time in a noisy run.
    """

    def unfitness(name: str) -> tuple[bool, int, float, float]:
        ours = waveform_of(study, study.limit, name, name, cycle)
        given = waveform_of(study, target, name, name, cycle)
        if ours is None or given is None:
            return True, target.height, np.inf, np.inf
        is_weak = swing(ours.series[:1]) < swing(ours.series) / 2
        calm = study.largest_ripple(pl.col(name)) / swing(ours.series)
        return is_weak, target[name].null_count(), round(abs(shape_gap(ours, given, cycle)), 1), calm

    return min(names, key=unfitness)


def _gap(column: Column, run: pl.DataFrame) -> Measure:
    shape = column.shape
    if shape is None:
        return Measure(None, "it has no clear cycle")
    found = waveform_of(column.study, run, shape.column, shape.pacemaker, shape.cycle)
    if shape.target is None or found is None:
        return Measure(None, "fewer than two cycles in the window")
    is_target = np.allclose(found.series, shape.target.series, rtol=1e-6, atol=0)  # and so has no noise to take off
    return Measure(0.0 if is_target else shape_gap(found, shape.target, shape.cycle))


SHAPE = Method(Kind.SHAPE, _gap)
