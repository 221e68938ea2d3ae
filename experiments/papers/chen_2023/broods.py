"""Our own figure: how many adults the fast cycle and the slow one need, if a few mothers have most of the young."""

import math
from collections.abc import Hashable
from functools import partial

import numpy as np
import polars as pl
from matplotlib.axes import Axes

import fishabm
from experiments.inputs.request import Request
from experiments.papers.chen_2023.noise_map import cell_of
from experiments.papers.recipe import Drawing, Effort, Recipe, Results
from experiments.report.style import BLUE, ORANGE, CaptionedFigure, label_shared_axes, legend_above, panels
from experiments.running.workers import Job
from experiments.sweeps.cell import NEEDED, VERDICT
from experiments.sweeps.sizes import ends_of
from experiments.verdict.criteria import MEANS, ONE_STOCK
from fishabm.description.scenario import DISPERSION

CYCLES = {"reserve-30": "The fast cycle", "evolving-30": "The slow cycle"}
MARKS = {MEANS: ("the mean of many stocks", BLUE, "o", -0.06), ONE_STOCK: ("19 of 20 single stocks", ORANGE, "s", 0.06)}


def broods(effort: Effort) -> Recipe:
    """Each dispersion gets a validation with a search. The quick figure has only the fast cycle."""
    dispersions = (math.inf, 0.1) if effort.quick else (math.inf, 1.0, 0.1, 0.01)
    requests = {"reserve-30": Request((1e3, 1e4, 1e5, 1e6, 1e8), 8, budget=2 if effort.quick else 80)}
    if not effort.quick:
        requests["evolving-30"] = Request((3e4, 3e5, 3e6, 1e9), 8, budget=240)
    jobs: dict[Hashable, Job] = {
        (name, dispersion, request): Job(
            partial(cell_of, fishabm.load(name), {DISPERSION: dispersion}, request, effort.seed), 2 * request.budget
        )
        for name, request in requests.items()
        for dispersion in dispersions
    }

    def draw(results: Results) -> Drawing:
        rows = [
            {"scenario": name, DISPERSION: dispersion} | results[name, dispersion, request]
            for name, request in requests.items()
            for dispersion in dispersions
        ]
        data = pl.DataFrame(rows, {"scenario": pl.String, DISPERSION: pl.Float64} | dict(VERDICT) | dict(NEEDED))
        return Drawing([_figure(data)], data)

    return Recipe(jobs, draw)


def _figure(data: pl.DataFrame) -> CaptionedFigure:
    cycles = data.partition_by("scenario")
    figure, axes = panels(len(cycles), 2, 3.3, sharey=True)
    for ax, own in zip(axes, cycles, strict=True):
        for name in MARKS:
            _draw_sizes(ax, ends_of(own, name), name)
        ticks = ["Poisson" if each == math.inf else f"{each:g}" for each in own[DISPERSION]]
        ax.set(title=CYCLES[own["scenario"][0]], yscale="log", xticks=range(own.height), xticklabels=ticks)
        ax.yaxis.set_major_formatter("{x:,.0f}")
        ax.grid(axis="y", color="0.9")
    label_shared_axes(figure, "Dispersion of the broods, k per unit of time (smaller is more unequal)", "Adults needed")
    legend_above(figure, axes)
    caption = (
        "With a 30% reserve: the adults from which every statistic is within 5% of the limit, with 95% intervals. The "
        "limit is the same throughout. An open triangle marks the one end of an interval that was reached."
    )
    return CaptionedFigure("broods", "The same equations, with more unequal broods", caption, figure)


def _draw_sizes(ax: Axes, ends: pl.DataFrame, name: str) -> None:
    label, colour, marker, shift = MARKS[name]
    size, low, high = ends.cast(pl.Float64).to_numpy().T
    places = np.arange(size.size) + shift
    closed = np.where(np.isnan(low + high), np.nan, size)
    ax.errorbar(places, closed, [closed - low, high - closed], color=colour, marker=marker, markersize=4.5, label=label)
    for missing, arrow in ((high, "^"), (low, "v")):
        ax.plot(places[np.isnan(missing)], size[np.isnan(missing)], arrow, color=colour, markerfacecolor="white")
