"""The figures of a user's own equations: each of their columns, and the shape of each cycle, beside the runs."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from experiments.inputs.times import where_known
from experiments.report.log_axis import log_caption
from experiments.report.style import (
    RUN_COLOURS,
    YOURS,
    CaptionedFigure,
    label_shared_axes,
    legend_above,
    panels,
)
from experiments.report.timeline import over_time
from experiments.report.validated import SizeRuns, Validated
from experiments.statistics.shapes import shapes_of, waveform_of
from experiments.statistics.statistic import Kind
from experiments.statistics.waveform import Shape, aligned_shape, shape_at
from experiments.studies.study import Study
from fishabm.support.words import listed

CYCLES_SHOWN = 4


def their_columns(study: Study, result: Validated, largest: SizeRuns) -> Iterator[CaptionedFigure]:
    target = study.limit
    if result.against is not None:
        yield _paths(study, result.against, largest)
        target = where_known(result.against, study.limit["time"].to_numpy())
    if Kind.SHAPE in map(study.kind_of, result.statistics["name"]):
        shapes = shapes_of(study, target, target.columns[1:], result.provenance["options"]["tolerance"])
        yield from [_shapes(study, list(shapes.values()), largest)] if shapes else ()


def _paths(study: Study, series: pl.DataFrame, largest: SizeRuns) -> CaptionedFigure:
    """The last few cycles of each column, or all of it if the limit has no cycle."""
    end = min(study.scenario.duration, series["time"][-1])
    start = max(0.0, end - CYCLES_SHOWN * (study.cycle_length() or np.inf))
    figure = over_time(study, series.drop("time").columns, largest.runs[:1], series, (start, end))
    caption = f"Each column that you gave, with our limit and the first run at {largest.title}.{log_caption(figure)}"
    return CaptionedFigure("series", f"Your series beside the {study.animals}", caption, figure)


def _shapes(study: Study, shapes: list[Shape], largest: SizeRuns) -> CaptionedFigure:
    """The mean cycle of each column, in the user's equations and in the first runs."""
    figure, axes = panels(len(shapes), 3, 1.7 if len(shapes) > 3 else 2.6, sharex=True, sharey=True)
    for ax, (column, pacemaker, cycle, target, _) in zip(axes, shapes, strict=True):
        phases = np.linspace(0, 1, round(cycle.rows) + 1 if cycle.is_whole else 200)
        curves = [
            (waveform_of(study, run, column, pacemaker, cycle), {"color": colour, "label": f"run {number}"})
            for number, (run, colour) in enumerate(zip(largest.runs, RUN_COLOURS, strict=False), 1)
        ]
        for waveform, style in (*curves, (target, YOURS)):
            if waveform is not None and target is not None:
                ax.plot(phases, shape_at(aligned_shape(waveform, target, cycle), phases), **style)
        ax.set_title(column)
    label_shared_axes(figure, x="Share of one cycle", y="Standard deviations from the mean")
    legend_above(figure, axes)
    pacemakers = listed(list(dict.fromkeys(shape.pacemaker for shape in shapes)))
    caption = (
        f"The mean cycle of each column, from its first few harmonics, at {largest.title}. Each run is shifted in time "
        f"to where it best matches the equations in {pacemakers}."
    )
    return CaptionedFigure("shapes", "The shape of each cycle", caption, figure)
