"""The test for chaos: how fast a path leaves one that began next to it."""

from typing import NamedTuple

import numpy as np

from fishabm.support.jit import Vector

NUDGE = 1e-9  # the relative change that makes the neighbouring path


class Parting(NamedTuple):
    """How a path that began within `NUDGE` of another has left it.

    Two cycles that only drift out of phase part in proportion to time, so about fivefold from the first fifth of a run
    to the last.
    """

    is_complete: bool  # they are as far apart as any two paths
    growth: float  # of the gap, from the first fifth of the run to the last
    late_growth: float  # from the middle fifth to the last

    @property
    def is_exponential(self) -> bool:
        return self.is_complete or (self.growth > 50 and self.late_growth > 4)

    @property
    def is_suspect(self) -> bool:
        """Faster than a drift, so a longer run might show it to be exponential."""
        return self.growth > 20


def parting(series: Vector, neighbour: Vector) -> Parting:
    """Compare the gap between two paths, as a share of the swing, in each fifth of the run."""
    gaps = np.array([np.abs(fifth).max() for fifth in np.array_split(neighbour - series, 5)])
    swings = np.array([np.ptp(fifth) for fifth in np.array_split(series, 5)])
    # A swing that is still growing carries the gap with it, which is no chaos.
    shares = np.maximum(gaps, 1e-3 * NUDGE * swings[-1]) / np.clip(swings, NUDGE * swings[-1], swings[-1])
    first, _, middle, _, last = shares
    return Parting(is_complete=bool(last > 0.1), growth=float(last / first), late_growth=float(last / middle))
