"""Which of the source's columns is which of ours. What the user named or numbered is always obeyed."""

import difflib

from experiments.inputs.tables.grid import Grid, quoted, some
from experiments.inputs.tables.numbers import is_number
from experiments.inputs.tables.request import Request, keys_like, plain_name
from experiments.inputs.tables.runs import run_places
from fishabm.support.errors import InputError

# These names only shape the advice. A step need not be a unit of time, so the user has to say that it is.
TIME_NAMES = ("t", "times", "year", "years", "day", "days", "generation", "gen")
_STEP_NAMES = ("[step]", "step", "steps", "ticks", "tick", "x_step_", "x", "unnamed:_0")


def choose(grid: Grid, request: Request) -> tuple[dict[str, int], list[str]]:
    """The place of each key that the source has, in the model's order, and notes."""
    candidates = _candidates(grid, request)
    _require_time_and_series(grid, request, candidates)
    places = _settled(grid, request, candidates)
    return places, _notes(grid, request, places)


def places_of(grid: Grid, request: Request) -> dict[str, int]:
    """The place of each key that the source has. It need not have any."""
    return _settled(grid, request, _candidates(grid, request))


def _candidates(grid: Grid, request: Request) -> dict[str, list[int]]:
    """The columns that each key could be. The user's choices come first, and the model's names get what is left."""
    given: dict[str, list[int]] = {}
    taken: set[int] = set()
    for key, target in request.mapping.items():
        given[key] = _given_places(grid, key, target)
        if len(given[key]) == 1:
            if given[key][0] in taken:
                raise InputError(f"--columns uses {grid.label(given[key][0])} twice; give {key} a column of its own")
            taken.update(given[key])
    claimed = {place for places in given.values() for place in places}
    claimed_names = {grid.names[place] for place in claimed if grid.blocks}  # in every run, not only the chosen one
    free = [
        place
        for place, name in enumerate(grid.names)
        if place not in claimed and place not in grid.settings and name not in claimed_names
    ]
    found = {key: given.get(key) or _places_of_key(grid, request, key, free) for key in request.keys}
    return {key: places for key, places in found.items() if places}


def _places_of_key(grid: Grid, request: Request, key: str, free: list[int]) -> list[int]:
    """A column called N is never the model's n if the model has an N too."""
    exact = [place for place in free if grid.names[place] == key]
    alike = [place for place in free if plain_name(grid.names[place]) == plain_name(key)]
    return exact or [place for place in alike if keys_like(grid.names[place], request.keys) == [key]]


def _given_places(grid: Grid, key: str, target: int | str) -> list[int]:
    """The columns that the user could mean by a name or a position."""
    if isinstance(target, int):
        if target > len(grid.names):
            raise InputError(
                f"there is no column {target}, as the last is {len(grid.names)}; correct {key} in --columns"
            )
        return [target - 1]
    exact = [place for place, name in enumerate(grid.names) if name == target]
    alike = [place for place, name in enumerate(grid.names) if plain_name(name) == plain_name(target)]
    aliased = [place for place, alias in grid.aliases.items() if alias == plain_name(target)]
    found = exact or aliased or alike
    if not found:
        raise InputError(_unknown_name(grid, key, target))
    # BehaviorSpace lists a variable twice if it is both set and measured.
    return [place for place in found if place not in grid.settings] or found


def _unknown_name(grid: Grid, key: str, name: str) -> str:
    cause = f"no column is named {quoted(name)} ({header_text(grid)})"
    if not any(grid.names):
        return f"{cause}; give {key} a position in --columns"
    if likely := difflib.get_close_matches(name, grid.names, n=1):
        return f"{cause}; correct {key} in --columns, perhaps to {grid.label(grid.names.index(likely[0]))}"
    return f"{cause}; correct {key} in --columns"


def header_text(grid: Grid) -> str:
    names = [quoted(name) for place, name in enumerate(grid.names) if name and place not in grid.settings]
    if not names:
        return "no header names the columns"
    return f"the header has {some(list(dict.fromkeys(names)), 12)}"


def _settled(grid: Grid, request: Request, candidates: dict[str, list[int]]) -> dict[str, int]:
    """One column for each key. Columns of one name are told apart by their run or pen, or else must be equal."""
    certain = [places[0] for places in candidates.values() if len(places) == 1]
    blocks = {grid.blocks[place] for place in certain if place in grid.blocks}
    narrowed = {}
    for key, places in candidates.items():
        free = [place for place in places if place not in certain]
        beside = [place for place in free if grid.blocks.get(place) in blocks]
        narrowed[key] = beside or free or places
    unsettled = {key: places for key, places in narrowed.items() if not _are_equal(grid, places)}
    if unsettled:
        raise InputError(_ambiguity(grid, request, unsettled))
    return {key: places[0] for key, places in narrowed.items()}


def _are_equal(grid: Grid, places: list[int]) -> bool:
    return all(grid.column(place).equals(grid.column(places[0])) for place in places[1:])


def _ambiguity(grid: Grid, request: Request, unsettled: dict[str, list[int]]) -> str:
    option = request.option({key: places[0] + 1 for key, places in unsettled.items()})
    places = next(iter(unsettled.values()))
    blocks = list(dict.fromkeys(grid.blocks[place] for place in places if place in grid.blocks))
    if len(blocks) < 2:
        labels = some([grid.label(place) for place in places])
        return f"{labels} have the same name; rename one, or choose by position, as in {option}"
    if grid.aliases and list(unsettled) == ["time"]:
        return f"{some(blocks)} have different x values; plot them at the same ticks, or export a plot of one pen"
    return f"{some(blocks)} stand side by side, and differ; choose the columns of one by position, as in {option}"


def _require_time_and_series(grid: Grid, request: Request, candidates: dict[str, list[int]]) -> None:
    """Raises an `InputError` if either is lacking. It suggests a `--columns` that would work, if there is one."""
    has_time = "time" in candidates
    has_series = any(key != "time" for key in candidates)
    if has_time and has_series:
        return
    changes = _likely_mapping(grid, request, candidates)
    if has_time:
        cause = f"no column is a series of the model ({header_text(grid)})"
    elif any(grid.names):
        cause = f"no column is named time ({header_text(grid)})"
    else:
        cause = header_text(grid)
    if not has_series:
        cause += f"; the series are {', '.join(request.keys[1:])}"
    found = {*candidates, *changes}
    if "time" not in found or found == {"time"}:
        raise InputError(f"{cause}; give a column of times and at least one series")
    targets = {key: target_for(grid, place) for key, place in changes.items()}
    if "time" in changes and counts_steps(grid, changes["time"]):
        raise InputError(
            f"{cause}; add a column named time or, if {grid.label(changes['time'])} counts steps of one unit "
            f"of the scenario's time, say so, as in {request.option(targets)}"
        )
    raise InputError(f"{cause}; say which is which, as in {request.option(targets)}")


def _likely_mapping(grid: Grid, request: Request, candidates: dict[str, list[int]]) -> dict[str, int]:
    """Columns for the time and a series, whichever is lacking, to serve as an example that can be read."""
    used = {place for places in candidates.values() for place in places}
    excluded = used | grid.settings | set(run_places(grid))
    free = [place for place in range(len(grid.names)) if place not in excluded and holds_numbers(grid, place)]
    likely = {}
    if "time" not in candidates and free:
        likely["time"] = min(free, key=lambda place: _unlikeness_to_time(grid, place))
        free.remove(likely["time"])
    series = [place for place in free if place != grid.row_numbers and not counts_steps(grid, place)]
    if series and set(candidates) <= {"time"}:
        likely[request.keys[1]] = series[0]
    return likely


def holds_numbers(grid: Grid, place: int) -> bool:
    return any(is_number(str(cell)) for cell in grid.column(place).head(100))


def _unlikeness_to_time(grid: Grid, place: int) -> int:
    """A rank, which is lowest for the column that is likeliest to be the time."""
    name = plain_name(grid.names[place])
    ranking = (*TIME_NAMES, *_STEP_NAMES)
    if name in ranking:
        return ranking.index(name)
    if place != grid.row_numbers:
        return len(ranking) + 1
    # Mesa's steps count from 0. R's row names count from 1, and are seldom the time.
    if grid.column(place)[0] in (0, "0"):
        return len(ranking)
    return len(ranking) + 2


def counts_steps(grid: Grid, place: int) -> bool:
    return place == grid.row_numbers or plain_name(grid.names[place]) in _STEP_NAMES


def target_for(grid: Grid, place: int) -> int | str:
    """The column's name if that singles it out, or else its position."""
    name = grid.names[place]
    if plain_name(name) and name.isascii() and name.isprintable() and grid.names.count(name) == 1:
        return name
    return place + 1


def _notes(grid: Grid, request: Request, places: dict[str, int]) -> list[str]:
    notes = [f"Read {grid.label(places[key])} as {key}." for key in request.mapping]
    notes += _row_number_notes(grid, places)
    notes += _other_time_notes(grid, places)
    accounted_for = {*places.values(), grid.row_numbers}
    unused = [grid.label(place) for place in range(len(grid.names)) if place not in accounted_for]
    if unused:
        note = f"Did not use {some(unused, 20)}."
        if len(places) < len(request.keys):
            note += " If one is a series of the model, name it with --columns."
        notes.append(note)
    return notes


def _row_number_notes(grid: Grid, places: dict[str, int]) -> list[str]:
    if grid.row_numbers != 0:  # none, or the index of a frame, which shifts no position
        return []
    if 0 in places.values():
        return ["Column 1 has no name and numbers the rows. If you meant the first named column, that is position 2."]
    return ["Set aside column 1, which holds row numbers. Positions count it, so the data start at 2."]


def _other_time_notes(grid: Grid, places: dict[str, int]) -> list[str]:
    """Each run or pen has its own times, and the user may have chosen those of another."""
    time = places["time"]
    blocks = {grid.blocks.get(place) for place in places.values()}
    return [
        f"The times come from {grid.label(time)}, though {block} has other times in column {place + 1}."
        for place, block in grid.blocks.items()
        if block in blocks and grid.names[place] == grid.names[time] and not _are_equal(grid, [time, place])
    ]
