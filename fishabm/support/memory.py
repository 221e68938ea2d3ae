"""What this machine has room for."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

# By the controller's name in /proc/self/cgroup, which is empty in version 2: its folder, and its file with the limit.
_CONTROLLERS = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}


class _Mapped(NamedTuple):
    """Bytes that a process maps, or may map, by the two measures that can be limited."""

    address_space: float  # `ulimit -v`: everything, used or only reserved
    data: float  # `ulimit -d`: what is private and can be written to


_UNLIMITED = _Mapped(float("inf"), float("inf"))
# Measured on Linux with two cores, and rounded up: what each library maps as it is imported...
_LIBRARIES = {
    "polars": _Mapped(180e6, 50e6),
    "scipy.linalg": _Mapped(190e6, 110e6),
    "numba": _Mapped(180e6, 20e6),
}
# ...and what a small validation adds, for its threads, its compiling and its figures.
_WORKING_ROOM = 300e6
_SMALL_JOB = 30e6  # is always tried, since most commands need less than the figures above
_M_ARENA_MAX = -8  # from glibc's malloc.h


def available() -> int:
    """The bytes that a run in this process may take: the job's memory, or less under `ulimit -v` or `ulimit -d`."""
    return int(min(shared_memory(), _room_within(_process_limits())))


@cache
def shared_memory() -> int:
    """The bytes that all of a job's processes share: the machine's, or a container's or batch job's part of it."""
    return min([psutil.virtual_memory().total, *_group_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])


def collect_garbage_seldom() -> None:
    """Search for reference cycles less often, which saves a tenth of the time. Only for our own processes."""
    gc.set_threshold(50_000, 10, 10)


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Pause Python's search for reference cycles, which work that makes many objects sets off again and again."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def _process_limits() -> _Mapped:
    """Each process has these to itself. Windows has no such limits, and macOS does not hold a process to them."""
    if sys.platform != "linux":
        return _UNLIMITED
    import resource

    def limit(kind: int) -> float:
        soft, _ = resource.getrlimit(kind)
        return float("inf") if soft == resource.RLIM_INFINITY else soft

    return _Mapped(limit(resource.RLIMIT_AS), limit(resource.RLIMIT_DATA))


@cache
def _room_within(limits: _Mapped) -> float:
    """What the limits leave, after all that this process has mapped and the libraries that it has yet to load.

    It is measured once, so that a run's own fish do not count against the room that it was given.
    """
    if limits == _UNLIMITED:
        return float("inf")
    _spare_address_space()  # for a limit that was set after the import
    now = psutil.Process().memory_info()
    to_load = [size for name, size in _LIBRARIES.items() if name not in sys.modules]
    address_space = now.vms + sum(size.address_space for size in to_load)
    data = now.data + sum(size.data for size in to_load)
    room = min(limits.address_space - address_space, limits.data - data) - _WORKING_ROOM
    return max(room, _SMALL_JOB)


def _spare_address_space() -> None:
    """Under `ulimit -v`, have all threads allocate from one heap.

    glibc would reserve 64 MB for each. polars starts several threads per core, and their empty heaps would use up
    the limit before a small job is done.
    """
    if _process_limits().address_space < float("inf"):
        with suppress(OSError, AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _group_limits(membership: Path, root: Path) -> Iterator[int]:
    """Linux holds a process to the limit of its control group, and of every group above it."""
    with suppress(OSError, ValueError):
        for line in membership.read_text("utf-8").splitlines():
            _, controller, path = line.split(":", 2)
            if controller in _CONTROLLERS:
                folder, name = _CONTROLLERS[controller]
                group = Path(path.lstrip("/"))
                for level in (group, *group.parents):
                    with suppress(OSError, ValueError):  # no such file, or "max"
                        yield int((root / folder / level / name).read_text("ascii"))


_spare_address_space()  # before any library starts its threads
