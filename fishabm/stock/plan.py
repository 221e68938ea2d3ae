"""All that must be decided before a run of a life history: how fine it is, where it stops, and its years."""

import math
from typing import NamedTuple

from fishabm.compiler.scenario import LifeScenario
from fishabm.stock.classes import Classes

RUNG = 2**0.4  # each level of refinement is so many times as fine as the last, so no two have the same grid
CHECK = 2  # levels between the runs from which an error is estimated
RATIO = RUNG**CHECK


class Resolution(NamedTuple):
    """How finely a run is made."""

    longest: float  # the longest step allowed
    fineness: float  # 2 halves each step
    detail: float  # 2 halves the width of each cohort, and of each group in the encounters
    classes: Classes
    counts_pulses: bool = False  # fish that came at different instants, such as year classes, are never joined


class Jumps(NamedTuple):
    """Where a model's functions change in a way that a step, a cohort or a class could miss."""

    sudden: tuple[float, ...] = ()  # times
    turning: tuple[float, ...] = ()  # the times of peaks and troughs
    longest: float = math.inf  # step, for no fish to pass unseen through a window of sizes or ages
    in_states: bool = False  # a function jumps within a step or a cohort; see `segments`
    of_traits: tuple[tuple[int, float], ...] = ()  # each threshold's trait and value; see `thresholds`


class Years(NamedTuple):
    """Which good and bad years a run meets: those of a seed, or else one level throughout."""

    seed: int | None = None
    level: float = 0.0
    sign: int = 1  # −1 turns the seed's good years into bad ones


class Plan(NamedTuple):
    """How a run of a life history is to be made."""

    scenario: LifeScenario
    resolution: Resolution
    jumps: Jumps = Jumps()
    years: Years = Years()
    at_start: dict[str, float] | None = None  # by default these are taken from the run itself
    nudge: float = 0.0  # the share by which the fish and the variables are lessened at time 0, in a test for chaos
    most_work: float = math.inf  # cohorts stepped, beyond which the run is given up

    def at(self, **changes: object) -> "Plan":
        """Return a copy with other fields in its resolution."""
        return self._replace(resolution=self.resolution._replace(**changes))  # type: ignore[arg-type]

    def finer(self, steps: float = 1, detail: float = 1, points: float = 1, more_nodes: int = 0) -> "Plan":
        """Return a copy with so many times the steps, the cohorts and the points of its lattice, if it has one."""
        old = self.resolution
        classes = old.classes._replace(nodes=old.classes.nodes + more_nodes, points=round(old.classes.points * points))
        return self.at(
            longest=old.longest / steps, fineness=old.fineness * steps, detail=old.detail * detail, classes=classes
        )
