"""The figures that every model's report has."""

import textwrap
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from experiments.report.log_axis import log_caption, log_if_wide
from experiments.report.models.own_parts import own_parts
from experiments.report.needed import gaps_by_size
from experiments.report.noise_sources import shares_of_sources
from experiments.report.risk import risk_over_time
from experiments.report.series import their_columns
from experiments.report.style import (
    BLUE,
    GREEN,
    LIMIT,
    ORANGE,
    PURPLE,
    RUN_COLOURS,
    SKY,
    VERMILION,
    YOURS,
    CaptionedFigure,
    label_shared_axes,
    legend_above,
    panels,
    size_colours,
)
from experiments.report.timeline import mark_times, whole_run
from experiments.report.validated import SizeRuns, Validated, runs_by_size, shown_runs
from experiments.statistics.statistic import Kind
from experiments.studies.study import Study
from experiments.verdict.noise_cycle import ripples, spectrum_of
from fishabm.support.words import sentence, size_text

SIZE_LABEL = "System size, Ω"
MOST_COLUMN_PANELS = 6
MARKS: dict[str, dict[str, Any]] = {
    "agrees": {"marker": "o", "color": BLUE},
    "inconclusive": {"marker": "D", "color": ORANGE, "markersize": 5},
    "differs": {"marker": "X", "color": VERMILION, "markersize": 7},
}
_UNITS = {
    Kind.CV: "Standard deviation over mean",
    Kind.SHAPE: "Gap, as a share of the swing",
    Kind.CORRELATION: "Correlation",
    Kind.RATE: "Per unit of time",
}
_UPRIGHT: dict[str, Any] = {"ha": "center", "va": "bottom", "rotation": 90, "fontsize": "small"}


def figures(study: Study, result: Validated) -> Iterator[CaptionedFigure]:
    """All the figures of a report, in its order."""
    sizes = runs_by_size(study, result)
    if result.gaps.height:
        yield gaps_by_size(study, result)
    if result.risk.height:
        yield risk_over_time(study, result)
    if result.sources.height:
        yield shares_of_sources(study, result.sources)
    yield sample_runs(study, sizes, result.against)
    if study.shown_until() < study.scenario.duration:
        yield whole_run(study)
    yield from their_columns(study, result, sizes[-1])
    if result.statistics["band"].is_not_null().any():
        yield statistics_by_size(study, result)
    yield from own_parts(study).figures(study, result)
    yield from spectra(study, result, sizes)
    yield from scatter_by_size(study, result)


def sample_runs(study: Study, sizes: list[SizeRuns], against: pl.DataFrame | None) -> CaptionedFigure:
    figure, axes = panels(len(sizes), 1, 1.35, sharex=True, sharey=True)
    duration = study.scenario.duration
    end = study.shown_until()
    needed = study.path.values.meta.root_names()  # the columns that the path is made of
    for ax, size in zip(axes, sizes, strict=True):
        for number, (run, colour) in enumerate(zip(shown_runs(study, size), RUN_COLOURS, strict=False)):
            draw_path(ax, study, run, end, color=colour, label=f"run {number + 1}", linewidth=0.9)
        draw_path(ax, study, study.limit, end, **LIMIT | {"linewidth": 0.9})
        if against is not None and set(needed) <= set(against.columns):
            draw_path(ax, study, against.drop_nulls(needed), end, **YOURS)
        ax.set(title=size.title, xlim=(study.start, end))
    log_if_wide(axes)
    for ax in axes:
        mark_times(ax, study)
    axes[-1].set_xlabel(study.time_label)
    label_shared_axes(figure, y=study.path.label)
    legend_above(figure, axes)
    caption = "The first runs at each size."
    if end < duration:
        caption = (
            f"The first runs at each size, up to time {end:,.0f} of {duration:,.0f}. "
            f"Long-run statistics are taken from time {study.scenario.settle_time:,g} on."
        )
    if study.has_years:
        caption += " Only the first is drawn: it and the limit meet the same good and bad years."
    elif study.chaotic:
        caption += " In chaos runs part even when each is right, so the verdict compares statistics, not paths."
    elif study.cycle_length():
        caption += " Runs drift out of phase even when each is right, so the verdict compares statistics, not paths."
    return CaptionedFigure("runs", f"The {study.animals} beside their limit", caption + log_caption(figure), figure)


def draw_path(ax: Axes, study: Study, run: pl.DataFrame, end: float, **style: Any) -> None:
    shown = run.filter(pl.col("time") <= end)
    ax.plot(shown["time"], shown.select(study.path.values).to_series(), **style)


def statistics_by_size(study: Study, result: Validated) -> CaptionedFigure:
    judged = result.statistics.drop_nulls("band")
    shown = _worth_a_panel(study, judged)
    figure, axes = panels(len(shown), 3, 2.7)
    sizes = result.sizes["system_size"]
    for ax, name in zip(axes, shown, strict=True):
        _draw_statistic(ax, judged.filter("sets_verdict", name=name), result)
        ax.set(
            title=textwrap.fill(sentence(study.label_of(name)), 36), ylabel=_axis_label(study, name), xlabel=SIZE_LABEL
        )
        ax.set(xscale="log", xlim=(sizes[0] / 2.5, sizes[-1] * 2.5))
        ax.tick_params("x", which="minor", labelbottom=False)
    legend_above(figure, axes)
    caption = (
        "Marks are means over runs with their 95% intervals, and grey dots single runs, some off the scale. "
        "A statistic agrees when its whole interval lies in the band, and differs when all of it lies outside. "
        "Where a mark departs from that, as when some runs lack the statistic, the table of numbers says why."
    )
    return CaptionedFigure("statistics", "Each statistic against system size", caption, figure)


def _axis_label(study: Study, name: str) -> str:
    """Words for a statistic's values, with their unit."""
    kind = study.kind_of(name)
    if kind is Kind.PERIOD:
        return _period_label(study)
    if kind in _UNITS:
        return _UNITS[kind]
    columns = next((each.columns for each in study.statistics() if each.name == name), [])
    if len(columns) != 1:
        return sentence(study.label_of(name))
    label = study.story.label(columns[0])
    return textwrap.fill(f"{label}: change" if kind is Kind.CHANGE else label, 28)


def _period_label(study: Study) -> str:
    _, bracket, unit = study.time_label.partition("(")
    return f"Period {bracket}{unit}".strip()


def _worth_a_panel(study: Study, judged: pl.DataFrame) -> list[str]:
    """The model's own statistics, and a few of those on a user's columns, the ones that do not agree first."""
    own = [statistic.name for statistic in study.statistics() if statistic.name in judged["name"]]
    others = judged.filter(
        "sets_verdict", ~pl.col("name").is_in(own), pl.col("system_size") == pl.col("system_size").max()
    )
    if own:
        others = others.filter(pl.col("outcome") != "agrees")
    others = others.sort(pl.col("outcome") != "differs", maintain_order=True)
    return [*own, *others["name"].head(MOST_COLUMN_PANELS)]


def _draw_statistic(ax: Axes, rows: pl.DataFrame, result: Validated) -> None:
    """One statistic's band, and at each size its mean, its interval and the single runs."""
    name, limit, band = rows.select("name", "limit", "band").row(0)
    ax.axhspan(limit - band, limit + band, color=SKY, alpha=0.25, linewidth=0, label="tolerance band")
    target_style = LIMIT if result.against is None else YOURS
    ax.axhline(limit, **target_style | {"zorder": 2})
    for ours in result.departures.filter(name=name)["ours"].drop_nulls():
        ax.axhline(ours, **LIMIT | {"zorder": 2})
    # Single runs of a small stock scatter so widely that showing them all would hide the band.
    ends = [limit - 1.6 * band, limit + 1.6 * band, *rows["low"].drop_nulls(), *rows["high"].drop_nulls()]
    ax.set_ylim(min(ends) - 0.08 * np.ptp(ends), max(ends) + 0.08 * np.ptp(ends))
    estimates = result.estimates.filter(name=name).drop_nulls("value")
    across: list[float] = []
    up: list[float] = []
    for size, engine, outcome, estimate in rows.select("system_size", "engine", "outcome", "estimate").rows():
        values = estimates.filter(system_size=size, engine=engine)["value"]
        across.extend(size * np.geomspace(1.25, 1.7, len(values)))
        up.extend(values)
        if estimate is None:
            colour = MARKS[outcome]["color"]
            ax.annotate("no estimate", (size, 0.03), xycoords=ax.get_xaxis_transform(), color=colour, **_UPRIGHT)
    ax.plot(across, up, ".", color="0.55", markersize=2)
    for (outcome,), own in rows.drop_nulls("estimate").group_by("outcome", maintain_order=True):
        sizes, means, highs = own.select("system_size", "estimate", "high").to_numpy().T
        ax.errorbar(sizes, means, highs - means, linestyle="", capsize=3, label=outcome, zorder=4, **MARKS[outcome])


def spectra(study: Study, result: Validated, sizes: list[SizeRuns]) -> Iterator[CaptionedFigure]:
    """One figure, or none if the runs are too short or too even to have a spectrum."""
    figure, (ax,) = panels(1, 1, 3.4)
    share = 1 / 2 if study.cycle_length() else 1 / 4
    for size, colour in zip(sizes, size_colours(len(sizes)), strict=True):
        if spectrum := spectrum_of(study, ripples(study, size.runs), share):
            ax.loglog(1 / spectrum.frequency, spectrum.power, color=colour, label=f"Ω = {size_text(size.system_size)}")
    if not ax.lines:
        return
    if study.cycle_length() and (spectrum := spectrum_of(study, ripples(study, [study.limit]), share)):
        ax.set_ylim(ax.get_ylim())  # between its peaks the limit has next to no power
        ax.loglog(1 / spectrum.frequency, spectrum.power, **LIMIT | {"linewidth": 0.8, "linestyle": "--"})
    periods = result.noise_cycle["period"].drop_nulls()
    if not periods.is_empty():
        ax.axvline(periods[-1], color="black", linestyle=":", label="noise-sustained cycle")
    ax.set(xlabel=_period_label(study), ylabel=f"Power of {study.ripple.label}")
    ax.xaxis.set_major_formatter("{x:,g}")
    legend_above(figure, [ax])
    caption = "Welch's spectrum after the settle time, averaged over the surviving runs of each size."
    yield CaptionedFigure("spectra", "Spectra", caption, figure)


def scatter_by_size(study: Study, result: Validated) -> Iterator[CaptionedFigure]:
    """One figure, or none if fewer than two sizes have any scatter."""
    is_own = pl.col("name").is_in([statistic.name for statistic in study.statistics()])
    scatter = result.statistics.filter("sets_verdict", is_own, pl.col("scatter") > 0).drop_nulls("band")
    if scatter["system_size"].n_unique() < 2:
        return
    has_noise_cycle = not result.noise_cycle.is_empty()
    figure, axes = panels(2 if has_noise_cycle else 1, 2, 3.6)
    styles = zip(cycle((BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY)), cycle("osD^vP*"))
    for statistic, (colour, marker) in zip(study.statistics(), styles, strict=False):
        own = scatter.filter(name=statistic.name)
        if own.height:
            in_bands = own["scatter"] / own["band"]
            axes[0].loglog(own["system_size"], in_bands, color=colour, marker=marker, label=statistic.label)
    _draw_expected_slope(axes[0], scatter["system_size"], scatter["scatter"] / scatter["band"])
    axes[0].axhline(1, color="0.7", linewidth=0.8, zorder=0)
    axes[0].set(xlabel=SIZE_LABEL, ylabel="SD between runs, in half-widths of the band")
    caption = "Above the grey line, single runs often leave the band. " + (
        "Chaos keeps runs apart at any size." if study.chaotic else "Demographic noise should fade as Ω^(−1/2)."
    )
    if has_noise_cycle:
        ax = axes[1]
        ax.loglog(result.noise_cycle["system_size"], result.noise_cycle["amplitude"], "o-", color="black")
        _draw_expected_slope(ax, result.noise_cycle["system_size"], result.noise_cycle["amplitude"])
        ax.set(xlabel=SIZE_LABEL, ylabel=f"SD of {study.ripple.label} over time", title="The noise-sustained cycle")
    legend_above(figure, axes)
    yield CaptionedFigure("scatter", "How noise fades", caption, figure)


def _draw_expected_slope(ax: Axes, sizes: pl.Series, values: pl.Series) -> None:
    """A line that falls as Ω^(−1/2), through the geometric mean of the values at the largest size."""
    largest = sizes.to_numpy().max()
    ends = np.array([sizes.min(), largest])
    level = np.exp(np.log(values.filter(sizes == largest).to_numpy()).mean())
    ax.loglog(ends, level * np.sqrt(largest / ends), "--", color="0.35", label="slope −1/2")
