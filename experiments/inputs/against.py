"""A user's own deterministic series, as the target in place of our limit.

The series is interpolated to our output times, so that the same estimators serve it and the runs, on the
window that both cover. Our own limit, cut and sampled as the series is, shows whether that is good enough.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from experiments.inputs.times import FEWEST_ROWS, interpolated, is_blurred, where_known
from experiments.statistics.averages import Series
from experiments.statistics.methods import RIPPLE
from experiments.statistics.period import FEWEST_CYCLES, Measure
from experiments.statistics.statistic import Kind, Statistic
from experiments.studies.study import Study
from experiments.verdict.equivalence import band_width
from experiments.verdict.tables import DEPARTURES, UNJUDGED, Target, Targets
from fishabm import InputError
from fishabm.support.words import few_listed, listed, number_text, percent_text, sentence

MOST_DEPARTURES = 6  # that get a sentence each


class Window(NamedTuple):
    """The times between which a statistic is measured."""

    start: float
    end: float


class _Unjudged(Exception):
    """Why the series cannot give a statistic."""


def targets_in(study: Study, series: pl.DataFrame, tolerance: float, notes: tuple[str, ...] = ()) -> Targets:
    """Measure each statistic on the user's series, and beside that on our limit.

    Raises `InputError` if the series allows none to be judged.
    """
    targets = []
    unjudged = []
    departures = []
    short_windows = set()
    checks = study.checks_of(where_known(series, study.limit["time"].to_numpy()), tolerance)
    # A check that neither side has a value for, such as the period of a steady column, says nothing.
    idle = {each.name for each in checks if study.measure(each, study.limit).value is None}
    for statistic in [*study.statistics(), *checks]:
        try:
            window = _window(study, statistic, series)
            target, ours = _target(study, statistic, series, window, tolerance)
        except _Unjudged as reason:
            unjudged += [] if statistic.name in idle else [(statistic.name, str(reason))]
            continue
        if statistic.name in idle and target.limit.value is None:
            continue
        targets.append(target)
        departures.append((statistic.name, target.limit.value, ours, _departs(target, ours, tolerance)))
        if window != _own_window(study, statistic):
            short_windows.add(window)
    if not any(map(_is_judged, targets)):
        raise InputError(f"no statistic can be judged on this series ({_reasons(unjudged)})")
    unjudged_table = pl.DataFrame(unjudged, UNJUDGED, orient="row")
    departures_table = pl.DataFrame(departures, DEPARTURES, orient="row")
    findings = (
        *_explain(study, unjudged_table, departures_table, short_windows),
        *_where_paths_part(study, series, tolerance),
        *notes,
    )
    return Targets(targets, True, unjudged_table, departures_table, findings)


def _is_judged(target: Target) -> bool:
    return not target.statistic.why_described and (target.limit.value is not None or target.expected)


def _reasons(unjudged: list[tuple[str, str]]) -> str:
    if not unjudged:
        return "it has no value for any of them"
    names: dict[str, list[str]] = {}
    for name, reason in unjudged:
        names.setdefault(reason, []).append(name)
    return "; ".join(f"{few_listed(own, 6)}: {reason}" for reason, own in names.items())


def with_known_zeros(study: Study, series: pl.DataFrame) -> pl.DataFrame:
    """Adds the columns that are 0 by the scenario's design, such as those of a reserve that it lacks."""
    absent = [name for name in study.limit.columns if name not in series.columns]
    return series.with_columns(pl.lit(0.0).alias(name) for name in absent if (study.limit[name] == 0).all())


def _own_window(study: Study, statistic: Statistic) -> Window:
    """Where the statistic is measured when there is no series to cut it short."""
    start = 0.0 if statistic.from_start else study.scenario.settle_time
    return Window(start, study.scenario.duration)


def _window(study: Study, statistic: Statistic, series: pl.DataFrame) -> Window:
    """The part of the statistic's own window that the series covers. Raises `_Unjudged` if that is too little."""
    needed = statistic.columns
    known = with_known_zeros(study, series)
    missing = [name for name in needed if name not in known.columns]
    if missing or not set(needed) & set(series.columns):
        noun = "columns" if len(missing) > 1 else "column"
        raise _Unjudged(f"it needs the {noun} {listed(missing or needed)}")
    times = known.drop_nulls(needed)["time"].to_numpy()
    own_start, own_end = _own_window(study, statistic)
    slack = 1e-6 * study.scenario.output_interval
    inside = times[(times >= own_start - slack) & (times <= own_end + slack)]
    if times.size and (times[0] >= own_end or times[-1] <= own_start):
        raise _Unjudged(
            f"too short: the series runs from time {times[0]:g} to {times[-1]:g}, and this is measured from "
            f"{own_start:g} to {own_end:g}; set duration and settle_time to fit"
        )
    if inside.size < FEWEST_ROWS:
        span = f" (the series runs from {times[0]:g} to {times[-1]:g})" if times.size else ""
        raise _Unjudged(f"too short or too coarse: {inside.size} rows between time {own_start:g} and {own_end:g}{span}")
    if statistic.from_start and times[0] > slack:
        raise _Unjudged(f"too short: it is measured from time 0, and the series starts at {times[0]:g}")
    start = own_start if times[0] <= own_start + slack else float(times[0])
    end = own_end if times[-1] >= own_end - slack else float(times[-1])
    cycle = study.cycle_length() or 0
    if not statistic.from_start and end - start < min(FEWEST_CYCLES * cycle, own_end - own_start):
        raise _Unjudged(f"too short: time {start:g} to {end:g} holds fewer than {FEWEST_CYCLES} cycles")
    return Window(start, end)


def _target(
    study: Study, statistic: Statistic, series: pl.DataFrame, window: Window, tolerance: float
) -> tuple[Target, float | None]:
    """The series' value of the statistic, and our limit's on the same window."""
    cut = replace(statistic, measure=partial(_measure_within, statistic, window))
    needed = statistic.columns
    theirs = with_known_zeros(study, series).select("time", *needed).drop_nulls()
    grid = _within(study.limit, window)["time"].to_numpy()
    if grid.size < FEWEST_ROWS:
        raise _Unjudged(
            f"too short: time {window.start:g} to {window.end:g} holds fewer than {FEWEST_ROWS} output times"
        )
    ours = study.measure(cut, study.limit)
    if ours.value is None and study.measure(statistic, study.limit).value is not None:
        raise _Unjudged(f"too short: from time {window.start:g} to {window.end:g}, {ours.reason}")
    if ours.value is not None and not _is_out_of_reach(study, statistic, theirs, window, tolerance):
        _require_fine_enough(study, cut, theirs["time"].to_numpy(), grid, ours.value, tolerance)
    with np.errstate(all="ignore"):
        found = cut.measure(interpolated(theirs, grid)) if study.persists or not cut.over_survivors else ours
    if found.value is not None and not np.isfinite(found.value):  # a share of nothing
        found = Measure(None, "the stock dies out")
    only_theirs_cycles = statistic.kind is Kind.PERIOD and ours.value is None and found.value is not None
    if only_theirs_cycles and study.is_ripple(statistic.values, interpolated(theirs, grid)):
        cut = replace(cut, why_described=RIPPLE)  # as a solver's cohorts can leave in a steady state
    return Target(cut, found, expected=ours.value is not None), ours.value


def _is_out_of_reach(
    study: Study, statistic: Statistic, theirs: pl.DataFrame, window: Window, tolerance: float
) -> bool:
    """A mean beyond all values of our limit is wrong, however far apart its rows are."""
    if statistic.kind is not Kind.MEAN:
        return False
    ours = _within(study.limit, window).select(statistic.values).to_series().drop_nulls().to_numpy()
    mean = _within(theirs, window).select(statistic.values.mean()).item()
    margin = band_width(float(np.abs(ours).max()), tolerance, statistic.floor)
    return mean is not None and not ours.min() - margin <= mean <= ours.max() + margin


def _require_fine_enough(
    study: Study, statistic: Statistic, times: Series, grid: Series, value: float, tolerance: float
) -> None:
    """Raises `_Unjudged` if our own limit, sampled at the series' `times`, would not give back its `value`."""
    limit = study.limit.select("time", *statistic.columns).drop_nulls()
    seen = times[(times >= 0) & (times <= study.scenario.duration)]
    blurred = statistic.measure(interpolated(interpolated(limit, seen), grid)).value
    gap = float(np.diff(np.clip(times, grid[0], grid[-1])).max())
    # Rows can happen to catch a cycle's mean and still say nothing of another cycle than ours.
    aliased = gap > max((study.cycle_length() or np.inf) / 4, 1.001 * study.scenario.output_interval)
    if aliased or is_blurred(statistic, value, blurred, tolerance):
        raise _Unjudged(f"too coarse: rows up to {gap:.3g} apart could not show it even in our own limit")


def _within(run: pl.DataFrame, window: Window) -> pl.DataFrame:
    slack = 1e-9 * window.end
    return run.filter(pl.col("time").is_between(window.start - slack, window.end + slack))


def _measure_within(statistic: Statistic, window: Window, run: pl.DataFrame) -> Measure:
    return statistic.measure(_within(run, window))


def _departs(target: Target, ours: float | None, tolerance: float) -> bool:
    """Whether the series' value lies outside the band around our limit's."""
    theirs = target.limit.value
    if target.statistic.why_described:
        return False
    if theirs is None or ours is None:
        return (theirs is None) != (ours is None)
    return abs(theirs - ours) > band_width(ours, tolerance, target.statistic.floor)


def _explain(study: Study, unjudged: pl.DataFrame, departures: pl.DataFrame, windows: set[Window]) -> Iterator[str]:
    for (reason,), own in unjudged.group_by("reason", maintain_order=True):
        labels = [f"{study.label_of(name)} ({name})" for name in own["name"]]
        yield sentence(f"{few_listed(labels, 6)} could not be judged: {reason}.")
    for start, end in sorted(windows):
        yield f"The series does not cover the whole run, so both sides are measured from time {start:g} to {end:g}."
    departing = departures.filter("departs")
    for name, theirs, ours, _ in departing.head(MOST_DEPARTURES).rows():
        yours, our = ("none" if value is None else number_text(value) for value in (theirs, ours))
        gap = f"by {percent_text(ours)} of its swing" if study.kind_of(name) is Kind.SHAPE else f"{yours} against {our}"
        yield f"Your series departs from our limit in {study.label_of(name)}: {gap}."
    if departing.height > MOST_DEPARTURES:
        yield f"It departs in {listed(departing['name'][MOST_DEPARTURES:].to_list())} too."
    if departures.filter("departs", pl.col("ours") != 0, (pl.col("theirs") / pl.col("ours")).abs() > 10).height:
        yield "Check its units: we compare densities (counts divided by Ω), in the scenario's own unit of time."
    if not departures["departs"].any():
        yield "Your series is within the tolerance of our own limit on every statistic that it allows."


def _where_paths_part(study: Study, series: pl.DataFrame, tolerance: float) -> Iterator[str]:
    """The first time at which each column is off by the tolerance, as a share of that column's mean."""
    shared = _within(series, Window(0, study.scenario.duration))
    parted: dict[str, float] = {}
    for name in series.drop("time").columns:
        theirs = shared.select("time", name).drop_nulls()
        limit = study.limit.select("time", name).drop_nulls()
        if theirs.height and limit.height > 1:
            gaps = np.abs(theirs[name] - interpolated(limit, theirs["time"].to_numpy())[name])
            off = np.flatnonzero(gaps > tolerance * np.abs(limit[name].to_numpy()).mean() + 1e-12)
            if off.size:
                parted[name] = theirs["time"][int(off[0])]
    share = f"{percent_text(tolerance)} of the column's mean"
    if outside := series.height - shared.height:
        yield (
            f"{outside:,} rows of your series lie outside the run, from time 0 to {study.scenario.duration:g}, and "
            "were not compared. Set duration to take in later ones."
        )
    if not parted:
        span = f"From time {shared['time'][0]:g} to {shared['time'][-1]:g}"
        yield f"{span}, no column of your series strays from our limit by more than {share}."
        return
    earliest = sorted(parted, key=lambda name: parted[name])[:4]
    first = [f"{name} from time {parted[name]:g}" for name in earliest]
    phase = ""
    if study.chaotic:
        phase = " In chaos all paths part, and the verdict ignores that."
    elif study.cycle_length():
        phase = " Cycles that only drift out of phase part too, and the verdict ignores that."
    yield f"Your series first strays from our limit, by more than {share}, in {listed(first)}.{phase}"
