"""Growth rates, against PSPManalysis's manual (version 0.3.9), closed forms, and the eigenvalues of matrices."""

import math
from itertools import product

import numpy as np
import polars as pl
import pytest

import fishabm
from fishabm import Event, InputError, LifeHistory

TIMES = {"duration": 10, "output_interval": 1}


def row_of(model, **keys):
    (row,) = fishabm.growth_rate(fishabm.load(model, **keys)).rows(named=True)
    return row


def test_the_medfly():
    row = row_of("medfly")
    assert list(row) == ["species", "growth_rate", "r0", "generation_time", "sensitivity_eggs"]
    assert (row["growth_rate"], row["generation_time"]) == pytest.approx((0.41905662, 13.16726), rel=1e-6)
    assert row["sensitivity_eggs"] == pytest.approx(0.00161586, rel=1e-4)


@pytest.mark.parametrize(("feeding", "rate"), [(1, 0.695508116), (0.96, 0.669183490)])
def test_two_kinds_of_egg(feeding, rate):
    assert row_of("deb-births", feeding=feeding)["growth_rate"] == pytest.approx(rate, rel=1e-6)


def matrix_life(fates, births):
    """Stage n has the label sn. The parameter `fertility` multiplies the births."""
    names = [f"s{stage}" for stage in range(len(fates))]
    survival = fates.sum(axis=0)

    def by_stage(values, scale=False):
        return lambda fish, env, p, t: values[fish.s1 + 2 * fish.s2 + 3 * fish.s3] * (p.fertility if scale else 1)

    moves = [(now, then) for now, then in product(range(len(fates)), repeat=2) if now != then and fates[then, now]]
    year = Event(
        every=1,
        spawn={name: by_stage(row, scale=True) for name, row in zip(names, births, strict=True) if row.any()},
        die=by_stage(1 - survival),
        switch={(names[now], names[then]): fates[then, now] / survival[now] for now, then in moves},
    )
    groups = {"phase": {name: float(name == "s0") for name in names}}
    return LifeHistory(parameters=TIMES | {"fertility": 1}, groups=groups, events=[year], start={"number": 1})


# Killer whales (Brault and Caswell 1993), and a plant that can shrink and has two kinds of seedling.
WHALES = np.diag([0, 0.9111, 0.9534, 0.9804]) + np.diag([0.9775, 0.0736, 0.0452], -1)
CALVES = np.outer([1, 0, 0, 0], [0, 0.0043, 0.1132, 0])
PLANTS = np.array([[0.1, 0.2, 0, 0], [0.3, 0.3, 0.2, 0.1], [0.1, 0.3, 0.4, 0.2], [0, 0.1, 0.3, 0.6]])
SEEDLINGS = np.array([[0, 0.1, 1, 3], [0, 0, 0.5, 0.2], [0, 0, 0, 0], [0, 0, 0, 0]])


@pytest.mark.parametrize(
    ("fates", "births", "fertility"), [(WHALES, CALVES, 1), (PLANTS, SEEDLINGS, 1), (PLANTS, SEEDLINGS, 0.05)]
)
def test_a_matrix_grows_by_its_leading_eigenvalue(fates, births, fertility):
    young = fertility * births
    roots, vectors = np.linalg.eig(fates + young)
    place = roots.real.argmax()
    factor, shares, worth = roots[place].real, vectors[:, place].real, np.linalg.inv(vectors)[place].real
    years_lived = np.linalg.solve(np.eye(4) - fates / factor, shares)  # by the fish of each stage, in all
    expected = {
        "growth_rate": math.log(factor),
        "r0": np.linalg.eigvals(young @ np.linalg.inv(np.eye(4) - fates)).real.max(),
        "generation_time": (young @ years_lived).sum() / (young @ shares).sum(),
        "sensitivity_fertility": worth @ births @ shares / factor,
    }
    row = row_of(matrix_life(fates, births), fertility=fertility)
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_with_few_calves_the_whales_fade_as_their_oldest_do():
    row = row_of(matrix_life(WHALES, CALVES), fertility=0.1)
    assert (row["growth_rate"], row["generation_time"]) == (pytest.approx(math.log(0.9804)), None)


def test_fish_that_live_for_ever_once_they_are_past_breeding():
    fates = np.diag([0, 0.5, 1, 0.5]) + np.diag([0.5, 0.3, 0], -1)
    row = row_of(matrix_life(fates, np.outer([1, 0, 0, 0], [0, 0.4, 0, 0])))
    assert (row["growth_rate"], row["r0"]) == (0, pytest.approx(0.4))


def test_each_species_meets_the_food_at_rest_and_derived_parameters_follow():
    """Without fish the food rests at 2 × supply, and the predator is gone."""
    rivals = LifeHistory(
        parameters=TIMES | {"supply": 2, "stock": lambda p: 2 * p.supply, "death": 1, "toll": 0},
        species=["quick", "slow"],
        fecundity=lambda fish, env, p, t: env.food * (1 if fish.quick else 0.125),
        mortality=lambda fish, env, p, t: p.death + env.foe + math.sqrt(p.toll) ** 2,
        intake={"food": lambda fish, env, p, t: env.food},
        environment={
            "food": lambda eaten, env, p, t: env.food * (p.stock - env.food) - eaten.food,
            "foe": lambda eaten, env, p, t: env.foe * (eaten.food - 1),
        },
        start={"number": 1, "food": 1, "foe": 1},
    )
    expected = [(3, 4, 1 / 4, 2, -1, -1), (-0.5, 0.5, 2, 0.25, -1, -1)]
    table = fishabm.growth_rate(rivals)
    assert table["species"].to_list() == ["quick", "slow"]
    assert table.drop("species").rows() == [pytest.approx(row, rel=1e-5) for row in expected]


def test_fish_that_only_crowding_kills_have_no_end_of_young():
    crowded = LifeHistory(
        parameters=TIMES, fecundity=2, mortality=lambda fish, env, p, t: env.n, sums={"n": 1}, start={"number": 1}
    )
    assert list(row_of(crowded).values())[1:] == pytest.approx([2, math.inf, 0.5], rel=1e-5)


def test_a_parameter_at_a_jump_has_no_sensitivity():
    """They spawn once, on the first date on which they are of age."""
    salmon = LifeHistory(
        parameters=TIMES | {"maturity": 2},
        stages={"young": ("age", lambda fish, p: p.maturity, "adult")},
        events=[Event(every=1, spawn=lambda fish, env, p, t: 9 * fish.adult, die=lambda fish, env, p, t: fish.adult)],
        start={"number": 1},
    )
    assert list(row_of(salmon).values()) == [None, *map(pytest.approx, (math.log(3), 9, 2)), None]


def test_food_that_varies_within_the_year():
    """It is set to 3 each year, and fades at the rate 2. The fish breed in proportion, so r is its mean less 1."""
    seasonal = LifeHistory(
        parameters=TIMES,
        fecundity=lambda fish, env, p, t: env.food,
        mortality=1,
        environment={"food": lambda eaten, env, p, t: -2 * env.food},
        events=[Event(every=1, set={"food": 3})],
        start={"number": 1, "food": 1},
    )
    assert row_of(seasonal)["growth_rate"] == pytest.approx(1.5 * -math.expm1(-2) - 1, rel=1e-5)


@pytest.mark.parametrize("renewal", [2, 50])
def test_food_that_an_event_adds_to_between_close_dates(renewal):
    """It returns to 1 at the rate k, so 0.6 after a pulse of 1 it is 1 + exp(−0.6 k)/(1 − exp(−k))."""
    pulsed = LifeHistory(
        parameters=TIMES | {"k": renewal},
        mortality=1,
        environment={"food": lambda eaten, env, p, t: p.k * (1 - env.food)},
        events=[
            Event(every=1, first=0.4, spawn=lambda fish, env, p, t: 3 * env.food),
            Event(every=1, first=0.8, die=0.3, set={"food": lambda eaten, env, p, t: env.food + 1}),
        ],
        start={"number": 1, "food": 1},
    )
    food = 1 + math.exp(-0.6 * renewal) / -math.expm1(-renewal)
    assert row_of(pulsed)["growth_rate"] == pytest.approx(math.log(0.7 * (1 + 3 * food)) - 1, rel=1e-5)


@pytest.mark.parametrize(
    ("matrix", "founders", "factor"),
    [
        ("[0 1 2; .3 .2 .05; 0 0 .95]", [10, 10, 10], 0.95),
        ("[0 1 2; .3 .2 .05; 0 0 .95]", [10, 10, 0], 0.1 + math.sqrt(0.31)),
        ("[0 1 2; .3 .2 .05; 0 0 .5]", [10, 10, 10], 0.1 + math.sqrt(0.31)),
        ("[0 0 2; .3 0 0; 0 0 .95]", [10, 10, 10], 0.95),
    ],
)
def test_a_stage_that_only_founders_have_counts_if_it_outlasts_the_rest(matrix, founders, factor):
    model = fishabm.matrix_model(matrix, "first row", founders=founders, years=20)
    assert row_of(model)["growth_rate"] == pytest.approx(math.log(factor), rel=1e-5)


def test_no_young_at_all_give_no_rate_and_a_warning(caplog):
    assert row_of("medfly", eggs=0)["growth_rate"] is None
    assert "too few young" in caplog.text


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [("logistic", {}, "takes a life history"), ("flour-beetles", {"variation": 0.2}, "good and bad years")],
)
def test_refusals(name, keys, message):
    with pytest.raises(InputError, match=message):
        row_of(name, **keys)


def test_the_command(command, tmp_path):
    done = command("growth-rate", "medfly", "--set", "eggs=47", "--out", "rate.csv")
    assert done.returncode == 0
    assert "r, per unit of time        0.419057" in done.stdout
    assert pl.read_csv(tmp_path / "rate.csv")["growth_rate"].item() == pytest.approx(0.41905662)


@pytest.mark.parametrize(
    ("name", "factor", "r0"), [("whale", 1.0254413, 2.013144), ("loggerhead", 0.9515817, 0.454816)]
)
def test_a_matrix_has_its_leading_eigenvalue(name, factor, r0):
    found = fishabm.growth_rate(name).row(0, named=True)
    assert (np.exp(found["growth_rate"]), found["r0"]) == pytest.approx((factor, r0), rel=1e-6)


@pytest.mark.parametrize("eggs", [3, 300])
def test_a_life_that_cannot_be_followed_to_its_end_is_refused(eggs):
    model = LifeHistory(
        parameters=TIMES | {"eggs": eggs},
        groups={"patch": {"open": 0.7, "reserve": 0.3}},
        switches={("reserve", "open"): 2000, ("open", "reserve"): 1000},
        growth=lambda fish, env, p, t: 0.3 * (1 - fish.size),
        mortality=0.2,
        fecundity=lambda fish, env, p, t: p.eggs * fish.size**3,
        start={"number": 1},
    )
    with pytest.raises(InputError, match="rates lie too far apart"):
        row_of(model)
