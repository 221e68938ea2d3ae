"""The options of a comparison, checked before any work."""

from collections.abc import Iterable, Mapping
from typing import Any

from experiments.inputs.tables.options import ABSENT_IS_ZERO, ASSUMPTIONS, DENSITIES, EXTINCT, FROZEN, Reading
from fishabm import InputError
from fishabm.description.names import is_number
from fishabm.support.errors import positive_number, suggest


def checked_reading(given: Reading) -> Reading:
    if not isinstance(given.counts, bool):
        raise InputError(f"counts must be True or False, not {given.counts!r}; not_counts names the exceptions")
    if not isinstance(given.where or {}, Mapping):
        raise InputError(f"where must be a mapping such as {{'rate': 0.5}}, not {given.where!r}")
    assumed = _names("assume", given.assume)
    for name in assumed:
        if name not in ASSUMPTIONS:
            raise InputError(f"cannot assume {name!r}: {suggest(name, ASSUMPTIONS)}")
    for other in (EXTINCT, ABSENT_IS_ZERO):
        if {other, FROZEN} <= set(assumed):
            raise InputError(f"assume {other} or {FROZEN}, not both")
    if given.counts and DENSITIES in assumed:
        raise InputError(f"the runs are counts or {DENSITIES}, not both")
    return given._replace(
        not_counts=_names("not_counts", given.not_counts),
        system_size=_positive("system_size", given.system_size),
        step_length=_positive("step_length", given.step_length),
        duration=_time("duration", given.duration),
        settle_time=_time("settle_time", given.settle_time),
        where={str(name): str(value) for name, value in (given.where or {}).items()},
        assume=assumed,
        add_up=_names("add_up", given.add_up, has_commas=False),
    )


def _names(option: str, given: Any, has_commas: bool = True) -> tuple[str, ...]:
    """Take a list of names, or one text, which may have commas between several."""
    names = given.split(",") if has_commas and isinstance(given, str) else given or ()
    names = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{option} must be a list of names, not {given!r}")
    return tuple(dict.fromkeys(name.strip() for name in names))


def _positive(option: str, given: object) -> float | None:
    return None if given is None else positive_number(option, given)


def _time(option: str, given: Any) -> float | None:
    if given is None:
        return None
    if not is_number(given):
        raise InputError(f"{option} must be a time, not {given!r}")
    return float(given)
