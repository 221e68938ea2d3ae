"""A sweep's rows: what a worker computes in one cell, and the table of them all."""

import math
from itertools import chain, islice
from typing import Any

import polars as pl

import fishabm
from deterministic.table import feels_noise
from experiments.inputs.ladder import years_seed
from experiments.inputs.request import TOLERANCE, Request
from experiments.inputs.solved import solved
from experiments.running.store import JobStore
from experiments.studies.study import Study
from experiments.sweeps.grid import Grid
from experiments.validation.pipeline import judged_here
from experiments.verdict.criteria import MEANS, ONE_STOCK
from experiments.verdict.losses import COLLAPSE, EXTINCTION
from experiments.verdict.risk import at_the_end
from fishabm import InputError, Scenario
from fishabm.support.notices import working_time
from fishabm.support.seeds import derive

Row = dict[str, Any]

VERDICT = pl.Schema(
    {"verdict": pl.String}
    | dict.fromkeys(("holds_from", "holds_from_fish", "largest_differing", "extinct_share"), pl.Float64)
    | {"seed": pl.Int64, "warnings": pl.String}
)
SEARCHED = (MEANS, ONE_STOCK, EXTINCTION)
_ENDS = {"": "system_size", "_low": "low", "_high": "high", "_animals": "animals"}
_ENDS |= {"_animals_low": "animals_low", "_animals_high": "animals_high"}
NEEDED = pl.Schema({f"needed_{name}{suffix}": pl.Float64 for name in SEARCHED for suffix in _ENDS})
# With the option `collapse`:
COLLAPSED = pl.Schema({"collapsed_share": pl.Float64})
NEEDED_FOR_COLLAPSE = pl.Schema({f"needed_{COLLAPSE}{suffix}": pl.Float64 for suffix in _ENDS})


def computed(scenario: Scenario, cells: dict[int, Row], request: Request | None, seed: int) -> tuple[list[Row], float]:
    """A row for each cell, and the seconds that one took."""
    start = working_time()
    rows = []
    for cell, changes in cells.items():
        own = cell_seed(seed, changes) if request else seed  # limits alone all meet the same good and bad years
        rows.append({"cell": cell} | _row(scenario, changes, request, own))
    return rows, (working_time() - start) / len(rows)


def cell_seed(seed: int, changes: Row) -> int:
    """It depends on the cell's values and not on its number, so a finer grid repeats a coarser one."""
    return derive(seed, "cell", *chain(*sorted(changes.items())))


def _row(base: Scenario, changes: Row, request: Request | None, seed: int) -> Row:
    try:
        scenario = fishabm.load(base, **changes)
        years = years_seed(seed, 0) if feels_noise(scenario) else None
        study = solved(scenario, request.tolerance if request else TOLERANCE, years)
        values = {statistic.name: study.measure(statistic, study.limit).value for statistic in study.swept()}
        statistics = {name: value if value is None or math.isfinite(value) else None for name, value in values.items()}
        row = {"statistics": statistics, "persists": None if study.persists and study.still_falling else study.persists}
        return row | (_verdict(study, request, seed) if request else {"warnings": " ".join(study.warnings()) or None})
    except Exception as error:  # whatever it is, the other cells go on
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return {"error": " ".join(f"{kind}{error}".split())}


def _verdict(study: Study, request: Request, seed: int) -> Row:
    found, sizing = judged_here(study, request, seed)
    needed = sizing.needed.filter(pl.col("name").is_in((*SEARCHED, COLLAPSE))).rows(named=True)
    sizes = {f"needed_{row['name']}{suffix}": row[end] for row in needed for suffix, end in _ENDS.items()}
    fish = dict(found.sizes.select("system_size", "fish").rows())
    extinct, runs = found.extinction.select("extinct", "runs").row(0)
    collapsed = at_the_end(sizing.risk, COLLAPSE).filter(system_size=min(fish))
    return sizes | {
        "verdict": found.verdict,
        "holds_from": found.holds_from,
        "largest_differing": found.largest_differing,
        "holds_from_fish": fish.get(found.holds_from),
        "extinct_share": extinct / runs,
        "collapsed_share": collapsed["risk"].first(),
        "warnings": " ".join(found.warnings) or None,
    }


def as_table(store: JobStore, grid: Grid, request: Request | None, seed: int) -> pl.DataFrame:
    """A row per cell, in the grid's order: its keys, any needed sizes, statistics, the verdict and any error."""
    names = sorted({name for _, row in store.results() for name in row.get("statistics", ())})
    # A user's model may have a parameter with a statistic's name.
    columns = {name: f"limit_{name}" if name in grid.axes else name for name in names}
    schema: dict[str, Any] = dict(NEEDED) if request and request.budget else {}
    if request and request.budget and request.collapse:
        schema |= NEEDED_FOR_COLLAPSE
    schema |= {"cell": pl.Int64, "persists": pl.Boolean, **dict.fromkeys(columns.values(), pl.Float64)}
    if request:
        schema |= dict(VERDICT) | dict(COLLAPSED if request.collapse else {})
    schema |= {"warnings": pl.String, "error": pl.String}
    rows = (row for _, row in store.results())
    flat = (row | {columns[name]: value for name, value in row.get("statistics", {}).items()} for row in rows)
    parts = []
    while batch := list(islice(flat, 10_000)):  # a million rows would not fit in memory as dictionaries
        parts.append(pl.DataFrame(batch, schema))
    table = pl.concat(parts).unique("cell").sort("cell").drop("cell")
    if request:  # a failed cell has its seed too: one null would make pandas round the column to floats
        table = table.with_columns(seed=pl.Series([cell_seed(seed, grid.at(cell)) for cell in range(grid.cells)]))
    elif not table["warnings"].count():
        table = table.drop("warnings")
    return grid.table().hstack(table)


def idle_keys(table: pl.DataFrame, grid: Grid) -> list[str]:
    """Those along which the limit never changes, such as heritability where the trait is fixed."""
    of_runs = {"error", *VERDICT, *NEEDED, *COLLAPSED, *NEEDED_FOR_COLLAPSE} - grid.axes.keys()
    limits = table.filter(pl.col("error").is_null()).drop(of_runs, strict=False)
    idle = []
    for key in grid.axes:
        others = [other for other in grid.axes if other != key]
        combinations = limits.n_unique(others) if others else 1
        # Without an idle key, the rows that share the other keys' values are all alike.
        if limits.drop(key).n_unique() == combinations < limits.height:
            idle.append(key)
    return idle
