"""Tables that hold several runs, one below the other or interleaved."""

import polars as pl

from experiments.inputs.tables.grid import Grid, quoted
from experiments.inputs.tables.request import plain_name
from fishabm.support.errors import InputError
from fishabm.support.words import listed

# NetLogo's, the same after R's read.csv, and Mesa's. These number runs and nothing else.
_RUN_NUMBERS = ("[run_number]", "x_run_number_", "runid")
# These may mean something else, such as a solver's iteration, so they count only where a time comes twice.
_RUN_LABELS = (
    *("run", "run_id", "run_number", "iteration", "replicate", "replication", "rep", "sim", "simulation", "trial"),
    *("trajectory", "realization", "realisation", "seed", "random_seed", "rng"),
)


def run_places(grid: Grid) -> list[int]:
    """The columns whose names say that they tell runs apart."""
    return [place for place, name in enumerate(grid.names) if plain_name(name) in (*_RUN_NUMBERS, *_RUN_LABELS)]


def one_run(data: pl.DataFrame, grid: Grid, places: dict[str, int]) -> tuple[list[int], list[str]]:
    """The indices of the rows of the table's only run, and notes. Identical runs count as one; others are refused."""
    varying = _varying_labels(data, grid, places)
    if not varying:
        return list(range(data.height)), []
    labels = pl.DataFrame({str(place): grid.column(place) for place in varying})
    runs = labels.with_row_index().group_by(labels.columns, maintain_order=True).agg("index")["index"]
    first = data[runs[0]]
    if all(data[rows].equals(first) for rows in runs):
        return runs[0].to_list(), [f"The {len(runs):,} runs are identical in the columns used, so read the first."]
    cause = f"there are {len(runs):,} runs, told apart by {listed([grid.label(place) for place in varying])}"
    if len(runs) == data.height:
        raise InputError(
            f"{cause}, and each has only one row; record one run at every step "
            "(in BehaviorSpace, measure at every step; in Mesa's batch_run, set data_collection_period=1)"
        )
    conditions = [f"{quoted(grid.names[place])} is {_shown(grid.column(place)[0])}" for place in varying]
    raise InputError(f"{cause}; give one run, for example by keeping only the rows where {listed(conditions)}")


def _varying_labels(data: pl.DataFrame, grid: Grid, places: dict[str, int]) -> list[int]:
    unused = [place for place in run_places(grid) if place not in places.values()]
    varying = [place for place in unused if _varies(grid.column(place))]
    numbers = [place for place in varying if plain_name(grid.names[place]) in _RUN_NUMBERS]
    if numbers:
        return numbers
    if data["time"].is_unique().all():
        return []
    # A label that is new in every row counts rows, not runs.
    return [place for place in varying if grid.column(place).is_duplicated().any()]


def _varies(column: pl.Series) -> bool:
    return not column.dtype.is_object() and not column.dtype.is_nested() and column.n_unique() > 1


def _shown(label: object) -> str:
    return f"{label:.15g}" if isinstance(label, float) else str(label)
