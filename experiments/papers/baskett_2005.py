"""Figures C.1, D.1 and D.2 of Baskett et al. (2005), and the claims of its abstract, all for bocaccio.

Most of the species' parameters are substitutes, so these cannot have its numbers, and need not have its patterns.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple, cast

import polars as pl
from matplotlib.axes import Axes

import deterministic
import fishabm
from deterministic.approximations.solver import equilibrium
from experiments.inputs.ladder import simulation
from experiments.papers.recipe import Compared, Drawing, Effort, Recipe, RecipeMaker, Results, labelled
from experiments.report.models.size_at_maturation import LABELS, ONE_POOL, ORIGINS
from experiments.report.style import (
    BLUE,
    ORANGE,
    SKY,
    VERMILION,
    CaptionedFigure,
    label_shared_axes,
    legend_above,
    panels,
    size_colours,
)
from experiments.running.workers import Job
from experiments.verdict.equivalence import mean_interval
from fishabm import Scenario
from fishabm.description.size_at_maturation.scenario import SizeAtMaturation
from fishabm.support.seeds import derive

MEAN = "maturation_size_mean"
CAPACITY = 20_000
PLASTICITIES = {0.0: "No plasticity", 0.8: "Plasticity 0.8"}
AREAS = {"reserve": "reserve", "harvested": "fished area"}
SPATIAL = {"two-pool": "two pools", "coast": "coast"}

_with_reserves = partial(fishabm.load, "bocaccio", fishing_mortality=0.4, dispersal=0.2)

FISHERY = {"fishing_mortality": 0.4}
RESERVE = {"reserve_fraction": 0.3}
SEDENTARY = RESERVE | {"dispersal": 0.02}
NO_EVOLUTION = {"heritability": 0, "duration": 100}  # in a longer run, mutation would restore the variance
DESIGNS: dict[str, dict[str, Any]] = {
    "unfished": {"fishing_mortality": 0},
    "no reserve": {},
    "1 reserve": RESERVE,
    "10 reserves": RESERVE | {"reserve_count": 10},
    "1 reserve, sedentary": SEDENTARY,
    "10 reserves, sedentary": SEDENTARY | {"reserve_count": 10},
    "lower harvest rate": {"fishing_mortality": 0.2},
    "maximum size": {"maximum_size": 55},
    "no reserve, no evolution": NO_EVOLUTION,
    "1 reserve, no evolution": RESERVE | NO_EVOLUTION,
    "1 reserve, sedentary, no evolution": SEDENTARY | NO_EVOLUTION,
}
MEASURES = {"change": "Change in the mean genotype (cm)", "yield": "Yield in the last fifth of the run"}


class Case(NamedTuple):
    labels: dict[str, Any]  # what sets the job's rows apart in the figure's data
    job: Job


def _recipe(name: str, effort: Effort, cases: list[Case], draw: Callable[[pl.DataFrame], Drawing]) -> Recipe:
    """A recipe that stacks the cases' results in one table, and draws that."""
    keyed = {(name, effort, *case.labels.values()): case for case in cases}

    def stack_and_draw(results: Results) -> Drawing:
        return draw(pl.concat(labelled(pl.DataFrame(results[key]), **case.labels) for key, case in keyed.items()))

    return Recipe({key: case.job for key, case in keyed.items()}, stack_and_draw)


def _solution(scenario: Scenario, approximation: str | None) -> Job:
    seconds = (0.012 if approximation == "coast" else 0.004) * scenario.duration
    return Job(partial(deterministic.solve, scenario, approximation=approximation), seconds)


def individuals_and_one_pool(effort: Effort) -> Recipe:
    """Figure C.1."""
    cases = []
    for plasticity, crowded in product(PLASTICITIES, (False, True)):
        keys = {"plasticity": plasticity, "density_dependent_growth": crowded}
        scenario = fishabm.load("bocaccio", duration=100 if effort.quick else 500, **keys)
        seed = derive(effort.seed, "maturation-C1", plasticity, crowded)
        cases.append(Case({"model": "individuals"} | keys, simulation(scenario, "individuals", CAPACITY, seed)))
        cases.append(Case({"model": "limit"} | keys, _solution(scenario, None)))
        if not crowded:
            cases.append(Case({"model": "one-pool"} | keys, _solution(scenario, "one-pool")))
    return _recipe("maturation-C1", effort, cases, _draw_c1)


def _draw_c1(data: pl.DataFrame) -> Drawing:
    figure, axes = panels(4, 2, 2.6, sharex=True)
    growth = ((False, SKY, BLUE, "-", "fixed growth"), (True, ORANGE, VERMILION, "--", "density-dependent growth"))
    for ax, (column, plasticity) in zip(axes, product(LABELS, PLASTICITIES), strict=True):
        own = data.filter(plasticity=plasticity)
        for crowded, light, dark, line, name in growth:
            run = own.filter(model="individuals", density_dependent_growth=crowded)
            limit = own.filter(model="limit", density_dependent_growth=crowded)
            ax.plot(run["time"], run[column], color=light, linewidth=0.7, label=f"individuals, {name}")
            ax.plot(limit["time"], limit[column], line, color=dark, lw=1.6, zorder=3, label=f"their limit, {name}")
        ax.plot(*own.filter(model="one-pool").select("time", column), **ONE_POOL)
        ax.set(ylabel=LABELS[column], title=PLASTICITIES[plasticity])
        if column == "number":
            ax.set_ylim(0, 1.05)
        else:
            ax.set_xlabel("Year")
    legend_above(figure, axes)
    caption = (
        f"Bocaccio at h = 0.2 above 48 cm; single runs at K = {CAPACITY:,}. The limits are ours. Reproduced: "
        "density-dependent growth changes abundance far more than size at maturation. Not reproduced: the paper finds "
        "its population model and its individuals alike, and here the first fills up to K while the second stop near "
        "a third of it. We had to reconstruct how the individuals crowd each other, and that may be the cause. "
        f"{ORIGINS}"
    )
    captioned = CaptionedFigure("maturation-C1", "The population model beside individuals", caption, figure)
    return Drawing([captioned], data, [number for p in PLASTICITIES for number in _c1_numbers(data, p)])


def _c1_numbers(data: pl.DataFrame, plasticity: float) -> list[Compared]:
    end = data.filter(pl.col("time") == pl.col("time").max(), plasticity=plasticity)
    fixed = end.filter(model="limit", density_dependent_growth=False).row(0, named=True)
    crowded = end.filter(model="limit", density_dependent_growth=True).row(0, named=True)
    pool = end.filter(model="one-pool").row(0, named=True)
    case = f"{PLASTICITIES[plasticity]}, year {fixed['time']:g}"
    return [
        Compared(
            f"{case}: effect of density-dependent growth",
            "greater on abundance than on size at maturation",
            f"abundance {crowded['number'] / fixed['number'] - 1:+.1%}, size {crowded[MEAN] / fixed[MEAN] - 1:+.1%}",
            "its Appendix C",
        ),
        Compared(
            f"{case}: one pool against the individuals' limit",
            "similar end states",
            f"abundance {pool['number']:.2f} against {fixed['number']:.2f}, "
            f"size {pool[MEAN]:.1f} against {fixed[MEAN]:.1f} cm",
            "its Appendix C",
        ),
    ]


def two_pools_and_coast(effort: Effort) -> Recipe:
    """Figure D.1."""
    half_protected = partial(_with_reserves, reserve_fraction=0.5, duration=100 if effort.quick else 500)
    cases = [
        Case({"model": model, "plasticity": plasticity}, _solution(half_protected(plasticity=plasticity), model))
        for model, plasticity in product(SPATIAL, PLASTICITIES)
    ]
    return _recipe("maturation-D1", effort, cases, _draw_d1)


def _draw_d1(data: pl.DataFrame) -> Drawing:
    figure, axes = panels(4, 2, 2.6)
    for ax, (column, plasticity) in zip(axes, product(LABELS, PLASTICITIES), strict=True):
        for area, colour, width in zip(AREAS, (BLUE, ORANGE), (1.1, 1.9), strict=True):
            for model, line in zip(SPATIAL, ("--", "-"), strict=True):
                path = data.filter(model=model, plasticity=plasticity).select("time", f"{column}_{area}")
                ax.plot(*path, line, color=colour, linewidth=width, label=f"{AREAS[area]}, {SPATIAL[model]}")
        ax.set(xlabel="Year", ylabel=LABELS[column], title=PLASTICITIES[plasticity])
        if column == "number":
            ax.set_xlim(0, 60)  # by when it is full
    legend_above(figure, axes)
    caption = f"Bocaccio with half the coast in one reserve, σ = 0.2, and h = 0.4 above 48 cm outside it. {ORIGINS}"
    captioned = CaptionedFigure("maturation-D1", "Two pools beside the continuous coast", caption, figure)
    return Drawing([captioned], data, [_d1_number(data, plasticity) for plasticity in PLASTICITIES])


def _d1_number(data: pl.DataFrame, plasticity: float) -> Compared:
    ends = {model: data.filter(model=model, plasticity=plasticity).row(-1, named=True) for model in SPATIAL}
    return Compared(
        f"{PLASTICITIES[plasticity]}, year {ends['coast']['time']:g}: size at maturation, reserve and fished area",
        "the same ranking in both models",
        "; ".join(
            f"{SPATIAL[model]} {end[f'{MEAN}_reserve']:.2f} and {end[f'{MEAN}_harvested']:.2f} cm"
            for model, end in ends.items()
        ),
        "its Appendix D",
    )


def reserve_designs(effort: Effort) -> Recipe:
    """Figure D.2."""
    tenths = range(1, 10, 2 if effort.quick else 1)
    counts = (1, 4) if effort.quick else (1, 2, 4, 8)
    drift = 0.02 if effort.quick else 0.001  # cm in a century, below which the means count as settled
    cases = []
    for model, count, tenth in product(SPATIAL, counts, tenths):
        design = {"reserve_count": count, "reserve_fraction": tenth / 10}
        work = partial(equilibrium, cast(SizeAtMaturation, _with_reserves(**design)), model, drift, classes=100)
        cases.append(Case({"model": model} | design, Job(work, 1.0 if model == "coast" else 0.5)))
    return _recipe("maturation-D2", effort, cases, partial(_draw_d2, drift))


def _draw_d2(drift: float, data: pl.DataFrame) -> Drawing:
    figure, axes = panels(4, 2, 2.6, sharex=True, sharey=True)
    counts = data["reserve_count"].unique(maintain_order=True)
    for ax, (area, model) in zip(axes, product(AREAS, SPATIAL), strict=True):
        # Open marks that shrink, since the designs mostly coincide.
        for count, colour, marker, size in zip(counts, size_colours(len(counts)), "osD^", (11, 8, 5, 3), strict=False):
            path = data.filter(model=model, reserve_count=count).select("reserve_fraction", f"{MEAN}_{area}")
            label = "1 reserve" if count == 1 else f"{count} reserves"
            ax.plot(*path, color=colour, marker=marker, markersize=size, fillstyle="none", label=label)
        ax.set_title(f"{SPATIAL[model].capitalize()}: {AREAS[area]}")
    label_shared_axes(figure, x="Share of the coast in reserves", y="Mean size at maturation at equilibrium (cm)")
    legend_above(figure, axes)
    caption = (
        f"Bocaccio without plasticity, σ = 0.2, and h = 0.4 above 48 cm outside the reserves, run until the means move "
        f"by less than {drift:g} cm in a century. The choice of designs is ours. {ORIGINS}"
    )
    captioned = CaptionedFigure("maturation-D2", "Size at maturation across reserve designs", caption, figure)
    gaps = (data.filter(model="two-pool")[MEAN] - data.filter(model="coast")[MEAN]).abs().to_numpy()
    ours = f"over {gaps.size} designs the whole coast's mean differs by {gaps.mean():.2f} cm, at most {gaps.max():.2f}"
    return Drawing(
        [captioned], data, [Compared("Two pools against the coast", "the same trends in both", ours, "its Appendix D")]
    )


def claims(effort: Effort) -> Recipe:
    """The four claims of the abstract, tested with individuals. The designs are ours."""
    duration = 100 if effort.quick else 500
    replicates = 2 if effort.quick else 12
    cases = []
    for design, keys in DESIGNS.items():
        scenario = fishabm.load("bocaccio", output_interval=5, **FISHERY | {"duration": duration} | keys)
        for replicate in range(replicates):
            work = partial(_outcome, scenario, derive(effort.seed, "maturation-claims", design, replicate))
            cases.append(Case({"design": design, "replicate": replicate}, Job(work, 0.002 * scenario.duration)))
    return _recipe("maturation-claims", effort, cases, partial(_draw_claims, duration))


def _outcome(scenario: Scenario, seed: int) -> dict[str, float]:
    run = fishabm.simulate(scenario, CAPACITY, seed=seed, engine="individuals")
    late = run.filter(pl.col("time") > 0.8 * scenario.duration).mean()
    genotypes = run["genotype_mean"].drop_nulls()
    return {"change": genotypes[-1] - genotypes[0], "yield": late["yield_total"][0], "number": late["number"][0]}


def _mean(data: pl.DataFrame, design: str, measure: str) -> tuple[float, float]:
    """With half the width of its 95% interval."""
    interval = mean_interval(data.filter(design=design)[measure].to_list())
    assert interval
    return interval.estimate, interval.high - interval.estimate


def _draw_claims(duration: int, data: pl.DataFrame) -> Drawing:
    figure, axes = panels(2, 2, 3.4, sharey=True)
    for ax, measure in zip(axes, MEASURES, strict=True):
        _draw_measure(ax, data, measure)
    axes[0].invert_yaxis()
    caption = (
        f"Bocaccio after {duration} years at h = 0.4 above 48 cm, with K = {CAPACITY:,}: the mean of "
        f"{data['replicate'].n_unique()} runs, and its 95% interval. Reserves cover 30% of the coast. Fish move by "
        "σ = 0.2 a year, or 0.02 if sedentary. The lower rate is 0.2, and fish above the maximum size of 55 cm are "
        f"released unharmed. No evolution means h² = 0, for 100 years. All these designs are ours. {ORIGINS}"
    )
    captioned = CaptionedFigure("maturation-claims", "The abstract's claims, with individuals", caption, figure)
    return Drawing([captioned], data, list(_claims_numbers(data)))


def _draw_measure(ax: Axes, data: pl.DataFrame, measure: str) -> None:
    means, reaches = zip(*(_mean(data, design, measure) for design in DESIGNS), strict=True)
    ax.errorbar(means, list(DESIGNS), xerr=reaches, marker="o", markersize=4, linestyle="", color=BLUE)
    ax.axvline(0, color="0.6", linewidth=0.8)
    ax.grid(axis="y", color="0.92")
    ax.set_xlabel(MEASURES[measure])


def _claims_numbers(data: pl.DataFrame) -> Iterator[Compared]:
    def said(measure: str, *designs: str) -> str:
        digits = ",.0f" if measure == "yield" else ".2f"
        found = (_mean(data, design, measure) for design in designs)
        parts = (
            f"{design} {mean:{digits}} ± {reach:{digits}}" for design, (mean, reach) in zip(designs, found, strict=True)
        )
        return f"{measure}: {'; '.join(parts)}"

    others = ("1 reserve", "lower harvest rate", "maximum size")
    supplied = ("1 reserve", "1 reserve, no evolution", "1 reserve, sedentary", "1 reserve, sedentary, no evolution")
    for quantity, published, ours in (
        ("A reserve against earlier maturation", "protects", said("change", "no reserve", "1 reserve", "unfished")),
        ("Many small reserves", "protect less", said("change", *list(DESIGNS)[2:6])),
        (
            "Evolution, on what a reserve supplies",
            "raises it",
            said("yield", *supplied, "no reserve", "no reserve, no evolution"),
        ),
        (
            "A lower rate or a maximum size",
            "protect as well, with as much yield",
            f"{said('change', *others)}. {said('yield', *others)}",
        ),
    ):
        yield Compared(quantity, published, ours, "its abstract")


SOURCE = "Baskett et al. (2005), Ecological Applications 15: 882-901"
FIGURES: dict[str, RecipeMaker] = {
    "maturation-C1": individuals_and_one_pool,
    "maturation-D1": two_pools_and_coast,
    "maturation-D2": reserve_designs,
    "maturation-claims": claims,
}
