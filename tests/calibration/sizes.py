"""How often the search's intervals hold the exact size, and how wide they are.

Real runs are too slow for thousands of searches. So each range of sizes has a bank of them, which is resampled. Its
means are moved to the exact ones, and each loss is drawn with its exact chance. How far runs stray comes from one large
bank near the answer, scaled so that its quantile is exact.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

import fishabm
from experiments.inputs.engines import OurEngines, measured
from experiments.inputs.request import DEFAULT_BUDGET, Request
from experiments.inputs.solved import solved
from experiments.inputs.source import Runner
from experiments.validation.pipeline import judged_here
from experiments.verdict.collapse import collapse_of
from experiments.verdict.criteria import STRAY, WORST, Gauge
from experiments.verdict.needed import needed_tables
from experiments.verdict.search import search
from experiments.verdict.tables import targets_of
from experiments.verdict.tally import Tally
from fishabm.simulation.table import choose_engine
from tests.calibration import chains, contrasts, master, viability

BUDGETS = (5, 20, DEFAULT_BUDGET)
BANKED_RUNS, BANKED_STRAYS = 200, 2000
BANKS_PER_DECADE = 3
MOST_FISH = 330  # for which a classic model's means are worked out; beyond that their gaps fall as 1/Ω


class Known(NamedTuple):
    """A model, and what is known of it exactly."""

    scenario: Any
    exact: Callable  # of the size: the gaps of some statistics, and some risks
    rows: tuple  # of `needed`, whose sizes follow from those
    one_stock: float | None = None
    collapse: dict | None = None
    between: Any = None  # sizes between which the exact ones lie, if not the usual


def classic(name, rows=("means", "extinction"), one_stock=None, **keys):
    scenario = fishabm.load(name, **keys)

    @cache
    def exact(size):
        times, path = master.limit_of(scenario)
        reference = min(size, 10 * round(MOST_FISH / path.max() / 10))
        late, early, risk = master.means_and_risk(scenario, reference)
        limits = master.tapered_mean(path[times >= scenario.settle_time]), path[times <= scenario.settle_time].mean()
        gaps = (np.divide((late, early), limits) - 1) / 0.05 * reference / size
        return dict(zip(("number_mean", "number_early_mean"), gaps, strict=True)), {
            "extinction": risk ** (size / reference)
        }

    return Known(scenario, exact, rows, one_stock)


def threshold(least, between, **keys):
    """`logistic`, which must keep so many fish. Far above the sizes `between`, the risk is taken for 0."""
    scenario = fishabm.load("logistic", **keys)

    def exact(size):
        risk = viability.falling_below(scenario, size, least)[-1] if size < 1.5 * between[-1] else 0
        return {}, {"collapse": max(risk, 1e-300)}

    return Known(scenario, exact, ("collapse",), None, {"number": least}, np.array(between, float))


# The sizes for one stock come from `master.chance_to_stray`, or for a life history from the linear noise approximation.
CASES = {
    "`logistic`": lambda: classic("logistic", one_stock=7444),
    "`logistic`, F = 0.35": lambda: classic("logistic", fishing_mortality=0.35),
    "`ricker`": lambda: classic("ricker", one_stock=1975),
    "`exact-logistic-map`": lambda: classic("exact-logistic-map", one_stock=8261),
    "two stages, with a hump": lambda: Known(
        chains.TWO_STAGES, chains.smooth(chains.TWO_STAGES_CHAIN), ("means", "extinction")
    ),
    "an Allee effect": lambda: Known(chains.allee(0.33), chains.smooth(chains.ALLEE_CHAIN), ("means", "extinction")),
    "a species that is excluded": lambda: Known(
        chains.competitors(0.7, 1.3), chains.smooth(chains.EXCLUSION_CHAIN), ("means", "extinction")
    ),
    "two species that coexist": lambda: Known(chains.competitors(0.9, 0.9), lambda size: ({}, {}), (), 116_000),
    "ten stocks alike": lambda: Known(chains.TEN_ALIKE, chains.ten_alike, ("means", "extinction")),
    "an infection that starts rare": lambda: Known(chains.INFECTION, chains.infection, ("sick_lost",), 18_500),
    "a rare tag, with no bias": lambda: Known(
        chains.TAGGED, lambda size: ({"number_mean": 0, "tagged_mean": 0}, {}), ("means",)
    ),
    "turtles in decline": lambda: Known(chains.TURTLES, chains.turtles, ("extinction",)),
    "`logistic`, keeping 10 fish": lambda: threshold(10, range(100, 200, 10)),
    "`logistic`, keeping 100, which its founders decide": lambda: threshold(100, range(980, 1100, 10)),
    "`logistic` from its capacity, keeping 100": lambda: threshold(100, range(130, 160), initial_density=1),
    "`logistic` from its capacity, keeping 1,000": lambda: threshold(1000, range(1100, 1180, 10), initial_density=1),
}


class Case:
    def __init__(self, name):
        self.known = CASES[name]()
        self.scenario = fishabm.load(self.known.scenario)
        self.study = study = solved(self.scenario, 0.05)
        self.ladder = study.defaults()
        assessment, _ = judged_here(study, Request(self.ladder.system_sizes[-1:], 4), 0)
        collapse = collapse_of(study, self.known.collapse)
        self.gauge = Gauge(study, targets_of(study), assessment, 0.05, collapse, study.labels_at_risk())
        self.place = {column: place for place, column in enumerate(self.gauge.columns)}
        source = OurEngines(self.scenario, Request(None, None))
        source.plan_for(study, 0, Runner())
        sizes = source.sizes(None)
        self.sizes = sizes._replace(seconds=cache(sizes.seconds))
        self.bank = cache(self._bank)
        self.moved = cache(self._moved)
        self.exact = cache(self.known.exact)

    def _bank(self, size, count=BANKED_RUNS):
        engine = choose_engine(self.scenario, size)
        step = engine.time_grid().step
        return np.array([measured(self.gauge, engine, size, step, seed).values for seed in range(count)])

    def _moved(self, size):
        """The nearest bank, with the exact means and the scatter of this size. Its losses go if they are known."""
        near = self.sizes.near(10 ** (round(BANKS_PER_DECADE * np.log10(size)) / BANKS_PER_DECADE))
        gaps, risks = self.exact(size)
        runs = self.bank(near).copy()
        if "extinction" in risks and (survive := runs[:, self.place["extinction"]] == 0).sum() > 10:
            runs = runs[survive]
        for name, mean in gaps.items():
            column = runs[:, self.place[name]]
            if not np.isnan(column).all():
                column[:] = (column - np.nanmean(column)) * (near / size) ** 0.5 + mean
        runs[:, self.place[STRAY]] *= (near / size) ** 0.5
        return runs

    @cached_property
    def strays(self):
        """The worst deviations of surviving runs, times the square root of their size."""
        truth = self.known.one_stock
        strays = self.bank(self.sizes.near(truth), BANKED_STRAYS)[:, self.place[STRAY]]
        return strays * truth**0.5 / np.quantile(strays, 0.95)

    def draw(self, size, count, rng):
        bank = self.moved(size)
        runs = bank[rng.integers(len(bank), size=count)]
        if self.known.one_stock:
            runs[:, self.place[STRAY]] = rng.choice(self.strays[np.isfinite(self.strays)], count) / size**0.5
        for name, risk in self.exact(size)[1].items():
            is_lost = rng.random(count) < risk
            if name == "extinction":
                runs[is_lost, : 2 * len(self.gauge.judged)] = np.nan
            runs[:, self.place[name]] = is_lost
            runs[is_lost, self.place[STRAY]] = np.inf
            runs[is_lost, self.place[WORST]] = 0
        runs[:, self.place["one_stock"]] = runs[:, self.place[STRAY]] > 1
        return runs

    def searched(self, seed, budget):
        rng = np.random.default_rng([seed, budget])
        tally = Tally(self.gauge.columns)

        def run(orders):
            for size, count in orders.items():
                tally.add(size, self.draw(size, count, rng))

        run(dict.fromkeys(self.ladder.system_sizes, self.ladder.replicates))
        search(tally, self.gauge.criteria, self.sizes, budget, run)
        return {row["name"]: row for row in needed_tables(self.gauge, tally)[0].rows(named=True)}

    @cached_property
    def truths(self):
        """Between sizes whose start is whole, the curves are joined smoothly. 0 stands for below the smallest."""
        sizes = np.arange(10.0, 601, 10) if self.sizes.unit else np.geomspace(self.sizes.smallest, 2e4, 400)
        sizes = sizes if self.known.between is None else self.known.between
        gaps, risks = zip(*map(self.exact, sizes), strict=True)
        truths = {"one_stock": self.known.one_stock} if self.known.one_stock else {}
        for row in self.known.rows:
            if row == "means":
                worst = [max(map(abs, each.values())) for each in gaps]
                truths[row] = last_crossing(np.log(sizes), np.array(worst), 1, np.exp)
            else:
                hazards = -np.log1p(-np.minimum([each[row] for each in risks], 0.999))
                truths[row] = last_crossing(sizes, hazards, -np.log(0.95), float)
        return truths


def last_crossing(places, values, bound, as_size):
    failing = np.flatnonzero(values > bound)
    if not failing.size:
        return 0
    pair = [failing[-1] + 1, failing[-1]]
    return as_size(np.interp(np.log(bound), np.log(values[pair]), places[pair]))


class Score(NamedTuple):
    truth: float
    coverage: float  # an interval with no upper end is a miss
    width: float  # the median of upper over lower
    bias: float  # the median of estimate over truth


def scores(case, seeds, budget):
    found = [case.searched(seed, budget) for seed in range(seeds)]
    rows = {}
    for row, truth in case.truths.items():
        ends = [
            (each[row]["low"] or 0, each[row]["system_size"] or np.inf, each[row]["high"] or np.inf) for each in found
        ]
        lows, sizes, highs = np.array(ends).T
        coverage = np.mean((lows <= truth) & (truth <= highs) & np.isfinite(highs))
        rows[row] = Score(
            truth, coverage, np.median(highs / np.maximum(lows, 1e-9)), np.median(sizes) / (truth or np.nan)
        )
    return rows


def calibrated(name, seeds, budgets=BUDGETS):
    """By budget, the score of each row that is known exactly."""
    case = contrasts.Case(name) if name in contrasts.CASES else Case(name)
    return {budget: scores(case, seeds, budget) for budget in budgets}
