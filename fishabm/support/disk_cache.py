"""Keeps on disk what is slow to make and can be made again: machine code, and the outcome of trial runs.

An entry is one file, named by a hash of all that it depends on, so a stale one is never asked for. A file that is
missing, damaged or cannot be written costs only the time to make its content again.
"""

import hashlib
import os
import pickle
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.misc.appdirs import user_cache_dir

from fishabm.support.files import atomically

MOST_BYTES = 64_000_000  # on each shelf
LEAST_BYTES = 16_000  # that a file counts for, which bounds their number too
PRUNING_PAUSE = 50  # entries that a process writes before it measures a shelf again
_CHECKSUM_BYTES = 32


class Shelf:
    """A folder of the cache. Once it is full, the entries that were used least recently are dropped."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._written = 0

    def load(self, key: object) -> Any:
        """Return the value that was saved under a key with the same `repr`, or None."""
        for folder in _folders():
            path = folder / self._name / _file_name(key)
            with suppress(OSError):
                data = path.read_bytes()
                if hashlib.sha256(data[_CHECKSUM_BYTES:]).digest() == data[:_CHECKSUM_BYTES]:
                    with suppress(OSError):
                        path.touch()
                    return pickle.loads(data[_CHECKSUM_BYTES:])
        return None

    def save(self, key: object, pickled: bytes) -> None:
        """Keep a pickled value in the first folder that can be written to, if there is any."""
        for folder in _folders():
            with suppress(OSError):
                with atomically(folder / self._name / _file_name(key)) as draft:
                    draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
                if self._written % PRUNING_PAUSE == 0:
                    _prune(folder / self._name)
                self._written += 1
                return


def _folders() -> list[Path]:
    """Return the places that numba would use: one that the user names, or else ours and then the user's own."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "fishabm")]
    return [Path(__file__).absolute().parents[1] / "__pycache__", Path(user_cache_dir("fishabm", appauthor=False))]


def _prune(folder: Path) -> None:
    entries = []
    for path in folder.iterdir():
        with suppress(OSError):  # another process may be pruning too
            entries.append((path.stat(), path))
    total = 0
    for facts, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += max(facts.st_size, LEAST_BYTES)
        if total > MOST_BYTES:
            with suppress(OSError):
                path.unlink()


def _file_name(key: object) -> str:
    return hashlib.sha256(repr((_toolchain(), key)).encode()).hexdigest()[:32] + ".cached"


@cache
def _toolchain() -> tuple[str, ...]:
    """Return all that machine code depends on besides its source. Machines that share a disk may differ in it."""
    features = ""
    with suppress(RuntimeError):
        features = binding.get_host_cpu_features().flatten()
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    settings = sorted((name, value) for name, value in os.environ.items() if name.startswith("NUMBA_"))
    options = repr([each for each in settings if each[0] not in ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")])
    return (*versions, binding.get_process_triple(), binding.get_host_cpu_name(), features, options)
