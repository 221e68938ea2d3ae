"""How often a contrast's intervals hold the exact size.

The statistic is the last row of a logistic stock, whose law the master equation gives. Pairs are drawn from those laws,
so that thousands of searches need no engine.
"""

from functools import cache, cached_property

import numpy as np
from scipy import stats

import fishabm
from experiments.inputs.request import Request
from experiments.inputs.settings import TwoSettings
from experiments.inputs.source import Runner
from experiments.verdict.effect_sizes import EffectGauge, effect_tables
from experiments.verdict.effects import assess_effects
from experiments.verdict.search import search
from experiments.verdict.tally import Tally
from tests.calibration import master

LARGEST_EXACT = 300  # beyond this size the laws are taken as normal, with a bias and a variance that fall as 1/Ω
LAST_ROW = {"initial_density": 1, "duration": 40, "output_interval": 2, "settle_time": 39}
CASES = {
    "contrast: more fishing": {"fishing_mortality": 0.1},
    "contrast: a gain that small stocks reverse": {"capacity": 1.2, "natural_mortality": 3},
    "contrast: a loss that small stocks magnify": {"capacity": 0.9, "natural_mortality": 3},
}


@cache
def last_law(scenario, size):
    """The chance of each count at the end."""
    counts = np.arange(int(1.2 * size + 14 * size**0.5) + 40)
    law = np.maximum(
        master.transitions(fishabm.load(scenario, output_interval=scenario.duration), size, counts)[round(size)], 0
    )
    return law / law.sum()


class Case:
    def __init__(self, name):
        self.scenario = fishabm.load("logistic", **LAST_ROW)
        self.versus = fishabm.load(self.scenario, **CASES[name])
        self.law = cache(self._law)

    @cached_property
    def limit(self):
        """Both stocks have long settled, where births equal deaths."""
        versus = self.versus
        return versus.capacity * (1 - versus.fishing_mortality / versus.growth_rate) - self.scenario.capacity

    def _law(self, size):
        """The values that a pair's effect can have, as shares of the limit's, and their chances."""
        if size > LARGEST_EXACT:
            shares, chances = self.law(LARGEST_EXACT)
            mean = shares @ chances
            ratio = LARGEST_EXACT / size
            sd = (ratio * chances @ (shares - mean) ** 2) ** 0.5
            quantiles = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
            return 1 + (mean - 1) * ratio + sd * quantiles, np.full(20_000, 1 / 20_000)
        first, second = last_law(self.scenario, size), last_law(self.versus, size)
        return np.arange(1 - first.size, first.size) / size / self.limit, np.convolve(second, first[::-1])

    def exact(self, size):
        """The mean effect as a share of the limit's, and the share of the pairs that lack its sign."""
        shares, chances = self.law(size)
        return shares @ chances, chances[shares <= 0].sum()

    @cached_property
    def truths(self):
        """The size after the last that fails. 0 stands for none that fails."""
        sizes = np.unique(
            np.r_[1:61, np.geomspace(60, LARGEST_EXACT, 30), np.geomspace(LARGEST_EXACT, 1e5, 600)].round()
        )
        means, failing = np.array([self.exact(size) for size in sizes]).T
        excess = {"sign": -means - 1e-9, "effect": abs(means - 1) - 0.05, "pairs": failing - 0.05}
        return {f"number_mean_{claim}": _last_root(sizes, own) for claim, own in excess.items()}

    @cached_property
    def prepared(self):
        source = TwoSettings(self.scenario, self.versus, Request((1e5,), 4, judge=("number_mean",)))
        study, held_to, groups = source.plan(0, Runner())
        assessment = assess_effects(study, source.evidence(groups), 0.05, held_to)
        sizes = source.sizes(None)
        return EffectGauge(study, held_to, assessment, 0.05), sizes._replace(seconds=cache(sizes.seconds))

    def searched(self, seed, budget):
        gauge, sizes = self.prepared
        rng = np.random.default_rng([seed, budget])
        tally = Tally(gauge.columns)

        def run(orders):
            for size, count in orders.items():
                values, chances = self.law(size)
                shares = rng.choice(values, count, p=chances)
                said = {"sign": 1 - shares, "effect": (shares - 1) / 0.05, "pairs": shares <= 0}
                columns = [said.get(name.removeprefix("number_mean_"), np.zeros(count)) for name in gauge.columns]
                tally.add(size, np.column_stack(columns))

        ladder = gauge.study.defaults()
        run(dict.fromkeys(ladder.system_sizes, ladder.replicates))
        search(tally, gauge.criteria, sizes, budget, run)
        return {row["name"]: row for row in effect_tables(gauge, tally)[0].rows(named=True)}


def _last_root(sizes, excess):
    failing = np.flatnonzero(excess > 0)
    pair = [failing[-1] + 1, failing[-1]] if failing.size else None
    return float(np.interp(0, excess[pair], sizes[pair])) if pair else 0
