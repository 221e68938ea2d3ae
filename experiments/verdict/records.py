"""What goes into a verdict, and what comes out. docs/results.md describes each table's columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl


class Group(NamedTuple):
    """The replicates of one engine at one size."""

    system_size: float
    engine: str
    replicates: int
    sets_verdict: bool = True
    time_step: float | None = None


Runs = Mapping[Group, Mapping[int, pl.DataFrame]]  # by seed


class Failure(NamedTuple):
    """A run that gave no table."""

    system_size: float
    seed: int
    error: str


FAILURES = pl.Schema({"system_size": pl.Float64, "seed": pl.Int64, "error": pl.String})


EFFECTS = pl.Schema(
    {"name": pl.String} | dict.fromkeys(("scenario", "versus", "effect", "error"), pl.Float64) | {"reason": pl.String}
)


def sized_effects(effects: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of `effects` that are judged, and not only described."""
    return effects.filter(pl.col("reason").is_null())


class Evidence(NamedTuple):
    runs: dict[Group, dict[int, pl.DataFrame]]  # by seed
    finer_limit: pl.DataFrame | None  # a user's own series cannot be solved again
    step_probes: dict[str, tuple[pl.DataFrame, pl.DataFrame]]  # by engine: at its step, and at half of it
    limits: Mapping[int, pl.DataFrame] = {}  # with good and bad years: by seed, for each run and some more
    failures: tuple[Failure, ...] = ()  # of a user's simulator


def stacked(runs: Runs) -> pl.DataFrame:
    """All runs in one table, each with its `system_size`, `engine` and `replicate`."""
    labels = [
        (group.system_size, group.engine, replicate, run.height)
        for group, by_seed in runs.items()
        for replicate, run in enumerate(by_seed.values())
    ]
    schema = {"system_size": pl.Float64, "engine": pl.String, "replicate": pl.Int64, "rows": pl.Int64}
    once = pl.DataFrame(labels, pl.Schema(schema), orient="row")
    repeated = once.drop("rows")[np.repeat(np.arange(once.height), once["rows"].to_numpy())]
    return repeated.hstack(pl.concat(run for by_seed in runs.values() for run in by_seed.values()))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tables:
    """All that is measured on the runs."""

    statistics: pl.DataFrame
    extinction: pl.DataFrame
    sizes: pl.DataFrame
    scaling: pl.DataFrame
    noise_cycle: pl.DataFrame
    numerical_error: pl.DataFrame
    unjudged: pl.DataFrame
    departures: pl.DataFrame
    estimates: pl.DataFrame
    equal_noise: pl.DataFrame
    failures: pl.DataFrame
    effects: pl.DataFrame = field(default_factory=EFFECTS.to_frame)  # only a contrast has any


class Brief(NamedTuple):
    """The short answer. It is stored with a result, so all of it is plain data.

    Attributes:
        headline: the verdict, in a sentence that names no size.
        rows: for each needed size: its claim, the size in animals, the 95% interval, and a remark.
        notes: what those assume, and what must be known to quote them.
        remarks: further sentences, the most important first, for which there may be no room.
        counts_founders: whether the animals are those at the start.
        headings: those of the rows, if they are a contrast's.
        densities: the usual animals per unit of system size, in each setting.
    """

    headline: str
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    remarks: Sequence[str] = ()
    counts_founders: bool = False
    headings: Sequence[str] = ()
    densities: Sequence[float] = ()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assessment(Tables):
    """The tables, and the verdict that follows from them."""

    verdict: str  # "agrees", "differs" or "inconclusive": the outcome at the largest size
    holds_from: float | None  # the smallest size from which all larger ones agree
    largest_differing: float | None
    summary: str
    findings: tuple[str, ...]
    warnings: tuple[str, ...]
    _brief: Brief


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sizing:
    """What the search adds to an assessment. Without a budget, only the last three have any rows."""

    answer: str | None
    needed: pl.DataFrame
    gaps: pl.DataFrame
    persistence: pl.DataFrame
    coherence: pl.DataFrame
    risk: pl.DataFrame
