"""Contrasts, held to master equations and closed forms."""

import math
import shlex
from html import unescape

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import fishabm
from experiments.inputs import settings
from experiments.inputs.request import Request
from experiments.verdict.equivalence import judge_sign, mean_interval, share_interval
from experiments.verdict.records import Group
from fishabm import InputError, LifeHistory, Noise
from tests.calibration import contrasts, sizes

QUIET = {"seed": 1, "workers": 1, "progress": False}
FISHED = {"fishing_mortality": 0.02}
REVERSED = "contrast: a gain that small stocks reverse"

# Arrivals that die independently. In the limit the mean over the years is supply × exp(sigma²/2) / deaths.
VISITORS = LifeHistory(
    parameters={"supply": 1, "deaths": 1, "sigma": 0.5, "duration": 12, "output_interval": 1},
    noise={"luck": Noise(every=1)},
    arrivals=lambda eaten, env, p, t: p.supply * math.exp(p.sigma * env.luck),
    mortality=lambda fish, env, p, t: p.deaths,
    start={"number": 1},
)


def row(table, name, **more):
    return table.filter(name=name, **more).row(0, named=True)


@pytest.fixture(scope="module")
def logistic():
    return fishabm.contrast("logistic", FISHED, [100, 1e5], 400, **QUIET)


class TestEffects:
    def test_the_limits_effect_is_that_of_the_closed_form(self, logistic):
        effect = row(logistic.effects, "number_mean")
        assert (effect["scenario"], effect["versus"], effect["effect"]) == pytest.approx((1, 0.96, -0.04), abs=1e-4)
        assert (logistic.verdict, logistic.answer) == ("agrees", None)

    def test_the_share_of_pairs_is_that_of_independent_stocks(self, logistic):
        """The master equation gives 80.7%. Stocks that shared their luck would show the effect far more often."""
        share = row(logistic.statistics, "number_mean", system_size=100)["share_within"]
        low, high = share_interval(round(400 * share), 400, 0.9999)
        assert low < 0.807 < high

    def test_the_tables_say_which_setting_a_row_is_of(self, logistic):
        assert dict(logistic.limit.group_by("setting").agg(pl.last("number").round(3)).rows()) == {
            "scenario": 1,
            "versus": 0.96,
        }
        assert logistic.runs.filter(system_size=100, replicate=7).height == logistic.limit.height

    def test_the_variation_of_two_steady_limits_is_only_described(self, logistic):
        assert row(logistic.effects, "number_cv")["reason"] == "both limits are steady"
        assert set(logistic.statistics.filter(name="number_cv")["outcome"]) == {"described"}

    def test_extinct_stocks_count_with_their_zeros_and_a_tie_shows_no_sign(self):
        case = contrasts.Case("contrast: more fishing")
        found = fishabm.contrast(case.scenario, case.versus, [6], 1500, collapse={"number": 1}, **QUIET)
        own = row(found.statistics, "number_mean")
        mean, failing = case.exact(6)
        assert own["runs"] == 1500 and found.extinction["extinct"].item() > 750
        assert own["estimate"] == pytest.approx(mean * case.limit, abs=4 * own["scatter"] / 1500**0.5)
        assert own["share_within"] == pytest.approx(1 - failing, abs=0.05)
        for setting, scenario in (("scenario", case.scenario), ("versus", case.versus)):
            risks = found.risk.filter(setting=setting, time=40)["risk"].to_list()
            assert risks == pytest.approx([contrasts.last_law(scenario, 6)[0]] * 2, abs=0.04)

    def test_a_pair_with_an_extinct_stock_has_no_variation_and_so_shows_no_sign(self):
        cycling = fishabm.load("logistic-map", growth_rate=2.1)
        found = fishabm.contrast(cycling, {"growth_rate": 2.4}, [25], 60, judge=["number_cv"], **QUIET)
        own = row(found.statistics, "number_cv")
        extinct = found.extinction["extinct"].item()
        assert extinct > 5 and own["runs"] == 60 - extinct
        assert own["share_within"] <= 1 - extinct / 60 + 1e-9

    def test_a_reversed_sign_differs_and_is_named(self, command):
        keys = [f"--set={key}={value}" for key, value in contrasts.LAST_ROW.items()]
        keys += [f"--versus={key}={value}" for key, value in contrasts.CASES[REVERSED].items()]
        ended = command("contrast", "logistic", *keys, "--system-sizes", 20, "--seed", 1, "--workers", 1)
        assert ended.returncode == 1
        assert "is reversed" in " ".join(ended.stdout.split())

    def test_a_period_that_one_limit_lacks_is_described(self):
        found = fishabm.contrast(fishabm.load("logistic-map", growth_rate=1.5), {"growth_rate": 2.2}, [1e6], 4, **QUIET)
        assert row(found.effects, "period")["versus"] == 2
        assert row(found.statistics, "period")["outcome"] == "described"
        assert any(each.startswith("Only the limit with growth_rate=2.2 has") for each in found.findings)
        assert row(found.statistics, "number_cv")["outcome"] == "agrees"

    def test_a_key_that_changes_only_the_noise_has_no_effect_to_judge(self):
        found = fishabm.contrast("logistic", {"natural_mortality": 2}, [1e4], 4, budget=1, **QUIET)
        assert found.verdict == "inconclusive" and found.needed.is_empty()
        assert "no clear effect" in str(found)

    def test_a_statistic_that_only_one_setting_judges_is_contrasted(self):
        brief = fishabm.load("bocaccio", duration=6, settle_time=2)
        found = fishabm.contrast(brief, {"reserve_fraction": 0.3}, [300], 2, **QUIET)
        assert row(found.effects, "yield_mean")["effect"] < 0
        assert row(found.effects, "number_reserve_mean")["scenario"] is None

    @pytest.mark.parametrize(
        ("values", "doubt", "outcome"),
        [([9, 10, 11], 0, "agrees"), ([-9, -10, -11], 0, "differs"), ([9, 10, 11], 8, "inconclusive")],
    )
    def test_an_effect_far_larger_than_the_limits_still_has_its_sign(self, values, doubt, outcome):
        assert judge_sign(mean_interval(values), 1.0, doubt) == outcome

    def test_a_setting_that_kills_the_stock_has_a_plain_sign(self):
        found = fishabm.contrast("logistic", {"fishing_mortality": 0.8}, [1000], 8, **QUIET)
        assert found.verdict == "agrees"
        assert row(found.statistics, "number_mean")["estimate"] == pytest.approx(-1, abs=0.03)

    def test_a_stock_that_loses_a_species_keeps_its_statistics(self):
        """The second species has a tenth of a founder on average, and the first never dies."""
        two = LifeHistory(
            parameters={"deaths": 0.0, "duration": 4, "output_interval": 1},
            species=["common", "rare"],
            mortality=lambda fish, env, p, t: p.deaths * fish.common,
            start={"founders": [{"number": 1, "species": "common"}, {"number": 1e-4, "species": "rare"}]},
        )
        found = fishabm.contrast(two, {"deaths": 0.2}, [1000], 8, judge=["growth_rate"], **QUIET)
        assert row(found.statistics, "growth_rate")["share_within"] == 1

    def test_rare_survivors_give_no_reversal_and_no_lower_end(self):
        """Births and deaths are linear, so the mean effect is the limit's at every size."""
        calm = fishabm.load("exponential", birth_rate=0, death_rate=0.01, initial_density=1, duration=10, settle_time=5)
        wild = {"birth_rate": 10.02, "death_rate": 10}
        found = fishabm.contrast(calm, wild, [2, 10, 1e5], judge=["number_mean"], budget=1, **QUIET)
        assert found.sizes["outcome"].to_list() == ["inconclusive", "inconclusive", "agrees"]
        assert row(found.statistics, "number_mean", system_size=2)["low"] is None
        assert row(found.needed, "number_mean_sign")["low"] is None


class TestGoodAndBadYears:
    @pytest.mark.parametrize("engine", ["cohorts", "individuals", "mesa"])
    def test_a_pair_meets_the_same_years_with_its_own_luck(self, engine):
        scenario = fishabm.load(VISITORS)
        source = settings.TwoSettings(scenario, fishabm.load(scenario, supply=1 + 1e-9), Request((30,), 2))
        pair = source._simulation(Group(30, engine, 2), 5).work()
        first, second = pair.partition_by("setting", maintain_order=True)
        assert first["luck"].to_list() == second["luck"].to_list() and first["luck"].std() > 0
        assert (first["number"] != second["number"]).mean() > 0.5

    def test_the_effect_is_a_mean_over_the_years_and_years_can_reverse_it(self):
        found = fishabm.contrast(VISITORS, {"sigma": 0.9}, [1e6], 8, judge=["number_mean"], budget=0.5, **QUIET)
        effect = row(found.effects, "number_mean")
        assert effect["effect"] == pytest.approx(
            math.exp(0.9**2 / 2) - math.exp(0.5**2 / 2), abs=4 / 3 * effect["error"]
        )
        own = row(found.statistics, "number_mean")
        assert own["high"] - own["low"] > effect["error"]  # no surer than the mean over the years
        assert found.sizes["fish"].item() == pytest.approx(1e6 * math.exp(0.5**2 / 2), rel=0.08)
        assert found.verdict == "agrees" and "luck of the years" in found.answer
        assert "even in the limit" in row(found.needed, "number_mean_pairs")["note"]


class TestSizes:
    def test_a_search_brackets_the_exact_sizes(self):
        case = contrasts.Case(REVERSED)
        found = fishabm.contrast(case.scenario, case.versus, budget=3, judge=["number_mean"], **QUIET)
        assert found.needed["name"].to_list() == list(case.truths)
        for name in ("number_mean_sign", "number_mean_pairs"):
            own = row(found.needed, name)
            assert own["low"] / 1.3 < case.truths[name] < 1.3 * own["high"] < 10 * own["low"]
        assert "19 of 20 pairs" in found.answer and "same system size" in found.answer
        assert "pairs of runs" in found.methods

    def test_pairs_that_show_it_in_tiny_stocks_do_not_hide_the_larger_size(self):
        case = contrasts.Case("contrast: a loss that small stocks magnify")
        assert case.exact(20)[1] < 0.05 < case.exact(80)[1]
        assert all(1000 < case.searched(seed, 20)["number_mean_pairs"]["system_size"] < 4000 for seed in range(3))

    @pytest.mark.slow
    def test_19_of_20_logistic_pairs_show_a_loss_of_4_percent_from_357(self):
        found = fishabm.contrast("logistic", FISHED, judge=["number_mean"], **QUIET)
        assert row(found.needed, "number_mean_pairs")["system_size"] == pytest.approx(357, rel=0.2)

    @pytest.mark.slow
    def test_the_intervals_cover(self):
        scores = sizes.calibrated(REVERSED, 60, [20])[20].values()
        assert np.mean([each.coverage for each in scores]) > 0.9


class TestFolders:
    @pytest.mark.draws("effects")
    def test_it_opens_again_and_its_command_repeats_it(self, command, tmp_path):
        options = ("--system-sizes", "50,1e4", "--replicates", 6, "--budget", 0.3, "--seed", 1, "--workers", 1)
        versus = ("--versus", "fishing_mortality=0.1", "--versus", "duration=60")
        assert command("contrast", "logistic", *versus, *options, "--out", "first").returncode == 0
        first = fishabm.load_result(tmp_path / "first")
        assert first.plot("effects").axes and first.plot().axes and first.plot("needed").axes
        assert any("part of every effect" in each for each in first.warnings)
        page = (tmp_path / "first" / "report.html").read_text("utf-8")
        again = unescape(page.split("<pre>fishabm ")[1].split("</pre>")[0])
        command(*shlex.split(again), "--workers", 1, "--out", "second")
        second = fishabm.load_result(tmp_path / "second")
        assert_frame_equal(first.needed, second.needed)
        assert str(first) == str(second)

    def test_it_goes_on_from_its_pairs(self, tmp_path, monkeypatch):
        arguments = ("logistic", FISHED, [50], 4)
        whole = fishabm.contrast(*arguments, **QUIET)
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(settings.TwoSettings, "question", settings.EFFECTS_SHOW._replace(assess=lambda *_: 1 / 0))
            fishabm.contrast(*arguments, out=tmp_path, **QUIET)
        monkeypatch.setattr(settings, "both_joined", lambda *_: pytest.fail("a finished pair was made again"))
        assert_frame_equal(fishabm.contrast(*arguments, out=tmp_path, **QUIET).runs, whole.runs)

    def test_another_contrast_or_a_validation_is_not_overwritten(self, tmp_path):
        fishabm.contrast("logistic", FISHED, [50], 4, out=tmp_path, **QUIET)
        with pytest.raises(InputError, match="force"):
            fishabm.contrast("logistic", {"fishing_mortality": 0.03}, [50], 4, out=tmp_path, **QUIET)
        with pytest.raises(InputError, match="force"):
            fishabm.validate("logistic", [50], 4, out=tmp_path, **QUIET)

    def test_two_matrices_keep_their_word_for_the_animals(self, command, tmp_path):
        for name, stay in (("poor", 0.5), ("rich", 0.6)):
            keys = f'matrix = "[0 1.5; 0.4 {stay}]"\nbirths = "first row"\nfounders = 10\nyears = 10\n'
            (tmp_path / f"{name}.toml").write_text(keys + 'individuals = "birds"')
        options = ("--system-sizes", 1000, "--replicates", 4, "--seed", 1, "--workers", 1, "--out", "out")
        assert command("contrast", "poor.toml", "--versus", "rich.toml", *options).returncode == 0
        found = fishabm.load_result(tmp_path / "out")
        growth = [math.log(stay / 2 + (stay**2 / 4 + 0.6) ** 0.5) for stay in (0.5, 0.6)]
        assert row(found.effects, "growth_rate")["effect"] == pytest.approx(growth[1] - growth[0])
        assert "birds" in found.methods and "fish" not in found.methods.replace("fishabm", "")

    def test_two_models_say_what_is_held_equal(self):
        found = fishabm.contrast("logistic", "ricker", [1e5], 4, **QUIET)
        assert "These are two models" in found.warnings[0]
        assert "With the model ricker: " in found.methods


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["logistic"], "say what to set it against"),
        (["logistic", "--versus", "fishing_mortality=0"], "same as the scenario"),
        (["logistic", "--versus", "fishing_mortality"], "needs a value"),
        (["logistic", "--versus", "fishing_mortalty=1"], "fishing_mortality"),
        (["logistic", "--versus", "a=1,b=2"], "its own --versus"),
        (["logistic", "--versus", "ricker", "--versus", "cod"], "one other scenario"),
        (["logistic", "--versus", "no-reserve"], "sizes mean different things"),
        (["logistic", "--versus", "output_interval=2"], "the same output_interval"),
        (["cod", "--versus", "logistic"], "the capacity K"),
        (["logistic", "--versus", "capacity=2", "--judge", "numbr"], "judge names no"),
    ],
)
def test_bad_input_is_one_line(command, arguments, cause):
    ended = command("contrast", *arguments, "--workers", 1)
    assert ended.returncode == 2 and cause in ended.stderr.splitlines()[-1]
