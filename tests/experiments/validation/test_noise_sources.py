"""Where the noise comes from, against the linear noise approximation; and what an answer says that it assumes."""

import math

import polars as pl
import pytest

import fishabm
from fishabm import Brood, Event, InputError, LifeHistory, Normal

QUICK = {"seed": 1, "workers": 1, "progress": False}
TWO_PHASES = LifeHistory(
    parameters={"duration": 200, "output_interval": 1},
    groups={"phase": {"young": 1, "adult": 0}},
    sums={"adults": lambda fish, env, p, t: fish.adult},
    fecundity=lambda fish, env, p, t: 2 * fish.adult * math.exp(-env.adults),
    mortality=lambda fish, env, p, t: 0.25 if fish.adult else 0.5,
    switches={("young", "adult"): 0.5},
    start={"number": 1, "phase": "adult"},
)


def assert_shares(result, column, exact):
    own = result.sources.filter(column=column)
    assert own["share"].sum() == pytest.approx(1) and own["error"].max() <= 0.03
    found = {(source, label): share for _, source, label, share, _ in own.rows()}
    for part in found.keys() | exact.keys():
        assert found.get(part, 0) == pytest.approx(exact.get(part, 0), abs=0.04), part


@pytest.mark.draws
def test_the_shares_are_those_of_the_linear_noise_approximation(tmp_path):
    result = fishabm.validate(TWO_PHASES, [1e6], 4, sources=True, out=tmp_path / "kept", **QUICK)
    exact = {("births", "adult"): 0.1857, ("deaths", "young"): 0.0928, ("switches", "young"): 0.2215}
    assert_shares(result, "adults", exact | {("deaths", "adult"): 0.5})
    assert "Of the variance of number between large stocks" in str(result)
    assert fishabm.load_result(tmp_path / "kept").sources.equals(result.sources)
    assert (tmp_path / "kept" / "figure-sources.png").exists()


def test_founders_luck_draws_and_events_have_their_shares():
    """Poisson founders have 2 young each, with k = 1. Those with a size over 0 are counted, if they survive by 1/2.

    The variances are 1/4 from the founders, (2 + 4)/16 from births, 2/16 from sizes, and 1/4 from deaths.
    """
    life = LifeHistory(
        parameters={"duration": 2, "output_interval": 1, "settle_time": 1},
        birth_size=Normal(0, 1),
        events=[Event(at=0.25, spawn=Brood(2, dispersion=1), die=1), Event(at=0.5, die=0.5)],
        outputs={"large": lambda fish, env, p, t: fish.size > 0},
        start={"number": 1},
    )
    result = fishabm.validate(life, [1e6], 4, sources=True, judge=["large"], **QUICK)
    shares = {"founders": 1 / 4, "births": 3 / 8, "draws": 1 / 8, "deaths": 1 / 4}
    assert_shares(result, "large", {(source, "all"): share for source, share in shares.items()})


@pytest.mark.slow
def test_the_joining_of_cohorts_is_not_taken_for_a_source():
    """The shares are from Campbell's theorem, by quadrature over the size at birth and the age."""
    life = LifeHistory(
        parameters={"duration": 30, "output_interval": 1},
        arrivals=1,
        growth=1,
        birth_size=Normal(0, 0.7),
        stages={"juvenile": (2, "adult")},
        mortality=lambda fish, env, p, t: 1 if fish.adult else 0.5,
        sums={"adults": lambda fish, env, p, t: fish.adult},
    )
    found = fishabm.validate(life, [1e6], 4, sources=True, judge=["adults"], **QUICK).sources
    exact = {"deaths": 0.78, "draws": 0.118, "births": 0.103}
    for source, share, error in found.group_by("source").agg(pl.sum("share", "error")).rows():
        assert abs(share - exact.pop(source)) < 1.5 * error < 0.15
    assert not exact


def test_a_built_in_model_is_told_how_to_get_its_sources():
    with pytest.raises(InputError, match="examples/habitat_shift"):
        fishabm.validate("reserve-30", sources=True)


def test_the_answer_and_the_methods_state_the_broods_the_sexes_and_the_founders():
    plain = fishabm.validate(TWO_PHASES, [1e6], 4, budget=0.1, **QUICK)
    lucky = fishabm.validate(fishabm.load(TWO_PHASES, brood_dispersion=0.1), [1e6], 4, budget=0.1, **QUICK)
    beetles = fishabm.validate("flour-beetles", [1e4], 4, budget=0.1, **QUICK)
    said = {
        plain: ["Poisson broods", "no need for mates", "a Poisson number of founders"],
        lucky: ["dispersion k = 0.1 per unit of time"],
        beetles: ["dispersion k = 1.1475,", "an exact number of founders"],
    }
    for result, phrases in said.items():
        for text in (" ".join(str(result).split()), result.answer, result.methods):
            assert all(phrase in text for phrase in phrases)
    assert ["set brood_dispersion" in result.answer for result in said] == [True, False, False]
    assert ((250 * beetles.gaps["system_size"]).round(6) % 1).max() == 0


def test_a_sweep_over_the_dispersion_is_kept_and_taken_up_again(tmp_path):
    vary = {"brood_dispersion": [0.002, math.inf]}
    tables = [fishabm.sweep(TWO_PHASES, vary, [30], 16, out=tmp_path / "map", **QUICK) for _ in range(2)]
    assert tables[0].equals(tables[1]) and tables[0]["number_mean"].n_unique() == 1
    assert tables[0].select(pl.col("extinct_share").diff().last()).item() < -0.3
