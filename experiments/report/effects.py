"""The figures of a contrast."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from experiments.report.figures import MARKS, draw_path
from experiments.report.log_axis import log_caption, log_if_wide
from experiments.report.needed import FEWEST_RUNS, draw_shares_of_runs, mark_size, near_answer, scale_around
from experiments.report.style import (
    BLUE,
    GREEN,
    LIMIT,
    ORANGE,
    SKY,
    VERMILION,
    CaptionedFigure,
    label_shared_axes,
    legend_above,
    panels,
)
from experiments.report.validated import Validated, runs_by_size
from experiments.studies.contrast import SETTINGS, ContrastStudy
from experiments.verdict.criteria import ONE_STOCK_RISK
from experiments.verdict.effect_sizes import PAIRS, SIGN, row_name
from experiments.verdict.needed import Row
from experiments.verdict.records import sized_effects
from fishabm.support.words import sentence

MOST_PANELS = 12
REACH = 4  # times the effect: pairs that lie farther from it would flatten all else
MOST_DOTS = 200  # at one size
_CLAIMS = {SIGN: ("from here on average", BLUE, ":"), PAIRS: ("from here in 19 of 20 pairs", GREEN, "--")}


def contrast_figures(study: ContrastStudy, result: Validated) -> Iterator[CaptionedFigure]:
    """All the figures of a contrast's report, in its order."""
    sized = sized_effects(result.effects).head(MOST_PANELS).rows(named=True)
    if sized:
        yield effects_by_size(study, result, sized)
    if sized and result.gaps.height:
        yield pairs_by_size(study, result, sized)
    yield both_settings(study, result)


def _panels_for(study: ContrastStudy, sized: list[Row], height: float) -> tuple[Any, list[Axes]]:
    figure, axes = panels(len(sized), 2 if len(sized) in (2, 4) else 3, height)
    for ax, effect in zip(axes, sized, strict=True):
        ax.set(title=textwrap.fill(sentence(study.label_of(effect["name"])), 36), xscale="log")
        ax.tick_params("x", which="minor", labelbottom=False)
    label_shared_axes(figure, x=textwrap.fill(f"Size of the stock ({study.unit}, with {study.names[0]})", 110))
    return figure, axes


def effects_by_size(study: ContrastStudy, result: Validated, sized: list[Row]) -> CaptionedFigure:
    figure, axes = _panels_for(study, sized, 2.8)
    for ax, effect in zip(axes, sized, strict=True):
        _draw_effect(ax, result, effect, study.density or 1)
    label_shared_axes(figure, y="Effect")
    legend_above(figure, axes)
    caption = (
        f"An effect is the value with {study.names[1]}, less that with {study.names[0]}. Each grey dot is one pair of "
        "stocks, and shows the wrong sign if it lies in the shaded part. Some may be off the scale. The large marks "
        "are their means, with 95% intervals."
    )
    if result.gaps.height:
        caption += " The search's many further pairs are drawn only as means, where those are sharp enough to tell."
    return CaptionedFigure("effects", "Each effect against the size of the stock", caption, figure)


def _draw_effect(ax: Axes, result: Validated, effect: Row, density: float) -> None:
    name, limit = effect["name"], effect["effect"]
    ax.axhline(limit, color="black", linewidth=1.2, zorder=2, label="the limit's effect")
    pairs = result.estimates.filter(pl.col("replicate") < MOST_DOTS, name=name).drop_nulls("value")
    spread = 1.15 * 1.5 ** (pairs["replicate"] / (pairs["replicate"].to_numpy().max(initial=0) + 1))
    ax.plot(pairs["system_size"] * density * spread, pairs["value"], ".", color="0.5", markersize=2.5, label="one pair")
    searched = result.gaps.filter(pl.col("error") < 0.25, name=row_name(name, SIGN))
    searched = searched.filter(~pl.col("system_size").is_in(result.sizes["system_size"].to_list()))
    sizes, gaps, errors = searched.select("system_size", "value", "error").to_numpy().T
    if sizes.size:
        style: dict[str, Any] = {"fmt": ".", "color": SKY, "markersize": 4, "elinewidth": 0.6}
        ax.errorbar(
            sizes * density, limit * (1 - gaps), 1.96 * abs(limit) * errors, label="means of the search", **style
        )
    means = result.statistics.filter(name=name).drop_nulls("estimate")
    for (outcome,), own in means.group_by("outcome", maintain_order=True):
        at, mean, high = own.select("system_size", "estimate", "high").to_numpy().T
        ax.errorbar(at * density, mean, high - mean, linestyle="", capsize=3, label=outcome, zorder=4, **MARKS[outcome])
    for claim, (label, colour, dashes) in _CLAIMS.items():
        for row in result.needed.filter(name=row_name(name, claim)).drop_nulls(["low", "high"]).rows(named=True):
            ax.axvline(row["animals"], color=colour, linestyle=dashes, label=label)
    middle = np.quantile(pairs["value"].to_numpy(), [0.02, 0.98]) if pairs.height else np.zeros(1)
    ends = [
        0,
        limit,
        *np.clip(middle, limit - REACH * abs(limit), limit + REACH * abs(limit)),
        *means["estimate"],
        *(limit * (1 - gaps)),
    ]
    bottom, top = min(ends) - 0.12 * np.ptp(ends), max(ends) + 0.12 * np.ptp(ends)
    ax.axhspan(0, bottom if limit > 0 else top, color=VERMILION, alpha=0.1, linewidth=0, label="the wrong sign")
    ax.set_ylim(bottom, top)
    every = np.concatenate([result.sizes["system_size"], sizes]) * density
    ax.set_xlim(every.min() / 2.5, every.max() * 2.5)


def pairs_by_size(study: ContrastStudy, result: Validated, sized: list[Row]) -> CaptionedFigure:
    figure, axes = _panels_for(study, sized, 2.6)
    gaps = result.gaps.with_columns(animals=pl.col("system_size") * (study.density or 1))
    for ax, effect in zip(axes, sized, strict=True):
        row = result.needed.filter(name=row_name(effect["name"], PAIRS)).row(0, named=True)
        own = gaps.filter(name=row["name"])
        shown = near_answer(own.filter(pl.col("runs") >= FEWEST_RUNS), row)
        reach = (own if shown.is_empty() else shown)["animals"].to_numpy()
        ax.set_xlim(reach.min() / 3, reach.max() * 3)
        draw_shares_of_runs(ax, shown, "", GREEN, "s")
        scale_around(ax, 100 * ONE_STOCK_RISK, (0, 2, 5, 10, 20, 50, 100))
        mark_size(ax, row, 100 * ONE_STOCK_RISK, GREEN, place=2)
    label_shared_axes(figure, y="Pairs without the limit's sign (%)")
    caption = (
        "Points have their 95% intervals. Where the size for 19 of 20 pairs has both its ends, a label points to it, "
        "and its own 95% interval is shaded. Both axes are logarithmic away from 0. Sizes with few pairs, or far above "
        "the answer, are left out."
    )
    return CaptionedFigure("needed", f"From how many {study.animals} does one pair show it?", caption, figure)


def both_settings(study: ContrastStudy, result: Validated) -> CaptionedFigure:
    sizes = runs_by_size(study, result)
    figure, axes = panels(2 * len(sizes), 2, 1.35, sharex=True, sharey=True)
    end = min(side.shown_until() for side in study.sides)
    for column, (side, colour) in enumerate(zip(study.sides, (BLUE, ORANGE), strict=True)):
        for ax, size in zip(axes[column::2], sizes, strict=True):
            run = size.runs[0].filter(setting=SETTINGS[column])
            label = textwrap.shorten(f"one stock, with {study.names[column]}", 70)
            draw_path(ax, side, run, end, color=colour, label=label, linewidth=0.9)
            draw_path(ax, side, side.limit, end, **LIMIT | {"linewidth": 0.9})
            ax.set(title=side.size_in_words(size.system_size), xlim=(side.start, end))
        ax.set_xlabel(side.time_label)
    log_if_wide(axes)
    label_shared_axes(figure, y=study.sides[0].path.label)
    legend_above(figure, axes)
    caption = f"The first pair at each size: on the left with {study.names[0]}, on the right with {study.names[1]}."
    if end < max(side.scenario.duration for side in study.sides):
        caption += f" They are drawn up to time {end:,.0f}."
    return CaptionedFigure("runs", "The two settings beside their limits", caption + log_caption(figure), figure)
