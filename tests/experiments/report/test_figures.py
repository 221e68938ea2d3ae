"""What the life cycle and the figures over time show, and what they call the animals."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from matplotlib.colors import to_hex

import fishabm
from experiments.report.life_cycle import life_cycle
from experiments.report.style import GREEN
from fishabm import Event, InputError, LifeHistory
from fishabm.description.story import Story

BARE = LifeHistory(parameters={"duration": 10, "output_interval": 0.5}, start={"number": 1}, fecundity=1, mortality=0.4)
TIMES = np.linspace(0, 1, 201)


def story_with(**parts):
    return fishabm.load(replace(BARE, **parts))._story


def drawn(story):
    """As a stored result would draw it."""
    return life_cycle(Story(**json.loads(json.dumps(story._asdict())))).figure.axes[0]


def test_the_life_cycle_has_a_box_for_each_label_and_an_arrow_for_each_switch():
    story = story_with(
        groups={"phase": {"seed": 1, "rosette": 0, "flowering": 0}},
        switches={("seed", "rosette"): 1, ("seed", "flowering"): 0},
        events=[Event(every=1, switch={("flowering", "seed"): 0.5})],
    )
    ax = drawn(story)
    across = {text.get_text(): text.get_position()[0] for text in ax.texts}
    assert "all individuals" not in across
    assert [to_hex(box.get_edgecolor()) == GREEN.lower() for box in ax.patches] == [True, False, False]
    arrows = {line.get_label(): line.get_xdata()[[0, -2]] for line in ax.lines if "switch" in line.get_label()}
    assert arrows["a switch at a rate"] == pytest.approx([across["seed"], across["rosette"]], abs=0.8)
    assert arrows["a switch at an event"] == pytest.approx([across["flowering"], across["seed"]], abs=0.8)


@pytest.mark.parametrize(
    ("fecundity", "expected"), [(1, ["a"]), ({"b": 1}, ["b"]), ({"b": 1, "north": 1}, ["a", "b"]), (0, [])]
)
def test_newborns_get_the_label_that_their_birth_names_or_else_one_by_chance(fecundity, expected):
    story = story_with(groups={"egg": {"a": 1, "b": 0}, "patch": {"north": 1, "south": 0}}, fecundity=fecundity)
    assert story.groups[0].at_birth == expected


@pytest.mark.parametrize("count", [12, 100])
def test_no_two_labels_overlap(count):
    ax = drawn(story_with(groups={"age_class": {f"cohort_{n}": float(n == 0) for n in range(count)}}))
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_text().startswith("cohort")]
    assert len(boxes) == count
    assert all(boxes[n].x1 <= boxes[n + 1].x0 for n in range(count - 1))


def panel_of(limit, run=None):
    tables = (pl.DataFrame({"time": TIMES, "number": values}) for values in (limit if run is None else run, limit))
    return fishabm.plot(*tables).axes[0]


@pytest.mark.parametrize(
    ("limit", "scale"),
    [
        (150.0**-TIMES, "log"),
        (1e20**TIMES, "log"),
        (50.0**TIMES, "linear"),
        (np.minimum(5 * TIMES, 1) ** 2, "linear"),  # a start from 0
        (np.minimum(1e-4 * 1e40**TIMES, 1), "linear"),  # a quick climb from a few founders
        (np.where(np.arange(201) % 10, 0, 1e4**TIMES), "linear"),  # pulses
        (np.where(TIMES == 0.5, 1e-5, 1), "linear"),
        (1e4**TIMES - 2, "linear"),
    ],
)
def test_a_limit_that_spans_orders_of_magnitude_gets_a_log_axis(limit, scale):
    ax = panel_of(limit)
    assert ax.get_yscale() == scale
    assert ax.get_ylim()[0] < limit[0] < ax.get_ylim()[1]


def test_a_deep_trough_is_cut_off_and_named_and_a_run_at_0_leaves_the_bottom():
    limit = 1e-24 ** np.sin(np.pi * TIMES)
    ax = panel_of(limit, np.where((limit > 1e-8) & (TIMES < 0.5), limit, 0))
    assert 1e-10 < ax.get_ylim()[0] < 1e-8
    assert [text.get_text() for text in ax.texts] == ["the limit falls to 1e-24"]
    assert -np.inf < ax.transData.transform((0.5, 0))[1] < ax.bbox.y0


def test_a_report_says_that_its_axes_are_logarithmic(tmp_path):
    result = fishabm.validate(
        fishabm.load("logistic", initial_density=1e-4, growth_rate=0.2, duration=50),
        [1e4],
        3,
        engine="cohorts",
        workers=1,
        progress=False,
        seed=1,
    )
    assert result.plot("runs").axes[0].get_yscale() == "log"
    assert "axis is logarithmic" in result.save(tmp_path).read_text("utf-8")


def test_a_model_names_its_animals_and_stays_the_same_model():
    named = fishabm.load(replace(BARE, labels={"individuals": "turtles"}))
    assert (named._story.animals, named._story.label("number")) == ("turtles", "Number of turtles (a density)")
    assert named.sha256 == fishabm.load(BARE).sha256
    assert story_with().animals == "fish"
    with pytest.raises(InputError, match="plural"):
        story_with(labels={"individuals": " "})


def test_a_column_called_individuals_keeps_its_label():
    story = story_with(outputs={"individuals": 1}, labels={"individuals": "Head count"})
    assert (story.animals, story.label("individuals")) == ("fish", "Head count")
