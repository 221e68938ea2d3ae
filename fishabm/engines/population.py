"""What the compiled engines of a life history share: their random stream, and what events do to their rows."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from fishabm.compiler.biology import Dated, Newborns
from fishabm.compiler.layout import COUNT, KIND
from fishabm.compiler.scenario import DIED, SWITCHED
from fishabm.engines.draws import binomial
from fishabm.stock.course import Course
from fishabm.stock.plan import Plan
from fishabm.stock.stock import Look
from fishabm.support.jit import Matrix, Vector, kernel


class Population(Course):
    """A run with whole numbers of fish. `stream` seeds their chances."""

    def __init__(
        self, plan: Plan, system_size: float, stream: int, looks: list[Look] | None = None, every_row: bool = False
    ) -> None:
        super().__init__(plan, system_size, looks, every_row)
        self.system_size = system_size
        self.rng = Generator(np.random.SFC64(stream))

    @abstractmethod
    def hatch(self) -> None:
        """All that `Tallies.laid` has, between two steps."""

    @abstractmethod
    def enter_stages(self) -> None:
        """Let every row go through the stages that it has outgrown."""

    def note(self, fish: Matrix, event: int, cause: int = -1) -> None:
        """For an agent log, if there is one."""

    def part_with(self, rows: Vector, causes: Vector) -> None:
        for cause in np.unique(causes).tolist():
            self.note(self.stock.fish[rows[causes == cause]], DIED, cause)

    def add(self, newborns: Newborns, density: float) -> None:
        self.stock.expect(newborns, density)
        self.hatch()

    def meet_event(self, event: Dated, spawns: bool) -> None:
        stock = self.stock
        fates = stock.fates_at(event)
        if spawns and self.biology.tasks[event.broods].terms:
            stock.lay(stock.means(event.broods))
            self.hatch()
        if self.biology.tasks[event.fates].terms:
            stock.set_states(event, fates)
            self._die(fates.values)
            self._switch(fates.values)
            self.cut_cohorts(stock.shares_before_stage_ends())
            stock.keep(stock.fish[:, COUNT] > 0)
            self.enter_stages()

    def share_out(self, counts: Vector, shares: Vector) -> Vector:
        taken = counts.copy()
        _thin(taken, shares, self.rng)
        return taken

    def _die(self, fates: Matrix) -> None:
        layout = self.stock.layout
        for cause, dead in enumerate(self._take(fates[:, slice(*layout.deaths)])):
            self.stock.arrays.tallies.dead[cause] += dead @ fates[:, slice(*layout.dead_values)]
            self.note(self.stock.fish[np.flatnonzero(dead)], DIED, cause)

    def _switch(self, fates: Matrix) -> None:
        taken = self._take(fates[:, slice(*self.stock.layout.switches)])
        for shift, counts in zip(self.biology.switches, taken, strict=True):
            switched = self.stock.fish[np.flatnonzero(counts)]
            switched[:, COUNT] = counts[counts > 0]
            switched[:, KIND] += shift
            self.make_room(len(self.stock.fish) + len(switched))
            self.stock.add_rows(switched)
            self.note(switched, SWITCHED)

    def _take(self, chances: Matrix) -> Iterator[Vector]:
        """Out of each of the first rows, how many meet each of some fates, of which a fish meets one at most."""
        left = np.ones(len(chances))
        for own in chances.T:
            counts = self.stock.fish[: len(chances), COUNT]
            taken = self.share_out(counts, own / np.maximum(left, np.maximum(own, 1e-300)))
            counts -= taken
            left -= own
            yield taken


@kernel
def _thin(counts: Vector, chances: Vector, rng: Generator) -> None:
    for row in range(counts.size):
        counts[row] = binomial(rng, counts[row], chances[row])
