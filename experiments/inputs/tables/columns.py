"""Which of the source's columns is which of ours. What the user named or numbered is always obeyed."""

import difflib
from collections.abc import Iterator

from experiments.inputs.tables.request import RUN, SIZE, Request, keys_like, plain_name
from experiments.inputs.tables.runs import run_places
from fishabm.support.errors import InputError
from fishabm.tables.grid import Grid, quoted, some
from fishabm.tables.numbers import is_number

_TIME_NAMES = ("t", "times", "year", "years", "day", "days", "generation", "gen")
# A step need not be a unit of time, so the user has to say how long it is.
_STEP_NAMES = ("[step]", "step", "steps", "ticks", "tick", "x_step_")
_VAGUE_STEP_NAMES = ("x", "unnamed:_0")  # these only shape the advice
_SIZE_NAMES = (SIZE, "systemsize", "omega", "ω")


def choose(grid: Grid, request: Request) -> tuple[dict[str, int], tuple[str, ...]]:
    """Find the place of the time and of each other key that the source has, with notes."""
    candidates = _candidates(grid, request)
    guesses = _guesses(grid, request, candidates) if request.runs or request.is_open else {}
    candidates |= {key: [place] for key, place in guesses.items()}
    if request.is_open:
        candidates |= _other_series(grid, candidates)
    _require_time_and_series(grid, request, candidates)
    places = _settled(grid, request, candidates)
    notes = [f"Read {grid.label(places[key])} as {key}." for key in (*request.mapping, *guesses)]
    if grid.row_numbers == 0 and 0 in places.values():
        notes.append(
            "Column 1 has no name and numbers the rows. If you meant the first named column, that is position 2."
        )
    return places, (*notes, *_other_time_notes(grid, places))


def is_batch_run(grid: Grid, places: dict[str, int]) -> bool:
    """Tell whether the times are the steps that Mesa's `batch_run` wrote."""
    return grid.names[places["time"]] == "Step" and "RunId" in grid.names


def _free_places(grid: Grid, candidates: dict[str, list[int]]) -> list[int]:
    used = {place for places in candidates.values() for place in places}
    return [place for place in range(len(grid.names)) if place not in used]


def _guesses(grid: Grid, request: Request, candidates: dict[str, list[int]]) -> dict[str, int]:
    """Find the time and the system size under other usual names, if no column has ours."""
    free = {place: plain_name(grid.names[place]) for place in _free_places(grid, candidates)}
    sizes = [place for place, name in free.items() if name in _SIZE_NAMES and request.runs]
    times = [place for place, name in free.items() if name in _TIME_NAMES and place not in grid.settings]
    steps = [place for place, name in free.items() if name in _STEP_NAMES and place not in grid.settings]
    # A row's number is a step only in the table of one run of Mesa, which counts from 0.
    steps += [place for place in free if not times and _counts_from_0(grid, place)]
    if "time" not in candidates and request.runs and steps:
        if request.runs.step_length:
            times = steps[:1]
        elif len(times) != 1:
            raise InputError(
                f"{grid.label(steps[0])} counts steps, which need not be units of the limit's time; give the time that "
                f"one step takes, as in {request.runs.option('step_length', 1)}"
            )
    found = {SIZE: sizes, "time": times}
    return {key: places[0] for key, places in found.items() if len(places) == 1 and key not in candidates}


def _other_series(grid: Grid, candidates: dict[str, list[int]]) -> dict[str, list[int]]:
    """Take each named column of numbers for a series of the limit."""
    excluded = {*run_places(grid), *run_places(grid, [SIZE]), grid.row_numbers}
    found: dict[str, list[int]] = {}
    for place in _free_places(grid, candidates):
        name = grid.names[place]
        if name and name not in candidates and place not in excluded and _holds_numbers(grid, place):
            if name in found:
                raise InputError(f"{grid.label(found[name][0])} and {grid.label(place)} have the same name; rename one")
            found[name] = [place]
    return found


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
    cause = f"no column is named {quoted(name)} ({_header_text(grid)})"
    if not any(grid.names):
        return f"{cause}; give {key} a position in --columns"
    if likely := difflib.get_close_matches(name, grid.names, n=1):
        return f"{cause}; correct {key} in --columns, perhaps to {grid.label(grid.names.index(likely[0]))}"
    return f"{cause}; correct {key} in --columns"


def _header_text(grid: Grid) -> str:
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
    has_series = not set(candidates) <= {"time", RUN, SIZE}
    if "time" in candidates and has_series:
        return
    cause = _header_text(grid)
    if "time" in candidates:
        cause = f"no column is a series of the {'limit' if request.runs or request.is_open else 'model'} ({cause})"
    elif any(grid.names):
        cause = f"no column is named time ({cause})"
    if request.series and not has_series:
        cause += f"; the series are {some(request.series, 20)}"
    changes = _likely_mapping(grid, candidates, None if has_series else next(iter(request.series), "prey"))
    if not changes:
        raise InputError(f"{cause}; give a column of times and at least one series")
    example = request.option({key: _target_for(grid, place) for key, place in changes.items()})
    if "time" in changes and _counts_steps(grid, changes["time"]):
        raise InputError(
            f"{cause}; add a column named time or, if {grid.label(changes['time'])} counts steps of one unit "
            f"of the scenario's time, say so, as in {example}"
        )
    raise InputError(f"{cause}; say which is which, as in {example}")


def _likely_mapping(grid: Grid, candidates: dict[str, list[int]], series: str | None) -> dict[str, int]:
    """Pick columns for the time and the `series`, where they are lacking. It is empty unless that makes a table."""
    excluded = grid.settings | set(run_places(grid))
    free = [place for place in _free_places(grid, candidates) if place not in excluded and _holds_numbers(grid, place)]
    likely = {}
    if "time" not in candidates and free:
        likely["time"] = min(free, key=lambda place: _unlikeness_to_time(grid, place))
    free = [place for place in free if place not in likely.values() and not _counts_steps(grid, place)]
    if series and free:
        likely[series] = max(free, key=lambda place: grid.column(place).head(10_000).n_unique())
    return {} if series and not free else likely


def _holds_numbers(grid: Grid, place: int) -> bool:
    return any(is_number(str(cell)) for cell in grid.column(place).head(100))


def _unlikeness_to_time(grid: Grid, place: int) -> int:
    """Give a rank, which is lowest for the column that is likeliest to be the time."""
    name = plain_name(grid.names[place])
    ranking = (*_TIME_NAMES, *_STEP_NAMES, *_VAGUE_STEP_NAMES)
    if name in ranking:
        return ranking.index(name)
    if _counts_from_0(grid, place):
        return len(ranking)
    return len(ranking) + 1 + (place == grid.row_numbers)


def _counts_from_0(grid: Grid, place: int) -> bool:
    """Mesa's steps number the rows from 0. R's row names count from 1, and are seldom the time."""
    return place == grid.row_numbers and grid.column(place)[0] in (0, "0")


def _counts_steps(grid: Grid, place: int) -> bool:
    return place == grid.row_numbers or plain_name(grid.names[place]) in (*_STEP_NAMES, *_VAGUE_STEP_NAMES)


def _target_for(grid: Grid, place: int) -> int | str:
    """The column's name if that singles it out, or else its position."""
    name = grid.names[place]
    if plain_name(name) and name.isascii() and name.isprintable() and grid.names.count(name) == 1:
        return name
    return place + 1


def unused_notes(grid: Grid, request: Request, places: dict[str, int]) -> Iterator[str]:
    """Name the columns that were left out."""
    if grid.row_numbers == 0 and 0 not in places.values():  # a frame's index comes last, and shifts no position
        yield "Set aside column 1, which holds row numbers. Positions count it, so the data start at 2."
    accounted_for = {*places.values(), grid.row_numbers}
    if unused := [grid.label(place) for place in range(len(grid.names)) if place not in accounted_for]:
        hint = " If one is a series of the model, name it with --columns." * (len(places) < len(request.keys))
        yield f"Did not use {some(unused, 20)}.{hint}"


def _other_time_notes(grid: Grid, places: dict[str, int]) -> list[str]:
    """Each run or pen has its own times, and the user may have chosen those of another."""
    time = places["time"]
    blocks = {grid.blocks.get(place) for place in places.values()}
    return [
        f"The times come from {grid.label(time)}, though {block} has other times in column {place + 1}."
        for place, block in grid.blocks.items()
        if block in blocks and grid.names[place] == grid.names[time] and not _are_equal(grid, [time, place])
    ]
