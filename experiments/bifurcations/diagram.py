"""The figure of steady states along one key, with the cycles or the runs that go with them."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from deterministic.steady.found import FOLD, HOPF, INVASION
from deterministic.steady.habitat_shift.equilibria import ESS
from experiments.bifurcations.envelope import BIOMASSES, CYCLE, UNSETTLED
from experiments.bifurcations.stretches import stable_stretches, stretches
from experiments.report.style import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    VERMILION,
    label_shared_axes,
    legend_above,
    panels,
    size_colours,
)
from fishabm import Scenario
from fishabm.compiler.scenario import LifeScenario
from fishabm.support.words import size_text

MOST_COLUMNS = 8
MOST_STRETCHES = 4
FAR_APART = 20  # times
_SIZES = "o^svP"  # markers
LABELS = {"biomass_nursery": "Nursery biomass", "biomass_growth": "Growth-habitat biomass"}
_STABLE: dict[str, Any] = {"linestyle": "-", "linewidth": 1.3, "label": "stable"}
_UNSTABLE: dict[str, Any] = {"linestyle": "--", "linewidth": 0.9, "label": "unstable"}
_POINTS: dict[str, dict[str, Any]] = {
    FOLD: {"marker": "s", "color": VERMILION, "markersize": 5, "label": "fold"},
    HOPF: {"marker": "D", "color": PURPLE, "markersize": 5.5, "label": "onset of cycles"},
    INVASION: {"marker": "o", "color": BLUE, "markersize": 6, "label": "invasion"},
    ESS: {"marker": "*", "color": GREEN, "markersize": 11, "label": "ESS"},
}
_WAYS: dict[str, dict[str, Any]] = {
    "up": {"marker": ".", "color": ORANGE, "markersize": 3, "zorder": 1.5},
    "down": {
        "marker": "o",
        "color": BLUE,
        "markersize": 3.5,
        "markerfacecolor": "none",
        "markeredgewidth": 0.5,
        "zorder": 1,
    },
}


def figure(scenario: Scenario, key: str, ends: Sequence[float], tables: dict[str, pl.DataFrame]) -> Figure:
    """A panel for each column, then any of the habitat-shift model's own, then one for each stretch that has runs."""
    branches = tables["branches"]
    stable = stable_stretches(branches, key)
    columns = _drawn_columns(scenario, branches)
    own = 0 if isinstance(scenario, LifeScenario) else 1 + ("strategies" in tables)
    leaving = tables["leaving"].partition_by("stretch")[:MOST_STRETCHES] if "leaving" in tables else []
    count = len(columns) + own + len(leaving)
    drawn, axes = panels(count, 1 if count <= 4 else 2, 2.2, sharex=True)
    for ax, name in zip(axes, columns, strict=False):
        if own:
            draw_biomass(ax, key, name, branches, tables["cycles"])
        else:
            _draw_branches(ax, key, pl.col(name), branches)
            ax.set_ylabel(textwrap.fill(scenario._story.label(name), 28))
            ax.ticklabel_format(axis="y", scilimits=(-3, 5))
            _log_if_far_apart(ax, (each for each in stable.values() if _is_long(each[key], ends)), name)
        if leaving:
            _draw_means(ax, key, ends, tables["means"].filter(column=name))
    if own:
        _draw_evolution(axes[len(columns) :], key, tables)
    if len(stable) > 1 and leaving:
        _number_stretches(axes[0], key, BIOMASSES[columns[0]] if own else pl.col(columns[0]), stable)
    for ax, shares in zip(axes[len(columns) + own :], leaving, strict=True):
        _draw_leaving(ax, key, ends, shares, stable[shares["stretch"][0]])
        ax.set_ylabel(f"Left by time {scenario.duration:g} (%)")
    axes[-1].set_xlim(ends[0] - (margin := 0.02 * np.ptp(ends) * bool(leaving)), ends[1] + margin)
    axes[-1].ticklabel_format(axis="x", scilimits=(-3, 5))
    label_shared_axes(drawn, x=key)
    legend_above(drawn, axes)
    return drawn


def _drawn_columns(scenario: Scenario, branches: pl.DataFrame) -> list[str]:
    """Of a life history, `number` and the first others that change along the key."""
    if not isinstance(scenario, LifeScenario):
        return list(BIOMASSES)
    others = (branches[name].drop_nulls().to_numpy() for name in scenario._columns[1:])
    changing = [name for name, values in zip(scenario._columns[1:], others, strict=True) if _changes(values)]
    return ["number", *changing][:MOST_COLUMNS]


def _changes(values: np.ndarray) -> bool:
    return bool(values.size and np.ptp(values) > 1e-6 * np.abs(values).max())


def _is_long(values: pl.Series, ends: Sequence[float]) -> bool:
    return bool(values[-1] - values[0] > 0.05 * np.ptp(ends))


def _log_if_far_apart(ax: Axes, stable: Iterable[pl.DataFrame], name: str) -> None:
    """On a linear axis, a stable stretch far below another would lie flat on 0."""
    levels = np.array([stretch[name].median() for stretch in stable], float)
    if levels.size > 1 and levels.min() > 0 and levels.max() > FAR_APART * levels.min():
        top = ax.dataLim.y1
        ax.set(yscale="log", ylim=(levels.min() / 10, 2 * top))


def _by_size(table: pl.DataFrame, key: str, ends: Sequence[float]) -> Iterator[tuple[pl.DataFrame, dict[str, Any]]]:
    """Yield each size's rows and style. The sizes are set a little apart along the key, so that none hides another."""
    sizes = table.sort("system_size").partition_by("system_size")
    step = min(0.007, 0.03 / len(sizes)) * np.ptp(ends)
    for place, (rows, colour) in enumerate(zip(sizes, size_colours(len(sizes)), strict=True)):
        style = {"color": colour, "marker": _SIZES[place % len(_SIZES)], "markersize": 3.2, "elinewidth": 0.8}
        yield rows.with_columns(pl.col(key) + step * (place - (len(sizes) - 1) / 2)), style


def _draw_means(ax: Axes, key: str, ends: Sequence[float], means: pl.DataFrame) -> None:
    for rows, style in _by_size(means, key, ends):
        label = f"Ω = {size_text(rows['system_size'][0])}: mean ± scatter"
        places, heights, scatter = rows.drop_nulls("runs_mean").select(key, "runs_mean", "runs_scatter").to_numpy().T
        ax.errorbar(places, heights, scatter, linestyle="", label=label, zorder=3, **style)


def _draw_leaving(ax: Axes, key: str, ends: Sequence[float], shares: pl.DataFrame, stretch: pl.DataFrame) -> None:
    ax.axvspan(stretch[key][0], stretch[key][-1], color="0.93", linewidth=0, label="stable in the limit")
    ax.axhline(50, color="0.7", linewidth=0.8)
    for rows, style in _by_size(shares, key, ends):
        share, low, high = 100 * rows.select("left_share", "left_low", "left_high").to_numpy().T
        ax.errorbar(rows[key], share, [share - low, high - share], linewidth=0.8, **style)
    ax.set(title=f"Runs from stretch {shares['stretch'][0]}, with 95% intervals", ylim=(-4, 104))


def _number_stretches(ax: Axes, key: str, values: pl.Expr, stable: dict[int, pl.DataFrame]) -> None:
    for number, stretch in stable.items():
        places, heights = stretch.select(key, values)
        middle = (places[0] + places[-1]) / 2
        place = (middle, np.interp(middle, places, heights))
        ax.annotate(f"stretch {number}", place, (-4, 9), textcoords="offset points", ha="right", fontsize="small")


def _draw_evolution(axes: Sequence[Axes], key: str, tables: dict[str, pl.DataFrame]) -> None:
    axes[0].axhline(0, color="0.7", linewidth=0.8)
    _draw_branches(axes[0], key, pl.col("selection_gradient"), tables["branches"])
    axes[0].set_ylabel("Selection on shift size")
    if "strategies" in tables:
        _draw_strategies(axes[1], key, tables["strategies"])


def draw_biomass(ax: Axes, key: str, name: str, branches: pl.DataFrame, cycles: pl.DataFrame) -> None:
    """One habitat's steady states as lines, and the extremes of its cycles as dots."""
    _draw_branches(ax, key, BIOMASSES[name], branches)
    if key == "shift_size":
        _draw_selection(ax, BIOMASSES[name], branches)
    for direction, style in _WAYS.items():
        _draw_extremes(
            ax, key, name, cycles.filter(state=CYCLE, direction=direction), f"cycle, swept {direction}", style
        )
    still_moving = {"marker": "x", "color": "0.55", "markersize": 3, "markeredgewidth": 0.6}
    _draw_extremes(ax, key, name, cycles.filter(state=UNSETTLED), "not settled", still_moving)
    ax.set_ylabel(LABELS[name])


def _draw_extremes(ax: Axes, key: str, name: str, rows: pl.DataFrame, label: str, style: dict[str, Any]) -> None:
    if rows.is_empty():
        return  # so that the legend has no entry for it
    for end in ("min", "max"):
        ax.plot(rows[key], rows[f"{name}_{end}"], linestyle="", label=label, **style)


def _draw_branches(ax: Axes, key: str, values: pl.Expr, branches: pl.DataFrame) -> None:
    for stable, stretch in stretches(branches):
        ax.plot(*stretch.select(key, values), color="black", **(_STABLE if stable else _UNSTABLE))
    for kind, style in _POINTS.items():
        if (points := branches.filter(kind=kind)).height:
            ax.plot(
                *points.select(key, values),
                linestyle="",
                markeredgecolor="white",
                markeredgewidth=0.5,
                zorder=4,
                **style,
            )


def _draw_selection(ax: Axes, values: pl.Expr, branches: pl.DataFrame) -> None:
    """Arrows on the stable stretches, at even steps of the trait."""
    for stable, stretch in stretches(branches):
        if not stable:
            continue
        traits, heights, gradients = stretch.select("shift_size", values, "selection_gradient").sort("shift_size")
        gradients = gradients.fill_null(0)
        marks = np.linspace(0, 1, 13)[1:-1] * np.ptp(branches["shift_size"].to_numpy()) + branches["shift_size"].min()
        inside = [mark for mark in marks if traits[0] < mark < traits[-1]]
        middle = (traits[0] + traits[-1]) / 2
        for trait in inside or [middle]:
            arrow, when = (">", "later") if np.interp(trait, traits, gradients) > 0 else ("<", "earlier")
            label = f"selection for {when} shift"
            ax.plot(trait, np.interp(trait, traits, heights), arrow, color="black", markersize=4.5, label=label)


def _draw_strategies(ax: Axes, key: str, found: pl.DataFrame) -> None:
    for reachable, label, face in ((True, "ESS, reachable", GREEN), (False, "ESS, not reachable", "none")):
        if (rows := found.filter(reachable=reachable)).height:
            ax.plot(rows[key], rows["shift_size"], "o", markersize=4, color=GREEN, markerfacecolor=face, label=label)
    ax.set_ylabel("Shift size at the ESS")
