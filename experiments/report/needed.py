"""The figure that shows where each needed size comes from."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from experiments.report.style import BLUE, GREEN, PURPLE, VERMILION, CaptionedFigure, legend_above, panels
from experiments.report.validated import Validated
from experiments.studies.study import Study
from experiments.verdict.criteria import COLLAPSE, EXTINCTION, MEANS, ONE_STOCK, ONE_STOCK_RISK, lacking

_LABELS = {
    MEANS: "the means together",
    ONE_STOCK: "one stock",
    EXTINCTION: "the risk of extinction",
    COLLAPSE: "the risk of collapse",
}
_SHARES = {
    ONE_STOCK: ("stocks that stray", GREEN, "s"),
    EXTINCTION: ("stocks that die out", VERMILION, "^"),
    COLLAPSE: ("stocks that collapse", PURPLE, "v"),
}
FEWEST_RUNS = 15  # for a share to be drawn
REACH = 12  # the sizes shown lie within this factor of the intervals


def needed_labels(study: Study, result: Validated) -> dict[str, str]:
    """Return the words for each row that the table of needed sizes can have."""
    labels = {name: study.label_of(name) for name in result.statistics["name"].unique()}
    return {lacking(name): f"single runs that show {label}" for name, label in labels.items()} | labels | _LABELS


def gaps_by_size(study: Study, result: Validated) -> CaptionedFigure:
    figure, (means, shares) = panels(2, 2, 3.3)
    rows = {row["name"]: row for row in result.needed.rows(named=True)}
    tolerance = result.provenance["options"]["tolerance"]
    _draw_means(means, study, result, rows[MEANS])
    drawn = [name for name in _SHARES if name in result.gaps["name"]]
    for name in drawn:
        label, colour, marker = _SHARES[name]
        own = result.gaps.filter(pl.col("runs") >= FEWEST_RUNS, name=name)
        errors = 196 * (own["value"] * (1 - own["value"]) / own["runs"]).sqrt()
        _draw_points(
            shares, study.usual_density * own["system_size"], 100 * own["value"], errors, label, colour, marker
        )
        _mark(shares, rows[name], colour)
    for allowed in {ONE_STOCK_RISK, tolerance}:
        shares.axhline(100 * allowed, color="black", linewidth=0.8)
    shares.set(title="Single stocks", ylabel="Share of stocks (%)", ylim=(-2, 50))
    _frame(shares, study, result, [rows[name] for name in drawn])
    legend_above(figure, [means, shares])
    caption = (
        "Left: how far the mean over many runs is from the target, in tolerances; the statistic that takes the largest "
        "stock is in blue. Right: the share of single runs that fail. Bars are 95% intervals. Each needed size is "
        "where its points fall below the black line, and its own 95% interval is shaded. Sizes with too few runs "
        "to say much are left out."
    )
    return CaptionedFigure("needed", f"From how many {study.animals}?", caption, figure)


def _draw_means(ax: Axes, study: Study, result: Validated, means: dict[str, Any]) -> None:
    for name in result.needed.filter("among_means")["name"]:
        own = result.gaps.filter(pl.col("error") <= pl.col("value").abs().clip(1.5) / 2, name=name)
        animals = study.usual_density * own["system_size"]
        if name == means["binds"]:
            _draw_points(ax, animals, own["value"].abs(), 1.96 * own["error"], study.label_of(name), BLUE, "o")
        else:
            ax.plot(animals, own["value"].abs(), ".", color="0.65", markersize=3, label="the other statistics")
    _mark(ax, means, BLUE)
    ax.axhline(1, color="black", linewidth=0.8)
    ax.set(title="The means", ylabel="Gap, in tolerances", ylim=(0, 3.5))
    _frame(ax, study, result, [means])


def _draw_points(
    ax: Axes, across: pl.Series, up: pl.Series, errors: pl.Series, label: str, colour: str, marker: str
) -> None:
    ax.errorbar(
        across, up, errors, marker=marker, markersize=3.5, linestyle="", elinewidth=0.7, color=colour, label=label
    )


def _mark(ax: Axes, row: dict[str, Any], colour: str) -> None:
    if row["animals_low"] and row["animals_high"]:
        ax.axvspan(row["animals_low"], row["animals_high"], color=colour, alpha=0.2, linewidth=0)
        ax.axvline(row["animals"], color=colour, linewidth=0.8)


def _frame(ax: Axes, study: Study, result: Validated, rows: list[dict[str, Any]]) -> None:
    tried = (study.usual_density or 1) * result.gaps["system_size"].to_numpy()
    ax.set_xlim(tried.min() / 1.5, tried.max() * 1.5)  # a panel may have no point to go by
    ax.set(xscale="log", xlabel=f"Size of the stock ({study.counted.label})")
    ends = [row[end] for row in rows for end in ("animals_low", "animals_high") if row[end]]
    if ends and all(row["animals_high"] for row in rows):
        left, right = ax.get_xlim()
        ax.set_xlim(max(left, np.min(ends) / REACH), min(right, np.max(ends) * REACH))
