"""The cells of a sweep, and the memory that they take."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import fishabm
from experiments.inputs.ladder import bytes_per_run, simulation
from experiments.inputs.request import FEWEST_DEFAULT_REPLICATES, Request
from experiments.sweeps.limits import MOST_CELLS, MOST_KEYS, require_few_cells
from fishabm import InputError, Scenario
from fishabm.description.keys import key_named
from fishabm.description.names import is_number
from fishabm.description.scenario import DISPERSION
from fishabm.support import memory

BYTES_PER_CELL = 600  # its row of the final table, in the copies that sorting and drawing make


class Grid(NamedTuple):
    """Cells are numbered with the last key changing fastest."""

    axes: dict[str, list[Any]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    def at(self, cell: int) -> dict[str, Any]:
        """Each key's value in one cell."""
        places = np.unravel_index(cell, self.shape)
        return {key: values[place] for (key, values), place in zip(self.axes.items(), places, strict=True)}

    def table(self) -> pl.DataFrame:
        """A row for each cell, and a column for each key."""
        places = np.unravel_index(np.arange(self.cells), self.shape)
        return pl.DataFrame(
            pl.Series(key, values).gather(at) for (key, values), at in zip(self.axes.items(), places, strict=True)
        )


def checked_grid(scenario: Scenario, vary: object) -> Grid:
    """Its keys are spelled as in the scenario, where a user's own may have capitals."""
    if not isinstance(vary, Mapping) or not 0 < len(vary) <= MOST_KEYS:
        raise InputError(f"vary takes from 1 to {MOST_KEYS} keys, each with its values")
    given = {key_named(str(key), type(scenario).model_fields): values for key, values in vary.items()}
    if len(given) < len(vary):
        raise InputError("a key is varied twice")
    if "model" in given:
        raise InputError("model cannot be varied: sweep each model on its own")
    return _read_grid({key: _iterator(key, values) for key, values in given.items()})


def _iterator(key: str, values: object) -> Iterator[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"the values of {key} must be a list, not {values!r}")
    return iter(values)


def _read_grid(sources: dict[str, Iterator[Any]]) -> Grid:
    """Reads the keys' values side by side, ten times as far in each round, and stops once the cells are too many.

    A length would not do: a generator has none, and a value that is repeated makes no further cell. Six keys of a
    million values each are refused after a hundred values of each.
    """
    read: dict[str, list[Any]] = {key: [] for key in sources}
    reach = 100
    while True:
        for key, source in sources.items():
            read[key].extend(islice(source, reach + 1 - len(read[key])))
        longest = max(read, key=lambda key: len(read[key]))
        if len(read[longest]) > MOST_CELLS:
            raise InputError(f"a sweep can have {MOST_CELLS:,} cells, and {longest} alone has more values: use fewer")
        read_all = len(read[longest]) <= reach
        grid = Grid({key: _distinct_values(key, items) for key, items in read.items()})
        require_few_cells(grid.cells, counted_all=read_all)
        if read_all:
            return grid
        reach *= 10


def _distinct_values(key: str, items: list[Any]) -> list[Any]:
    if not items:
        raise InputError(f"{key} has no values")
    if all(isinstance(item, str) for item in items) or all(isinstance(item, bool) for item in items):
        return list(dict.fromkeys(items))
    for item in items:
        if not (is_number(item) or (key == DISPERSION and item == math.inf)):
            raise InputError(f"the values of {key} must be finite numbers, not {item!r}")
    return sorted({float(item) for item in items})


def first_valid(scenario: Scenario, grid: Grid) -> Scenario:
    """The scenario of the first valid cell, among about a thousand across the grid.

    One bad cell is only that cell's failure. If all of these are bad, the first error refuses the request.
    """
    errors = []
    for cell in np.unique(np.linspace(0, grid.cells - 1, 1009).astype(int)):
        try:
            return fishabm.load(scenario, **grid.at(cell))
        except InputError as error:
            errors.append(error)
    raise errors[0]


def valid_corners(scenario: Scenario, grid: Grid) -> Iterator[Scenario]:
    """The cells in which every key has its first or its last value. The longest run is among them."""
    ends = [dict.fromkeys((values[0], values[-1])) for values in grid.axes.values()]
    for values in product(*ends):
        with suppress(InputError):
            yield fishabm.load(scenario, **dict(zip(grid.axes, values, strict=True)))


def checked_memory(scenario: Scenario, example: Scenario, grid: Grid, request: Request | None) -> float:
    """The bytes that a worker needs for the largest cell. `example` is any valid cell of `scenario`'s grid.

    A sweep is refused if its table cannot fit. `require_runnable` has refused it if the example's runs cannot. Where
    only other cells are too large, that is their own failure, and the rest go on.
    """
    table = BYTES_PER_CELL * grid.cells
    room = memory.available()
    if table > room:
        raise InputError(
            f"the table of {grid.cells:,} cells would take about {table / 1e9:,.2f} GB, "
            f"and this job has room for {room / 1e9:,.2f} GB: use fewer values"
        )
    if request is None or request.system_sizes is None:
        return 0.0
    runs = len(request.system_sizes) * (request.replicates or FEWEST_DEFAULT_REPLICATES)
    longest_run = max(bytes_per_run(cell) for cell in (example, *valid_corners(scenario, grid)))
    fish = max(simulation(example, request.engine, size, 0).memory for size in request.system_sizes)
    return fish + min(runs * longest_run, room)
