"""Tables of runs in other shapes, turned into one with a row for each run and time."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import polars as pl

from experiments.inputs.tables.options import ABSENT_IS_ZERO, FROZEN, Reading
from experiments.inputs.tables.request import RUN, Request, plain_name
from experiments.inputs.tables.runs import run_places
from fishabm.support.errors import InputError
from fishabm.tables.grid import Grid, quoted, some

_RUN_WORD = r"(?:run|rep|replicate|sim|trial|seed|v|x)?_?"
_VALUE_NAMES = ("value", "values", "val", "count", "n", "density", "abundance")

Columns = dict[str, pl.Series]


def as_long(grid: Grid, request: Request, reading: Reading) -> tuple[Grid, Request]:
    """The user's positions become names, since they do not outlast a change of shape."""
    named = {key: _name_at(grid, target) for key, target in request.mapping.items()}
    by_name = request._replace(mapping=named)
    if grid.blocks and not grid.aliases:
        return _from_spreadsheet(grid), by_name
    reshaped = _from_variable_and_value(grid, by_name, reading) or _from_wide(grid, by_name)
    return (reshaped, by_name) if reshaped else (grid, request)


def _name_at(grid: Grid, target: int | str) -> int | str:
    return grid.names[target - 1] or target if isinstance(target, int) and target <= len(grid.names) else target


def _stacked(grid: Grid, parts: Mapping[str, Columns], note: str) -> Grid:
    """One run's columns below the other's, with a column that names the run. Columns stay text if any part's is."""
    names = list(next(iter(parts.values())))
    for run, columns in parts.items():
        if list(columns) != names:
            raise InputError(
                f"{run} has {some([quoted(name) for name in columns])}, unlike the first; give all the same"
            )
    frames = [
        pl.DataFrame([each.alias(str(place)) for place, each in enumerate(own.values())]) for own in parts.values()
    ]
    cells = pl.concat(
        [frame.with_columns(run=pl.lit(run)) for run, frame in zip(parts, frames, strict=True)], how="vertical_relaxed"
    )
    rows = list(grid.rows) * len(parts)
    return Grid([*names, RUN], cells.to_series, rows, grid.unit, (*grid.notes, note), separator=grid.separator)


def _from_spreadsheet(grid: Grid) -> Grid:
    """BehaviorSpace's runs stand side by side, under their settings."""
    shared = {name: grid.column(place) for place, name in enumerate(grid.names) if name == "[step]" and not place}
    parts: dict[str, Columns] = defaultdict(dict)
    for place, block in grid.blocks.items():
        parts[block.removeprefix("run ")][grid.names[place]] = grid.column(place)
    measured = list(next(iter(parts.values())))
    settings = {name: values for name, values in grid.block_settings.items() if name not in measured}
    for run, columns in parts.items():
        columns |= shared
        columns |= {name: pl.Series([values[f"run {run}"]] * len(grid.rows)) for name, values in settings.items()}
    long = _stacked(grid, parts, f"Read {len(parts):,} runs that stand side by side.")
    long = long._replace(settings=frozenset(long.names.index(name) for name in settings))
    is_filled = pl.DataFrame([long.column(place) != "" for place in range(len(measured))]).max_horizontal()
    return long.only(is_filled)


def _from_wide(grid: Grid, request: Request) -> Grid | None:
    """A column for each run, such as prey_1 and prey_2. With one series they may be called V1 and V2, or run1."""
    if RUN in request.mapping or run_places(grid):
        return None
    wanted = [request.name(key) for key in request.series]
    runs = _numbered_columns(grid, wanted) or _repeated_columns(grid, wanted) or _unnamed_runs(grid, request, wanted)
    if len(runs) < 2:
        return None
    used = {place for places in runs.values() for place in places.values()}
    kept = [place for place in range(len(grid.names)) if place not in used]
    shared = {grid.names[place] or f"column {place + 1}": grid.column(place) for place in kept}
    parts = {run: shared | {name: grid.column(at) for name, at in sorted(own.items())} for run, own in runs.items()}
    labels = some([grid.label(place) for place in sorted(used)], 3)
    return _stacked(grid, parts, f"Read {labels} as {len(runs):,} runs of {some(list(next(iter(runs.values()))))}.")


def _numbered_columns(grid: Grid, wanted: Sequence[str]) -> dict[str, dict[str, int]]:
    """By run and series. R calls the first of several columns of one name `prey`, and the next `prey.1`."""
    runs: dict[str, dict[str, int]] = defaultdict(dict)
    bare = {}
    for place, name in enumerate(map(plain_name, grid.names)):
        if name in wanted:
            bare[name] = place
            continue
        for series in sorted(wanted, key=len, reverse=True):
            stem = re.escape(series)
            if found := re.fullmatch(rf"{stem}_?{_RUN_WORD}(\d+)|{_RUN_WORD}(\d+)_?{stem}", name):
                runs[f"run {found[1] or found[2]}"][series] = place
                break
    if not bare or not runs:
        return runs
    is_from_r = all(re.search(r"\.\d+$", grid.names[place]) for own in runs.values() for place in own.values())
    return {"the first run": bare} | runs if is_from_r else {}


def _repeated_columns(grid: Grid, wanted: Sequence[str]) -> dict[str, dict[str, int]]:
    runs: dict[str, dict[str, int]] = defaultdict(dict)
    for series in wanted:
        places = (place for place, name in enumerate(grid.names) if plain_name(name) == series)
        for number, place in enumerate(places, 1):
            runs[f"run {number}"][series] = place
    return runs


def _unnamed_runs(grid: Grid, request: Request, wanted: Sequence[str]) -> dict[str, dict[str, int]]:
    time = request.name("time")
    names = {place: plain_name(name) for place, name in enumerate(grid.names)}
    numbered = [place for place, name in names.items() if re.fullmatch(rf"{_RUN_WORD}\d+", name) and name != time]
    if any(grid.names):  # R's cbind leaves a matrix's columns without names
        numbered = numbered or [place for place, name in names.items() if not name and place != grid.row_numbers]
    if len(numbered) < 2 or set(names.values()) & set(wanted):
        return {}
    given = [request.name(key) for key in request.mapping if request.name(key) in wanted]
    if len(wanted) > 1 or given:
        raise InputError(
            f"{some([grid.label(place) for place in numbered], 3)} may be runs, but do not say of "
            f"which series; name them {wanted[0]}_1, {wanted[0]}_2 and so on"
        )
    return {grid.names[place] or grid.label(place): {wanted[0]: place} for place in numbered}


def _from_variable_and_value(grid: Grid, request: Request, reading: Reading) -> Grid | None:
    """As R's pivot_longer and melt leave a table: one column names the series, and another has its value."""
    wanted = [request.name(key) for key in request.series]
    names = list(map(plain_name, grid.names))
    values = [place for place, name in enumerate(names) if name in _VALUE_NAMES]
    if set(names) & set(wanted) or len(values) != 1:
        return None
    variable = next((place for place in range(len(names)) if _names_series(grid.column(place), wanted)), None)
    if variable is None:
        return None
    kept = [place for place in range(len(names)) if place not in (variable, *values, grid.row_numbers)]
    keys = [str(place) for place in kept]
    cells = pl.DataFrame({str(place): grid.column(place) for place in kept}).with_columns(
        variable=grid.column(variable).cast(pl.String), value=grid.column(values[0]), row=pl.Series(grid.rows)
    )
    # Where a time comes again, as for a second run that has no label, it gets a row of its own.
    cells = cells.with_columns(turn=pl.int_range(pl.len()).over(*keys, "variable"))
    series = [name for name in cells["variable"].drop_nulls().unique(maintain_order=True) if plain_name(name) in wanted]
    traits = [request.name(key) for key in reading.not_counts]
    own = (_value_of(name, plain_name(name) not in traits, reading).alias(f"series {name}.") for name in series)
    wide = cells.group_by(*keys, "turn", maintain_order=True).agg(*own, pl.first("row")).drop("turn")
    amounts = [name for name in series if plain_name(name) not in traits]
    _require_each_series(cells, amounts, wide.height, reading)
    note = f"Took each series' name from {grid.label(variable)}, and its values from {grid.label(values[0])}."
    header = [*(grid.names[place] for place in kept), *series]
    return Grid(header, wide.to_series, wide["row"].to_list(), grid.unit, (*grid.notes, note), separator=grid.separator)


def _value_of(series: str, is_amount: bool, reading: Reading) -> pl.Expr:
    own = pl.col("value").filter(variable=series)
    is_zero = (own.len() == 0) & (is_amount and ABSENT_IS_ZERO in reading.assume)
    return pl.when(is_zero).then(0).otherwise(own.first())


def _require_each_series(cells: pl.DataFrame, amounts: list[str], times: int, reading: Reading) -> None:
    """A series that lacks rows and never shows a 0 may have been counted from a list of animals."""
    for name in () if {ABSENT_IS_ZERO, FROZEN} & set(reading.assume) else amounts:
        values = cells.filter(variable=name)["value"]
        if len(values) < times and not (values.cast(pl.String).cast(pl.Float64, strict=False) == 0).any():
            raise InputError(f"{quoted(name)} has no row at some times when another series has{reading.on_absence()}")


def _names_series(column: pl.Series, wanted: Sequence[str]) -> bool:
    if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return False
    return any(plain_name(name) in wanted for name in column.cast(pl.String).drop_nulls().unique().head(1000))
