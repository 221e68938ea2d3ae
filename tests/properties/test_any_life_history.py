"""Any mixture of the keywords runs, with the three engines and the limit in agreement, or is refused in one line."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import deterministic
import fishabm
from fishabm import InputError, LifeHistory
from tests.contract.comparisons import SIGMAS, assert_small
from tests.contract.engines import values_of
from tests.marks import slow
from tests.properties import random_lives as lives
from tests.properties.features import boldness, wariness
from tests.properties.refusals import at_worst_refused, examples

SIZES = {"mesa": 500, "individuals": 5e4, "cohorts": 1e10}
NOISE_SIZE = 1e5
NOISE_RUNS = 20
WIDENING = 1.3  # of an SD from so few runs: Student's t has that much wider a tail at 5 SDs
NUMERICAL_ERROR = 0.005  # of a column's peak, as in a limit's check of itself


def assert_in_agreement(scenario):
    """Each engine's run may be as far from the limit as chance puts it, which falls as the root of the size."""

    def limit_in(seed):
        return deterministic.solve(scenario, seed=seed if "luck" in scenario._columns else None)

    def departure(engine, size, seed):
        return values_of(fishabm.simulate(scenario, size, seed=seed, engine=engine)) - values_of(limit_in(seed))

    usual = limit_in(1)
    spread = np.std([departure("cohorts", NOISE_SIZE, seed) for seed in range(NOISE_RUNS)], axis=0, ddof=1)
    # Each column's widest row stands for all, since so few runs may make one row's spread too small.
    unit_noise = spread.max(axis=0) * np.sqrt(NOISE_SIZE)
    numerical = NUMERICAL_ERROR * np.abs(values_of(usual)).max(axis=0)
    for engine, size in SIZES.items():
        allowed = WIDENING * unit_noise / np.sqrt(size) + numerical / SIGMAS + 1e-9
        assert_small(departure(engine, size, 1) / allowed, f"{engine}: the value", usual.columns[1:])


@pytest.mark.parametrize("count", [4, slow(16)])
def test_a_mixture_of_keywords_runs_in_agreement(count):
    @settings(max_examples=examples(count), phases=[Phase.generate])  # shrinking would compile hundreds of models
    @given(lives.mixtures)
    def check(features):
        if {boldness, wariness} <= features.keys():
            with pytest.raises(InputError, match="not both"):
                LifeHistory(**lives.keywords_with(features))
        else:
            assert_in_agreement(fishabm.load(LifeHistory(**lives.keywords_with(features))))

    check()


@pytest.mark.parametrize("count", [30, slow(150)])
def test_a_wrong_part_is_refused_in_one_line_or_does_no_harm(count):
    @settings(max_examples=examples(count), phases=[Phase.generate])
    @given(lives.mixtures, st.data())
    def check(features, data):
        keywords = lives.keywords_with(features)
        name = data.draw(st.sampled_from(sorted(keywords)))
        with at_worst_refused():
            wrong = data.draw(lives.with_a_wrong_part(keywords[name]))
            scenario = fishabm.load(LifeHistory(**keywords | {name: wrong}))
            for engine in SIZES:
                run = fishabm.simulate(scenario, 30, seed=1, engine=engine)
                assert np.isfinite(run.fill_null(0).to_numpy()).all()

    check()
