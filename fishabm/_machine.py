"""What this machine has room for."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

# By the controller's name in /proc/self/cgroup, which is empty in version 2: its folder, and its file with the limit.
_CONTROLLERS = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}


@cache
def memory() -> int:
    """In bytes: the machine's, or the share of it that a container or a batch job may use."""
    return min([psutil.virtual_memory().total, *_group_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])


def _group_limits(membership: Path, root: Path) -> Iterator[int]:
    """Linux holds a process to the limit of its control group, and of every group above it."""
    with suppress(OSError, ValueError):
        for line in membership.read_text("utf-8").splitlines():
            _, controller, path = line.split(":", 2)
            if controller in _CONTROLLERS:
                (folder, name), group = _CONTROLLERS[controller], Path(path.lstrip("/"))
                for level in (group, *group.parents):
                    with suppress(OSError, ValueError):  # no such file, or "max"
                        yield int((root / folder / level / name).read_text("ascii"))
