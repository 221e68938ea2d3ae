"""What is compared in the size-at-maturation model."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import polars as pl

import deterministic
import fishabm
from deterministic.tuned.size_at_maturation.solver import solve
from deterministic.tuned.size_at_maturation.traits import default_classes
from experiments.statistics.catalogue import floor_of_mean
from experiments.statistics.methods import FINAL_TRAIT, MEAN, TRAIT_CHANGE, TRAIT_MEAN
from experiments.statistics.statistic import Declared
from experiments.studies.study import Defaults, Signal, Study
from fishabm import InputError
from fishabm.description.size_at_maturation.reserves import cell_columns
from fishabm.description.size_at_maturation.scenario import COAST_COLUMNS, SizeAtMaturation
from fishabm.engines.contract import Run
from fishabm.engines.recorder import Recorder
from fishabm.size_at_maturation.individuals import MaturationIndividuals
from fishabm.support.parting import NUDGE
from fishabm.support.seeds import derive
from fishabm.support.words import number_text

NUMBER = pl.col("number")
TRAIT = "maturation_size_mean"
CHANGE_FLOOR = 0.1  # cm; the change can be tiny

STATISTICS = (
    Declared("maturation_size_end", "the final maturation size", FINAL_TRAIT, TRAIT, judged=False),
    Declared("yield_mean", "mean yield", MEAN, "yield_total", floor_of_mean, judged=False),
    Declared("number_mean", "abundance", MEAN, NUMBER, floor_of_mean, headline=True),
    Declared("maturation_size_sd", "the spread of maturation size", TRAIT_MEAN, "maturation_size_sd", headline=True),
    Declared(
        "maturation_size_change", "the change in maturation size", TRAIT_CHANGE, TRAIT, CHANGE_FLOOR, headline=True
    ),
)
AREA_WORDS = {"reserve": "in the reserves", "harvested": "on the fished coast"}
APPROXIMATIONS = {"one-pool": "one pool", "two-pool": "two pools", "coast": "diffusion"}
PROFILE_RUNS = 8


def _of_area(area: str) -> Iterator[Declared]:
    where = AREA_WORDS[area]
    yield Declared(f"number_{area}_mean", f"abundance {where}", MEAN, f"number_{area}", floor_of_mean)
    trait = pl.col(f"{TRAIT}_{area}").forward_fill().backward_fill()  # a small area can be empty for a year
    yield Declared(
        f"maturation_size_{area}_change", f"the change in maturation size {where}", TRAIT_CHANGE, trait, CHANGE_FLOOR
    )


def profile(scenario: SizeAtMaturation, system_size: float | None, seed: int) -> pl.DataFrame:
    """Each cell's means from the settle time on, in one run, or in the limit if there is no `system_size`."""
    cells = scenario._coast()
    columns = cell_columns(cells)
    if system_size is None:
        table = solve(scenario, None, None, columns)
    else:
        engine = MaturationIndividuals(scenario)
        recorder = Recorder(scenario, columns)
        engine.run(Run(system_size, seed, engine.time_grid(), recorder, None))
        table = recorder.table()
    means = table.filter(pl.col("time") >= scenario.settle_time).mean().row(0, named=True)
    values = {
        name: pl.Series([means[f"{name}_{cell}"] for cell in range(cells.protected.size)], dtype=pl.Float64)
        for name in ("number", "maturation_size_mean")
    }
    places = {"start": cells.edges[:-1], "end": cells.edges[1:], "protected": cells.protected}
    return pl.DataFrame(places | values).with_columns(
        system_size=pl.lit(system_size, pl.Float64), seed=pl.lit(seed, pl.Int64)
    )


class SizeAtMaturationStudy(Study):
    scenario: SizeAtMaturation

    limit_method = "iterating a yearly map of cohorts"
    abundance = NUMBER
    counted = Signal(NUMBER, "fish")
    path = Signal(NUMBER, "Abundance, as a share of K")
    ripple = Signal(NUMBER, "abundance")
    trait_columns = tuple(name for name in COAST_COLUMNS if not name.startswith(("number", "yield")))

    def declarations(self) -> Iterator[Declared]:
        """On a coast the yield is judged too, since it is what reserves are weighed against."""
        is_coast = self.scenario._has_reserves
        yield from (
            replace(each, judged=True) if is_coast and each.name == "yield_mean" else each for each in STATISTICS
        )
        for area in AREA_WORDS if is_coast else ():
            yield from _of_area(area)

    def profiles(self, system_size: float, seed: int) -> dict[str, tuple[Callable[[], pl.DataFrame], float]]:
        if not self.scenario._has_reserves:
            return {}
        seconds = MaturationIndividuals(self.scenario).seconds(system_size)
        seeds = {f"profile-{run}": derive(seed, "profile", run) for run in range(PROFILE_RUNS)}
        runs = {name: (partial(profile, self.scenario, system_size, own), seconds) for name, own in seeds.items()}
        return {"profile": (partial(profile, self.scenario, None, 0), 0.03 * self.scenario.duration), **runs}

    def defaults(self) -> Defaults:
        return Defaults((200, 2e3, 2e4, 2e5), 32)

    def finer_limit(self) -> Callable[[], pl.DataFrame]:
        # The map has no step, and its sums over genotypes are exact to rounding.
        return partial(deterministic.solve, self.scenario, subcohorts=2 * default_classes(self.scenario))

    def neighbouring_limit(self) -> pl.DataFrame:
        mortality = self.scenario.natural_mortality * (1 + NUDGE)
        return deterministic.solve(fishabm.load(self.scenario, natural_mortality=mortality))

    def remarks(self) -> Iterator[str]:
        yield from super().remarks()
        statistics = {statistic.name: statistic for statistic in self.statistics()}
        for name, table in self.approximations.items():
            if table is None:
                yield f"The paper's {name} approximation is left out: it is beyond its solver's range."
                continue
            number, change = (
                [number_text(statistics[statistic].measure(run).value) for run in (table, self.limit)]
                for statistic in ("number_mean", "maturation_size_change")
            )
            evolution = f", and it moves the mean size at maturation by {change[0]} cm against {change[1]} cm"
            yield (
                f"The paper's {name} model is an approximation, and takes no part in the verdict. Its abundance is "
                f"{number[0]} against the limit's {number[1]}{evolution * self.persists}."
            )

    @cached_property
    def approximations(self) -> dict[str, pl.DataFrame | None]:
        """Those of the paper that apply. They evolve faster than the limit, so they can fail where it does not."""
        scenario = fishabm.load(self.scenario, density_dependent_growth=False)
        tables: dict[str, pl.DataFrame | None] = {}
        for name in ("two-pool", "coast") if self.scenario._has_reserves else ("one-pool",):
            try:
                tables[name] = deterministic.solve(scenario, approximation=name)
            except InputError:
                tables[name] = None
        return tables

    @property
    def solved_approximations(self) -> dict[str, pl.DataFrame]:
        return {name: table for name, table in self.approximations.items() if table is not None}
