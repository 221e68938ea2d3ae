"""The size-at-maturation model's own figures and tables: the trait, the paper's approximations, and fitness."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, cast

import numpy as np
import polars as pl
from matplotlib.axes import Axes

import fishabm
from deterministic.approximations.size_structure import newborn_structure
from deterministic.tuned.size_at_maturation.life import Life
from deterministic.tuned.size_at_maturation.traits import Traits
from experiments.report.style import (
    BLUE,
    GREEN,
    LIMIT,
    ORANGE,
    PURPLE,
    SINGLE_RUN,
    SKY,
    VERMILION,
    CaptionedFigure,
    label_shared_axes,
    legend_above,
    panels,
)
from experiments.report.timeline import mark_times
from experiments.report.validated import SizeRuns, Validated, runs_by_size
from experiments.studies.size_at_maturation import APPROXIMATIONS, AREA_WORDS, SizeAtMaturationStudy
from experiments.studies.study import Facts
from fishabm.description.size_at_maturation.fitness import intrinsic_growth, log_fitness
from fishabm.description.size_at_maturation.scenario import SizeAtMaturation
from fishabm.description.size_at_maturation.start import fitness_peaks
from fishabm.gallery.table import builtins
from fishabm.support.words import listed, number_text, sentence, size_text

LABELS = {"number": "Abundance, as a share of K", "maturation_size_mean": "Mean size at maturation (cm)"}
ONE_POOL: dict[str, Any] = {"color": PURPLE, "linestyle": "-.", "linewidth": 1.6, "label": "one-pool approximation"}
_APPROXIMATIONS: dict[str, dict[str, Any]] = {
    "one-pool": ONE_POOL,
    "two-pool": ONE_POOL | {"label": "two-pool approximation"},
    "coast": {"color": ORANGE, "linestyle": ":", "linewidth": 1.8, "label": "coast approximation"},
}
_UNFISHED: dict[str, Any] = {"color": BLUE, "linestyle": "--", "linewidth": 1.5, "label": "unfished"}
_FISHED: dict[str, Any] = {"color": VERMILION, "linewidth": 1.5, "label": "fished"}
ORIGINS = (
    "Only A and B are the paper's (Baskett et al. 2005, Table A.1). The other built-in values are substitutes, "
    "from FishLife, FishBase and stock assessments, so the numbers are not the paper's."
)


def figures(study: SizeAtMaturationStudy, result: Validated) -> Iterator[CaptionedFigure]:
    sizes = runs_by_size(study, result)
    yield trait_paths(study, sizes)
    if result._profile is not None:
        yield along_the_coast(study, result._profile)
    if study.solved_approximations:
        yield approximations(study, sizes[-1])
    yield fitness(study.scenario)


def trait_paths(study: SizeAtMaturationStudy, sizes: list[SizeRuns]) -> CaptionedFigure:
    figure, axes = panels(len(sizes), 2, 2.3, sharex=True)
    for ax, size in zip(axes, sizes, strict=True):
        _draw_runs(ax, size, "maturation_size_mean", "single runs")
        ax.plot(*study.limit.select("time", "maturation_size_mean"), **LIMIT)
        ax.set_title(size.title)
        mark_times(ax, study)
    label_shared_axes(figure, x="Year", y=LABELS["maturation_size_mean"])
    legend_above(figure, axes)
    caption = "Over the living fish; each panel has its own scale. A line that ends early is an extinction."
    return CaptionedFigure("trait", "Size at maturation over time", caption, figure)


def along_the_coast(study: SizeAtMaturationStudy, profile: pl.DataFrame) -> CaptionedFigure:
    figure, axes = panels(2, 2, 2.9)
    limit = profile.filter(pl.col("system_size").is_null())
    runs = profile.drop_nulls("system_size").with_columns(centre=(pl.col("start") + pl.col("end")) / 2)
    size = size_text(runs["system_size"][0])
    for ax, (column, label) in zip(axes, LABELS.items(), strict=True):
        for start, end in limit.filter("protected").select("start", "end").rows():
            ax.axvspan(start, end, color=GREEN, alpha=0.13, linewidth=0, label="reserve")
        ax.stairs(limit[column].to_numpy(), [0, *limit["end"]], baseline=None, color="black", label=LIMIT["label"])
        ax.plot(runs["centre"], runs[column], ".", color=SKY, markersize=4, label=f"single runs at Ω = {size}")
        means = runs.group_by("centre").agg(pl.mean(column))
        ax.plot(means["centre"], means[column], "o", color=BLUE, markersize=4, label="their mean")
        ax.set(xlabel="Place along the coast, which is a ring", ylabel=label, xlim=(0, 1))
    legend_above(figure, axes)
    caption = (
        f"Each cell's mean from year {study.scenario.settle_time:g} on, in {runs['seed'].n_unique()} further runs. "
        "Drift moves a run's size at maturation along the whole coast at once. The numbers are in coast.parquet."
    )
    return CaptionedFigure("coast", "Along the coast", caption, figure)


def approximations(study: SizeAtMaturationStudy, largest: SizeRuns) -> CaptionedFigure:
    areas = (
        {f"_{area}": sentence(words) for area, words in AREA_WORDS.items()}
        if study.scenario._has_reserves
        else {"": ""}
    )
    figure, axes = panels(2 * len(areas), 2, 2.9)
    for ax, (area, name) in zip(axes, product(areas, LABELS), strict=True):
        column = name + area
        _draw_runs(ax, largest, column, f"runs at Ω = {size_text(largest.system_size)}")
        ax.plot(*study.limit.select("time", column), **LIMIT)
        for approximation, table in study.solved_approximations.items():
            ax.plot(*table.select("time", column), **_APPROXIMATIONS[approximation])
        ax.set(xlabel="Year", ylabel=LABELS[name], title=areas[area])
        if name == "number":
            ax.set_ylim(bottom=0)
    legend_above(figure, axes)
    caption = "More fish bring the runs closer to their limit, and no closer to the paper's population model."
    return CaptionedFigure("approximation", "The paper's approximation beside the limit", caption, figure)


def _draw_runs(ax: Axes, size: SizeRuns, column: str, label: str) -> None:
    for run in size.runs[:32]:
        ax.plot(run["time"], run[column], **SINGLE_RUN, label=label)


def fitness(scenario: SizeAtMaturation) -> CaptionedFigure:
    figure, (by_trait, by_size) = panels(2, 2, 3.2, sharex=True)
    traits = Traits(scenario)
    sizes = traits.phenotypes[:-1]
    for case, style in ((scenario._unfished(), _UNFISHED), (scenario, _FISHED)):
        by_trait.plot(sizes, np.exp(log_fitness(case, sizes)), **style)
        best = fitness_peaks(case)[0]
        by_trait.plot(best, np.exp(log_fitness(case, best)), "ko", markersize=4, zorder=5, label="best size")
        stable = newborn_structure(case)
        share_at_least = np.cumsum(stable.shares[::-1])[::-1]
        by_size.plot(stable.sizes, share_at_least, **style)
    yearly = Life(scenario, traits).lifetime_young()[:-1]
    by_trait.plot(sizes, yearly, color="0.25", linewidth=0.8, label="fished, breeding once a year")
    by_trait.axhline(1, color="0.6", linewidth=0.8, linestyle=":", zorder=0)
    by_trait.set(xlabel="Size at maturation (cm)", ylabel="Lifetime offspring, R0", title="Fitness")
    by_size.set(xlabel="Size (cm)", ylabel="Share of the fish at least this large", title="Stable size structure")
    for ax in (by_trait, by_size):
        legal = np.clip(scenario._size_limits, 0, scenario.asymptotic_size)
        ax.axvspan(*legal, color="0.92", linewidth=0, zorder=-1, label="legal sizes")
        ax.set(xlim=(0, 1.02 * scenario.asymptotic_size), ylim=(0, None))
    legend_above(figure, [by_trait, by_size])
    caption = (
        "R0 is the paper's measure of fitness; below the dotted line a fish does not replace itself. The individuals "
        "breed once a year, so their fitness drops wherever maturing a little later misses a season. A fish that "
        "would mature beyond the asymptotic size never breeds."
    )
    return CaptionedFigure("fitness", "Fitness against size at maturation", caption, figure)


def facts(study: SizeAtMaturationStudy, result: Validated) -> Iterator[Facts]:
    for name, table in study.solved_approximations.items():
        yield approximation_error(study, name, table)
    yield fitness_facts(study.scenario)
    yield species(study.scenario)


def approximation_error(study: SizeAtMaturationStudy, name: str, table: pl.DataFrame) -> Facts:
    rows: list[tuple[str, ...]] = []
    for statistic in study.swept():
        limit = study.measure(statistic, study.limit).value
        theirs = study.measure(statistic, table).value
        if limit is not None and theirs is not None:
            ratio = f"{theirs / limit:.3g}" if abs(limit) > statistic.floor else "–"
            sign = "+" if theirs > limit else ""
            error = sign + number_text(theirs - limit)
            rows.append((sentence(statistic.label), number_text(limit), number_text(theirs), error, ratio))
    caption = (
        "Sizes are in cm. The approximation errs at any K. It fills up to K whenever r > 0, "
        "where the fish stop near 1 − 1/R0. "
        "It replaces a generation each year. It weights both parents by R0, where the fish take any mate, so that one "
        "parent counts by its fecundity and the other by how long it lives. And it breeds all year, so it misses the "
        "yearly steps in fitness that are drawn below."
    )
    if study.scenario.density_dependent_growth:
        caption += " It also has no density-dependent growth."
    headings = ("", "Limit of the fish", sentence(APPROXIMATIONS[name]), "Error", "Ratio")
    return Facts(f"The error of the paper's {name} approximation", caption, headings, rows)


def fitness_facts(scenario: SizeAtMaturation) -> Facts:
    unfished = _fitness_of(scenario._unfished())
    fished = _fitness_of(scenario)
    caption = (
        "Without crowding, in continuous time. The last three rows are for the stable size structure of the newborns "
        "of time 0. Yield takes s^B for weight, so it has no unit and serves for ratios."
    )
    rows: list[tuple[str, ...]] = [(name, unfished[name], fished[name]) for name in fished]
    return Facts("Fitness", caption, ("", "Unfished", "Fished"), rows)


def _fitness_of(scenario: SizeAtMaturation) -> dict[str, str]:
    def peak(size: float) -> str:
        return f"{size:.4g} ({math.exp(log_fitness(scenario, size)):.4g})"

    best, *others = fitness_peaks(scenario)
    start = scenario.maturation_size
    structure = newborn_structure(scenario)
    return {
        f"R0 of a fish that matures at {start:g} cm": number_text(math.exp(log_fitness(scenario, start))),
        "Its growth rate r, per year": number_text(intrinsic_growth(scenario, start)),
        "Best size at maturation, in cm (and its R0)": peak(best),
        "Lower peaks": listed([peak(size) for size in others]) if others else "none",
        "Growth rate r of the mix of phenotypes": number_text(structure.growth_rate),
        "Mean size, in cm": number_text(float(structure.shares @ structure.sizes)),
        "Yield at N = 1": number_text(structure.yield_per_fish),
    }


def species(scenario: SizeAtMaturation) -> Facts:
    """A value keeps its source only while it is that of the built-in species that the scenario is most like."""
    fields = {key: field for key, field in SizeAtMaturation.model_fields.items() if field.json_schema_extra}
    built_in = [other for other in map(fishabm.load, builtins()) if isinstance(other, SizeAtMaturation)]
    shared_keys = [{key for key in fields if getattr(other, key) == getattr(scenario, key)} for other in built_in]
    inherited = max(shared_keys, key=len)
    rows: list[tuple[str, ...]] = []
    for key, field in fields.items():
        notes = cast(dict[str, Any], field.json_schema_extra)
        source = notes["source"] if key in inherited else "your own"
        rows.append((key, f"{field.title} = {getattr(scenario, key):g}", source, notes["meaning"]))
    return Facts("The species, and where its parameters come from", ORIGINS, (), rows)
