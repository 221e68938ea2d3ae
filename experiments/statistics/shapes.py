"""The shape of each column's cycle, as a target has it and as a run has it."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from experiments.statistics.behaviour import Behaviour, Column
from experiments.statistics.period import Measure
from experiments.statistics.statistic import Kind, Method
from experiments.statistics.waveform import Cycle, Shape, Waveform, cycle_of, mean_waveform, shape_gap, swing

LAGGING_TOLERANCES = 2  # the band of a shape whose shift in time another column sets, since its lag counts too
SAME_PERIOD = 1.02  # columns whose periods lie within this ratio keep time with each other


def shapes_of(study: Behaviour, target: pl.DataFrame, names: Sequence[str], tolerance: float) -> dict[str, Shape]:
    """Return the target's shape for each of these columns that cycles in the limit by more than a ripple."""
    shapes = {}
    for length, together in _by_period(study, names):
        cycle = cycle_of(length / study.scenario.output_interval, study.has_generations)
        cycling = [name for name in together if _is_clear(study, name, cycle)]
        pacemaker = _pacemaker(study, target, cycling, cycle) if cycling else ""
        for name in cycling:
            band = tolerance if name == pacemaker else LAGGING_TOLERANCES * tolerance
            shapes[name] = Shape(name, pacemaker, cycle, waveform_of(study, target, name, pacemaker, cycle), band)
    return shapes


def _by_period(study: Behaviour, names: Sequence[str]) -> Iterator[tuple[float, list[str]]]:
    """Yield each period that the limit has, with the columns that share it."""
    periods = {name: length for name in names if (length := study.column(name).period.value)}
    while periods:
        longest = max(periods.values())
        together = [name for name, length in periods.items() if length * SAME_PERIOD >= longest]
        yield float(np.median([periods.pop(name) for name in together])), together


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
    return Measure(shape_gap(found, shape.target, shape.cycle))


SHAPE = Method(Kind.SHAPE, _gap)
