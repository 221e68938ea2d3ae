"""The `individuals` engine: drives the kernels year by year, and gives them room as the stock grows."""

import numpy as np

from fishabm.description.size_at_maturation.scenario import SizeAtMaturation
from fishabm.engines.contract import Capacity, Run
from fishabm.size_at_maturation.coast import CoastStock
from fishabm.size_at_maturation.costs import MaturationEngine
from fishabm.size_at_maturation.kernels import BROOD, found, live_through, mate, settle, weigh
from fishabm.size_at_maturation.life import founders, life_of, year_after
from fishabm.size_at_maturation.life_events import LifeEvents
from fishabm.size_at_maturation.output import FISH, census_of
from fishabm.support.streams import Stream


class MaturationIndividuals(MaturationEngine):
    name = "individuals"

    def capacity(self) -> Capacity:
        density = self.load().density
        # A pass over all fish, which Ctrl-C cannot interrupt, stays under a second.
        return Capacity(
            largest_size=1e7 / density, bytes_per_size=(300 if self.scenario._has_reserves else 200) * density
        )

    def seconds(self, system_size: float) -> float:
        if self.scenario._has_reserves:
            return (9e-8 * system_size + 3.5e-4) * self.scenario.duration
        return (6e-8 * system_size + 1e-4) * self.scenario.duration

    def run(self, run: Run) -> None:
        stock = self._stock(run)
        events = LifeEvents(run.log, self.scenario, run.seed) if run.log else None
        if events:
            events.founded(stock.living)
        for step in range(run.grid.steps + 1):
            if step > 0:
                _pass_a_year(stock, events)
            stock.take_census()
            if step % run.grid.steps_per_row == 0:
                run.recorder.add_row(stock.row())
                if run.log and events:
                    run.log.add_census(step, events.entries(stock.living))

    def _stock(self, run: Run) -> "Pool | CoastStock":
        if self.scenario._has_reserves:
            return CoastStock(self.scenario, run.system_size, run.stream_seed(self.name), run.recorder.columns)
        return Pool(self.scenario, run.system_size, run.stream_seed(self.name))


def _pass_a_year(stock: "Pool | CoastStock", events: LifeEvents | None) -> None:
    stock.breed()
    if events:
        events.bred(stock.living)
    stock.live_through()
    if events:
        events.year_over(stock.slowing, stock.living)


class Pool:
    """One pool. The living fish fill the start of an array, in no order."""

    def __init__(self, scenario: SizeAtMaturation, system_size: float, seed: int) -> None:
        self._scenario = scenario
        self._life = life_of(scenario)
        self._system_size = system_size
        self._rng = Stream(np.random.SFC64(seed))
        genotypes, ages = founders(scenario, system_size, self._rng)
        self._count = self._next_id = ages.size
        self._fish = np.zeros(0, FISH)
        self._broods = np.zeros(0, BROOD)
        self._columns = np.zeros((3, 0))  # room for the three arrays that `weigh` fills
        self._make_room(self._count)
        found(self._life, self.living, genotypes, ages, self._rng)

    @property
    def living(self) -> np.ndarray:
        return self._fish[: self._count]

    @property
    def slowing(self) -> float:
        return self._year.slowing

    def take_census(self) -> None:
        """It fixes the year to come, and notes each fish's fecundity."""
        genotypes, maturation_sizes, self._fecundity = self._columns[:, : self._count]
        catch = weigh(self._life, self.living, genotypes, maturation_sizes, self._fecundity)
        self._row = census_of(genotypes, maturation_sizes, catch, self._system_size)
        self._year = year_after(self._scenario, self._row)

    def row(self) -> dict[str, float]:
        return self._row

    def breed(self) -> None:
        year = self._year
        matings, young = mate(self._fecundity, year, self._broods, self._rng)
        broods = self._broods[:matings]
        self._make_room(self._count + young)
        settle(self._life, year, self._fish, self._count, broods, self._next_id, self._rng)
        self._count += young
        self._next_id += young

    def live_through(self) -> None:
        self._count = live_through(self._life, self._year, self.living, self._rng)

    def _make_room(self, needed: int) -> None:
        if needed > self._fish.size:
            room = needed + needed // 8
            self._fish.resize(room, refcheck=False)  # in place: a copy would set the run's peak memory
            self._broods = np.empty(room, BROOD)
            self._columns = np.empty((3, room))
