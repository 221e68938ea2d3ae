"""A sweep's figures: lines for one key, heat maps for two, and a heat map per combination of any others."""

import itertools
import logging
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from experiments.report.style import (
    BLUE,
    ORANGE,
    VERMILION,
    cell_centres,
    drawing,
    heat_map,
    legend_above,
    panels,
    save,
)
from experiments.sweeps.cell import NEEDED, NEEDED_FOR_COLLAPSE, SEARCHED
from experiments.sweeps.grid import Grid
from experiments.sweeps.sizes import TITLES, ends_of, has_sizes, titles_of
from fishabm.description.scenario import DISPERSION
from fishabm.support.words import sentence

MOST_PANELS = 24
_VERDICTS = {"differs": VERMILION, "inconclusive": "#F0E442", "agrees": BLUE}  # light between two darks
_HOLDS_FROM = ("holds_from", "holds_from_fish")
_NOT_DRAWN = ("persists", "largest_differing", "seed", "warnings", "error", *NEEDED, *NEEDED_FOR_COLLAPSE)
_SIZES = {f"needed_{name}_animals": name for name in TITLES}
_WIDTHS = {f"needed_{name}_upper_over_lower": name for name in TITLES}
_LOGARITHMIC = (*_HOLDS_FROM, *_SIZES)
_OPEN_ENDS = {
    "high": ("^", "at least: no upper end was reached"),
    "low": ("v", "at most: no lower end was reached"),
}
_OPEN_MARK: dict[str, Any] = {"markerfacecolor": "white", "markeredgecolor": VERMILION}


def save_maps(table: pl.DataFrame, grid: Grid, folder: Path, animals: str) -> None:
    """`animals` is the word for what any needed sizes count."""
    # The keys with most values go on the axes.
    longest_first = sorted(grid.axes, key=lambda key: -len(grid.axes[key]))
    varied = [key for key in longest_first if len(grid.axes[key]) > 1] or longest_first[:1]
    on_axes = [key for key in grid.axes if key in varied[:2]]
    hidden = (*grid.axes, *_NOT_DRAWN, *(_HOLDS_FROM if has_sizes(table) else ()))
    names = [name for name in table.columns if name not in hidden and table[name].count()]
    if has_sizes(table):
        sizes = _SIZES | (_WIDTHS if len(varied) > 1 else {})
        in_order = sorted(sizes, key=lambda column: sizes[column] not in SEARCHED)  # each interval below its size
        names = [*(column for column in in_order if sizes[column] in titles_of(table)), *names]
    with drawing(), rc_context({"axes.formatter.min_exponent": 6}):  # 30 animals, not 3 × 10¹
        if len(varied) > 2:
            for name in (name for name in names if _has_values(table, name)):
                save(_facets(table, grid, on_axes, name, animals), folder / f"sweep-{name}.png")
        elif names:
            save(_overview(table, on_axes, names, animals), folder / "sweep.png")


def _overview(table: pl.DataFrame, keys: list[str], names: list[str], animals: str) -> Figure:
    """A panel for each of the named columns, against one key or two."""
    figure, axes = panels(len(names), 3, 2.5)
    for ax, name in zip(axes, names, strict=True):
        if not _has_values(table, name):  # it keeps its place, so that each interval stands below its size
            ax.set_axis_off()
            ax.text(0.5, 0.5, "none in any cell", ha="center", color="0.35", transform=ax.transAxes)
        elif len(keys) == 1:
            _line(ax, table, keys[0], name)
        else:
            _colour_bar(figure, _map(ax, table, keys, name, _colours(table, name)), [ax], name)
        ax.set_title(_title(name, animals))
    figure.supxlabel("Blank or grey: the cell has no such value.", fontsize="small", color="0.35")
    legend_above(figure, axes)
    return figure


def _facets(table: pl.DataFrame, grid: Grid, keys: list[str], name: str, animals: str) -> Figure:
    """One column's heat map over two keys, for each combination of the other keys."""
    others = [key for key, values in grid.axes.items() if key not in keys and len(values) > 1]
    parts = list(itertools.islice(table.group_by(others, maintain_order=True), MOST_PANELS + 1))
    if len(parts) > MOST_PANELS:
        logging.getLogger("fishabm").warning("The figure of %s shows only its first %d maps.", name, MOST_PANELS)
    figure, axes = panels(min(len(parts), MOST_PANELS), 3, 2.6)
    colours = _colours(table, name)
    for ax, (values, part) in zip(axes, parts, strict=False):
        image = _map(ax, part, keys, name, colours)
        ax.set_title("\n".join(f"{key} = {value}" for key, value in zip(others, values, strict=True)))
    _colour_bar(figure, image, axes, name)
    figure.suptitle(" ".join(_title(name, animals).split()) + " (grey: no value)")
    if name in _SIZES:  # a legend would stand where the title does
        figure.supxlabel(f"△ {_OPEN_ENDS['high'][1]}.   ▽ {_OPEN_ENDS['low'][1]}.", fontsize="medium")
    return figure


def _title(name: str, animals: str) -> str:
    if name in _SIZES:
        return f"{sentence(animals)} needed\nfor {TITLES[_SIZES[name]]}"
    return f"Upper over lower end\nfor {TITLES[_WIDTHS[name]]}" if name in _WIDTHS else name


def _has_values(table: pl.DataFrame, name: str) -> bool:
    return not np.isnan(_values(table, name)).all()


def _values(table: pl.DataFrame, name: str) -> np.ndarray:
    """A column as numbers. A verdict becomes its place in `_VERDICTS`."""
    if name in _SIZES:
        return ends_of(table, _SIZES[name])["size"].to_numpy()
    if name in _WIDTHS:
        ends = ends_of(table, _WIDTHS[name])
        return (ends["high"] / ends["low"]).to_numpy()
    column = table[name].cast(pl.Enum(list(_VERDICTS))).to_physical() if name == "verdict" else table[name]
    return column.cast(pl.Float64).to_numpy()


def _line(ax: Axes, table: pl.DataFrame, key: str, name: str) -> None:
    # Dispersions span orders of magnitude, and may be infinite, so they stand evenly like words.
    across = table[key] if table[key].dtype.is_numeric() and key != DISPERSION else table[key].cast(pl.String)
    joined = across.dtype.is_numeric() and name != "verdict"
    if joined:  # the axis spans the whole grid, even where cells have no value
        ax.update_datalim([(across[0], 0), (across[-1], 0)], updatey=False)
    ax.set(xlabel=key, yscale="log" if name in _LOGARITHMIC else "linear")
    if name in _SIZES:
        _intervals(ax, across, ends_of(table, _SIZES[name]))
        return
    marker = "o" if table.height <= 60 or not joined else ""
    colour = ORANGE if name in _HOLDS_FROM else BLUE
    line = "-" if joined else ""
    ax.plot(across.to_list(), _values(table, name), marker=marker, markersize=3.5, linestyle=line, color=colour)
    if name == "verdict":
        ax.set(yticks=range(len(_VERDICTS)), yticklabels=list(_VERDICTS), ylim=(-0.5, 2.5))


def _intervals(ax: Axes, across: pl.Series, ends: pl.DataFrame) -> None:
    """A point with its interval, or an arrow from the one end that was reached. Nothing joins them."""
    places = across.to_numpy()
    ax.plot(places, ends["size"].fill_null(strategy="max"), linestyle="")  # so that a cell without a size has its place
    size, low, high = ends.to_numpy().T
    closed = ~np.isnan(low + high)
    if closed.any():
        ax.vlines(places[closed], low[closed], high[closed], color=BLUE)
        ax.plot(places[closed], size[closed], "o", color=BLUE, markersize=4, label="size and 95% interval")
    reach = max(np.nanmax(size) / np.nanmin(size), 10) ** 0.15  # an arrow's length, as a factor
    for missing, (marker, label) in _OPEN_ENDS.items():
        if (own := _lacks(ends, missing)).any():
            tips = size[own] * (reach if missing == "high" else 1 / reach)
            ax.plot(places[own], size[own], "_", color=VERMILION, markersize=8)
            ax.vlines(places[own], size[own], tips, color=VERMILION, linestyle=":")
            ax.plot(places[own], tips, marker, label=label, **_OPEN_MARK)
    ax.margins(x=0.08)


def _lacks(ends: pl.DataFrame, end: str) -> np.ndarray:
    """Tell in which cells only the other end was reached."""
    return (ends[end].is_null() & ends["size"].is_not_null()).to_numpy()


def _colours(table: pl.DataFrame, name: str) -> dict[str, Any]:
    if name == "verdict":
        return {"cmap": ListedColormap(list(_VERDICTS.values())), "norm": BoundaryNorm(np.arange(-0.5, 3), 3)}
    low = np.nanmin(_values(table, name))
    high = np.nanmax(_values(table, name))
    return {"norm": LogNorm(low / 1.1, high * 1.1) if name in _LOGARITHMIC and low > 0 else Normalize(low, high)}


def _map(ax: Axes, table: pl.DataFrame, keys: list[str], name: str, colours: dict[str, Any]) -> Any:
    across, up = keys
    ax.set(xlabel=across, ylabel=up)
    image = heat_map(ax, table[across], table[up], _values(table, name), **colours)
    if name in _SIZES:
        _mark_open_ends(ax, table[across], table[up], ends_of(table, _SIZES[name]))
    return image


def _mark_open_ends(ax: Axes, across: pl.Series, up: pl.Series, ends: pl.DataFrame) -> None:
    x_centres, columns = cell_centres(ax.xaxis, across)
    y_centres, rows = cell_centres(ax.yaxis, up)
    size = min(6, 90 / max(x_centres.size, y_centres.size))
    for missing, (marker, label) in _OPEN_ENDS.items():
        if (own := _lacks(ends, missing)).any():
            ax.plot(x_centres[columns[own]], y_centres[rows[own]], marker, markersize=size, label=label, **_OPEN_MARK)


def _colour_bar(figure: Figure, image: Any, axes: list[Axes], name: str) -> None:
    bar = figure.colorbar(image, ax=axes)
    if name == "verdict":
        bar.set_ticks(range(len(_VERDICTS)), labels=list(_VERDICTS), rotation=90, va="center", fontsize=7)
