"""What is computed in one cell. This runs on the workers."""

import math
from itertools import chain
from typing import Any

import polars as pl

import fishabm
from deterministic.table import feels_noise
from experiments.inputs.ladder import years_seed
from experiments.inputs.request import TOLERANCE, Request
from experiments.inputs.solved import solved
from experiments.studies.study import Study
from experiments.validation.pipeline import judged_here
from experiments.verdict.criteria import EXTINCTION, MEANS, ONE_STOCK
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
NEEDED = pl.Schema({f"needed_{name}{suffix}": pl.Float64 for name in SEARCHED for suffix in _ENDS})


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
        return row | _verdict(study, request, seed) if request else row
    except Exception as error:  # whatever it is, the other cells go on
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return {"error": " ".join(f"{kind}{error}".split())}


def _verdict(study: Study, request: Request, seed: int) -> Row:
    found, sizing = judged_here(study, request, seed)
    needed = sizing.needed.filter(pl.col("name").is_in(SEARCHED)).rows(named=True)
    sizes = {f"needed_{row['name']}{suffix}": row[end] for row in needed for suffix, end in _ENDS.items()}
    fish = dict(found.sizes.select("system_size", "fish").rows())
    extinct, runs = found.extinction.select("extinct", "runs").row(0)
    return sizes | {
        "verdict": found.verdict,
        "holds_from": found.holds_from,
        "largest_differing": found.largest_differing,
        "holds_from_fish": fish.get(found.holds_from),
        "extinct_share": extinct / runs,
        "warnings": " ".join(found.warnings) or None,
    }
