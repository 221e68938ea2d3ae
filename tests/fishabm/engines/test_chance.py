"""Broods, fathers, exact founders and drawn states, against exact values."""

import math
import pickle
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from scipy import stats

import fishabm
from fishabm import Brood, Event, InputError, LifeHistory, Mean, Normal, Trait
from fishabm.loading.toml_file import as_toml
from tests import reference
from tests.marks import slow

RUNS = {"cohorts": 1500, "individuals": 1500, "mesa": 120}
each_engine = pytest.mark.parametrize("engine", RUNS)


def life_of(duration=1, interval=None, parameters=None, **keywords):
    times = {"duration": duration, "output_interval": interval or duration}
    return LifeHistory(parameters=times | (parameters or {}), **{"start": {"number": 1, "exact": True}} | keywords)


def last_rows(life, size, engine, runs=None, **options):
    scenario = fishabm.load(life)
    seeds = range(runs or RUNS[engine])
    return pl.concat(fishabm.simulate(scenario, size, seed=seed, engine=engine, **options)[-1] for seed in seeds)


def assert_mean(sample, exact, slack=0.0):
    sample = np.asarray(sample, float)
    assert abs(sample.mean() - exact) <= 4.5 * sample.std(ddof=1) / math.sqrt(sample.size) + slack * abs(exact)


def assert_share(hits, chance):
    assert stats.binomtest(int(np.count_nonzero(hits)), len(hits), chance).pvalue > 1e-5


def replacing(fish, env, p, t):
    return 2 ** (1 - env.heads)


def annuals(brood, **keywords):
    return life_of(50, sums={"heads": 1}, events=[Event(every=1, spawn=brood, die=1)], start={"number": 1}, **keywords)


@each_engine
@pytest.mark.parametrize(
    ("life", "risk", "mean", "sd"),
    [
        (annuals(Brood(replacing, at_most=2)), 2.2e-9, 0.98131, 0.16604),
        (annuals(Brood(replacing, dispersion=1)), 0.07501, 0.91026, 0.34544),
        (annuals(replacing, parameters={"brood_dispersion": 1}), 0.07501, 0.91026, 0.34544),
        (annuals(Brood(replacing, math.inf), parameters={"brood_dispersion": 1}), 1.7e-4, 0.96011, 0.23798),
    ],
)
def test_broods_at_an_event_follow_their_markov_chain(life, risk, mean, sd, engine):
    numbers = last_rows(life, 20, engine)["number"].to_numpy()
    assert_share(numbers == 0, risk)
    assert_mean(numbers[numbers > 0], mean)
    assert_mean((numbers[numbers > 0] - mean) ** 2, sd**2)


LITTERS = {
    "groups": {"kin": {"mother": 1, "son": 0, "daughter": 0}},
    "outputs": {"sons": lambda fish, env, p, t: fish.son, "daughters": lambda fish, env, p, t: fish.daughter},
}


@each_engine
@pytest.mark.parametrize("time_step", [None, 0.1])
def test_luck_at_a_rate_is_per_unit_of_time_and_shared_by_a_mothers_young(engine, time_step):
    """N mothers have N f T young of each kind. Their luck adds N f² T/k to each variance, and to the covariance."""
    young = Brood(lambda fish, env, p, t: 1.5 * fish.mother, dispersion=0.75)
    rows = last_rows(
        life_of(2, fecundity={"son": young, "daughter": young}, **LITTERS), 10, engine, time_step=time_step
    )
    sons, daughters = (10 * rows[name].to_numpy() - 30 for name in ("sons", "daughters"))
    assert_mean(sons, 0)
    assert_mean(sons**2, 30 + 60)
    assert_mean(sons * daughters, 60)


@pytest.mark.parametrize("engine", ["cohorts", slow("individuals"), slow("mesa")])
def test_flour_beetles_last_as_long_as_their_chain_says(engine):
    """With R = 2, α = ln 2/30, k = 0.5 and two sexes, an established stock lasts 36.70 generations."""
    keys = {"growth_factor": 2, "cannibalism": 0.12 * math.log(2) / 30, "dispersion": 0.5, "duration": 60}
    scenario = fishabm.load("flour-beetles", **keys)
    runs = (fishabm.simulate(scenario, 0.12, seed=seed, engine=engine) for seed in range(RUNS[engine]))
    is_alive = np.array([run["number"].to_numpy()[10:] > 0 for run in runs])
    assert_share(~is_alive[:, 1:][is_alive[:, :-1]], 1 / 36.70)


def drifting(spawn, **keywords):
    """One generation. A founder's breeding value has the variance 1, and so has a newborn's."""
    events = [Event(at=0.5, spawn=spawn, die=1)]
    return life_of(parameters={"gene": 0}, traits={"gene": Trait(1, 1)}, events=events, **keywords)


def changes(life, size, engine):
    scenario = fishabm.load(life)
    runs = (fishabm.simulate(scenario, size, seed=seed, engine=engine) for seed in range(2 * RUNS[engine]))
    return np.array([run["gene_mean"].diff()[-1] for run in runs], float)


@each_engine
def test_drift_grows_with_the_mothers_luck(engine):
    """Dirichlet shares add (1 − 1/N)/(N k + 1) to the variance of the mothers' mean, and that counts a quarter.

    Each of n young adds the rest, 1/2 + (1 − 1/N)/4 × (1 + N k/(N k + 1)), over n.
    """
    mothers, dispersion, mean = 20, 0.25, 30
    young = np.arange(1, 6000)
    chances = stats.nbinom.pmf(young, mothers * dispersion, dispersion / (dispersion + mean))
    within, luck = 1 - 1 / mothers, 1 / (mothers * dispersion + 1)
    exact = within * luck / 4 + (1 / 2 + within * (2 - luck) / 4) * (chances @ (1 / young))
    assert_mean(changes(drifting(Brood(mean, dispersion)), mothers, engine) ** 2, exact)


@pytest.mark.parametrize("engine", ["cohorts", "individuals"])
def test_equal_families_have_no_drift_through_their_mothers(engine):
    """With one young each, only the father and segregation are drawn: ((1 − 1/N)/4 + 1/2)/N."""
    assert_mean(changes(drifting(Brood(1, at_most=1)), 40, engine) ** 2, (0.975 / 4 + 1 / 2) / 40)


def sexes(males, females, **keywords):
    founders = [{"number": males, "sex": "male"}, {"number": females, "sex": "female"}]
    return {
        "groups": {"sex": {"female": 0.5, "male": 0.5}},
        "siring": lambda fish, env, p, t: fish.male,
        "start": {"founders": founders, "exact": True},
    } | keywords


@each_engine
def test_few_fathers_give_the_drift_of_wrights_effective_size(engine):
    """The young's mean has the variance (M + F)/(4 M F), and each of about 400 young adds a little."""
    life = drifting(lambda fish, env, p, t: 20 * fish.female, **sexes(2, 20))
    exact = 22 / (4 * 2 * 20) + (1 / 2 + (0.5 + 0.95) / 4) / 400
    assert_mean(last_rows(life, 1, engine, 2 * RUNS[engine])["gene_mean"] ** 2, exact)


@each_engine
@pytest.mark.parametrize("births", [{"fecundity": 3}, {"events": [Event(at=0.5, spawn=Brood(1, at_most=1))]}])
def test_without_a_father_there_are_no_young(births, engine):
    life = life_of(**sexes(0, 5), **births)
    assert fishabm.simulate(life, 1, engine=engine)["number"][-1] == 5 == fishabm.solve(life)["number"][-1]


@each_engine
def test_young_stop_when_the_last_father_dies(engine):
    """He lives for 1 − exp(−2) over 2 on average, in which 5 mothers have 2 barren young each per unit of time."""
    keywords = sexes(1, 5, groups={"sex": {"barren": 1, "female": 0, "male": 0}})
    life = life_of(
        fecundity=lambda fish, env, p, t: 2 * fish.female,
        mortality=lambda fish, env, p, t: 2 * fish.male,
        outputs={"young": lambda fish, env, p, t: fish.barren},
        **keywords,
    )
    assert_mean(last_rows(life, 1, engine)["young"], 5 * (1 - math.exp(-2)))


def test_selection_through_fathers_alone_moves_the_limit_by_half():
    """A weight exp(z) shifts a normal law by its variance."""
    keywords = sexes(0.5, 0.5, siring=lambda fish, env, p, t: fish.male * np.exp(0.4 * fish.gene))
    life = drifting(lambda fish, env, p, t: 2 * fish.female, **keywords)
    assert fishabm.solve(life)["gene_mean"][-1] == pytest.approx(0.2, abs=0.001)
    assert reference.solve(life).column("gene_mean")[-1] == pytest.approx(0.2, abs=0.003)


def test_each_kind_of_young_has_its_own_mothers_in_the_limit():
    broods = {"son": lambda fish, env, p, t: np.exp(0.4 * fish.gene - 0.08), "daughter": 1}
    life = drifting(
        broods, groups=LITTERS["groups"], outputs={"of_sons": Mean(lambda fish, env, p, t: fish.gene, "son")}
    )
    assert fishabm.solve(life)["of_sons"][-1] == pytest.approx((0.4 + 0.2) / 2, abs=0.002)


@each_engine
def test_exact_founders_are_rounded_and_dealt_by_largest_remainders(engine):
    shares = {"mother": 0.47, "son": 0.34, "daughter": 0.19}
    start = {"founders": [{"number": number, "kin": label} for label, number in shares.items()], "exact": True}
    first = fishabm.simulate(life_of(start=start, **LITTERS), 7.4, engine=engine).row(0, named=True)
    assert [round(7.4 * first[name], 9) for name in ("number", "sons", "daughters")] == [7, 3, 1]


def whales(calves, is_exact):
    """Brault and Caswell (1993)."""

    def stay(fish):
        return 0.9111 * fish.juvenile + 0.9534 * fish.mature + 0.9804 * fish.past

    def move(fish):
        return 0.9775 * fish.yearling + 0.0736 * fish.juvenile + 0.0452 * fish.mature

    stages = ["yearling", "juvenile", "mature", "past"]
    year = Event(
        every=1,
        spawn=Brood(lambda fish, env, p, t: 0.0043 * fish.juvenile + 0.1132 * fish.mature, at_most=calves),
        die=lambda fish, env, p, t: 1 - stay(fish) - move(fish),
        switch=dict.fromkeys(pairwise(stages), lambda fish, env, p, t: move(fish) / (stay(fish) + move(fish))),
    )
    founders = [{"number": number, "life": stage} for stage, number in zip(stages[1:], (2, 2, 1), strict=True)]
    groups = {"life": dict.fromkeys(stages, 0) | {"yearling": 1}}
    return life_of(100, groups=groups, events=[year], start={"founders": founders, "exact": is_exact})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("calves", "is_exact", "risk"), [(None, True, 0.01728), (1, True, 0.01587), (None, False, 0.0725)]
)
def test_a_pod_of_whales_has_the_risk_of_its_generating_function(calves, is_exact, risk):
    assert_share(last_rows(whales(calves, is_exact), 1, "cohorts", 30_000)["number"] == 0, risk)


PROJECTION = life_of(
    40,
    1,
    birth_size=Normal(1, 0.4),
    events=[
        Event(
            every=1,
            spawn=lambda fish, env, p, t: 0.03 * np.exp(0.8 * fish.size) * (fish.size > 3),
            die=lambda fish, env, p, t: 1 - 1 / (1 + np.exp(1 - 0.6 * fish.size)),
            set={"size": Normal(lambda fish, env, p, t: 1 + 0.8 * fish.size, 0.5)},
        )
    ],
)


def test_an_integral_projection_model_has_its_eigenvalue_and_its_mean_size():
    for run in (fishabm.solve(PROJECTION), fishabm.simulate(PROJECTION, 1e12, seed=1, engine="cohorts")):
        assert run["number"][-1] / run["number"][-2] == pytest.approx(0.98669, abs=3e-4)
        assert run["biomass"][-1] / run["number"][-1] == pytest.approx(2.3178, abs=0.002)
    short = replace(PROJECTION, parameters={"duration": 6, "output_interval": 1})
    answer = reference.solve(short)
    assert answer.gaps(fishabm.solve(short).drop("time").to_numpy()).max() < 0.005 + answer.errors.max()


@each_engine
def test_a_drawn_state_meets_a_threshold_and_is_never_truncated(engine):
    life = life_of(
        stages={"small": (0.5, "middling"), "middling": (1.25, "large")},
        start={"number": 1, "size": Normal(0, 0.6), "exact": True},
        events=[Event(at=0.5, set={"size": Normal(lambda fish, env, p, t: fish.size, 0.8)})],
        outputs={"below": lambda fish, env, p, t: fish.size < -0.7, "smalls": lambda fish, env, p, t: fish.small},
    )
    exact = {
        "below": stats.norm.cdf(-0.7),
        "smalls": stats.multivariate_normal([0, 0], [[0.36, 0.36], [0.36, 1]]).cdf([0.5, 0.5]),
    }
    size = {"cohorts": 1e6, "individuals": 1e5, "mesa": 3000}[engine]
    run, limit = fishabm.simulate(life, size, seed=1, engine=engine), fishabm.solve(life)
    for name, share in exact.items():
        assert limit[name][-1] == pytest.approx(share, abs=0.001)
        assert run[name][-1] == pytest.approx(share, abs=0.002 + 2.2 / math.sqrt(size))


def test_fish_that_differ_for_life_are_selected_within_their_cohort():
    """With the death rate 3 + q and q ~ Normal(0, 0.4), the survivors are exp(−3 t + 0.08 t²)."""
    life = life_of(
        2, states={"frailty": (Normal(0, 0.4), 0)}, growth=1, mortality=lambda fish, env, p, t: 3 + fish.frailty
    )
    assert fishabm.solve(life)["number"][-1] == pytest.approx(math.exp(-6 + 0.32), rel=0.002)


def test_fish_of_one_frailty_are_joined_with_those_of_their_own_age(caplog):
    """The stock is the integral over ages of the mean survival, of which a deadly window of ages takes a part."""
    life = life_of(
        6,
        1,
        states={"frailty": (Normal(0, 0.1), 0)},
        growth=lambda fish, env, p, t: 1.5 - fish.size,
        mortality=lambda fish, env, p, t: 0.3 + max(fish.frailty, -0.3) + 2.5 * (0.5 < fish.age < 0.8),
        arrivals=1,
        start={"number": 0},
    )
    frailties = stats.norm(0, 0.1).ppf((np.arange(2000) + 0.5) / 2000).clip(-0.3)
    ages = (np.arange(3000) + 0.5) / 500
    alive = np.exp(-np.outer(0.3 + frailties, ages)).mean(axis=0) * np.exp(-2.5 * (ages - 0.5).clip(0, 0.3))
    exact = np.cumsum(alive)[499::500] / 500
    assert fishabm.solve(life)["number"][1:].to_numpy() == pytest.approx(exact, rel=0.005)
    assert fishabm.simulate(life, 1e12, seed=1)["number"][1:].to_numpy() == pytest.approx(exact, rel=0.01)
    assert "off by" not in caplog.text


def test_a_state_that_is_drawn_around_0_has_the_mean_0_and_no_warning(caplog):
    life = life_of(3, 1, fecundity=0.5, birth_size=Normal(0, 1))
    assert not fishabm.solve(life)["biomass"].abs().sum() and not caplog.records


@pytest.mark.parametrize("engine", ["individuals", "cohorts"])
def test_a_huge_brood_fits(engine):
    """Nearly all mothers have none, and a few have thousands."""
    numbers = last_rows(life_of(events=[Event(at=0.5, spawn=Brood(20, 0.002), die=1)]), 3, engine, 4000)["number"]
    assert 3 * numbers.max() > 10_000
    assert_share(numbers.to_numpy() == 0, (0.002 / 20.002) ** 0.006)


@each_engine
def test_the_habitat_shift_model_has_the_luck_of_its_key(engine):
    """Over a short time T, N adults that have E young add E²/(N k T) to the variance that their number leaves."""
    keys = {"fecundity": 100, "duration": 0.05, "output_interval": 0.05, "brood_dispersion": 4}
    scenario = fishabm.load("no-reserve", **keys)
    limit = fishabm.solve(scenario)
    adults = 2000 * limit["adults_harvested"].mean()
    young = 100 * 0.05 * adults * limit["food_harvested"].mean()
    runs = [fishabm.simulate(scenario, 2000, seed=seed, engine=engine) for seed in range(RUNS[engine] // 2)]
    gains = 2000 * np.array([run["number_nursery"].diff()[-1] - limit["number_nursery"].diff()[-1] for run in runs])
    deaths = 2000 * 0.05 * limit["number_nursery"].mean()
    assert_mean(gains**2, young + deaths + young**2 / adults * (1 + 1 / (4 * 0.05)), slack=0.12)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"fecundity": Brood(1, at_most=1)}, "steady rate, which has no at_most"),
        ({"events": [Event(at=1, spawn=Brood(1, 1, 1))]}, "both dispersion and at_most"),
        (
            {"events": [Event(at=1, spawn=Brood(2.5, at_most=2))]},
            "has the mean 2.5 at time 1, more than its at_most of 2",
        ),
        ({"events": [Event(at=1, spawn=Brood(1, at_most=1.5))]}, "must be a whole number"),
        ({"fecundity": Brood(1, 0)}, "must be at least 1e-06"),
        ({"fecundity": {"son": Brood(1, 1), "daughter": 1}, **LITTERS}, "give both the same dispersion"),
        ({"birth_size": Normal(1, -1)}, "the sd of birth_size.* is negative"),
        ({"growth": Normal(1, 1)}, "growth must be a finite number or a plain function"),
        ({"start": {"number": 1, "exact": "yes"}}, "True or False"),
        ({"start": {"newborns": 1, "past": 1, "exact": True}}, "needs founders"),
        ({"start": {"founders": [{"number": 1, "exact": True}]}}, "belongs in start itself"),
    ],
)
def test_a_mistake_gets_one_line(keywords, words):
    for run in (fishabm.solve, lambda life: fishabm.simulate(life, 10)):
        with pytest.raises(InputError, match=words) as refusal:
            run(life_of(**keywords))
        assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("name", ["reserve-30", "daphnia"])
def test_the_key_leaves_a_poisson_scenario_as_it_was_stored(name, tmp_path):
    plain = fishabm.load(name)
    assert "brood_dispersion" not in plain.model_dump()
    assert fishabm.load(name, brood_dispersion="inf").model_dump() == plain.model_dump()
    lucky = fishabm.load(name, brood_dispersion=0.1)
    assert pickle.loads(pickle.dumps(lucky)).model_dump() == plain.model_dump() | {"brood_dispersion": 0.1}
    assert "brood_dispersion = inf" in as_toml(plain)


def test_a_model_that_has_these_names_already_keeps_their_meaning():
    life = life_of(
        parameters={"brood_dispersion": 0},
        states={"exact": (0, 0)},
        fecundity=lambda fish, env, p, t: 1 + p.brood_dispersion + fish.exact,
        start={"number": 1, "exact": 0.5},
    )
    scenario = fishabm.load(life, brood_dispersion=-1)
    assert scenario._dispersion == math.inf and not scenario._biology.has_exact_founders
