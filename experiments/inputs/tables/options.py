"""How a table of runs is to be read: the options, their checks, and how to name the one that settles a doubt."""

import shlex
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from fishabm import InputError
from fishabm.description.names import is_number
from fishabm.support.errors import positive_number, suggest

# What the user may tell us to assume.
DENSITIES = "densities"  # the runs are in the limit's units, though they look like counts
ONE_SETTING = "one-setting"  # they are replicates, though they look like runs of several settings
EXTINCT = "extinct"  # a run that stops early has died out
FROZEN = "frozen"  # a run that stops early or skips a time would have stayed as it was
COPIES = "copies"  # identical runs count as one
ABSENT_IS_ZERO = "absent-is-zero"  # a time without a row had no animals
ASSUMPTIONS = (DENSITIES, ONE_SETTING, EXTINCT, FROZEN, COPIES, ABSENT_IS_ZERO)


class Reading(NamedTuple):
    """The options of `experiments.compare` of the same names, checked."""

    columns: Mapping[str, int | str] | None = None
    counts: bool = False
    not_counts: tuple[str, ...] = ()
    system_size: float | None = None
    step_length: float | None = None
    duration: float | None = None
    settle_time: float | None = None
    where: Mapping[str, str] = {}
    assume: tuple[str, ...] = ()
    add_up: tuple[str, ...] = ()
    from_python: bool = True

    def option(self, name: str, value: Any = True) -> str:
        """As the user would type it."""
        if self.from_python:
            return f"{name}={value!r}" if value is not ... else f"{name}=..."
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, Mapping):
            return " ".join(f"{flag} {shlex.quote(f'{key}={each}')}" for key, each in value.items())
        if name == "add_up":  # a column's name may hold a comma
            return " ".join(f"{flag} {shlex.quote(each)}" for each in value)
        if isinstance(value, list | tuple):
            value = ",".join(map(str, value))
        return flag if value is True else f"{flag} {'X' if value is ... else shlex.quote(str(value))}"

    def assuming(self, assumption: str) -> str:
        return self.option("assume", [*self.assume, assumption])

    def on_absence(self) -> str:
        """End the message on rows that are absent."""
        return (
            f"; if a time without a row had no animals, add {self.assuming(ABSENT_IS_ZERO)}; if it was only not "
            f"recorded, or nothing had changed, add {self.assuming(FROZEN)}"
        )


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
