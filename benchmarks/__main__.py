"""Measures speed and memory in one run, and prints a Markdown table. Leave the machine idle."""

import argparse
import math
import platform
from collections.abc import Iterator
from typing import NamedTuple

import fishabm
from benchmarks import budget, life_history, measures, peers, reports, size_at_maturation

PUBLISHED_SLOW_PERIOD = 2080  # Chen et al. (2023), with 11 subcohorts


class Row(NamedTuple):
    what: str
    value: float

    def __str__(self) -> str:
        return f"| {self.what} | {float(f'{self.value:.3g}'):g} |"


def built_in(floor: float) -> Iterator[Row]:
    small = measures.individuals_rate(1e4, 300)
    yield Row("`individuals` at Ω = 1e4: births per floor draw", small / floor)
    yield Row("the same, over plain Mesa", small / measures.plain_mesa_rate())
    yield Row("`individuals` at Ω = 1e6, over its rate at 1e4", measures.individuals_rate(1e6, 30) / small)
    for label, rule in (("an evolving trait", "population"), ("genotypes", "genotype")):
        rate = measures.individuals_rate(1e4, 100, trait_spread=0.1, inheritance=rule)
        yield Row(f"`individuals` at Ω = 1e4 with {label}: births per floor draw", rate / floor)
    counted = {size: measures.engine_seconds("cohorts", size, 300, trait_spread=0.1) for size in (1e5, 1e6, 1e9)}
    single = measures.engine_seconds("individuals", 1e6, 30, 1, trait_spread=0.1) * 10
    yield Row("`cohorts`, evolving, at Ω = 1e6: speed over `individuals`", single / counted[1e6])
    yield Row("`cohorts` at Ω = 1e9: cost over that at 1e5", counted[1e9] / counted[1e5])
    for size in (1e5, 1e9):
        seconds = measures.engine_seconds("cohorts", size, 300, trait_spread=0.1, inheritance="genotype")
        yield Row(f"`cohorts` at Ω = {size:,.0f}: cost of genotypes over the paper's rule", seconds / counted[size])
    yield Row("`mesa`: births per second over plain Mesa", measures.mesa_over_plain())
    seconds, period = measures.limit_seconds_and_period(0.05)
    yield Row("the limit, 7,000 evolving time units: millions of floor draws", seconds * floor / 1e6)
    yield Row("its slow period's error, in %", 100 * abs(period / PUBLISHED_SLOW_PERIOD - 1))
    yield Row("an ensemble: two cores over one", measures.ensemble_seconds(1) / measures.ensemble_seconds(2))


def growth(floor: float) -> Iterator[Row]:
    used, living, _ = measures.memory("individuals", 1e6, 30)
    yield Row("`individuals` at Ω = 1e6: peak bytes per fish alive at the peak", used / living)
    for engine, size, duration in (("mesa", 300, 30), ("individuals", 1e3, 500), ("cohorts", 1e6, 500)):
        short, long = (measures.engine_seconds(engine, size, duration * times, 2) for times in (1, 10))
        yield Row(f"`{engine}`, ten times the duration: time ratio", long / short)
        (before, _, output), (after, _, more) = (measures.memory(engine, size, duration * times) for times in (1, 10))
        yield Row(f"the same: extra peak MB, for {(more - output) / 1e6:.1f} MB more output", (after - before) / 1e6)


def other_models(floor: float) -> Iterator[Row]:
    yield Row("size at maturation, K = 20,000: `individuals` over `mesa`", size_at_maturation.speed_ratio())
    yield Row("the same on a coast", size_at_maturation.speed_ratio(reserve_fraction=0.3))
    for engine, size in (("individuals", 1e2), ("individuals", 1e5), ("cohorts", 1e5)):
        yield Row(f"`logistic`, `{engine}` at Ω = {size:,.0f}: speed over rebop", peers.speed_over_rebop(engine, size))


def life_histories(floor: float) -> Iterator[Row]:
    yield Row("a yearly 4 × 4 matrix, `cohorts` at Ω = 100: cost over a numba loop", life_history.matrix_over_loop())
    for name, size, tries in (("north-sea-cod", 100, 20), ("daphnia-deb", 1, 3)):
        seconds = life_history.run_seconds(fishabm.load(name), "cohorts", size, tries)
        yield Row(f"`{name}`, `cohorts` at Ω = {size}: millions of floor draws", seconds * floor / 1e6)
    yield Row("`daphnia` at Ω = 3,000: speed of `individuals` over `mesa`", life_history.speed_over_mesa())
    counted = life_history.daphnia_seconds("cohorts", 3e4)
    single = life_history.daphnia_seconds("individuals", 3e4)
    yield Row("`daphnia` at Ω = 3e4: speed of `cohorts` over `individuals`", single / counted)
    yield Row("`cohorts` at Ω = 1e10: cost over that at 3e4", life_history.daphnia_seconds("cohorts", 1e10) / counted)
    yield Row("its limit: millions of floor draws", life_history.limit_seconds(fishabm.load("daphnia")) * floor / 1e6)
    yield Row("that limit's error in the steady state, in %", 100 * life_history.daphnia_error())
    yield Row(
        "the limit of `examples/habitat_shift.py`: cost over the built-in's", life_history.example_over_built_in()
    )
    yield Row("the same with an evolving trait", life_history.example_over_built_in(trait_spread=0.1))
    for engine, size in (("mesa", 100), ("individuals", 1e4), ("cohorts", 1e6)):
        ratio = life_history.general_over_classic(engine, size)
        yield Row(f"`logistic` as a life history, `{engine}` at Ω = {size:,.0f}: cost over the classic engine's", ratio)


def kinds_of_noise(floor: float) -> Iterator[Row]:
    for name, size in (("reserve-30", 1e6), ("daphnia", 1e6), ("medfly", 1e6), ("north-sea-cod", 1e6)):
        plain, lucky = (fishabm.load(name, brood_dispersion=each) for each in (math.inf, 0.1))
        ratio = life_history.run_seconds(lucky, "cohorts", size, 10) / life_history.run_seconds(
            plain, "cohorts", size, 10
        )
        yield Row(f"`{name}`, `cohorts` at Ω = 1e6: cost with a dispersion of 0.1, over Poisson", ratio)
    seconds, error = life_history.sources_seconds_and_error("north-sea-cod")
    yield Row("the sources of `north-sea-cod`: seconds, at the usual floor", seconds * floor / measures.USUAL_FLOOR)
    yield Row("their largest error, in points", 100 * error)


def waits(floor: float) -> Iterator[Row]:
    """Yield times in seconds of a machine with the usual floor."""
    scale = floor / measures.USUAL_FLOOR
    seconds = life_history.first_run_seconds("north-sea-cod")
    yield Row("the first run of `north-sea-cod` in a process, once another has compiled it", scale * seconds)
    yield Row("the steady states of `tritrophic` over `supply`, with stability", scale * life_history.diagram_seconds())
    for name in ("first-response", "north-sea-cod"):
        yield Row(f"saving the report of `{name}`", scale * reports.saving_seconds(name))
    for founders in (5, 100):
        seconds = reports.viability_seconds(founders)
        yield Row(f"`validate whale`, 10,000 runs of a century from {founders} founders, all in", scale * seconds)


def budgets(floor: float) -> Iterator[Row]:
    gauges = [budget.gauge_of(name) for name in budget.GALLERY]
    for engine in budget.FISH:
        ratios = [ratio for gauge in gauges for ratio in budget.real_over_modelled(gauge, engine)]
        for word, ratio in (("least", min(ratios)), ("most", max(ratios))):
            yield Row(f"a second of `--budget`, `{engine}` on the gallery: at {word}", ratio)


PARTS = {
    part.__name__: part for part in (built_in, growth, other_models, life_histories, kinds_of_noise, waits, budgets)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="these parts; by default all")
    names = parser.parse_args().only
    measures.compile_all()
    floor = measures.floor_rate()
    print(f"Python {platform.python_version()} on {platform.machine()}. The floor: {floor:.2e} draws a second.")
    for name in names:
        print(f"\n| {name.replace('_', ' ')} | measured |\n|---|---:|")
        for row in PARTS[name](floor):
            print(row, flush=True)


if __name__ == "__main__":
    main()
