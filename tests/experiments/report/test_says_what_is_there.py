"""A report's words are true of its own model and figures, and its labels can be read."""

from itertools import pairwise

import pytest

import fishabm
from experiments.report.needed import gaps_by_size
from experiments.report.style import drawing, panels, save
from fishabm import LifeHistory

QUICK = {"seed": 1, "workers": 1, "progress": False}
GROWING = LifeHistory(
    parameters={"duration": 8, "output_interval": 0.5},
    groups={"sex": {"female": 0.5, "male": 0.5}},
    fecundity=1.2,
    mortality=1,
    outputs={"female_share": fishabm.Mean(lambda fish, env, p, t: fish.female)},
    start={"number": 1},
)


@pytest.mark.parametrize("ends", [(17, 390), (31, 62), (1.5e4, 9e4), (1.1e6, 9e7), (0.02, 0.9)])
def test_the_labels_of_a_short_logarithmic_axis_stand_apart(ends, tmp_path):
    with drawing():
        figure, (ax, _) = panels(2, 2, 1)
        ax.set(xscale="log", xlim=ends)
        save(figure, tmp_path / "figure.png")
    labels = [each for each in ax.get_xticklabels(which="both") if each.get_text()]
    shown = sorted((each for each in labels if ends[0] <= each.get_position()[0] <= ends[1]), key=lambda x: x._x)
    assert len(shown) >= 2
    assert [float(each.get_text().replace(",", "")) for each in shown] == pytest.approx([each._x for each in shown])
    assert all(left.get_window_extent().x1 < right.get_window_extent().x0 for left, right in pairwise(shown))


def test_a_figure_may_have_words_on_either_axis(tmp_path):
    with drawing():
        figure, (upright, lying) = panels(2, 2, 1)
        upright.bar(["births", "deaths"], [1, 2])
        lying.barh(["births", "deaths"], [1, 2])
        lying.set_yticks([0, 1], ["births", "deaths"])
        save(figure, tmp_path / "figure.png")
    assert [label.get_text() for label in lying.get_yticklabels()] == ["births", "deaths"]


@pytest.mark.parametrize("variation", [0, 0.194])
def test_good_and_bad_years_are_told_of_only_if_they_are_on(variation):
    scenario = fishabm.load("flour-beetles", variation=variation, duration=10)
    result = fishabm.validate(scenario, [1], 2, engine="cohorts", **QUICK)
    assert ("good and bad years" in result.provenance["story"]["biology"]) == (variation > 0)


def test_a_growing_limit_is_not_called_steady():
    findings = " ".join(fishabm.validate(GROWING, [30, 300, 1e5], 16, engine="cohorts", budget=1, **QUICK).findings)
    assert "the variation in female_share is next to nothing" in findings
    assert "limit is steady" not in findings


@pytest.mark.parametrize(("sizes", "budget"), [([1e4, 1e5, 1e6], 1e-6), (None, 2)])
def test_the_caption_speaks_of_curves_only_if_some_are_drawn(sizes, budget):
    result = fishabm.validate("logistic", sizes, 16, budget=budget, **QUICK)
    with drawing():
        drawn = gaps_by_size(result._study, result)
    curves = [line for ax in drawn.figure.axes for line in ax.lines if line.get_linewidth() > 1.5]
    assert ("curve" in drawn.caption.lower()) == any(len(line.get_xdata()) > 1 for line in curves) == (budget > 1)


def test_finding_the_sources_is_one_line_of_progress(capsys):
    fishabm.validate(GROWING, [1e6], 2, sources=True, seed=1, workers=1)
    _, after = capsys.readouterr().err.split("Finding where the noise comes from.")
    assert "on 1 core" not in after
