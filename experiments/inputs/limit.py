"""The limit that a user's runs are held to: their own series, or one of our scenarios."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

import fishabm
from deterministic.table import feels_noise
from experiments.inputs.fingerprint import fingerprint
from experiments.inputs.solved import solved
from experiments.inputs.tables.open_table import OpenTable, open_table
from experiments.studies.study import Study
from fishabm import InputError, LifeHistory, Scenario
from fishabm.loading.provenance import provenance, versions
from fishabm.tables.files import is_path
from fishabm.tables.grid import quoted

_OUR_COLUMNS = ("engine", "replicate", "run")


class Limit(NamedTuple):
    table: pl.DataFrame  # `time`, and the columns that the runs share
    notes: tuple[str, ...]
    tolerance: float
    ours: Study | None = None  # if it is a scenario of ours
    finer: pl.DataFrame | None = None  # that scenario, solved with half the step


class LimitSource(NamedTuple):
    """A limit before it is solved, or its cells are read. One of the two fields is None."""

    scenario: Scenario | None
    table: OpenTable | None

    @property
    def series(self) -> Sequence[str]:
        """The columns that the runs may share."""
        names = self.table.series if self.table else self.scenario._columns if self.scenario else ()
        return [name for name in names if name not in _OUR_COLUMNS]

    @property
    def file(self) -> Path | None:
        return Path(self.table.source) if self.table and is_path(self.table.source) else None

    def provenance(self, options: Mapping[str, Any], runs: str) -> dict[str, Any]:
        """Return the record of a comparison with this limit. `runs` is the fingerprint of the other side."""
        scenario, table = self
        record = provenance(scenario, **options) if scenario else {"options": options, "versions": versions()}
        cells = table and [table.grid.column(place).alias(name) for name, place in table.places.items()]
        return record | {"compared": {"runs": runs, "limit": cells and fingerprint(pl.DataFrame(cells))}}

    def limit(self, shared: Sequence[str], tolerance: float) -> Limit:
        if self.table:
            return Limit(*self.table.read(shared), tolerance)
        assert self.scenario
        study = solved(self.scenario, tolerance)
        finer = study.finer_limit()()
        return Limit(study.limit.select("time", *shared), (), tolerance, study, finer.select("time", *shared))


def limit_source(limit: Any, columns: Mapping[str, int | str] | None, from_python: bool) -> LimitSource:
    if not is_scenario(limit):
        table = open_table(Path(limit).expanduser() if is_path(limit) else limit, columns, from_python)
        for name in table.series:
            if name == "*" or (name.startswith("^") and name.endswith("$")):  # polars takes these for patterns
                raise InputError(f"a column of the limit cannot be called {quoted(name)}; rename it")
        return LimitSource(None, table)
    if columns:
        raise InputError("limit_columns names the columns of your own series, and this limit is a scenario")
    scenario = fishabm.load(limit)
    if feels_noise(scenario):
        raise InputError("your runs did not meet this scenario's good and bad years: turn them off")
    return LimitSource(scenario, None)


def is_scenario(limit: Any) -> bool:
    """As opposed to a table. A word that names no file is taken for a built-in's name."""
    if not is_path(limit):
        return isinstance(limit, Scenario | LifeHistory)
    path = Path(os.fspath(limit)).expanduser()
    return path.suffix.lower() in (".toml", ".py") or not (path.suffix or path.is_file())
