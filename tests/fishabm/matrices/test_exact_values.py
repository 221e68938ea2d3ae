"""Matrix models against the exact results for a branching process with several types (Caswell 2001, chapter 15)."""

import runpy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
import pytest
from scipy import stats

import fishabm
from fishabm.description.parts import ByLabel
from fishabm.gallery.table import builtin_file
from tests.marks import slow

QUICK = {"seed": 1, "workers": 1, "progress": False}
# λ and Engen's demographic variance.
KNOWN = {
    "whale": (1.0254413, 0.111744),
    "loggerhead": (0.9515817, 11.01558),
    "teasel": (2.3340059, 31.21274),
    "desert-tortoise": (0.9580592, 0.468130),
}


class Case(NamedTuple):
    whole: np.ndarray
    births: np.ndarray

    @property
    def fates(self):
        return self.whole - self.births

    def model(self, founders, years):
        return fishabm.matrix_model(self.whole, self.births, founders=founders, years=years)

    def eigen(self):
        """λ, the stable shares u, and the reproductive values v, with v·u = 1."""
        (roots, right), (others, left) = np.linalg.eig(self.whole), np.linalg.eig(self.whole.T)
        shares, values = np.abs(right[:, roots.real.argmax()]), np.abs(left[:, others.real.argmax()])
        shares /= shares.sum()
        return roots.real.max(), shares, values / (values @ shares)

    def variances(self):
        """The demographic variance from each stage's fates, and from its births."""
        _, shares, values = self.eigen()
        return shares * (values**2 @ self.fates - (values @ self.fates) ** 2), shares * (values**2 @ self.births)

    def lines_gone(self, years):
        """The chance that the line of one individual of each stage is gone, by the generating function."""
        gone = np.zeros(len(self.whole))
        for _ in range(years):
            gone = (1 + (gone - 1) @ self.fates) * np.exp((gone - 1) @ self.births)
        return gone


def case_of(name, request):
    if builtin_file(name):
        whole = np.loadtxt(runpy.run_path(str(builtin_file(name)))["STAGES"].splitlines(), skiprows=2)
        return Case(whole, whole * (np.arange(len(whole)) == 0)[:, None])
    files = (request.getfixturevalue("reference") / f"matrices/{name}-{part}.csv" for part in "AF")
    return Case(*(pl.read_csv(file)[:, 1:].to_numpy().astype(float) for file in files))


def random_case(stages, density=1.0):
    """Moves and births between any two stages."""
    rng = np.random.default_rng(stages)
    fates, births = rng.random((2, stages, stages)) * (rng.random((2, stages, stages)) < density) + np.eye(stages) / 9
    return Case(*np.cumsum([0.3 * births / births.sum(0), rng.uniform(0.4, 1, stages) * fates / fates.sum(0)], 0)[::-1])


def counts(run, size=1):
    return size * run.drop("time", "number", "biomass").to_numpy()


def assert_risk(runs, year, exact):
    lost = sum(run["number"][year] == 0 for run in runs)
    assert stats.binomtest(lost, len(runs), exact).pvalue > 1e-4, (lost / len(runs), exact)


@pytest.mark.parametrize("name", KNOWN)
def test_the_limit_grows_by_lambda_from_the_start(name, request):
    if builtin_file(name):
        model = name
    else:
        files = (request.getfixturevalue("reference") / f"matrices/{name}-{part}.csv" for part in "AF")
        model = fishabm.matrix_model(*files, founders=1, years=20)
    number = fishabm.solve(model)["number"].to_numpy()
    assert number[0] == pytest.approx(1) and number[1:] / number[:-1] == pytest.approx(KNOWN[name][0], abs=1e-7)


@pytest.mark.parametrize(("stages", "density"), [(1, 1), (6, 1), (100, 0.03), slow(100, 1)])
def test_every_stage_follows_the_powers_of_the_matrix(stages, density):
    case = random_case(stages, density)
    founders = np.arange(1, stages + 1)
    exact = [np.linalg.matrix_power(case.whole, year) @ founders for year in range(7)]
    assert counts(fishabm.solve(case.model(founders, 6))) == pytest.approx(np.array(exact), rel=1e-9)


@pytest.mark.parametrize(("engine", "size"), [("cohorts", 1e5), ("individuals", 300), ("mesa", 40)])
def test_a_year_of_100_stages_has_the_right_means_and_scatter(engine, size):
    case = random_case(100, 0.03)
    founders = np.arange(100) % 3
    first, second = counts(fishabm.simulate(case.model(founders, 1), size, engine=engine, seed=1), size)
    assert first == pytest.approx(size * founders)
    variances = size * (case.fates * (1 - case.fates) + case.births) @ founders
    gaps = (second - case.whole @ first)[variances > 0] / np.sqrt(variances[variances > 0])
    assert 0.5 < np.mean(gaps**2) < 1.7


@pytest.mark.parametrize("name", KNOWN)
def test_the_runs_have_the_demographic_variance(name, request):
    """The total reproductive value V has the variance σ² V in a year. 20,000 such years pin σ² to 1%."""
    case = case_of(name, request)
    growth, _, values = case.eigen()
    assert sum(case.variances()).sum() == pytest.approx(KNOWN[name][1], rel=1e-5)
    years = 10 if name == "teasel" else 100
    scenario = fishabm.load(case.model(1, years))
    runs = (fishabm.simulate(scenario, 1e8, engine="cohorts", seed=seed) for seed in range(20_000 // years))
    totals = np.array([counts(run, 1e8) @ values for run in runs])
    found = np.mean((totals[:, 1:] - growth * totals[:, :-1]) ** 2 / totals[:, :-1])
    assert found == pytest.approx(KNOWN[name][1], rel=0.04)


@pytest.mark.parametrize(
    ("name", "from_births"),
    [("whale", 0.442), slow("loggerhead", 0.0012), slow("teasel", None), slow("desert-tortoise", None)],
)
def test_each_stage_has_its_share_of_that_variance(name, from_births, request):
    case = case_of(name, request)
    of_fates, of_births = case.variances() / sum(case.variances()).sum()
    assert from_births is None or of_births.sum() == pytest.approx(from_births, rel=0.03)
    model = case.model(1, 4)
    stages = list(model.outputs)
    values = ByLabel(dict(zip(stages, case.eigen()[2], strict=True)))
    result = fishabm.validate(
        replace(model, outputs={"value": values}), [1e8], 4, judge=["value"], sources=True, **QUICK
    )
    for sources, exact in ((["births"], of_births), (["deaths", "switches"], of_fates)):
        own = result.sources.filter(pl.col("source").is_in(sources))
        assert [own.filter(label=stage)["share"].sum() for stage in stages] == pytest.approx(exact, abs=0.04)
    assert f"the chance of {stages[(of_fates + of_births).argmax()]} (" in " ".join(result.findings)


@pytest.mark.parametrize(
    ("name", "founders", "years"),
    [
        ("whale", [0, 1, 1, 1], 100),
        ("loggerhead", [300, 900, 150, 10, 4], 100),
        ("teasel", [9, 3, 1, 1, 0, 0], 8),
        ("desert-tortoise", [22, 41, 15, 7, 4, 3, 7, 1], 60),
    ],
)
@pytest.mark.parametrize(("engine", "count"), [("cohorts", 500), slow("cohorts", 10_000), slow("individuals", 2000)])
def test_the_risk_is_that_of_the_generating_function(name, founders, years, engine, count, request):
    case = case_of(name, request)
    scenario = fishabm.load(case.model(founders, years))
    runs = [fishabm.simulate(scenario, 1, engine=engine, seed=seed) for seed in range(count)]
    for year in (years // 2, years):
        assert_risk(runs, year, np.prod(case.lines_gone(year) ** founders))


def test_the_generating_function_gives_the_known_risks(request):
    whale, loggerhead = case_of("whale", request), case_of("loggerhead", request)
    assert np.prod(whale.lines_gone(100) ** [0, 2, 2, 1]) == pytest.approx(0.01728, abs=1e-5)
    shares = loggerhead.eigen()[1]
    poisson = [np.exp(50 * shares / shares[-1] @ (loggerhead.lines_gone(year) - 1)) for year in (100, 150, 200)]
    assert poisson == pytest.approx([0.21287, 0.87964, 0.98934], abs=1e-5)


def test_chances_by_number_and_by_function_share_an_event():
    """Both switches move one label on, and so have one column."""
    switch = {("first", "second"): 0.25, ("second", "third"): lambda fish, env, p, t: 0.9}
    life = fishabm.LifeHistory(
        parameters={"duration": 2, "output_interval": 1},
        groups={"step": {"first": 1, "second": 0, "third": 0}},
        events=[fishabm.Event(every=1, switch=switch)],
        outputs={"last": lambda fish, env, p, t: fish.third},
        start={"number": 1},
    )
    assert fishabm.solve(life)["last"].to_list() == pytest.approx([0, 0, 0.25 * 0.9])
