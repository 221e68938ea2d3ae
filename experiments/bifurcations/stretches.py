"""The parts of the branches that are all stable or all unstable."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl


def stretches(branches: pl.DataFrame) -> Iterator[tuple[bool, pl.DataFrame]]:
    """Each part of a branch that is all stable or all unstable, and whether it is stable.

    A special point, which counts as unstable, also ends the stable stretch beside it.
    """
    for branch in branches.partition_by("branch", maintain_order=True):
        stable = branch["stable"].to_numpy()
        links = stable[:-1] | stable[1:]  # between each point and the next
        starts = [0, *(np.flatnonzero(np.diff(links)) + 1)] if links.size else []
        for start, end in zip(starts, [*starts[1:], links.size], strict=False):
            yield bool(links[start]), branch[int(start) : int(end) + 1]


def stable_stretches(branches: pl.DataFrame, key: str) -> dict[int, pl.DataFrame]:
    """Number them from 1, by where they begin. None has a fold within it, so each has one state for a value."""
    stable = (stretch.sort(key) for is_stable, stretch in stretches(branches) if is_stable)
    return dict(enumerate(sorted(stable, key=lambda stretch: stretch[key][0]), 1))


def stretch_of(
    state: Mapping[str, float], columns: Sequence[str], key: str, value: float, stable: Mapping[int, pl.DataFrame]
) -> int | None:
    """Return the number of the stretch that passes nearest to a stable state. None if none reaches its value."""

    def distance(stretch: pl.DataFrame) -> float:
        ours = np.array([state[name] for name in columns], float)
        theirs = np.array([np.interp(value, stretch[key], stretch[name]) for name in columns])
        return float(np.nansum(np.abs(ours - theirs) / (np.abs(ours) + np.abs(theirs) + 1e-300)))

    slack = 1e-9 * abs(value)
    reaching = [number for number, each in stable.items() if each[key][0] - slack <= value <= each[key][-1] + slack]
    return min(reaching, key=lambda number: distance(stable[number]), default=None)
