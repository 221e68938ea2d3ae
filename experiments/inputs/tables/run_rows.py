"""The rows of a user's tables of runs: their numbers, and whatever may tell runs, parts and settings apart."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from experiments.inputs.tables.columns import choose, is_batch_run
from experiments.inputs.tables.numbers import as_numbers, has_values
from experiments.inputs.tables.options import ABSENT_IS_ZERO, ONE_SETTING, Reading
from experiments.inputs.tables.request import RUN, SIZE, keys_like, runs_request
from experiments.inputs.tables.reshape import as_long
from experiments.inputs.tables.runs import RUN_NAMES, as_text, label_places, run_places
from experiments.inputs.tables.sources import source_grid
from fishabm.support.errors import InputError, suggest
from fishabm.tables.files import Source, is_path, naming
from fishabm.tables.grid import quoted, require_size, some

FILE = "the file"
MOST_FILES = 20_000
SIZE_FIELD = "{system_size}"
_NUMBER = r"\d+(?:\.\d+)?(?:[eE][+-]?\d+)?"

Sizes = dict[Path, float | None]  # each file, with the system size that its name gives


class RunRows(NamedTuple):
    """Three tables with the same rows."""

    numbers: pl.DataFrame  # `time`, any `system_size`, and the series
    labels: pl.DataFrame  # the columns that name a run, as text
    others: pl.DataFrame  # the columns that could be settings or parts of a run, as text
    notes: tuple[str, ...]
    settings: frozenset[str]  # those of the others that the program marks as settings
    is_batch_run: bool

    def only(self, is_kept: pl.Series) -> "RunRows":
        numbers, labels, others = (table.filter(is_kept) if table.width else table for table in self[:3])
        return self._replace(numbers=numbers, labels=labels, others=others)


def read_rows(source: Source, series: Sequence[str], reading: Reading, limit: Path | None) -> RunRows:
    """Read a table, a folder, a pattern or a list of them, and keep the rows that `where` asks for."""
    is_list = isinstance(source, list | tuple) and not any(isinstance(each, dict) for each in source[:1])
    sources = list(source) if is_list else [source]
    if not sources:
        raise InputError("there are no runs")
    if not all(map(is_path, sources)):
        tables = {f"table {number}": _one_table(each, series, reading) for number, each in enumerate(sources, 1)}
        return _chosen(_joined(tables, ()), reading)
    sizes, notes = _run_files([os.fspath(each) for each in sources], limit, reading)
    tables = {}
    count = 0
    for path, size in sizes.items():
        rows = _one_table(path, series, reading)
        count += rows.numbers.height
        require_size(count, 0, in_bulk=True)
        if size and SIZE in rows.numbers.columns and (rows.numbers[SIZE] != size).any():
            raise InputError(f"{path} has another system size in its name than in its rows")
        tables[str(path)] = rows._replace(numbers=rows.numbers.with_columns(system_size=size)) if size else rows
    return _chosen(_joined(tables, notes), reading)


def _one_table(source: Source, series: Sequence[str], reading: Reading) -> RunRows:
    request = runs_request(series, reading)
    with naming(source, "the runs"):
        written = source_grid(source, request)
        grid, request = as_long(written, request, reading)
        places, column_notes = choose(grid, request)
        given = [places.pop(RUN)] if RUN in places else []
        numbers, number_notes = as_numbers(grid, places)
        is_filled = has_values(numbers)
        if not is_filled.any():
            raise InputError("every value is missing")
        labels = given if RUN in request.mapping else label_places(grid, numbers["time"], {*places.values()}, RUN_NAMES)
        known = {*places.values(), *labels, *run_places(grid), grid.row_numbers}
        others = as_text(grid, [place for place in range(len(grid.names)) if place not in known])
        notes = (*grid.notes, *column_notes, *number_notes)
        settings = frozenset(grid.names[place] for place in grid.settings)
        rows = RunRows(numbers, as_text(grid, labels), others, notes, settings, is_batch_run(grid, places))
        # Once dropped, a row of missing values would pass for 0. Only where runs stand side by side is it padding.
        keeps_blanks = (reading.add_up or ABSENT_IS_ZERO in reading.assume) and len(grid.rows) <= len(written.rows)
        return rows.only(numbers["time"].is_not_null() if keeps_blanks else is_filled)


def _joined(tables: dict[str, RunRows], notes: Sequence[str]) -> RunRows:
    (first, model), *others = tables.items()
    model = model._replace(notes=(*notes, *(note for rows in tables.values() for note in rows.notes)))
    if not others:
        return model
    for name, rows in others:
        if set(rows.numbers.columns) != set(model.numbers.columns):
            raise InputError(f"{name} has {some(rows.numbers.columns)}, but {first} has {some(model.numbers.columns)}")

    def stacked(field: str) -> pl.DataFrame:
        origins = {name: pl.Series(FILE, [name]).new_from_index(0, tables[name].numbers.height) for name in tables}
        frames = (pl.DataFrame([origins[name], *getattr(rows, field)]) for name, rows in tables.items())
        return pl.concat(frames, how="diagonal")

    return model._replace(
        numbers=stacked("numbers").drop(FILE),
        labels=stacked("labels").fill_null(""),
        others=stacked("others").drop(FILE).fill_null(""),
    )


def column_named(name: str, columns: Iterable[pl.Series], cause: str) -> pl.Series:
    """Find the column that an option names. If there is none, the `InputError` begins with the `cause`."""
    known = {column.name: column for column in columns}
    found = keys_like(name, list(known))
    if not found:
        raise InputError(f"{cause} {quoted(name)}; {suggest(name, known or ['none'])}")
    return known[found[0]]


def _chosen(rows: RunRows, reading: Reading) -> RunRows:
    for name, value in reading.where.items():
        columns = (*(column for column in rows.numbers if column.name == SIZE), *rows.labels, *rows.others)
        is_size = name == (reading.columns or {}).get(SIZE)
        column = column_named(SIZE if is_size else name, columns, "where: the runs have no setting")
        is_kept = _equals(column, value)
        if not is_kept.any():
            values = some(column.unique(maintain_order=True).to_list())
            raise InputError(f"where: in no run is {quoted(name)} {value}; it is {values}")
        rows = rows.only(is_kept)._replace(notes=(*rows.notes, f"Kept only the rows where {name} is {value}."))
    return rows


def _equals(column: pl.Series, value: str) -> pl.Series:
    """Compare as numbers if both are, and otherwise as text."""
    both = pl.concat([column.cast(pl.String), pl.Series([value])]).str.strip_chars(' "').str.to_lowercase()
    numbers = both.str.replace(",", ".").cast(pl.Float64, strict=False)
    return ((both == both[-1]) | (numbers == numbers[-1] if numbers[-1] is not None else False)).fill_null(False)[:-1]


def _run_files(given: Sequence[str], limit: Path | None, reading: Reading) -> tuple[Sizes, list[str]]:
    """Each of the `given` is a file, a folder or a pattern. The file of the `limit` may lie among those."""
    sizes: Sizes = {}
    notes = []
    for text in given:
        path = Path(text).expanduser()
        if path.is_dir():
            tables, others = _in_folder(path, limit)
            sizes |= dict.fromkeys(tables)
            notes += [f"Did not read {some([quoted(other.name) for other in others])}."] if others else []
        elif path.exists() or not (SIZE_FIELD in text or glob.has_magic(text)):
            sizes[path] = None
        else:
            sizes |= _matching(str(path), limit)
    if len(sizes) > 1:
        sizes = {path: size for path, size in sizes.items() if not _is_limit(path, limit)}
    if len(sizes) > MOST_FILES:
        raise InputError(f"there are {len(sizes):,} files, and the limit is {MOST_FILES:,}")
    if ONE_SETTING not in reading.assume:
        _require_one_setting(sizes, reading)
    return sizes, notes


def _is_limit(path: Path, limit: Path | None) -> bool:
    return limit is not None and path.exists() and path.samefile(limit)


def _in_order(paths: list[Path]) -> list[Path]:
    """With run2 before run10."""
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path)))


def _in_folder(folder: Path, limit: Path | None) -> tuple[list[Path], list[Path]]:
    """The files that have the commonest ending, and all else."""
    items = [path for path in folder.iterdir() if not path.name.startswith((".", "~$")) and not _is_limit(path, limit)]
    files = _in_order([path for path in items if path.is_file()])
    if not files:
        raise InputError(f"{folder} holds no file of runs")
    endings = Counter(path.suffix.lower() for path in files)
    ending = max(endings, key=lambda each: (endings[each], each in (".csv", ".parquet")))
    tables = [path for path in files if path.suffix.lower() == ending]
    return tables, sorted(set(items) - set(tables))


def _matching(pattern: str, limit: Path | None) -> Sizes:
    found = glob.glob(pattern.replace(SIZE_FIELD, "[0-9]*"), recursive=True)  # noqa: PTH207
    paths = _in_order([Path(name) for name in found if Path(name).is_file() and not _is_limit(Path(name), limit)])
    if not paths:
        raise InputError(f"no file matches {pattern}")
    if SIZE_FIELD not in pattern:
        return dict.fromkeys(paths)
    before, after = (re.escape(part).replace(r"\*", ".*?").replace(r"\?", ".") for part in pattern.split(SIZE_FIELD, 1))
    sizes: Sizes = {}
    for path in paths:
        match = re.fullmatch(f"{before}({_NUMBER}){after}", str(path))
        if not match or not float(match[1]):
            raise InputError(f"{path} has no number above 0 in the place of {SIZE_FIELD}")
        sizes[path] = float(match[1])
    return sizes


def _require_one_setting(sizes: Sizes, reading: Reading) -> None:
    """Among the files of one size, names such as r0.5_run1 and r0.6_run1 have two parts that vary and repeat."""
    for size in set(sizes.values()):
        paths = [path for path in sizes if sizes[path] == size]
        parts = [re.findall(rf"{_NUMBER}|[^\W\d_]+", str(path.with_suffix(""))) for path in paths]
        if len({len(each) for each in parts}) > 1:
            continue
        if sum(1 < len(set(values)) < len(paths) for values in zip(*parts, strict=True)) > 1:
            raise InputError(
                f"the names of the files, such as {quoted(paths[0].name)} and {quoted(paths[-1].name)}, vary in two "
                f"parts, as if of several settings; give a pattern that matches one, mark the system size in the "
                f"pattern with {SIZE_FIELD}, or, if they are all replicates, add {reading.assuming(ONE_SETTING)}"
            )
