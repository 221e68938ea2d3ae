"""The unknowns of a steady state, and the equations that they must meet.

The unknowns u are the births from each source, the variables, and those sums that act on anything, in each slot where
they do. Given those, the lives give each its **gain** g(u), and a steady state has g(u) = u:

    births:     g = Σ_k b_k × (the young of one life of kind k) + arrivals
    a sum:      g = Σ_k b_k × (what one life of kind k adds to it)
    a variable: g = its value a slot earlier, and what it has gained since

Without events, a variable's gain is its rate of change instead, which must be 0.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from deterministic.steady.life.lives import Lives, Source, Unsound
from deterministic.steady.life.living import Life
from deterministic.steady.life.year import EVENT, INTEGRALS, ROW, SEASON
from fishabm.compiler.biology import Newborns
from fishabm.compiler.layout import FIRST_SUM, RATES, SPECIES, STOCK
from fishabm.compiler.reads import names_read
from fishabm.compiler.scenario import LifeScenario
from fishabm.stock.calls import evaluate
from fishabm.support.jit import Matrix, Vector, kernel

TRACE = 1e-30  # so little of anything that it changes nothing else


class Place(NamedTuple):
    """Of an unknown in the environment."""

    slot: int
    column: int


class Balance:
    """A life history's unknowns: first the births of `sources`, then the values at `places`.

    Args:
        scenario: the model.
        seasons: into how many the year is cut.
        cuts: the shares of the year at which a season must end.
    """

    def __init__(self, scenario: LifeScenario, seasons: int, cuts: tuple[float, ...]) -> None:
        self.lives = Lives(scenario, seasons, cuts)
        self.biology = biology = scenario._biology
        self._is_open = scenario._outline.is_open
        self.noise = 0.0  # the value of every good or bad year
        self.fault = ""  # the latest reason why gains could not be found
        year = self.lives.year
        self._parts = year.parts[year.part_of]  # by slot
        self._read = [self._read_in(slot) for slot in range(year.part_of.size)]
        self.sources = list(dict.fromkeys(self._sources()))
        self.places = list(self._places())
        self.births = len(self.sources)
        self.size = self.births + len(self.places)
        self._slots, self._columns = np.array(self.places, int).reshape(-1, 2).T
        self.is_birth = np.arange(self.size) < self.births
        self.is_variable = np.append(np.zeros(self.births, bool), self._columns < biology.layout.variables.stop)
        self.is_rate = self.is_variable & (not year.has_events)
        self.begins_year = self.is_variable & (np.append(np.ones(self.births), self._slots) == 0)
        self.species = np.array([biology.groups[SPECIES].label_of(each.newborns.kind) for each in self.sources], int)
        self._stock_tasks = {
            slot: STOCK if part["what"] == SEASON else biology.events[part["event"]].variables
            for slot, part in enumerate(self._parts)
            if part["what"] != ROW and biology.tasks[STOCK].results
        }
        self._from_tallies = self._tally_places()
        self._changes_of_keys: dict[str, float] = {}
        self._known: dict[bytes, dict[int, Matrix]] = {}
        self.want(self._sums_wanted())

    # The unknowns

    def _read_in(self, slot: int) -> set[str]:
        """Return the names in the environment that act in a slot. A sum that acts may read earlier ones."""
        biology = self.biology
        part = self._parts[slot]
        tasks = [RATES, STOCK] if part["what"] == SEASON else [RATES] * part["needs_rates"]
        if part["what"] == EVENT:
            tasks += [part["fates"], part["broods"], biology.events[part["event"]].variables]
        read = self._names_read(tasks)
        for place, column in reversed(list(enumerate(range(*biology.layout.sums)))):
            if biology.environment[column] in read:
                read |= self._names_read([FIRST_SUM + place])
        return read

    def _names_read(self, tasks: Iterable[int]) -> set[str]:
        return names_read((term.function for task in tasks for term in self.biology.tasks[task].terms), "env")

    def _places(self) -> Iterator[Place]:
        layout = self.biology.layout
        for column in range(layout.sums.stop):
            for slot, read in enumerate(self._read):
                if column < layout.variables.stop or self.biology.environment[column] in read:
                    yield Place(slot, column)

    def _sources(self) -> Iterator[Source]:
        biology = self.biology
        for slot, part in enumerate(self._parts):
            yield from (Source(slot, newborns) for newborns, _ in self._broods_in(slot))
            if part["what"] == SEASON:
                yield from (Source(slot, newborns) for newborns in biology.arrivals)
            for place, group in enumerate(biology.events[part["event"]].adds if part["what"] == EVENT else ()):
                yield Source(slot, group.newborns, (int(part["event"]), place))

    def _broods_in(self, slot: int) -> Iterator[tuple[Newborns, int]]:
        """Yield each species' newborns that can be born in a slot, with their column of a tally."""
        part = self._parts[slot]
        task = {SEASON: RATES, EVENT: part["broods"], ROW: None}[part["what"]]
        count = len(range(*self.biology.layout.broods))
        born = {law.brood for law in self.biology.laws if law.task == task}
        yield from ((own, place % count) for place, own in enumerate(self.biology.broods) if place % count in born)

    def _tally_places(self) -> Matrix:
        """Return the species, the slot and the column of the tally that each unknown gains by, or −1 if none."""
        layout = self.biology.layout
        found = []
        for species, (slot, newborns, group) in zip(self.species, self.sources, strict=True):
            found.append((species, slot, -1 if group else dict(self._broods_in(slot)).get(newborns, -1)))
        first = self.lives.life.columns.sums.first - layout.sums.first
        found += [(-1, slot, first + column if column >= layout.sums.first else -1) for slot, column in self.places]
        return np.array(found, int).reshape(-1, 3).T

    def _sums_wanted(self) -> Matrix:
        wanted = np.zeros_like(self.lives.life.wanted)
        is_sum = ~self.is_variable[self.births :]
        wanted[self._slots[is_sum], self._columns[is_sum] - self.biology.layout.sums.first] = True
        return wanted

    def broods_of(self, species: int) -> tuple[Vector, Vector, Vector]:
        """Return the sources that a species' own young fill, and the slot and the column of a tally for each."""
        of_species, slots, columns = self._from_tallies
        own = np.flatnonzero((of_species == species) & (columns >= 0))
        return own, slots[own], columns[own]

    def name_of(self, unknown: int) -> str:
        if unknown >= self.births:
            return self.biology.environment[self._columns[unknown - self.births]]
        species = self.biology.groups[SPECIES].labels
        return f"the births of {species[self.species[unknown]]}" if species else "the births"

    # Their gains

    def want(self, wanted: Matrix) -> None:
        """Choose the sums that are tallied in each slot, and whether the outputs are."""
        self.lives.life.wanted[:] = wanted
        self.lives.course.tallied = self.lives.life.tally.shape[1] if wanted[:, -1].any() else self.lives.acting
        self.forget()

    def set_keys(self, changes: dict[str, float]) -> None:
        if changes != self._changes_of_keys:
            self._changes_of_keys = {"": math.nan}  # until they have all been taken
            self.forget()
            self.lives.set_keys(changes)
            self._changes_of_keys = changes

    def forget(self) -> None:
        """Drop the tallies that are known. Call it after any change but of the unknowns."""
        self._known.clear()

    def env_of(self, unknowns: Vector) -> Matrix:
        env = np.zeros_like(self.lives.life.env)
        env[:, slice(*self.biology.layout.noise)] = self.noise
        env[self._slots, self._columns] = unknowns[self.births :]
        return env

    def gains(self, unknowns: Vector, with_arrivals: bool = True) -> Vector:
        env = self.env_of(unknowns)
        return self.gains_from(env, self.totals(unknowns, env), with_arrivals)

    def totals(self, unknowns: Vector, env: Matrix) -> Matrix:
        """Return the tally of all the fish, by species, slot and column."""
        if len(self._known) > 8:
            self.forget()
        known = self._known.setdefault(env.tobytes(), {})
        totals = np.zeros((self.biology.groups[SPECIES].size, *self.lives.life.tally.shape))
        is_set = False
        for place in np.flatnonzero(unknowns[: self.births]).tolist():
            if place not in known:
                if not is_set:
                    self.lives.set_env(env)
                    is_set = True
                known[place] = self.lives.tally(self.sources[place])
            totals[self.species[place]] += self.born(unknowns, place) * known[place]
        return totals

    def born(self, unknowns: Vector, source: int) -> float:
        """Return how many come from a source in a year, or without events in a unit of time."""
        return unknowns[source] * self.lives.year.widths[self.sources[source].slot]

    def gains_from(self, env: Matrix, totals: Matrix, with_arrivals: bool = True) -> Vector:
        lives = self.lives
        per_time = totals / lives.year.widths[:, None]
        of_all = per_time.sum(axis=0)
        species, slots, columns = self._from_tallies
        gains = np.where(species < 0, of_all[slots, columns], per_time[species, slots, columns]) * (columns >= 0)
        if self.biology.tasks[STOCK].terms or self.biology.events:
            env = env.copy()
            env[:, slice(*self.biology.layout.eaten)] = of_all[:, slice(*lives.life.columns.intakes)]
            changes = self._changes(env)
            gains[self.is_variable] = self._variable_gains(env, changes).T.ravel()
            if with_arrivals and self._is_open:
                gains[: self.births] += self._arrivals(changes)
        return gains

    def _changes(self, env: Matrix) -> Matrix:
        """Return, by slot, the variables' rates of change and the arrivals, or the values that an event gives."""
        changes = np.zeros((len(env), max(self.biology.layout.arrivals.stop, 1)))
        for slot, task in self._stock_tasks.items():
            if not _ask_stock(self.lives.packed, task, env[slot], changes[slot : slot + 1]):
                raise Unsound(self.lives.fault())
        return changes

    def _variable_gains(self, env: Matrix, changes: Matrix) -> Matrix:
        variables = self.biology.layout.variables.stop
        if not (self.lives.year.has_events and variables):
            return changes[:, :variables]
        gains = np.zeros((len(env), variables))
        last = env[0, :variables]
        for part in self.lives.year.parts[1:]:
            slots = slice(part["slot"], part["slot"] + part["slots"])
            gains[slots] = last
            last = env[slots.stop - 1, :variables].copy()
            if part["what"] == SEASON:
                gains[slots] += part["length"] * INTEGRALS @ changes[slots, :variables]
                continue
            for term in self.biology.tasks[self.biology.events[part["event"]].variables].terms:
                last[term.column] = changes[slots.start, term.column]
        gains[0] = last
        return gains

    def _arrivals(self, changes: Matrix) -> Vector:
        arrivals = np.zeros(self.births)
        for place, source in enumerate(self.sources):
            if group := self.lives.added(source):
                arrivals[place] = self.lives.plain.value(group.number)
            elif self._parts["what"][source.slot] == SEASON:
                streams = enumerate(self.biology.arrivals, self.biology.layout.arrivals.first)
                arrivals[place] = sum(changes[source.slot, column] for column, own in streams if own == source.newborns)
        return arrivals

    def gains_when_rare(self, unknowns: Vector, rare: Vector) -> Matrix:
        """Return K, by how much each of some absent unknowns gains from a trace of each. Arrivals are left out.

        For births, that is the next-generation matrix. A variable's rate counts over one output interval.
        """
        found = np.zeros((rare.size, rare.size))
        for place, unknown in enumerate(rare):
            traced = unknowns.copy()
            traced[unknown] = TRACE
            try:
                found[:, place] = self.gains(traced, with_arrivals=False)[rare] / TRACE
            except Unsound:  # as when only crowding kills
                found[place, place] = 1 / TRACE
        is_rate = self.is_rate[rare]
        found[is_rate] *= self.lives.scenario.output_interval
        return found + np.diag(is_rate)

    def first_values(self) -> Vector:
        """Return a rough guess at the unknowns, from the founders and the variables' first values."""
        plain = self.lives.plain
        variables = [plain.value(each, "signed") for each in self.biology.first_variables]
        founders = sum(plain.value(group.number) for group in self.biology.founders) or 1.0
        guess = np.full(self.size, founders)
        guess[: self.births] /= self.lives.scenario.output_interval
        guess[self.is_variable] = np.repeat(variables, self.lives.year.part_of.size)
        return guess


@kernel
def _ask_stock(life: Life, task: int, env: Vector, results: Matrix) -> bool:
    return evaluate(life.calls, task, life.row, 0, 1, env, life.course.time, results)
