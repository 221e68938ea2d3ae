"""What a newcomer reads: the story, the methods, the figures, and the views in a terminal and a notebook."""

import html

import numpy as np
import pytest

import deterministic
import experiments
import fishabm
from experiments.report.text import tables_of
from fishabm import InputError

SIZES = [200, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8]


@pytest.fixture(scope="module")
def result():
    scenario = fishabm.load("reserve-30", reserve_time=10, duration=70, settle_time=30)
    return experiments.cross_validate(scenario, SIZES, 3, seed=7, engine="cohorts", workers=1, progress=False)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("report") / "out").parent


def test_the_table_fits_80_columns_and_loses_no_size(result):
    lines = [line for table in tables_of(result) for line in table.splitlines()]
    assert max(map(len, lines)) <= 80
    assert sum(line.count("Ω=") for line in lines) == len(SIZES)
    assert result.details.endswith(f"{result.verdict}: {result.summary}")


def test_all_fish_are_counted_beside_the_adults(result):
    # The model's page: about 15 Ω fish, and 0.022 Ω adults.
    row = next(line for line in result.details.splitlines() if line.startswith("all fish"))
    assert float(row.split()[3].replace(",", "")) == pytest.approx(15 * 1e3, rel=0.1)


def test_the_methods_say_what_was_done(result):
    for fact in (
        "3 runs at each",
        "200, 1,000",
        "from time 0 to 70",
        "seed 7",
        "from time 30 on",
        "(2023)",
        "within 5%",
    ):
        assert fact in result.methods
    assert "adaptively" not in result.methods  # there was no search


def test_the_size_for_the_means_is_said_to_leave_out_the_noise_around_a_steady_limit():
    searched = experiments.cross_validate("logistic", [100, 1e5], 8, budget=1, seed=1, workers=1, progress=False)
    assert "That size leaves out the variation in " in searched.methods
    assert "at every row" in searched.methods
    assert any("is next to nothing, but the fish fluctuate" in finding for finding in searched.findings)


def test_a_stage_that_ends_at_a_size_without_growth_is_warned_of(caplog):
    keys = {"duration": 1, "output_interval": 1}
    fishabm.load(fishabm.LifeHistory(parameters=keys, stages={"tadpole": (2, "frog")}, start={"number": 1}))
    assert "The stage tadpole ends at a size, but nothing grows" in caplog.text


def test_the_report_opens_with_the_biology_and_has_each_figure_as_a_pdf(result, folder):
    page = html.unescape((folder / "report.html").read_text("utf-8"))
    assert page.index("from time 10 on 30% of it is a reserve") < page.index("The verdict at each size")
    assert result.methods in page
    pictures = {path.stem for path in folder.glob("*.png")}
    assert {path.stem for path in folder.glob("*.pdf")} == pictures >= {"figure-life-cycle", "figure-runs"}
    assert (folder / "figure-runs.pdf").read_bytes().startswith(b"%PDF")


def test_the_runs_show_the_window_and_the_reserve(folder):
    ax = experiments.load_result(folder).plot().axes[0]
    created = next(line for line in ax.lines if line.get_label() == "reserve created")
    window = next(patch for patch in ax.patches if patch.get_label() == "long-run statistics")
    assert (created.get_xdata()[0], window.get_x()) == (10, 30)


def test_a_notebook_shows_results_scenarios_and_figures(result):
    assert result.summary in html.unescape(result._repr_html_())
    assert "reserve_fraction" in result.scenario._repr_html_()
    assert result.plot("life-cycle")._repr_png_().startswith(b"\x89PNG")
    assert len(result.statistics.to_pandas()) == result.statistics.height
    with pytest.raises(InputError, match="did you mean 'runs'"):
        result.plot("run")


def test_any_run_is_drawn_beside_its_limit():
    run = fishabm.simulate("logistic", 100, seed=1)
    fish, limit = experiments.plot(run, "logistic").axes[0].lines
    np.testing.assert_array_equal(fish.get_ydata(), run["number"])
    np.testing.assert_array_equal(limit.get_ydata(), deterministic.solve("logistic")["number"])
    with pytest.raises(InputError, match="did you mean 'number'"):
        experiments.plot(run, "logistic", "numbr")


def test_a_users_model_is_told_from_its_description():
    life = fishabm.LifeHistory(
        parameters={"delay": 3, "duration": 1, "output_interval": 1},
        stages={"larva": ("age", lambda fish, p: p.delay, "adult")},
        mortality={"natural": 0.1, "spraying": lambda fish, env, p, t: env.crowd},
        fecundity=1,
        sums={"crowd": 1, "unread": 1},
        start={"number": 1},
        about="Flies <b>in a jar</b>.\n\nMy thesis.",
        labels={"time": "Time (days)"},
    )
    scenario = fishabm.load(life)
    story = scenario._story
    assert (story.source, story.stages, story.label("time")) == ("My thesis.", ["larva", "adult"], "Time (days)")
    assert story.passages == [("larva", "adult", "at age set by delay")]
    assert story.deaths == "deaths: natural and spraying"
    assert story.biology.endswith("depend on the crowd around them.")
    assert "Flies &lt;b&gt;in a jar" in scenario._repr_html_()
