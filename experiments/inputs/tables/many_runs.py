"""A user's runs, from one table or many, told apart. Runs of several settings are never pooled unasked."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from experiments.inputs.tables.options import ABSENT_IS_ZERO, ONE_SETTING, Reading
from experiments.inputs.tables.request import RUN, SIZE, runs_request
from experiments.inputs.tables.run_rows import FILE, RunRows, column_named, read_rows
from experiments.inputs.tables.runs import group_numbers, repeats
from fishabm.support.errors import InputError
from fishabm.tables.files import Source
from fishabm.tables.grid import quoted, some

MOST_RUNS = 20_000
MOST_COPIES = 0.1  # of the rows that are to be added up
LARGE_PART = 0.2  # of its run: such a part does not simply end
MOST_NOTES = 12
KEYS = (SIZE, RUN, "time")
# Names of columns that differ between runs and are no settings.
_OUTCOME = re.compile("(?!.*(?:rate|prob|chance|risk|thresh)).*(?:extinct|survived|persisted|outcome|elapsed)", re.I)
_BOOKKEEPING = re.compile(r"seed|(?:^|[\W_])id$|time|date|second|duration|file|job|label|name|final", re.IGNORECASE)
# Names of columns that divide a run, so that one of their values would not stand for the whole.
_PART = re.compile(r"(?:patch|cell|stage|age|sex|cohort|deme|subpop(?:ulation)?)[\W_]?(?:id|class)?", re.IGNORECASE)


class ManyRuns(NamedTuple):
    """The runs of a user's simulator.

    Attributes:
        data: `system_size`, `run`, `time` and the series, sorted by run and time. Runs are numbered from 0.
        names: how the user would know each run.
        has_sizes: if not, the system size is given as 1.
        notes: sentences on what was set aside or interpreted.
        is_batch_run: the times are the steps of Mesa's `batch_run`, which may be off by one.
    """

    data: pl.DataFrame
    names: Sequence[str]
    has_sizes: bool = True
    notes: tuple[str, ...] = ()
    is_batch_run: bool = False

    @property
    def series(self) -> list[str]:
        return [name for name in self.data.columns if name not in KEYS]


def read_runs(source: Source, series: Sequence[str], reading: Reading, limit: Path | None = None) -> ManyRuns:
    """Read those of the limit's `series` that the runs have. `source` may also be a folder, a pattern or a list."""
    rows = read_rows(source, series, reading, limit)
    has_sizes = SIZE in rows.numbers.columns or reading.system_size is not None
    notes = list(dict.fromkeys(rows.notes))[:MOST_NOTES]
    rows, parts = _without_parts(rows, reading)
    numbers = _with_sizes(rows.numbers, reading)
    runs = group_numbers(numbers[SIZE], *(rows.labels if rows.labels.width else [_restarts(numbers, parts, notes)]))
    numbers = numbers.with_columns(runs.alias(RUN)).select(*KEYS, *(name for name in series if name in numbers.columns))
    rows = rows._replace(numbers=numbers)
    names = _names(rows)
    if len(names) > MOST_RUNS:
        raise InputError(f"there are {len(names):,} runs, and the limit is {MOST_RUNS:,}")
    is_kept = _each_time_once(rows, parts, names, reading, notes)
    if ONE_SETTING not in reading.assume:
        notes += _require_one_setting(rows, reading)
    data = numbers.filter(is_kept)
    if parts:
        data = _added_up(data, [part.filter(is_kept) for part in parts], reading, notes)
    return ManyRuns(data.sort(RUN, "time"), names, has_sizes, tuple(notes), rows.is_batch_run)


def _without_parts(rows: RunRows, reading: Reading) -> tuple[RunRows, list[pl.Series]]:
    """Take out the columns that `add_up` names."""
    columns = (*rows.labels, *rows.others)
    parts = [column_named(name, columns, "add_up: no spare column of the runs is named") for name in reading.add_up]
    names = {part.name for part in parts}
    labels, others = (pl.DataFrame([each for each in table if each.name not in names]) for table in rows[1:3])
    return rows._replace(labels=labels, others=others), parts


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


def _restarts(numbers: pl.DataFrame, parts: list[pl.Series], notes: list[str]) -> pl.Series:
    """Count how often time has gone back, for runs that no column names. Adds to `notes`."""
    table = numbers.select(SIZE, "time", part=group_numbers(numbers[SIZE], *parts))
    table = table.with_columns(count=(pl.col("time").diff() < 0).fill_null(False).cum_sum().over("part"))
    if table.select(pl.max("count").over("part") != pl.max("count").over(SIZE)).to_series().any():
        raise InputError("the parts cannot be matched to their runs; give each run a number in a column named run")
    if table["count"].sum():
        notes.append("No column names the runs, so a new one begins wherever time goes back.")
    return table["count"]


def _names(rows: RunRows) -> list[str]:
    firsts = rows.numbers[RUN].arg_unique()
    if not rows.labels.width:
        return [f"run {number + 1}" for number in range(len(firsts))]

    def words(name: str, value: str) -> str:
        return value if name == FILE else f"{name} {value}".replace("run run", "run")

    labels = rows.labels[firsts].rows(named=True)
    return [", ".join(words(name, value) for name, value in row.items() if value) for row in labels]


def _each_time_once(
    rows: RunRows, parts: list[pl.Series], names: list[str], reading: Reading, notes: list[str]
) -> pl.Series:
    """Mark one row for each run, time and part. Copies, such as Mesa's for each agent, are merged. Adds to `notes`."""
    numbers = rows.numbers
    is_copy, is_clash = repeats(numbers, numbers[RUN], numbers["time"], *parts)
    if not parts and ABSENT_IS_ZERO not in reading.assume and _has_times_of_its_own(numbers):
        for run, time in numbers.filter(~is_copy).filter(pl.col("time").diff().over(RUN) < 0)[:1, KEYS[1:]].rows():
            raise InputError(f"{names[run]} goes back to time {time:g}{_why(numbers[RUN] == run, rows, reading)}")
        notes += ["Where events share a time, the last was kept."] * is_clash.any()
        return group_numbers(numbers[RUN], numbers["time"]).is_last_distinct()
    # Rows that all hold the same, such as a count of 1 for each animal, are no copies of a total.
    if rows.others.width and all(column.n_unique() == 1 for column in numbers.drop(KEYS)):
        is_clash = repeats(rows.others, numbers[RUN], numbers["time"], *parts)[1]
    for run, time in numbers.filter(is_clash)[:1, KEYS[1:]].rows():
        why = _why((numbers[RUN] == run) & (numbers["time"] == time), rows, reading)
        raise InputError(f"{names[run]} has several rows for time {time:g}{why}")
    if parts and is_copy.sum() > MOST_COPIES * numbers.height:
        raise InputError(
            "many rows to add up are alike in their run, time, part and values; if each is an animal, number them in "
            "a column and add that up too, and if they are copies, remove them"
        )
    notes += ["Rows with the same run, time and values were counted once."] * is_copy.any()
    return ~is_copy


def _has_times_of_its_own(numbers: pl.DataFrame) -> bool:
    """Tell whether each run has its own times, as with a row for each event."""
    times = numbers.group_by(RUN).agg(pl.n_unique("time"))["time"].to_numpy()
    return numbers["time"].n_unique() > 1.2 * times.max()


def _why(which: pl.Series, rows: RunRows, reading: Reading) -> str:
    """End the message on some rows that bear one run's name, and cannot all be its totals."""
    if "AgentID" in rows.others.columns:
        adding = reading.option("add_up", [*reading.add_up, "AgentID"])
        return f", one for each agent; compare a column from the model_reporters, or, for their sum, add {adding}"
    telling = [column for column in rows.others if column.filter(which).n_unique() > 1]
    if not telling:
        return "; give each run its own number in a column named run, and write the times with enough digits"
    # A column that we do not use, such as another count, may tell these rows apart too. It would have more values.
    column = min(telling, key=lambda column: (not _PART.fullmatch(column.name), column.n_unique()))
    return f": {_choices(column, rows, reading, may_be_parts=True)}"


def _require_one_setting(rows: RunRows, reading: Reading) -> Iterator[str]:
    """A setting is a column that never changes within a run. It may change with the system size. Yields notes."""
    keys = rows.numbers.select(SIZE, RUN)
    runs = keys[RUN].n_unique()
    for column in rows.others:
        values = column.n_unique()
        if not 1 < values <= runs or keys.with_columns(value=column).n_unique() > runs:
            continue
        is_record = _OUTCOME.match(column.name) or (values == runs and _BOOKKEEPING.search(column.name))
        if is_record and column.name not in rows.settings:
            yield f"{quoted(column.name)} differs between the runs, and was not taken for a setting."
        elif keys.select(SIZE, value=column).n_unique() > keys[SIZE].n_unique():
            choices = _choices(column, rows, reading, may_be_parts=not rows.labels.width or FILE in rows.labels)
            raise InputError(
                f"the runs seem to be of several settings: {choices}; if they are all replicates, add "
                f"{reading.assuming(ONE_SETTING)}"
            )


def _choices(column: pl.Series, rows: RunRows, reading: Reading, may_be_parts: bool) -> str:
    """Say what the column's values could be, each with the option for it."""
    name = column.name
    values = column.unique(maintain_order=True).to_list()
    request = runs_request(rows.numbers.columns, reading)
    choices = [f"{quoted(name)} is {some(values, 4)}"]
    if may_be_parts and name not in rows.settings:
        choices.append(f"if these are parts of one run, add {reading.option('add_up', [*reading.add_up, name])}")
        if _PART.fullmatch(name):
            return "; ".join(choices)
    where = reading.option("where", {**reading.where, name: values[0]})
    choices.append(f"if they are settings, choose one, as in {where}")
    choices.append(f"if they are system sizes, add {request.option({SIZE: name})}")
    if not rows.labels.width:
        choices.append(f"if they name the runs, add {request.option({RUN: name})}")
    return "; ".join(choices)


def _added_up(data: pl.DataFrame, parts: list[pl.Series], reading: Reading, notes: list[str]) -> pl.DataFrame:
    """Sum the parts of each run at each time. A missing value leaves its sum missing. Adds to `notes`."""
    over = some([quoted(name) for name in reading.add_up])
    _require_whole_parts(data.select(RUN, "time", part=group_numbers(*parts), amount=_amount(reading)), over, reading)
    for part in parts:
        _require_no_total(data, part, reading)
    moments = data.group_by(KEYS, maintain_order=True)
    varies = moments.agg(pl.all().drop_nulls().n_unique() > 1).drop(KEYS)
    amounts = [name for name in varies.columns if name not in reading.not_counts]
    for column in varies:
        if column.name not in amounts and column.any():
            raise InputError(
                f"{quoted(column.name)} is no amount and differs with {over}, so it cannot be added up; leave it out "
                "of the runs, or write its value for the whole run in every row"
            )
        if column.name in amounts and not column.any() and varies.height < data.height:
            notes.append(f"{quoted(column.name)} is the same in every part. If it is a total already, this repeats it.")
    sums = (pl.when(~pl.col(name).has_nulls()).then(pl.sum(name)) for name in amounts)
    totals = moments.agg(*sums, pl.exclude(*amounts, *KEYS).drop_nulls().first()).select(data.columns)
    notes.append(f"Added up {some([quoted(name) for name in amounts] or ['nothing'])} over {over}.")
    return totals


def _amount(reading: Reading) -> pl.Expr:
    return pl.sum_horizontal(pl.lit(0.0), pl.exclude(*KEYS, *reading.not_counts))


def _require_whole_parts(keys: pl.DataFrame, over: str, reading: Reading) -> None:
    """A small part may end, as a cohort does. One that skips a time may have been empty, or only not recorded."""
    if keys["part"].n_unique() > 1 and keys.select(RUN, "part").n_unique() == keys[RUN].n_unique() > 1:
        raise InputError(f"each run has one value of {over}, so nothing can be added up; put its parts in one table")
    ranked = keys.with_columns(pl.col("time").rank("dense").over(RUN))
    skips = ranked.group_by(RUN, "part").agg(skips=pl.max("time") - pl.min("time") >= pl.len())["skips"]
    is_large = pl.col("amount") > LARGE_PART * pl.sum("amount").over(RUN, "time")
    ends_early = (pl.col("time") == pl.max("time").over(RUN, "part")) & (pl.col("time") < pl.max("time").over(RUN))
    breaks_off = keys["amount"].n_unique() > 1 and keys.select((is_large & ends_early).any()).item()
    if (skips.any() or breaks_off) and ABSENT_IS_ZERO not in reading.assume:
        raise InputError(
            f"some values of {over} have no row at times when others have; if they had no animals then, add "
            f"{reading.assuming(ABSENT_IS_ZERO)}, and otherwise write a row for each at every time"
        )


def _require_no_total(data: pl.DataFrame, part: pl.Series, reading: Reading) -> None:
    """Some programs write the whole population as one more part, which would double the sum."""
    table = data.select(RUN, "time", amount=_amount(reading), part=part).with_columns(
        whole=pl.sum("amount").over(RUN, "time")
    )
    own = table.group_by(RUN, "time", "part").agg(pl.sum("amount"), pl.first("whole")).filter(pl.col("whole") > 0)
    halves = own.group_by("part").agg(count=((2 * pl.col("amount") / pl.col("whole") - 1).abs() < 1e-3).sum())
    totals = halves.filter(count=own.n_unique([RUN, "time"]))["part"]
    if len(totals) == 1:
        where = reading.option("where", {**reading.where, part.name: totals[0]})
        raise InputError(
            f"{quoted(part.name)} {totals[0]} is always the sum of the others; keep it alone, with {where}"
        )
