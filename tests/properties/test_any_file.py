"""Files as people save them, with a few slips of the hand: each is read, or refused in one line."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import experiments
import fishabm
from experiments.inputs.tables import read_table
from experiments.inputs.tables.many_runs import read_runs
from experiments.inputs.tables.open_table import open_table
from experiments.inputs.tables.options import Reading
from fishabm.gallery.table import FOLDER
from fishabm.loading.toml_file import as_toml
from tests.experiments.inputs.simulators import logistic_limit
from tests.experiments.inputs.test_reading import TEXTS, from_r
from tests.marks import ROOT
from tests.properties.refusals import at_worst_refused, examples

SCRAPS = (
    *("", " ", ",", ";", "\t", "\n", "\r", "\n\n", '"', "'", "#", "=", "[", "]", "{", "\\", "\0", "\ufeff", "−", "é"),
    *("0", "-1", "1e999", "1e-999", "1e308", "9" * 400, "nan", "inf", "NA", "1,5", "1/0", "true", "2026-12-24", "[1]"),
    *("time", "run", "prey", "system_size", "[step]", "[run number]", "[all run data]", "model", '"logistic"', "^.*$"),
)
SCENARIOS = [as_toml(fishabm.load(path)) for path in sorted(FOLDER.rglob("*.toml"))]
SCENARIOS += [path.read_text("utf-8") for path in sorted(ROOT.glob("examples/*.toml"))]
LIMITS = [logistic_limit().write_csv(), from_r(logistic_limit()), from_r(logistic_limit(), ";", decimal=",")]


@st.composite
def slipped(draw, text):
    """The text with up to three words, marks or lines changed. Half are near the top, where the names stand."""
    for _ in range(draw(st.integers(1, 3))):
        pattern = draw(st.sampled_from([r"[\w.+-]+|\W", r"[\w.+-]+|\W", r".*\n?"]))
        pieces = re.findall(pattern, text) or [""]
        place = draw(st.integers(0, min(len(pieces), draw(st.sampled_from([60, len(pieces)]))) - 1))
        scrap = draw(st.sampled_from(SCRAPS))
        changes = [[scrap], [pieces[place], scrap], [pieces[place]] * 2, [pieces[place - 1]]]
        rest = pieces[place + 1 :] if draw(st.integers(0, 9)) else []
        text = "".join([*pieces[:place], *draw(st.sampled_from(changes)), *rest])
    return text


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def save(name, text):
        (folder / name).write_bytes(text.encode())
        return folder / name

    return save


@settings(max_examples=examples(400))
@given(st.sampled_from(SCENARIOS).flatmap(slipped))
def test_a_scenario_that_is_read_can_be_printed_and_read_again(saved, text):
    scenario = None
    with at_worst_refused():
        scenario = fishabm.load(saved("scenario.toml", text))
    if scenario:
        assert fishabm.load(saved("again.toml", as_toml(scenario))).model_dump() == scenario.model_dump()


@settings(max_examples=examples(200))
@given(st.sampled_from(LIMITS).flatmap(slipped))
def test_a_series_that_is_read_goes_forward_in_time(saved, text):
    path = saved("limit.csv", text)
    for read in (lambda: read_table(path, ["prey"]), lambda: open_table(path, None, False).read(["prey"])):
        with at_worst_refused():
            if "prey" in open_table(path, None, False).series:
                assert (np.diff(read().data["time"]) > 0).all()


@settings(max_examples=examples(200))
@given(st.sampled_from(sorted(TEXTS)), st.data())
def test_runs_that_are_read_have_each_time_once(saved, name, data):
    text, options = TEXTS[name]
    with at_worst_refused():
        runs = read_runs(saved("runs.csv", data.draw(slipped(text))), ["prey"], Reading(**options)).data
        assert runs.select("run", "time").is_unique().all()
        assert runs["time"].is_finite().all()


@settings(max_examples=examples(40))
@given(st.sampled_from(["write.csv", "wide", "melted"]), st.data())
def test_any_runs_and_limit_get_a_verdict(saved, name, data):
    texts = {"runs.csv": TEXTS[name][0], "limit.csv": LIMITS[0]}
    wrong = data.draw(st.sampled_from(sorted(texts)))
    texts[wrong] = data.draw(slipped(texts[wrong]))
    with at_worst_refused():
        paths = [saved(*file) for file in texts.items()]
        assert experiments.compare(*paths, counts=True, system_size=1e5, progress=False).summary
