"""One series whose columns are not known beforehand: the user's own limit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from experiments.inputs.tables import Table, table_of
from experiments.inputs.tables.columns import TIME_NAMES, header_text, holds_numbers, places_of
from experiments.inputs.tables.grid import Grid
from experiments.inputs.tables.request import Request, plain_name, request_for
from experiments.inputs.tables.runs import run_places
from experiments.inputs.tables.sources import Source, naming, source_grid
from fishabm.support.errors import InputError

OTHERWISE = "the limit"


class OpenTable(NamedTuple):
    """Its cells have not been read as numbers yet, since only those that the runs share matter."""

    source: Source
    grid: Grid
    request: Request
    places: dict[str, int]  # of the time and each series
    notes: tuple[str, ...]

    @property
    def series(self) -> list[str]:
        return [name for name in self.places if name != "time"]

    def read(self, names: Sequence[str]) -> Table:
        keys = ("time", *names)
        request = self.request._replace(keys=keys, mapping={key: self.places[key] + 1 for key in keys})
        with naming(self.source, OTHERWISE):
            data, notes = table_of(self.grid, request)
        is_worth_saying = (note for note in notes if not note.startswith(("Read column", "Did not use", "Set aside")))
        return Table(data, (*self.notes, *is_worth_saying))


def open_table(source: Source, columns: Mapping[str, int | str] | None, from_python: bool) -> OpenTable:
    """`columns` gives names to columns, by their own name or position."""
    named = [str(key) for key in columns] if isinstance(columns, Mapping) else []
    request = request_for(named, columns, from_python)._replace(is_open=True, flag="limit_columns")
    with naming(source, OTHERWISE):
        grid = source_grid(source, request)
        places = places_of(grid, request)
        notes = [f"Read {grid.label(places[key])} as {key}." for key in request.mapping]
        if "time" not in places:
            places["time"] = _time_place(grid, request, places)
            notes.append(f"Read {grid.label(places['time'])} as the time.")
        others = _other_series(grid, places)
        if len(places) + len(others) < 2:
            example = request.option({}) if request.mapping else _example(request, {"time": 1, "prey": 2})
            raise InputError(f"no series has a name ({header_text(grid)}); give each one, as in {example}")
        return OpenTable(source, grid, request, places | others, tuple(notes))


def _example(request: Request, mapping: dict[str, int | str]) -> str:
    return request._replace(keys=(*request.keys, *mapping)).option(mapping)


def _time_place(grid: Grid, request: Request, places: dict[str, int]) -> int:
    likely = [place for place, name in enumerate(grid.names) if plain_name(name) in TIME_NAMES]
    likely = [place for place in likely if place not in places.values()]
    if len(likely) == 1:
        return likely[0]
    first = 2 if grid.row_numbers == 0 else 1
    mapping: dict[str, int | str] = {"time": first} if any(grid.names) else {"time": 1, "prey": 2}
    raise InputError(
        f"no column is named time ({header_text(grid)}); say which is which, as in {_example(request, mapping)}"
    )


def _other_series(grid: Grid, places: dict[str, int]) -> dict[str, int]:
    taken = {*places.values(), *run_places(grid), grid.row_numbers}
    found: dict[str, int] = {}
    for place, name in enumerate(grid.names):
        if name and name not in places and place not in taken and holds_numbers(grid, place):
            if name in found:
                raise InputError(f"{grid.label(found[name])} and {grid.label(place)} have the same name; rename one")
            if plain_name(name) != "system_size":
                found[name] = place
    return found
