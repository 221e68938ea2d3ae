"""Our own figure: over reserve and fishing, how many fish the deterministic result needs, and how a few fare."""

from collections.abc import Hashable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

import fishabm
from experiments.inputs.request import Request
from experiments.papers.recipe import Drawing, Effort, Recipe, Results
from experiments.report.style import CaptionedFigure, heat_map, panels
from experiments.running.workers import Job
from experiments.sweeps.cell import NEEDED, VERDICT, computed
from fishabm import HabitatShift, Scenario
from fishabm.support.words import count_text

SMALL = 100.0
TOLERANCE = 0.05
_KEYS = ("reserve_fraction", "fishing_mortality")


def noise_map(effort: Effort) -> Recipe:
    """Each cell is validated twice: at many sizes for where the limit holds, and at one small size for its risk."""
    if effort.quick:
        cells = list(product((0.0, 0.15, 0.3), (0.5, 1.5)))
        base = HabitatShift(duration=300)
        holds = Request((1e3, 1e4, 1e5, 1e6), 8, "auto", budget=2)
        risk = Request((SMALL,), 40, "auto")
    else:
        cells = list(product((0.0, 0.05, 0.1, 0.2, 0.3, 0.5), (0.0, 0.5, 1.0, 1.5, 2.0)))
        base = HabitatShift()
        holds = Request((300, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6), 32, "auto", budget=12)
        risk = Request((SMALL,), 200, "auto")
    # A small stock that had to wait for its reserve would mostly be dead by then, whatever the reserve's size.
    protected_at_once = fishabm.load(base, reserve_time=0)
    jobs: dict[Hashable, Job] = {}
    for cell in cells:
        changes = dict(zip(_KEYS, cell, strict=True))
        for scenario, request in ((base, holds), (protected_at_once, risk)):
            work = partial(cell_of, scenario, changes, request, effort.seed)
            jobs[cell, request] = Job(
                work, 0.04 * len(request.system_sizes or ()) * (request.replicates or 0) + request.budget
            )

    def draw(results: Results) -> Drawing:
        rows = [
            dict(zip(_KEYS, cell, strict=True))
            | results[cell, holds]
            | {"extinct_share": results[cell, risk]["extinct_share"]}
            for cell in cells
        ]
        data = pl.DataFrame(rows, dict.fromkeys(_KEYS, pl.Float64) | dict(VERDICT) | dict(NEEDED))
        return Drawing([_figure(data, base, holds, risk)], data)

    return Recipe(jobs, draw)


def cell_of(base: Scenario, changes: dict[str, float], request: Request, seed: int) -> dict[str, Any]:
    """Return the row that a sweep would have for these keys."""
    (row,), _ = computed(base, {0: changes}, request, seed)
    if "error" in row:
        raise RuntimeError(row["error"])
    return row


def _figure(data: pl.DataFrame, base: HabitatShift, holds: Request, risk: Request) -> CaptionedFigure:
    figure, (means, single, dying) = panels(3, 2, 3.3)
    _needed_map(means, data, "needed_means", "Adults from which the means hold")
    _needed_map(single, data, "needed_one_stock", "Adults from which 95% of single stocks keep close")
    shares = 100 * data["extinct_share"].to_numpy()
    texts = ["< 1" if 0 < share < 1 else f"{share:.0f}" for share in shares]
    _annotated(dying, data, shares, texts, "% of runs", cmap="magma", norm=Normalize(0, 100))
    dying.set_title(f"Extinct by time {base.duration:g}, at Ω = {SMALL:g}")
    caption = (
        f"With a fixed trait, and a tolerance of {TOLERANCE:.0%}. Above: each number comes from a search of "
        f"{holds.budget:g} seconds. “≤” and “≥” mark a cell in which only that end of the 95% interval was reached; "
        f"the table has both ends. Below: from {risk.replicates} runs in a habitat that holds a few adults, "
        f"with the reserve from time 0. Each share is good to about ± {100 / np.sqrt(risk.replicates or 1):.0f} points."
    )
    return CaptionedFigure("noise-map", "Where the deterministic result survives noise", caption, figure)


def _needed_map(ax: Axes, data: pl.DataFrame, name: str, title: str) -> None:
    values = []
    texts = []
    for size, low, high, adults in data.select(name, f"{name}_low", f"{name}_high", f"{name}_animals").rows():
        mark, shown = ("", size) if low and high else ("≤ ", high) if high else ("≥ ", low)
        values.append(shown * adults / size if size and shown else np.nan)
        texts.append(mark + count_text(values[-1]) if size and shown else "none")
    _annotated(ax, data, np.array(values), texts, "Adults", cmap="viridis", norm=LogNorm(1, 300_000))
    ax.set_title(title)


def _annotated(ax: Axes, data: pl.DataFrame, values: Any, texts: list[str], label: str, **colours: Any) -> None:
    """A heat map with a text in each cell."""
    across, up = (data[key].cast(pl.String) for key in _KEYS)
    image = heat_map(ax, across, up, values, **colours)
    for column, row, value, text in zip(across.rank("dense") - 1, up.rank("dense") - 1, values, texts, strict=True):
        dark = np.isfinite(value) and image.norm(value) < 0.6
        ax.text(column, row, text, ha="center", va="center", fontsize=8, color="white" if dark else "black")
    ax.set(xlabel="Reserve fraction", ylabel="Fishing mortality")
    ax.figure.colorbar(image, ax=ax, label=label)
