"""How often the search's intervals hold the exact size, and how wide they are.

Real runs are too slow for hundreds of searches. So each size has a bank of them, which is resampled. A bank's means are
moved to the exact ones, and whether a stock dies out or strays is drawn with its exact chance.
"""

from functools import cache, cached_property

import numpy as np

import fishabm
from experiments.inputs.engines import OurEngines, measured
from experiments.inputs.request import DEFAULT_BUDGET, Request
from experiments.inputs.solved import solved
from experiments.inputs.source import Runner
from experiments.validation.pipeline import judged_here
from experiments.verdict.criteria import Gauge
from experiments.verdict.needed import needed_table
from experiments.verdict.search import search
from experiments.verdict.tables import targets_of
from experiments.verdict.tally import Tally
from fishabm.simulation.table import choose_engine
from tests.calibration import master

# The keys; the size from which the CV holds, by the master equation's first two moments; and roughly that of one stock.
CASES = {
    "logistic": ("logistic", {}, 3187, 7500),
    "logistic, F = 0.35": ("logistic", {"fishing_mortality": 0.35}, None, None),
    "beverton-holt": ("beverton-holt", {}, 524, 1300),
    "ricker": ("ricker", {}, 829, 2100),
    "exact-logistic-map": ("exact-logistic-map", {}, 3791, 7000),
    "exponential": ("exponential", {}, None, None),
}
BANKED_RUNS = 300
MOST_FISH = 330  # for which the means are worked out; beyond that their gaps fall as 1/Ω
NEAR = 1.8  # within this factor of its size, the CV and the chance to stray are made exact


class Case:
    def __init__(self, name):
        source, keys, self.cv_size, self.rough_stock_size = CASES[name]
        self.scenario = fishabm.load(source, **keys)
        self.study = solved(self.scenario, 0.05)
        assessment, _ = judged_here(self.study, Request((1e5,), 4), 0)
        self.gauge = Gauge(self.study, targets_of(self.study), assessment, 0.05, None)
        source = OurEngines(self.scenario, Request(None, None))
        source.plan_for(self.study, 0, Runner())
        self.sizes = source.sizes(None)
        self.limits = dict(assessment.statistics.select("name", "limit").rows())
        self.largest_exact = 10 * round(MOST_FISH / self.study.limit["number"].max() / 10)
        self.bank = cache(self._bank)

    def exact(self, size):
        """The two means' gaps, and the risk."""
        reference = min(size, self.largest_exact)
        late, early, risk = master.means_and_risk(self.scenario, reference)
        values = {"number_mean": late, "number_early_mean": early}
        gaps = {name: (value / self.limits[name] - 1) / 0.05 * reference / size for name, value in values.items()}
        return gaps, risk ** (size / reference)

    def _bank(self, size):
        engine = choose_engine(self.scenario, size)
        step = engine.time_grid().step
        runs = np.array([measured(self.gauge, engine, size, step, seed).values for seed in range(BANKED_RUNS)])
        means, _ = self.exact(size)
        if self.cv_size and 1 / NEAR < size / self.cv_size < NEAR:
            means["number_cv"] = (self.cv_size / size) ** 0.5
        survive = runs[:, self.gauge.columns.index("extinction")] == 0
        if self.study.settles and survive.any():
            runs = runs[survive]
        for name, mean in means.items():
            column = runs[:, self.gauge.columns.index(name)]
            column += mean - column.mean()
        return runs

    def draw(self, size, count, rng):
        columns = self.gauge.columns
        bank = self.bank(size)
        runs = bank[rng.integers(len(bank), size=count)]
        if self.rough_stock_size and 1 / NEAR < size / self.rough_stock_size < NEAR:
            runs[:, columns.index("one_stock")] = rng.random(count) < master.chance_to_stray(self.scenario, size)
        is_extinct = rng.random(count) < self.exact(size)[1]
        if self.study.settles:
            runs[is_extinct] = np.nan
        runs[is_extinct, columns.index("one_stock")] = 1
        runs[:, columns.index("extinction")] = is_extinct
        return runs

    def searched(self, seed, budget=DEFAULT_BUDGET):
        rng = np.random.default_rng(seed)
        tally = Tally(self.gauge.columns)

        def run(orders):
            for size, count in orders.items():
                tally.add(size, self.draw(size, count, rng))

        ladder = self.study.defaults()
        run(dict.fromkeys(ladder.system_sizes, ladder.replicates))
        search(tally, self.gauge.criteria, self.sizes, budget, run)
        return {row["name"]: row for row in needed_table(self.gauge, tally).rows(named=True)}

    @cached_property
    def truths(self):
        """Between sizes whose start is whole, the curves are joined smoothly. 0 stands for below the smallest."""
        sizes = np.arange(10.0, min(self.largest_exact, 600) + 1, 10)
        gaps, risks = zip(*map(self.exact, sizes), strict=True)
        truths = {
            name: last_crossing(np.log(sizes), np.abs([each[name] for each in gaps]), 1, np.exp) for name in gaps[0]
        }
        truths["means"] = max(truths.values())
        truths["extinction"] = last_crossing(sizes, -np.log1p(-np.array(risks)), -np.log(0.95), float)
        if self.cv_size:
            around = np.round(self.rough_stock_size * np.array([0.8, 0.9, 1, 1.1, 1.2]), -1)
            hazards = [-np.log1p(-master.chance_to_stray(self.scenario, size)) for size in around]
            slope, intercept = np.polyfit(around, np.log(hazards), 1)
            truths |= {"number_cv": self.cv_size, "one_stock": (np.log(-np.log(0.95)) - intercept) / slope}
        return truths


def last_crossing(places, values, bound, as_size):
    failing = np.flatnonzero(values > bound)
    if not failing.size:
        return 0
    pair = [failing[-1] + 1, failing[-1]]
    return as_size(np.interp(np.log(bound), np.log(values[pair]), places[pair]))


def calibrated(name, seeds):
    """For each row that is known exactly: its size, the share of intervals that hold it, and their median width."""
    case = Case(name)
    found = [case.searched(seed) for seed in range(seeds)]
    rows = {}
    for row, truth in case.truths.items():
        lows, highs = np.array([(each[row]["low"] or 0, each[row]["high"] or np.inf) for each in found]).T
        width = np.median(highs / np.maximum(lows, 1e-300)) if truth else None
        rows[row] = truth, np.mean((lows <= truth) & (truth <= highs)), width
    return rows
