"""Columns over time, with the window of the long-run statistics and the model's dates."""

from collections.abc import Iterator
from typing import Any

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.report.log_axis import log_caption, log_if_wide
from experiments.report.style import (
    LIMIT,
    PURPLE,
    RUN_COLOURS,
    YOURS,
    CaptionedFigure,
    label_shared_axes,
    legend_above,
    panels,
)
from experiments.report.validated import Validated, runs_by_size, shown_runs
from experiments.studies.study import Study

WINDOW = "#fbf3d5"
MOST_PANELS = 24


def mark_times(ax: Axes, study: Study) -> None:
    """Within the part of the run that the axes show."""
    start, end = ax.get_xlim()
    if study.scenario.settle_time < end:
        window = study.scenario.settle_time, study.scenario.duration
        ax.axvspan(*window, color=WINDOW, linewidth=0, zorder=0, label="long-run statistics")
    for time, words in study.story.dates:
        if start <= time <= end:
            ax.axvline(time, color=PURPLE, linestyle="--", linewidth=1.2, zorder=6, label=words)
    ax.set_xlim(start, end)


def over_time(
    study: Study,
    names: list[str],
    runs: list[pl.DataFrame],
    theirs: pl.DataFrame | None = None,
    span: tuple[float, float] | None = None,
) -> Figure:
    """Draw each column in some runs, in the limit, and in any series of the user's. By default, the whole run."""
    start, end = span or (study.start, study.scenario.duration)
    figure, axes = panels(len(names), 1 if theirs is None else 3, 1.3 if theirs is None else 1.9, sharex=True)
    styles = ({"color": colour, "label": f"run {n}", "linewidth": 0.8} for n, colour in enumerate(RUN_COLOURS, 1))
    tables: list[tuple[pl.DataFrame, dict[str, Any]]] = [*zip(runs, styles, strict=False), (study.limit, LIMIT)]
    tables += [] if theirs is None else [(theirs, YOURS)]
    for ax, name in zip(axes, names, strict=True):
        for table, style in tables:
            shown = table.filter(pl.col("time").is_between(start, end)).drop_nulls(name if table is theirs else "time")
            ax.plot(shown["time"], shown[name], **style)
        ax.set(title=study.story.label(name), xlim=(start, end))
        log_if_wide([ax])
        mark_times(ax, study)
    label_shared_axes(figure, x=study.time_label)
    legend_above(figure, axes)
    return figure


def each_column(study: Study, result: Validated) -> Iterator[CaptionedFigure]:
    """For a life history, or a user's own runs."""
    largest = runs_by_size(study, result)[-1]
    if names := study.drawn_columns[:MOST_PANELS]:
        figure = over_time(study, names, shown_runs(study, largest))
        caption = f"The first runs at {largest.title}.{log_caption(figure)}"
        yield CaptionedFigure("columns", "Each column over time", caption, figure)


def whole_run(study: Study) -> CaptionedFigure:
    figure, (ax,) = panels(1, 1, 1.7)
    scenario = study.scenario
    ax.plot(
        study.limit["time"],
        study.limit.select(study.path.values).to_series(),
        color="black",
        linewidth=0.7,
        label=LIMIT["label"],
    )
    ax.set(xlim=(study.start, scenario.duration), xlabel=study.time_label, ylabel=study.path.label)
    log_if_wide([ax])
    mark_times(ax, study)
    legend_above(figure, [ax])
    caption = (
        f"The limit from start to end. Long-run means, variations and periods are taken from time "
        f"{scenario.settle_time:,g} to {scenario.duration:,g}, which is shaded.{log_caption(figure)}"
    )
    return CaptionedFigure("window", "The whole run, and the window of the statistics", caption, figure)
