"""`fishabm.plot`: any run beside its limit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import polars as pl

import deterministic
import fishabm
from fishabm import InputError
from fishabm.description.story import Story
from fishabm.support.errors import suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_COLUMNS = 6  # unless they are named


def plot(runs: pl.DataFrame | Sequence[pl.DataFrame], limit: Any, columns: str | Iterable[str] | None = None) -> Figure:
    """Draw a run, or several, beside their limit.

    A column whose limit spans a factor of 100 or more, apart from a low start, gets a logarithmic axis. A run at 0
    leaves it at the bottom. `figure.axes[0].set(yscale="linear", ylim=(0, None))` undoes that.

    Args:
        runs: a table from `fishabm.simulate`, or a list of them.
        limit: a table from `fishabm.solve`, or a scenario to solve, which also gives the axes their words.
            With good and bad years, solve it with the run's seed.
        columns: one column or several, each of which gets a panel. By default, the first six that change.

    Returns:
        A matplotlib figure. A notebook shows it, and `figure.savefig("run.pdf")` saves it.

    Example:
        >>> run = fishabm.simulate("logistic", system_size=100, seed=1)
        >>> fishabm.plot(run, "logistic").axes[0].get_ylabel()
        'Density of fish'
    """
    from experiments.report.log_axis import log_if_wide
    from experiments.report.style import LIMIT, PURPLE, RUN_COLOURS, as_plain_text, drawing, legend_above, panels

    tables = [runs] if isinstance(runs, pl.DataFrame) else list(runs) if isinstance(runs, Sequence) else []
    if not tables or not all(isinstance(run, pl.DataFrame) and "time" in run.columns for run in tables):
        raise InputError("runs must be a table from fishabm.simulate, or a list of them")
    limit, story = _solved(limit)
    names = _chosen(columns, [name for name in limit.columns if all(name in run.columns for run in tables)], limit)
    with drawing():
        figure, axes = panels(len(names), 2 if len(names) > 3 else 1, 2.6 if len(names) == 1 else 1.9, sharex=True)
        for ax, name in zip(axes, names, strict=True):
            for run, colour in zip(tables, cycle(RUN_COLOURS), strict=False):
                ax.plot(run["time"], run[name], color=colour, linewidth=0.9, label="a run")
            ax.plot(limit["time"], limit[name], **LIMIT)
            log_if_wide([ax])
            for time, words in story.dates:
                ax.axvline(time, color=PURPLE, linestyle="--", label=words)
            ax.set_ylabel(story.label(name), wrap=True)
        figure.supxlabel(story.label("time"), fontsize="medium")
        legend_above(figure, axes)
    return as_plain_text(figure)


def _solved(limit: Any) -> tuple[pl.DataFrame, Story]:
    from deterministic.table import feels_noise

    if isinstance(limit, pl.DataFrame):
        return limit, Story("")
    scenario = fishabm.load(limit)
    if feels_noise(scenario):
        raise InputError("this limit depends on its good and bad years: give fishabm.solve(scenario, seed=...)")
    return deterministic.solve(scenario), scenario._story


def _chosen(columns: str | Iterable[str] | None, shared: list[str], limit: pl.DataFrame) -> list[str]:
    series = [name for name in shared if name != "time"]
    if "time" not in shared or not series:
        raise InputError("the runs and the limit must share a time and at least one other column")
    if columns is None:
        changing = [name for name in series if limit[name].n_unique() > 1] or series
        return sorted(changing, key=lambda name: not name.startswith(("number", "biomass")))[:MOST_COLUMNS]
    names = [columns] if isinstance(columns, str) else list(columns)
    for name in names or [""]:
        if name not in series:
            raise InputError(f"the runs and the limit share no column {name!r}: {suggest(str(name), series)}")
    return names
