import json
import re
import subprocess
import sys

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import deterministic
import experiments
import fishabm
from experiments.inputs import ladder
from experiments.studies.table import study_of
from experiments.verdict.assess import assess
from experiments.verdict.records import Evidence
from fishabm import InputError

BRIEF = fishabm.load("first-response", duration=100, reserve_time=0, settle_time=30)
TABLES = [
    "statistics",
    "extinction",
    "sizes",
    "scaling",
    "noise_cycle",
    "numerical_error",
    "unjudged",
    "departures",
    "estimates",
    "limit",
    "runs",
]


def validate(scenario, sizes, replicates, **options):
    return experiments.cross_validate(
        scenario, sizes, replicates, **{"seed": 1, "workers": 1, "progress": False} | options
    )


@pytest.fixture(scope="module")
def result():
    return validate(BRIEF, [150, 1e6, 1e8], 12)


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("result")).parent


def assert_same(first, second):
    for name in TABLES:
        assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)
    for name in ("verdict", "holds_from", "largest_differing", "summary", "findings", "warnings", "provenance"):
        assert getattr(first, name) == getattr(second, name)


def test_many_fish_agree_and_few_do_not(result):
    assert (result.verdict, result.holds_from, result.warnings) == ("agrees", 1e6, ())
    assert result.sizes["outcome"][0] != "agrees"
    assert re.search(r"from Ω = 1,000,000 \(about [\d,]+ adults\)", result.summary)
    assert set(result.statistics["name"]) == {
        "period",
        "shift_size_change",
        "number_cv",
        "biomass_nursery_mean",
        "biomass_harvested_mean",
        "yield_mean",
    }
    assert result.statistics.filter(system_size=1e8)["share_within"].min() == 1


def test_two_mesa_runs_check_the_smallest_size_without_setting_the_verdict(result):
    extra = result.extinction.filter(engine="mesa")
    assert extra.select("system_size", "runs", "sets_verdict").rows() == [(150, 2, False)]


def test_any_run_can_be_repeated_from_its_seed(result):
    row = result.estimates.filter(system_size=1e6, replicate=3).row(0, named=True)
    again = fishabm.simulate(BRIEF, 1e6, seed=row["seed"], engine=row["engine"])
    assert_frame_equal(result.runs.filter(system_size=1e6, replicate=3).select(again.columns), again, check_exact=True)


def test_workers_and_other_sizes_change_no_number(result):
    one, two = (validate(BRIEF, [1000, 1e6], 3, workers=workers) for workers in (1, 2))
    assert_same(one, two)
    assert two.runs.filter(system_size=1e6).equals(result.runs.filter(pl.col("replicate") < 3, system_size=1e6))


def test_a_saved_result_opens_whole(result, saved):
    assert_same(experiments.load_result(saved), result)
    stored = json.loads((saved / "verdict.json").read_text("utf-8"))
    assert (stored["format"], stored["verdict"], repr(stored["holds_from"])) == (3, "agrees", "1000000")
    assert set(stored["statistics"][0]) >= {
        "name",
        "system_size",
        "engine",
        "limit",
        "estimate",
        "low",
        "high",
        "share_within",
        "outcome",
    }
    assert set(stored["extinction"][0]) >= {"system_size", "engine", "runs", "extinct"}


@pytest.mark.slow
def test_a_result_reruns_from_its_provenance():
    first = validate(BRIEF, [1e4], 2, seed=None)
    options = first.provenance["options"]
    assert_same(experiments.cross_validate(first.scenario, seed=first.provenance["seed"], workers=1, **options), first)


def test_the_report_opens_with_the_answer_and_stands_alone(result, saved):
    page = (saved / "report.html").read_text("utf-8")
    assert re.search(r"<body>\s*<h1[^>]*>(.*?)</h1>", page)[1].replace("&#39;", "'") == result.summary
    figures = {path.stem.removeprefix("figure-") for path in saved.glob("*.png")}
    assert figures == {"life-cycle", "risk", "runs", "statistics", "trait", "distributions", "spectra", "scatter"}
    assert re.findall(r'src="(.{5})', page) == ["data:"] * len(figures)
    assert set(re.findall(r'href="(.*?)"', page)) == {"data:,", *(f"figure-{name}.pdf" for name in figures)}
    assert "fishabm validate scenario.toml --system-sizes 150,1000000,100000000 --replicates 12" in page
    assert fishabm.load(saved / "scenario.toml") == BRIEF


def test_a_folder_with_something_else_is_not_overwritten(result, tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(InputError, match="already holds something else"):
        result.save(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no finished result"),
        ("[", "not written by fishabm"),
        ('{"format": 99}', "upgrade"),
        ('{"format": 1}', "damaged"),
    ],
)
def test_a_result_that_cannot_be_opened_says_why(tmp_path, text, message):
    if text:
        (tmp_path / "verdict.json").write_text(text, "utf-8")
    with pytest.raises(InputError, match=message):
        experiments.load_result(tmp_path)


@pytest.mark.slow
def test_noise_sustains_a_cycle_around_a_steady_limit(tmp_path):
    result = validate("no-reserve", [1e4, 1e5, 1e6], 12)
    assert result.verdict == "agrees"
    assert set(result.statistics.filter(name="period")["outcome"]) == {"described"}
    assert result.noise_cycle["period"].to_numpy() == pytest.approx(6.2, rel=0.08)
    amplitudes = result.noise_cycle["amplitude"]
    assert amplitudes[0] / amplitudes[-1] == pytest.approx(10, rel=0.15)
    assert any("noise-sustained cycle" in finding for finding in result.findings)
    assert result.save(tmp_path).exists()


@pytest.mark.draws
def test_extinctions_are_reported_and_rule_out_agreement(tmp_path):
    result = validate("reserve-30", [10, 30], 16, engine="individuals")
    assert (result.verdict, result.holds_from) == ("differs", None)
    assert result.extinction["extinct"].min() > 8
    assert "died out" in result.summary
    assert result.save(tmp_path).exists()


@pytest.mark.draws
def test_where_the_limit_dies_out_so_may_the_fish(tmp_path):
    result = validate(fishabm.load("no-reserve", fishing_mortality=6, duration=100), [1e4], 4)
    assert (result.verdict, result.extinction["extinct"][0]) == ("agrees", 4)
    assert any("is dying out too" in finding for finding in result.findings)
    assert result.save(tmp_path).exists()


def test_an_inconclusive_verdict_says_what_would_decide():
    result = validate(BRIEF, [2000], 3, tolerance=0.02)
    assert result.verdict == "inconclusive"
    assert any(re.search("undecided: .*system size of about", finding) for finding in result.findings)


def assess_against(limit_scenario, groups):
    """The verdict when the fish, by group, live in other scenarios than the limit."""
    study = study_of(limit_scenario, deterministic.solve(limit_scenario))
    runs = {
        group: {seed: fishabm.simulate(scenario, group.system_size, seed=seed) for seed in range(group.replicates)}
        for group, scenario in groups.items()
    }
    return assess(study, Evidence(runs, study.limit, {}), 0.05)


def test_a_wrong_limit_is_called_not_the_models_limit():
    found = assess_against(
        fishabm.load(BRIEF, mortality_nursery=0.8), {ladder.Group(size, "cohorts", 6): BRIEF for size in (1e5, 1e7)}
    )
    assert found.verdict == "differs"
    assert "the cycle's period" in found.summary
    assert any("this is not the model's limit" in finding for finding in found.findings)


def test_extra_runs_with_another_law_are_a_loud_warning():
    groups = {
        ladder.Group(1e6, "cohorts", 12): BRIEF,
        ladder.Group(1e6, "mesa", 2, False): fishabm.load(BRIEF, fishing_mortality=1),
    }
    found = assess_against(BRIEF, groups)
    assert found.verdict == "agrees"
    assert any(warning.startswith("ENGINES DISAGREE") for warning in found.warnings)


@pytest.mark.slow
def test_a_tolerance_as_fine_as_the_step_error_is_warned_of():
    result = validate(fishabm.load("reserve-30", duration=150), [1e8], 2, tolerance=0.001)
    assert any("numerical error of the cohorts engine" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 1}, "replicates must be a whole number, at least 2"),
        ({"system_sizes": []}, "from 1 to 20 system sizes"),
        ({"system_sizes": 1000}, "must be a list"),
        ({"system_sizes": [1e3, -1]}, "positive"),
        ({"tolerance": 5}, "0.05 for 5%"),
        ({"workers": 0}, "workers"),
        ({"engine": "numba"}, "unknown engine"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        experiments.cross_validate(BRIEF, **options)


@pytest.mark.slow
def test_it_works_in_a_script_without_a_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import experiments, fishabm\n"
        "scenario = fishabm.load('reserve-30', duration=20)\n"
        "print(experiments.cross_validate(scenario, [1e7], 4, seed=1, workers=2).verdict)\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stdout == "agrees\n", done.stderr


@pytest.mark.slow
def test_the_slow_cycle_is_judged_and_drawn(tmp_path):
    result = validate(fishabm.load("evolving-10", trait_spread=0.2, duration=900, settle_time=400), [1e9], 3)
    rows = {row["name"]: row for row in result.statistics.rows(named=True)}
    assert result.verdict == "agrees"
    assert {"period", "shift_size_change"}.isdisjoint(rows)
    assert rows["shift_size_period"]["estimate"] == pytest.approx(113, rel=0.03)
    assert rows["shift_size_range"]["outcome"] == "agrees"
    assert (result.save(tmp_path).parent / "figure-loop.png").exists()


@pytest.mark.parametrize("interval", [3, 10])
def test_rows_that_would_show_a_false_period_are_refused(interval):
    with pytest.raises(InputError, match="too few to show the cycle's period"):
        validate(fishabm.load("reserve-30", output_interval=interval, duration=600), [1e6], 2)


@pytest.mark.slow
def test_wide_rows_are_fine_for_a_steady_limit():
    assert validate(fishabm.load("no-reserve", output_interval=5, duration=200), [1e8], 3).verdict == "agrees"


@pytest.mark.parametrize(
    ("keys", "persists"),
    [
        ({"fishing_mortality": 3.4, "duration": 100}, False),
        ({"fishing_mortality": 3.0}, True),
        ({"fecundity": 1e5, "duration": 101}, True),  # its troughs are deep
    ],
)
def test_a_limit_that_keeps_falling_does_not_persist(keys, persists):
    scenario = fishabm.load("no-reserve", **keys)
    assert study_of(scenario, deterministic.solve(scenario)).persists == persists
    assert deterministic.equilibria(scenario).is_empty() != persists


def test_a_cycle_whose_peaks_ease_is_not_a_falling_stock():
    assert not study_of(fishabm.load(), deterministic.solve("first-response")).still_falling


def test_an_engines_own_error_is_not_blamed_on_the_model(monkeypatch):
    scenario = fishabm.load("no-reserve", productivity_harvested=0.1, shift_size=0.85, duration=200)
    monkeypatch.setattr(ladder, "agent_sample", lambda *_: {})
    result = validate(scenario, [1e8, 1e9], 3, time_step=0.05)
    assert (result.verdict, "numerical error of the cohorts engine" in result.warnings[0]) == ("inconclusive", True)
    assert not any("not the model's limit" in finding for finding in result.findings)


@pytest.mark.slow
def test_a_slow_cycle_too_long_for_the_run_is_named():
    scenario = fishabm.load("evolving-30", duration=5000)
    study = study_of(scenario, deterministic.solve(scenario, time_step=0.05, subcohorts=11))
    assert "lengthen the duration" in "".join(study.remarks())
    assert list(study_of(BRIEF, deterministic.solve(BRIEF)).remarks()) == []


@pytest.mark.parametrize(
    ("keys", "remarks"),
    [
        ({"duration": 40}, ["has no reserve"]),
        ({"duration": 60}, ["mix the stock before and after"]),
        ({"duration": 40, "reserve_fraction": 0, "inheritance": "genotype"}, ["inheritance has no effect"]),
        ({"duration": 40, "reserve_time": 20}, []),
    ],
)
def test_a_setting_that_misses_its_purpose_is_pointed_out(keys, remarks):
    scenario = fishabm.load("reserve-30", **keys)
    said = study_of(scenario, deterministic.solve(scenario)).remarks()
    assert all(part in remark for part, remark in zip(remarks, said, strict=True))
