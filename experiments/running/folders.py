"""Output folders. Each has one JSON record that says what it holds, and in which format."""

import json
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from fishabm import InputError
from fishabm.support.files import FORMAT, atomically, read_text, require_writable

MOST_BYTES = 50_000_000
_LOCK = ".fishabm-lock"

Record = dict[str, Any]


class _NewerFormat(InputError):
    pass


def read_record(path: Path) -> Record:
    """Raises `InputError` if the file is not a record, or has a newer format than ours."""
    try:
        record = json.loads(read_text(path, MOST_BYTES))
        newer = record["format"] > FORMAT
    except (json.JSONDecodeError, KeyError, TypeError):
        raise InputError(f"{path} was not written by fishabm, or is damaged") from None
    if newer:
        raise _NewerFormat(f"{path} has format {record['format']} and this fishabm reads up to {FORMAT}: upgrade it")
    return record


def read_parquet(path: Path) -> pl.DataFrame:
    """Through a file, since polars would take a folder's brackets or stars for a pattern."""
    with path.open("rb") as file:
        return pl.read_parquet(file)


def write_record(path: Path, record: Record) -> None:
    text = json.dumps({"format": FORMAT} | record, indent=1, ensure_ascii=False)
    if re.search(r"(?m)(NaN|-Infinity),?$", text):
        raise ValueError(f"{path.name} would hold a value that is no number")
    text = re.sub(r"(?m)Infinity(?=,?$)", "1e999", text)  # JSON has no word for it, and readers take this for it
    with atomically(path) as draft:
        draft.write_text(text + "\n", "utf-8")


def matching_record(path: Path, is_same_job: Callable[[Record], bool]) -> Record | None:
    """The record at `path`, if it can be read and is of the same job."""
    try:
        record = read_record(path)
        return record if is_same_job(record) else None
    except (InputError, KeyError, TypeError):
        return None


def claim(path: Path, force: bool, is_same_job: Callable[[Record], bool]) -> None:
    """Refuse the folder of `path` if it holds anything but the same job, unless `force` is given."""
    folder = path.parent
    require_writable(folder)
    is_empty = not folder.is_dir() or all(item.name.startswith(".") for item in folder.iterdir())
    if force or is_empty or matching_record(path, is_same_job):
        return
    try:
        read_record(path)
        what = f"a different {path.stem}"
    except _NewerFormat:
        raise
    except InputError:
        what = "something else"
    raise InputError(f"{folder} already holds {what}: choose another folder, or overwrite it with --force")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other commands out of a folder, since two would mix their work.

    A folder that this made, and that stays empty, is removed afterwards.
    """
    require_writable(folder)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK, blocking=False)
    try:
        if _has_locks(folder):
            lock.acquire()
    except Timeout:
        raise InputError(f"another command is writing to {folder}: wait for it, or choose another folder") from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            (folder / _LOCK).unlink(missing_ok=True)
            for path in made:
                path.rmdir()


def _has_locks(folder: Path) -> bool:
    """Some network disks have none. filelock would then fail, or leave a marker that blocks every later command."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(prefix=".", dir=folder) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def is_locked(folder: Path) -> bool:
    try:
        with locked(folder):
            return False
    except InputError:
        return True


@contextmanager
def draft_folder(folder: Path, last: str | None = None, stale: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a place for drafts, which move to `folder` once all are written, in place of files matching `stale`.

    The file `last` goes first and comes last, so that a mix of two results never passes for one.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", suffix=".part", dir=folder) as name:
        yield Path(name)
        if last:
            remove(folder, [last])
        remove(folder, stale)
        for path in sorted(Path(name).iterdir(), key=lambda path: path.name == last):
            path.replace(folder / path.name)


def remove(folder: Path, patterns: Iterable[str]) -> None:
    """Delete the folder's files that match any of these glob patterns."""
    for pattern in patterns:
        for path in folder.glob(pattern):
            path.unlink()
