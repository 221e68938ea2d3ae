"""The `individuals` engine's stock on a coast with reserves."""

from collections.abc import Sequence

import numpy as np

from fishabm.description.size_at_maturation.scenario import SizeAtMaturation
from fishabm.size_at_maturation import coast_kernels as kernels
from fishabm.size_at_maturation.kernels import BROOD, found
from fishabm.size_at_maturation.life import founders, founders_by_cell, lives_by_area
from fishabm.size_at_maturation.output import CELL_CENSUS, FISH, census_of_coast
from fishabm.support.streams import Stream


class CoastStock:
    """The living fish fill the start of an array, sorted by cell. A second array takes them as they breed or move."""

    slowing = 1.0  # of growth

    def __init__(self, scenario: SizeAtMaturation, system_size: float, seed: int, columns: Sequence[str]) -> None:
        self._scenario = scenario
        self._system_size = system_size
        self._wanted = columns
        self._coast = scenario._coast()
        self._lives = lives_by_area(scenario)
        self._rng = Stream(np.random.SFC64(seed))
        self._cells = np.zeros(self._coast.protected.size, kernels.CELL)
        self._cells["area"] = self._coast.protected
        self._cells["capacity"] = system_size * self._coast.lengths
        self._census = np.zeros(self._cells.size, CELL_CENSUS)
        self._fish = np.zeros(0, FISH)
        self._spare = np.zeros(0, FISH)
        self._broods = np.zeros(0, BROOD)
        self._columns = np.zeros((3, 0))
        self._found()

    def _found(self) -> None:
        genotypes, ages = founders(self._scenario, self._system_size, self._rng)
        counts = founders_by_cell(self._coast, self._system_size)
        self._cells["count"] = counts
        self._cells["first"] = counts.cumsum() - counts
        self._next_id = ages.size
        self._make_room(ages.size)
        for first, count, area in self._cells[["first", "count", "area"]].tolist():
            own = slice(first, first + count)
            found(self._lives[area], self._fish[own], genotypes[own], ages[own], self._rng)
        self.living["fish_id"] = np.arange(ages.size)
        self.living["cell"] = np.repeat(np.arange(counts.size), counts)

    @property
    def living(self) -> np.ndarray:
        return self._fish[: self._cells["count"].sum()]

    def take_census(self) -> None:
        kernels.take_census(self._lives, self._cells, self._fish, self._columns, self._census)

    def row(self) -> dict[str, float]:
        return census_of_coast(self._census, self._coast, self._system_size, self._wanted)

    def breed(self) -> None:
        mutation = self._scenario._mutational_variance
        broods = self._broods
        young = kernels.mate_in_cells(self._cells, self._census, mutation, self._columns[2], broods, self._rng)
        self._make_room(self.living.size + young)
        kernels.settle_in_cells(self._lives, self._cells, self._fish, broods, self._spare, self._next_id, self._rng)
        self._fish, self._spare = self._spare, self._fish
        self._next_id += young

    def live_through(self) -> None:
        kernels.live_and_move(
            self._lives, self._cells, self._coast.edges, self._scenario.dispersal, self._fish, self._rng
        )
        kernels.sort_by_cell(self._cells.copy(), self._fish, self._cells, self._spare)
        self._fish, self._spare = self._spare, self._fish

    def _make_room(self, needed: int) -> None:
        if needed > self._fish.size:
            room = needed + needed // 8
            self._fish.resize(room, refcheck=False)
            self._spare = np.empty(room, FISH)
            self._broods = np.empty(room, BROOD)
            self._columns = np.empty((3, room))
