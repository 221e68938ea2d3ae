"""How a table of runs is to be read, and how to name the option that settles a doubt."""

import shlex
from collections.abc import Mapping
from typing import Any, NamedTuple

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
