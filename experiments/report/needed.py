"""The figure that shows where each needed size comes from."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from experiments.report.style import BLUE, GREEN, ORANGE, PURPLE, VERMILION, CaptionedFigure, legend_above, panels
from experiments.report.validated import Validated
from experiments.studies.study import Study
from experiments.verdict.criteria import MEANS, ONE_STOCK, ONE_STOCK_RISK, lacking
from experiments.verdict.effect_sizes import EFFECT, PAIRS, SIGN, row_name
from experiments.verdict.equivalence import share_interval
from experiments.verdict.losses import COLLAPSE, EXTINCTION
from experiments.verdict.needed import Row
from fishabm.support.words import count_text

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
_FITTED = "fitted"  # marks the curves among a panel's lines
FEWEST_RUNS = 15  # for a share to be drawn
REACH = 12  # no size is shown beyond this many times an answer's upper end


def needed_labels(study: Study, result: Validated) -> dict[str, str]:
    """Return the words for each row that the table of needed sizes can have."""
    labels = {name: study.label_of(name) for name in result.statistics["name"].unique()}
    claims = {
        SIGN: "the sign of the mean effect on",
        EFFECT: "the size of the mean effect on",
        PAIRS: "19 of 20 pairs with the sign of the effect on",
    }
    labels |= {row_name(name, c): f"{claims[c]} {labels[name]}" for name in result.effects["name"] for c in claims}
    return {lacking(name): f"single runs that show {label}" for name, label in labels.items()} | labels | _LABELS


def gaps_by_size(study: Study, result: Validated) -> CaptionedFigure:
    figure, (means, shares) = panels(2, 2, 3.6)
    rows = {row["name"]: row for row in result.needed.rows(named=True)}
    gaps = result.gaps.with_columns(animals=pl.col("system_size") * (study.density or 1))
    _draw_means(means, study, gaps, rows)
    _draw_shares(shares, result, gaps, rows)
    for ax in (means, shares):
        if not ax.dataLim.x1 > ax.dataLim.x0 > 0:  # too few points to set the axis
            ax.set_xlim(gaps["animals"].to_numpy().min() / 2, gaps["animals"].to_numpy().max() * 2)
        ax.set(xscale="log", xlabel=f"Size of the stock ({study.unit})")
    legend_above(figure, [means, shares])
    return CaptionedFigure("needed", f"From how many {study.animals}?", _caption([means, shares]), figure)


def _caption(axes: list[Axes]) -> str:
    """It speaks of curves and of labels only if some are drawn."""
    has_curves = any(line.get_gid() == _FITTED for ax in axes for line in ax.lines)
    has_labels = any(ax.texts for ax in axes)
    sentences = {
        "Left: how far the mean over many runs is from the target, in tolerances; the statistic that takes the largest "
        "stock is in blue. Right: the share of single runs that fail. Points have their 95% intervals, and a stock is "
        "large enough where they fall below the black line.": True,
        "Curves are fitted to the points.": has_curves,
        "A label points at each needed size, whose own 95% interval is shaded.": has_labels,
        "Both axes are logarithmic away from 0. Sizes with too few runs to say much, or far above the answer, are left "
        "out.": True,
    }
    return " ".join(text for text, applies in sentences.items() if applies)


def _draw_means(ax: Axes, study: Study, gaps: pl.DataFrame, rows: dict[str, Row]) -> None:
    means = rows[MEANS]
    is_telling = pl.col("error") <= pl.col("value").abs().clip(1.5) / 2
    near = near_answer(gaps, means).filter(is_telling).with_columns(pl.col("value", "fitted").abs())
    for name in (name for name, row in rows.items() if row["among_means"]):
        own = near.filter(name=name)
        if name == means["binds"]:
            reach = 1.96 * own["error"].to_numpy()
            _draw_points(ax, own, np.array([np.minimum(reach, own["value"]), reach]), study.label_of(name), BLUE, "o")
        else:
            ax.plot(own["animals"], own["value"], ".", color="0.65", markersize=3, label="the other statistics")
    scale_around(ax, 1, (0, 0.5, 1, 2, 5, 10, 20, 50, 100))
    mark_size(ax, means, 1, BLUE)
    ax.set(title="The means", ylabel="Gap, in tolerances")


def _draw_shares(ax: Axes, result: Validated, gaps: pl.DataFrame, rows: dict[str, Row]) -> None:
    tolerance = result.provenance["options"]["tolerance"]
    others = {*result.statistics["name"], *map(lacking, result.statistics["name"]), MEANS}
    drawn = [name for name in rows if name not in others and name in gaps["name"]]
    for place, name in enumerate(drawn):
        label, colour, marker = _SHARES.get(name, (name.replace("_", " "), ORANGE, "D"))
        own = near_answer(gaps.filter(pl.col("runs") >= FEWEST_RUNS, name=name), rows[name])
        draw_shares_of_runs(ax, own, label, colour, marker)
        mark_size(ax, rows[name], 100 * (ONE_STOCK_RISK if name == ONE_STOCK else tolerance), colour, place)
    scale_around(ax, 100 * tolerance, (0, 2, 5, 10, 20, 50, 100))
    ax.axhline(100 * ONE_STOCK_RISK, color="black", linewidth=0.8)
    ax.set(title="Single stocks", ylabel="Share of stocks (%)")


def draw_shares_of_runs(ax: Axes, own: pl.DataFrame, label: str, colour: str, marker: str) -> None:
    """Draw rows of `gaps` that are shares, in percent and with their exact intervals."""
    ends = [share_interval(round(share * runs), runs) for share, runs in own.select("value", "runs").rows()]
    reach = 100 * np.abs(np.reshape(ends, (-1, 2)).T - own["value"].to_numpy())
    _draw_points(ax, own.with_columns(pl.col("value", "fitted") * 100), reach, label, colour, marker)


def near_answer(gaps: pl.DataFrame, row: Row) -> pl.DataFrame:
    return gaps.filter(pl.col("animals") <= REACH * (row["animals_high"] or np.inf))


def scale_around(ax: Axes, bound: float, ticks: tuple[float, ...]) -> None:
    """Show every point, and still leave room for those near the bound."""
    top = max(ax.dataLim.y1, 3 * bound) * 1.6
    ax.set_yscale("symlog", linthresh=2 * bound, linscale=0.8)
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_yticks([], minor=True)
    ax.set_ylim(-0.08 * bound, top)
    ax.axhline(bound, color="black", linewidth=0.8)


def _draw_points(ax: Axes, points: pl.DataFrame, reach: np.ndarray, label: str, colour: str, marker: str) -> None:
    style: dict[str, Any] = {"marker": marker, "markersize": 3.5, "linestyle": "", "elinewidth": 0.6, "alpha": 0.75}
    ax.errorbar(points["animals"], points["value"], reach, color=colour, label=label, **style)
    fitted = points.drop_nulls("fitted")
    if fitted.height > 1:
        ax.plot(fitted["animals"], fitted["fitted"], color=colour, linewidth=1.8, gid=_FITTED)


def mark_size(ax: Axes, row: Row, bound: float, colour: str, place: int = 0) -> None:
    """An answer is a labelled arrow, so that it cannot be taken for one more error bar."""
    if not (row["animals_low"] and row["animals_high"]):
        return
    ax.axvspan(row["animals_low"], row["animals_high"], color=colour, alpha=0.15, linewidth=0)
    ax.annotate(
        count_text(row["animals"]),
        (row["animals"], bound),
        (14, 80 - 19 * (place % 4)),
        textcoords="offset points",
        color=colour,
        fontweight="bold",
        bbox={"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": colour},
        arrowprops={"arrowstyle": "-|>", "color": colour, "shrinkB": 0},
        zorder=10,
    )
