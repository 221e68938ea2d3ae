"""The short cuts in saving a figure leave it as matplotlib would draw it, and the rarer figures can be drawn."""

import gc
import io

import numpy as np
import pytest
from fontTools.subset import Options
from PIL import Image

import deterministic
import experiments
import fishabm
from experiments.report.models.habitat_shift import slow_loops, slow_paths
from experiments.report.png import write_png
from experiments.report.style import RC, drawing, panels, save
from experiments.report.timeline import whole_run
from experiments.report.validated import SizeRuns
from experiments.studies.table import study_of
from tests.marks import ROOT


def pixels_of(file):
    with Image.open(file) as picture:
        return np.asarray(picture).astype(int)


def awkward_figure():
    """Its panels have a multiplier under a title, minor ticks without labels, and minor ticks with labels."""
    figure, (large, wide, narrow) = panels(3, 3, 2)
    large.plot([0, 1], [0, 5e6])
    large.set(title="Large numbers", ylabel="Fish")
    wide.loglog([2, 5000], [0.02, 30])
    wide.set(title="Many decades", xlabel="Size")
    for axis in (wide.xaxis, wide.yaxis):
        axis.set_major_formatter("{x:g}")
    narrow.semilogy([0, 1], [2, 5])
    return figure


def test_a_saved_figure_is_the_one_that_matplotlib_would_draw(tmp_path, monkeypatch):
    monkeypatch.setitem(RC, "savefig.dpi", 100)
    plain = io.BytesIO()
    with drawing():
        awkward_figure().savefig(plain, format="png")
        save(awkward_figure(), tmp_path / "figure.png")
    assert np.abs(pixels_of(tmp_path / "figure.png") - pixels_of(plain)).max() < 32


def test_powers_of_ten_are_plain_text_in_an_embedded_font(tmp_path):
    dropped = Options().drop_tables
    with drawing():
        figure, (ax,) = panels(1, 1, 3)
        ax.loglog([1e-2, 1], [1e9, 1e11])
        save(figure, tmp_path / "figure.png")
    assert {"10⁻²", "10⁰"} <= {label.get_text() for label in ax.get_xticklabels()}
    assert "10¹⁰" in {label.get_text() for label in ax.get_yticklabels()}
    assert b"/FontFile2" in (tmp_path / "figure.pdf").read_bytes()
    assert Options().drop_tables == dropped


def test_a_png_has_its_pixels_and_its_resolution(tmp_path):
    pixels = np.random.default_rng(1).integers(256, size=(5, 7, 4), dtype=np.uint8)
    write_png(tmp_path / "a.png", pixels, 200)
    np.testing.assert_array_equal(pixels_of(tmp_path / "a.png"), pixels)
    with Image.open(tmp_path / "a.png") as picture:
        assert picture.info["dpi"] == pytest.approx((200, 200), abs=0.01)
        picture.verify()


def test_garbage_is_collected_again_after_saving_fails(tmp_path, monkeypatch):
    monkeypatch.setattr("experiments.report.page.write_report", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        experiments.load_result(ROOT / "tests/stored/1/logistic").save(tmp_path)
    assert gc.isenabled()


@pytest.mark.draws("window", "distributions")
def test_chaos_has_its_figure(tmp_path):
    scenario = fishabm.load("logistic-map", duration=200)
    experiments.cross_validate(scenario, [5, 1e8], 2, seed=1, workers=1, progress=False, out=tmp_path)
    assert np.ptp(pixels_of(tmp_path / "figure-distributions.png")) > 0


def test_a_slow_cycle_has_its_figures(tmp_path):
    scenario = fishabm.load("evolving-10", trait_spread=0.2, duration=900, settle_time=400)
    study = study_of(scenario, deterministic.solve(scenario, time_step=0.25))
    assert study.slow_period
    sizes = [SizeRuns(1e9, "the limit as a run", [study.limit])]
    with drawing():
        for captioned in (whole_run(study), slow_paths(study, sizes), slow_loops(study, sizes)):
            save(captioned.figure, tmp_path / "figure.png")
            assert np.ptp(pixels_of(tmp_path / "figure.png")) > 0
