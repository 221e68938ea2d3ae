"""The files of a folder or a pattern, and what their names say of the runs."""

import glob
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from experiments.inputs.tables.grid import quoted, some
from experiments.inputs.tables.options import ONE_SETTING, Reading
from fishabm.support.errors import InputError

MOST_FILES = 20_000
SIZE_FIELD = "{system_size}"
_NUMBER = r"\d+(?:\.\d+)?(?:[eE][+-]?\d+)?"

Sizes = dict[Path, float | None]  # each file, with the system size that its name gives


def run_files(given: Sequence[str], limit: Path | None, reading: Reading) -> tuple[Sizes, list[str]]:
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
