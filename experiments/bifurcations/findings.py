"""What `fishabm equilibria` says: the special points, and where noise moves a stock off its branch."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from deterministic.steady.found import FOLD, HOPF, INVASION
from deterministic.steady.habitat_shift.equilibria import ESS
from experiments.bifurcations.starts import number_columns
from experiments.bifurcations.stretches import stable_stretches
from fishabm import Scenario
from fishabm.compiler.scenario import LifeScenario
from fishabm.support.jit import Vector
from fishabm.support.words import listed, number_text, size_text

SAME_POINT = 1e-4  # the most that two branches' values of the key differ, as a share, where they meet


class Threshold(NamedTuple):
    """The value of the key at which half of the runs leave.

    `low` and `high` are the nearest values whose own 95% intervals exclude one half.
    """

    value: float
    low: float
    high: float
    most_leave_below: bool


def special_points(branches: pl.DataFrame, key: str) -> pl.DataFrame:
    """List each once. An invasion is a row of both branches that meet there, and is listed for the one that ends."""
    is_end = pl.col("branch").is_first_distinct() | pl.col("branch").is_last_distinct()
    marked = branches.with_columns(_is_end=is_end).drop_nulls("kind")
    ends = marked.filter("_is_end", kind=INVASION)[key].to_numpy()
    meets_an_end = pl.Series([np.isclose(ends, value, SAME_POINT, 0).any() for value in marked[key]], dtype=pl.Boolean)
    once = marked.filter(pl.col("_is_end") | (pl.col("kind") != INVASION) | ~meets_an_end)
    return once.select("kind", *(name for name in branches.columns if name != "kind"))


def lines_of_states(scenario: Scenario, states: pl.DataFrame) -> list[str]:
    """Give a table with a column for each state."""
    if states.is_empty():
        return [f"No steady state with {scenario._story.animals} was found."]
    rows = [["", *("stable" if is_stable else "unstable" for is_stable in states["stable"])]]
    rows += [[column.name, *map(number_text, column)] for column in states if column.dtype.is_float()]
    width = max(len(row[0]) for row in rows)
    return [name.ljust(width) + "".join(cell.rjust(12) for cell in cells) for name, *cells in rows]


def lines_of_points(scenario: Scenario, key: str, branches: pl.DataFrame, points: pl.DataFrame) -> list[str]:
    if branches.is_empty():
        return [f"No steady state with {scenario._story.animals} was found in this range."]
    is_life_history = isinstance(scenario, LifeScenario)
    digits = 4 if is_life_history else 7  # as many as each solver can vouch for
    width = max(map(len, ["fold", *points["kind"]]))
    lines = [
        f"{row['kind']:<{width}}  {key} = {row[key]:.{digits}g}: {_described(scenario, row, branches)}"
        for row in points.rows(named=True)
    ]
    return lines or [f"There is no fold, onset of cycles or {'invasion' if is_life_history else 'ESS'} in this range."]


def _described(scenario: Scenario, point: dict[str, Any], branches: pl.DataFrame) -> str:
    if point["kind"] == FOLD:
        return "two steady states meet"
    if point["kind"] == HOPF:
        return f"cycles of period {point['onset_period']:.4g} begin"
    if point["kind"] != ESS:
        return _invasion(scenario, point, branches.filter(branch=point["branch"]))
    if point["reachable"]:
        return "selection changes sign, and evolution can come to rest here"
    why = "the steady state is unstable" if not point["stable"] else "selection leads away from it"
    return f"selection changes sign, but evolution cannot come to rest here: {why}"


def _invasion(scenario: Scenario, point: dict[str, Any], branch: pl.DataFrame) -> str:
    if not any(point[name] for name in number_columns(scenario)):
        return f"rare {scenario._story.animals} just replace themselves"
    gone = [name for name in scenario._columns if point.get(name) == 0 and branch[name].abs().sum()]
    ends = f"a branch ends as {listed(gone[:3])} {'comes' if len(gone) == 1 else 'come'} to 0, and " if gone else ""
    return f"{ends}what is rare just replaces itself"


def thresholds(shares: pl.DataFrame, key: str) -> Iterator[Threshold]:
    """Find where the share that leave crosses one half, along one stretch at one size.

    Only a crossing between values that are clearly on opposite sides counts. The shares between them are joined by
    straight lines, and of several crossings the median is taken.
    """
    values, excess = shares[key].to_numpy(), shares["left_share"].to_numpy() - 0.5
    is_clear = ((shares["left_low"] > 0.5) | (shares["left_high"] < 0.5)).to_numpy()
    for first, last in pairwise(np.flatnonzero(is_clear)):
        if excess[first] * excess[last] < 0:
            crossings = [
                values[row] + (values[row + 1] - values[row]) * excess[row] / (excess[row] - excess[row + 1])
                for row in range(first, last)
                if (excess[row] > 0) != (excess[row + 1] > 0)
            ]
            yield Threshold(float(np.median(crossings)), values[first], values[last], bool(excess[first] > 0))


def lines_of_runs(scenario: Scenario, key: str, branches: pl.DataFrame, leaving: pl.DataFrame) -> Iterator[str]:
    if leaving.is_empty():
        yield f"No run was made: none of the values of {key} has a stable steady state with {scenario._story.animals}."
        return
    yield ""
    yield (
        f"A run has left its state if at its end, at time {scenario.duration:g}, it has died out, has lost what "
        "another steady state lacks, lies past an unstable one, or lies nearest to another stable one."
    )
    for number, stretch in stable_stretches(branches, key).items():
        yield f"Stretch {number} is stable from {key} = {stretch[key][0]:.4g} to {stretch[key][-1]:.4g}."
        own = leaving.filter(stretch=number)
        if own.is_empty():
            yield "  It lies between two values, and has no runs: raise the COUNT of --vary KEY=FROM:TO:COUNT."
        for shares in own.partition_by("system_size", maintain_order=True):
            yield f"  Ω = {size_text(shares['system_size'][0])}: {_along_a_stretch(shares, key)}"
        yield from _nowhere_to_go(scenario, key, branches, own[key].unique().sort())
    yield from _what_is_left_of_a_choice(leaving, key)


def _nowhere_to_go(scenario: Scenario, key: str, branches: pl.DataFrame, values: pl.Series) -> Iterator[str]:
    """Tell where a state is the only one, as just past a fold. The share that leave drops there for that reason."""
    lines = [branch[key].to_numpy() for branch in branches.partition_by("branch")]
    alone = [value for value in values if sum(_times_met(line, value) for line in lines) < 2]
    if alone:
        where = "all its values" if len(alone) == len(values) else f"{key} = {listed([f'{at:.4g}' for at in alone])}"
        is_open = isinstance(scenario, LifeScenario) and scenario._outline.is_open
        rule = "no run counts as having left" if is_open else "a run counts as having left only if it dies out"
        yield (
            f"  At {where} no other steady state with {scenario._story.animals} was found, "
            f"so {rule}, however far it strays."
        )


def _times_met(line: Vector, value: float) -> int:
    sides = np.sign(line - value)
    return int((sides[:-1] * sides[1:] < 0).sum() + (sides == 0).sum())


def _along_a_stretch(shares: pl.DataFrame, key: str) -> str:
    said = [f"{shares['left'].sum():,} of {shares['replicates'].sum():,} runs left."]
    staying = shares.filter(pl.col("left_high") < 0.5)[key]
    if 0 < len(staying) < shares.height:
        span = f", from {staying[0]:.4g} to {staying[-1]:.4g}" if len(staying) > 1 else f": {staying[0]:.4g}"
        said.append(f"Clearly more than half stay at {len(staying)} of {shares.height} values{span}.")
    said += [
        f"Most leave {'below' if each.most_leave_below else 'above'} {key} = {each.value:.3g} "
        f"(between {each.low:.4g} and {each.high:.4g})."
        for each in thresholds(shares, key)
    ]
    return " ".join(said)


def _what_is_left_of_a_choice(leaving: pl.DataFrame, key: str) -> Iterator[str]:
    """Where the limit has several stable states, count the values at which most runs stay on at least two."""
    several = leaving.filter(pl.len().over(key, "system_size") > 1)
    if several.is_empty():
        return
    yield f"The limit has more than one stable state at {several[key].n_unique()} of the values that were run."
    kept = (pl.col("left_share", "left_high", "left_low") < 0.5).sum() > 1
    counts = several.group_by("system_size", key).agg(kept).drop(key).group_by("system_size").sum()
    for size, count, fewest, most in counts.sort("system_size").rows():
        doubt = f" ({fewest} to {most}, by the shares' 95% intervals)" if fewest < most else ""
        yield f"  Ω = {size_text(size)}: most runs stay on each of two at {count} of those{doubt}."
