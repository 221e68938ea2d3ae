"""A user's runs, from one table or many, told apart. Runs of several settings are never pooled unasked."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from experiments.inputs.tables.grid import quoted, require_size, some
from experiments.inputs.tables.options import ONE_SETTING, Reading
from experiments.inputs.tables.request import keys_like
from experiments.inputs.tables.reshape import RUN, SIZE
from experiments.inputs.tables.run_files import run_files
from experiments.inputs.tables.run_rows import RunRows, read_rows, runs_request
from experiments.inputs.tables.sources import Source, is_path
from fishabm.support.errors import InputError, suggest

MOST_RUNS = 20_000
MOST_NOTES = 12
KEYS = (SIZE, RUN, "time")
_FILE = "the file"
# Names of columns that differ between runs and are no settings.
_OUTCOME = re.compile("extinct|survived|persisted|outcome|elapsed", re.IGNORECASE)
_BOOKKEEPING = re.compile(r"seed|(?:^|[\W_])id$|time|date|second|duration|file|job|label|name|final", re.IGNORECASE)


class ManyRuns(NamedTuple):
    """The runs of a user's simulator.

    Attributes:
        data: `system_size`, `run`, `time` and the series, sorted by run and time. Runs are numbered from 0.
        names: how the user would know each run.
        has_sizes: if not, the system size is given as 1.
        notes: sentences on what was set aside or interpreted.
    """

    data: pl.DataFrame
    names: Sequence[str]
    has_sizes: bool = True
    notes: tuple[str, ...] = ()

    @property
    def series(self) -> list[str]:
        return [name for name in self.data.columns if name not in KEYS]


def read_runs(source: Source, series: Sequence[str], reading: Reading, limit: Path | None = None) -> ManyRuns:
    """Those of the limit's `series` that they have. `source` may also be a folder, a pattern, or a list of sources."""
    rows = _chosen(_all_rows(source, series, reading, limit), reading)
    has_sizes = SIZE in rows.numbers.columns or reading.system_size is not None
    numbers = _with_sizes(rows.numbers, reading)
    runs = _run_numbers(numbers, rows.labels)
    notes = list(dict.fromkeys(rows.notes))[:MOST_NOTES]
    if not rows.labels.width:
        runs, note = _unlabelled_runs(numbers)
        notes += note
    numbers = numbers.with_columns(runs.alias(RUN)).select(*KEYS, *(name for name in series if name in numbers.columns))
    names = _names(numbers, rows.labels)
    if len(names) > MOST_RUNS:
        raise InputError(f"there are {len(names):,} runs, and the limit is {MOST_RUNS:,}")
    once, tie_notes = _each_time_once(numbers, rows, names, series, reading)
    if ONE_SETTING not in reading.assume:
        notes += _require_one_setting(numbers, rows.others, series, reading)
    notes += tie_notes
    return ManyRuns(once, names, has_sizes, tuple(notes))


def _all_rows(source: Source, series: Sequence[str], reading: Reading, limit: Path | None) -> RunRows:
    sources = (
        list(source)
        if isinstance(source, list | tuple) and not any(isinstance(x, dict) for x in source[:1])
        else [source]
    )
    if not sources:
        raise InputError("there are no runs")
    if not all(map(is_path, sources)):
        parts = {f"table {number}": read_rows(each, series, reading) for number, each in enumerate(sources, 1)}
        return _joined(parts, ())
    files = run_files([os.fspath(each) for each in sources], limit, reading)
    parts = {}
    count = 0
    for path, size in files.sizes.items():
        rows = read_rows(path, series, reading)
        count += rows.numbers.height
        require_size(count, 0, in_bulk=True)
        if size and SIZE in rows.numbers.columns and (rows.numbers[SIZE] != size).any():
            raise InputError(f"{path} has another system size in its name than in its rows")
        parts[str(path)] = rows._replace(numbers=rows.numbers.with_columns(system_size=size)) if size else rows
    return _joined(parts, files.notes)


def _joined(parts: dict[str, RunRows], notes: tuple[str, ...]) -> RunRows:
    (first, model), *others = parts.items()
    if not others:
        return model._replace(notes=(*notes, *model.notes))
    for name, rows in others:
        if set(rows.numbers.columns) != set(model.numbers.columns):
            raise InputError(f"{name} has {some(rows.numbers.columns)}, but {first} has {some(model.numbers.columns)}")

    def stacked(field: str) -> pl.DataFrame:
        origins = ([pl.Series(_FILE, [name]).new_from_index(0, rows.numbers.height)] for name, rows in parts.items())
        tables = (
            pl.DataFrame([*origin, *getattr(rows, field)]) for origin, rows in zip(origins, parts.values(), strict=True)
        )
        return pl.concat(tables, how="diagonal")

    all_notes = (note for rows in parts.values() for note in rows.notes)
    return RunRows(
        stacked("numbers").drop(_FILE),
        stacked("labels").fill_null(""),
        stacked("others").drop(_FILE).fill_null(""),
        (*notes, *all_notes),
    )


def _chosen(rows: RunRows, reading: Reading) -> RunRows:
    """Only those that `where` asks for."""
    for name, value in reading.where.items():
        columns = {column.name: column for column in (*rows.numbers, *rows.labels, *rows.others)}
        own_size = (reading.columns or {}).get(SIZE)
        known = [key for key in columns if key == SIZE or key not in rows.numbers.columns]
        found = [SIZE] if name == own_size else keys_like(name, known)
        if not found:
            raise InputError(f"where: the runs have no setting {quoted(name)}; {suggest(name, known or ['none'])}")
        column = columns[found[0]]
        is_kept = _equals(column, value)
        if not is_kept.any():
            values = some(column.unique(maintain_order=True).to_list())
            raise InputError(f"where: in no run is {quoted(name)} {value}; it is {values}")
        rows = rows.only(is_kept)._replace(notes=(*rows.notes, f"Kept only the runs where {name} is {value}."))
    return rows


def _equals(column: pl.Series, value: str) -> pl.Series:
    """As numbers if both are, and otherwise as text."""
    both = pl.concat([column.cast(pl.String), pl.Series([value])]).str.strip_chars(' "').str.to_lowercase()
    numbers = both.str.replace(",", ".").cast(pl.Float64, strict=False)
    return ((both == both[-1]) | (numbers == numbers[-1] if numbers[-1] is not None else False)).fill_null(False)[:-1]


def _with_sizes(numbers: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    if SIZE not in numbers.columns:
        return numbers.with_columns(system_size=reading.system_size or 1.0)
    if reading.system_size is not None and (numbers[SIZE] != reading.system_size).any():
        raise InputError(
            "the runs have system sizes of their own, "
            f"so leave out {reading.option('system_size', reading.system_size)}; "
            f"to keep one of them, use {reading.option('where', {SIZE: reading.system_size})}"
        )
    return numbers


def _plain_names(table: pl.DataFrame) -> list[pl.Series]:
    """polars would take some names for patterns."""
    return [column.alias(f"column {place}") for place, column in enumerate(table)]


def _run_numbers(numbers: pl.DataFrame, labels: pl.DataFrame) -> pl.Series:
    """From 0, in the order in which the runs first appear."""
    table = pl.DataFrame([numbers[SIZE], *_plain_names(labels)])
    first_rows = table.with_row_index().select(pl.first("index").over(table.columns)).to_series()
    return (first_rows.rank("dense") - 1).cast(pl.Int64)


def _unlabelled_runs(numbers: pl.DataFrame) -> tuple[pl.Series, list[str]]:
    """A run begins wherever time goes back."""
    restarts = numbers.select((pl.col("time").diff() < 0).fill_null(False).cum_sum().over(SIZE)).to_series()
    runs = _run_numbers(numbers, restarts.to_frame())
    return runs, ["No column names the runs, so a new one begins wherever time goes back."] if restarts.sum() else []


def _names(numbers: pl.DataFrame, labels: pl.DataFrame) -> list[str]:
    firsts = numbers[RUN].arg_unique()
    if not labels.width:
        return [f"run {number + 1}" for number in range(len(firsts))]
    return [
        ", ".join(
            value if name == _FILE else f"{name} {value}".replace("run run", "run")
            for name, value in row.items()
            if value
        )
        for row in labels[firsts].rows(named=True)
    ]


def _each_time_once(
    numbers: pl.DataFrame, rows: RunRows, names: list[str], series: Sequence[str], reading: Reading
) -> tuple[pl.DataFrame, list[str]]:
    """Sorted, with notes. Rows that are alike, such as Mesa's for each agent, are merged."""
    once = numbers.unique(maintain_order=True)
    step = pl.col("time").diff().over(RUN)
    if _has_times_of_its_own(once):
        backwards = once.filter(step < 0)
        if backwards.height:
            run, time = backwards.select(RUN, "time").row(0)
            cause = f"{names[run]} goes back to time {time:g}"
            raise InputError(_why_two_runs(cause, numbers[RUN] == run, rows, series, reading))
        latest = once.unique([RUN, "time"], keep="last").sort(RUN, "time")
        return latest, ["Where events share a time, the last was kept."] * (latest.height < once.height)
    once = once.sort(RUN, "time")
    repeats = once.filter(step == 0)
    if repeats.height:
        run, time = repeats.select(RUN, "time").row(0)
        cause = f"{names[run]} has several rows for time {time:g}"
        raise InputError(_why_two_runs(cause, (numbers[RUN] == run) & (numbers["time"] == time), rows, series, reading))
    return once, []


def _has_times_of_its_own(numbers: pl.DataFrame) -> bool:
    """Whether each run has, as with a row for each event."""
    times = numbers.group_by(RUN).agg(pl.n_unique("time"))["time"].to_numpy()
    return numbers["time"].n_unique() > 1.2 * times.max()


def _why_two_runs(cause: str, which: pl.Series, rows: RunRows, series: Sequence[str], reading: Reading) -> str:
    """The message for some rows that bear one run's name, and cannot be of one run."""
    if "AgentID" in rows.others.columns:
        return f"{cause}, one for each agent; compare a column of the whole model, from its model_reporters"
    telling = [column for column in rows.others if column.filter(which).n_unique() > 1]
    if not telling:
        return f"{cause}; give each run its own number in a column named run, and write the times with enough digits"
    column = min(telling, key=pl.Series.n_unique)
    if rows.labels.width:
        return f"{cause}: {_several(column, series, reading)}"
    as_run = runs_request(series, reading).option({RUN: column.name})
    return f"{cause}: {_several(column, series, reading)}, or, if it names the runs, add {as_run}"


def _require_one_setting(
    numbers: pl.DataFrame, others: pl.DataFrame, series: Sequence[str], reading: Reading
) -> list[str]:
    """A setting is a column that never changes within a run. It may change with the system size. Returns notes."""
    keys = numbers.select(SIZE, RUN)
    runs = keys[RUN].n_unique()
    notes = []
    for column in others:
        values = column.n_unique()
        if not 1 < values <= runs or _OUTCOME.search(column.name) or keys.with_columns(value=column).n_unique() > runs:
            continue
        if values == runs and _BOOKKEEPING.search(column.name):
            notes.append(f"{quoted(column.name)} has a value for each run, and was not taken for a setting.")
        elif keys.select(SIZE, value=column).n_unique() > keys[SIZE].n_unique():
            raise InputError(
                f"the runs seem to be of several settings: {_several(column, series, reading)}, or, if they are all "
                f"replicates, add {reading.assuming(ONE_SETTING)}"
            )
    return notes


def _several(column: pl.Series, series: Sequence[str], reading: Reading) -> str:
    values = column.unique(maintain_order=True).to_list()
    choice = reading.option("where", {**reading.where, column.name: values[0]})
    as_size = runs_request(series, reading).option({SIZE: column.name})
    return (
        f"{quoted(column.name)} is {some(values, 4)}; choose one, as in {choice}, or, if it is the system size, "
        f"add {as_size}"
    )
