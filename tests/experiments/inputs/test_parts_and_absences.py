"""Rows to add up, rows that are absent, and steps that are off by one. Each piece of advice is pasted and checked."""

import json
import re
import shlex

import mesa
import numpy as np
import pandas as pd
import polars as pl
import pytest

import experiments
from experiments import compare
from fishabm import InputError

TIMES = np.arange(60)
STEADY = {"time": TIMES, "N": np.full(60, 50.0)}
ZERO = {"assume": ["absent-is-zero"]}


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        compare(*arguments, **options)
    return str(caught.value)


def pasted(message, name, which=0):
    """The option of this name that the message gives, as Python would take it."""
    text = re.findall(rf"{name}=(\[.*?\]|\{{.*?\}}|[\d.]+)", message)[which]
    return {name: eval(text)}


def read(result, column="N"):
    """What was judged, with a row for each run."""
    return result.runs[column].to_numpy().reshape(-1, result.limit.height)


def table_of(counts, *keys, name="N"):
    """A row for each cell of an array whose axes are the run, the time and the keys."""
    places = np.indices(counts.shape).reshape(counts.ndim, -1)
    return pl.DataFrame(dict(zip(("run", "time", *keys), places, strict=True)) | {name: counts.ravel()})


def counted(counts, *keys):
    """As when a list of animals is counted, so that no animals leave no row."""
    return table_of(counts, *keys).filter(pl.col("N") > 0)


def poisson(mean, *shape):
    return np.random.default_rng(3).poisson(mean, shape)


PATCHES = poisson([0, 30, 20], 6, 60, 3)


@pytest.mark.parametrize("name", ["PatchID", "zone", "lake, or pond"])
def test_the_command_advises_adding_up_patches(name, command, tmp_path, monkeypatch):
    saved = []
    monkeypatch.setattr(experiments.Result, "save", lambda result, *_, **__: saved.append(result))
    table_of(PATCHES, name).rename({"run": "Rep", "time": "Year"}).write_csv(tmp_path / "runs.txt", separator="\t")
    pl.DataFrame(STEADY).write_csv(tmp_path / "limit.csv")
    refused = command("compare", "runs.txt", "limit.csv")
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert ("--where" in refused.stderr) == (name != "PatchID")
    command("compare", "runs.txt", "limit.csv", *shlex.split(re.search(r"--add-up [^;\n]*", refused.stderr)[0]))
    assert (read(saved[0]) == PATCHES.sum(axis=2)).all()


def test_parts_of_two_kinds_are_added_up_one_after_the_other():
    counts = poisson(12.5, 4, 60, 2, 2)
    runs = table_of(counts, "patch", "sex")
    first = pasted(refusal(runs, STEADY), "add_up")
    both = pasted(refusal(runs, STEADY, **first), "add_up")
    assert (read(compare(runs, STEADY, **both)) == counts.sum(axis=(2, 3))).all()
    assert (read(compare(runs, STEADY, add_up="Patch", where={"sex": 1})) == counts[..., 1].sum(axis=2)).all()


@pytest.mark.parametrize("order", [("run", "time", "zone"), ("run", "zone", "time"), ("zone", "run", "time")])
def test_parts_of_runs_that_no_column_names(order):
    runs = table_of(PATCHES, "zone").sort(order).drop("run")
    assert (read(compare(runs, STEADY, **pasted(refusal(runs, STEADY), "add_up"))) == PATCHES.sum(axis=2)).all()


def test_equal_parts_are_not_merged_but_copied_rows_are():
    halves = np.repeat(poisson(25, 4, 60, 1), 2, axis=2)
    runs = table_of(halves, "patch")
    result = compare(pl.concat([runs, runs[:7]]), STEADY, add_up="patch")
    assert (read(result) == 2 * halves[..., 0]).all()
    assert "the same in every part" in " ".join(result.findings)


def test_a_total_among_the_parts_is_not_added_again():
    totals = PATCHES.sum(axis=2)
    runs = table_of(np.dstack([PATCHES, totals]), "patch")
    where = pasted(refusal(runs, STEADY, add_up="patch"), "where")
    assert (read(compare(runs, STEADY, add_up="patch", **where)) == totals).all()


def test_a_row_for_each_animal_is_counted():
    counts = poisson(50, 4, 60)
    runs = table_of(counts).with_columns(tag=pl.int_ranges("N"), N=1).explode("tag")
    options = pasted(refusal(runs, STEADY), "add_up")
    options |= pasted(refusal(runs, STEADY, **options), "assume")
    assert (read(compare(runs, STEADY, **options)) == counts).all()


def test_parts_that_are_absent_when_empty():
    counts = poisson(0.4, 12, 60, 3)
    runs, limit = counted(counts, "patch"), {"time": TIMES, "N": np.full(60, 1.2)}
    options = pasted(refusal(runs, limit, **ZERO), "add_up")
    options |= pasted(refusal(runs, limit, **options), "assume")
    assert (read(compare(runs, limit, **options)) == counts.sum(axis=2)).all()


def test_a_part_with_a_missing_value_does_not_count_as_0():
    is_lost = (pl.col("run") == 0) & (pl.col("time") == 5) & (pl.col("patch") == 1)
    runs = table_of(PATCHES, "patch").with_columns(N=pl.when(~is_lost).then("N"))
    totals = PATCHES.sum(axis=2)[0]
    assert read(compare(runs, STEADY, add_up="patch"))[0, 5] == (totals[4] + totals[6]) / 2


def test_what_is_no_amount_is_not_summed():
    limit = STEADY | {"heat": 10.0 + TIMES}
    runs = table_of(PATCHES, "patch").with_columns(heat=10 + pl.col("time"))
    assert (read(compare(runs, limit, add_up="patch", not_counts=["heat"]), "heat") == 10 + TIMES).all()
    uneven = runs.with_columns(pl.col("heat") + pl.col("patch"))
    assert "cannot be added up" in refusal(uneven, limit, add_up="patch", not_counts=["heat"])


@pytest.mark.parametrize(
    ("add_up", "cause"),
    [
        ("pach", "did you mean 'patch'"),
        ("N", "no spare column"),
        (3, "list of names"),
        ("lake", "nothing can be added"),
    ],
)
def test_what_cannot_be_added_up(add_up, cause):
    runs = table_of(PATCHES[..., 1:2], "patch").with_columns(lake=pl.col("run") % 2)
    assert cause in refusal(runs, STEADY, add_up=add_up, assume=["one-setting"])


def test_add_up_is_in_the_provenance_only_if_it_is_used():
    runs = table_of(PATCHES, "patch")
    assert compare(runs, STEADY, add_up="patch").provenance["options"]["add_up"] == ["patch"]
    assert "add_up" not in json.dumps(compare(runs.filter(patch=1), STEADY).provenance)


@pytest.mark.parametrize(("mean", "runs"), [(1, 40), (0.2, 40), (0.3, 2), (4, 10)])
@pytest.mark.parametrize(("weight", "step"), [(1, 1), (0.37, 1 / 12)])
def test_a_time_with_no_animals_has_no_row(mean, runs, weight, step):
    counts = poisson(mean, runs, 60)
    counts[0, [0, -1]] = 1
    table = counted(counts).with_columns(pl.col("N") * weight, (pl.col("time") * step).round(3))
    limit = {"time": TIMES * step, "N": np.full(60, mean * weight)}
    result = compare(table, limit, **pasted(refusal(table, limit), "assume"))
    assert read(result) == pytest.approx(counts * weight)


@pytest.mark.parametrize("open_months", [range(6), range(3, 9), range(6, 12), range(4, 6)])
def test_a_season_in_which_no_run_has_a_row(open_months):
    means = 500.0 * np.isin(TIMES % 12, open_months)
    counts = poisson(means, 4, 60)
    runs, limit = counted(counts), {"time": TIMES, "N": means}
    result = compare(runs, limit, **pasted(refusal(runs, limit), "assume"))
    assert (read(result) == counts).all()
    assert result.limit["N"].to_list() == means.tolist()


@pytest.mark.parametrize("absent", [slice(0, 9), slice(50, 60)])
@pytest.mark.parametrize("in_all", [False, True])
def test_rows_that_are_absent_only_at_the_start_or_the_end(absent, in_all):
    counts, means = poisson(12, 6, 60) + 1, np.full(60, 13.0)
    counts[: 6 if in_all else 2, absent] = 0
    means[absent] *= not in_all
    runs, limit = counted(counts), {"time": TIMES, "N": means}
    options = pasted(re.search(r"no animals, add \S*", refusal(runs, limit))[0], "assume")
    assert (read(compare(runs, limit, **options)) == counts).all()


def test_the_runs_may_have_ended_before_the_limit():
    counts = poisson(2, 8, 60)
    counts[:, 40:] = 0
    runs, limit = counted(counts), {"time": TIMES / 2, "N": np.full(60, 2.0)}
    options = ZERO | {"step_length": 0.5}
    message = refusal(runs, limit, **options)
    assert (read(compare(runs, limit, **options, **pasted(message, "duration"))) == counts[:, :40]).all()
    assert (read(compare(runs, limit, **options, **pasted(message, "duration", 1))) == counts).all()


def test_absent_rows_beside_a_limit_with_fewer_times():
    counts = poisson(1, 8, 401)
    limit = {"time": np.arange(0, 401, 20), "N": np.ones(21)}
    assert (read(compare(counted(counts), limit, **ZERO)) == counts[:, ::20]).all()


def test_a_row_that_says_na_is_not_absent():
    runs = table_of(poisson(50, 4, 60)).with_columns(N=pl.when(pl.int_range(240) != 7).then("N"))
    assert read(compare(runs, STEADY, **ZERO))[0, 7] == (runs["N"][6] + runs["N"][8]) / 2


def test_a_trait_is_not_0_where_a_row_is_absent():
    runs = counted(poisson(1, 8, 60)).with_columns(length=7.0)
    limit = {"time": TIMES, "N": np.ones(60), "length": np.full(60, 7.0)}
    assert (read(compare(runs, limit, not_counts=["length"], **ZERO), "length") == 7).all()


def test_a_species_that_has_no_row_in_a_melted_table():
    counts = poisson([3, 40], 6, 60, 2)
    runs = counted(counts, "kind").with_columns(pl.col("kind").replace_strict([0, 1], ["pike", "roach"]))
    runs, limit = runs.rename({"N": "count"}), {"time": TIMES, "pike": np.full(60, 3), "roach": np.full(60, 40)}
    assert (read(compare(runs, limit, **pasted(refusal(runs, limit), "assume")), "pike") == counts[..., 0]).all()


def test_a_function_whose_tables_lack_rows():
    def pond(size, seed):
        counts = np.random.default_rng(seed).poisson(size, 60)
        return {"time": np.flatnonzero(counts), "N": counts[counts > 0]}

    limit = {"time": TIMES, "N": np.ones(60)}
    options = {"counts": True, "system_sizes": [1], "replicates": 20, "seed": 1, "workers": 1, "progress": False}
    result = compare(pond, limit, **options, **pasted(refusal(pond, limit, **options), "assume"))
    assert read(result).mean() == pytest.approx(1, abs=0.1)


def test_uneven_times_that_the_runs_share():
    surveys = [0, 1, 3, 6, 10, 15, 21, 28, 36, 45, 55, 59]
    many, few = (table_of(poisson(mean, 30, 60)).filter(pl.col("time").is_in(surveys)) for mean in (50, 1))
    assert read(compare(many, STEADY)).mean() == pytest.approx(50, abs=1.5)
    limit = {"time": TIMES, "N": np.ones(60)}
    assert (read(compare(few.filter(pl.col("N") > 0), limit, **ZERO)) == read(compare(few, limit))).all()


@pytest.mark.parametrize("digits", [2, 12])
def test_a_row_for_each_death_of_a_few_animals_is_no_absence(digits):
    deaths = np.sort(np.random.default_rng(1).exponential(20, (10, 12))).round(digits)
    runs = [{"time": [0.0, *times], "N": range(12, -1, -1)} for times in deaths]
    result = compare([pl.DataFrame(run) for run in runs], {"time": TIMES, "N": 12 * np.exp(-TIMES / 20)})
    assert (read(result) == (deaths[:, None] > TIMES[:, None]).sum(axis=2)).all()


def test_a_row_only_where_the_number_changed():
    counts = np.take_along_axis(poisson(3, 6, 60) + 1, (poisson(0.4, 6, 60) > 0).cumsum(axis=1), axis=1)
    runs = table_of(counts).filter((pl.col("N").diff().over("run") != 0).fill_null(True) | (pl.col("time") == 59))
    limit = {"time": TIMES, "N": np.full(60, 4)}
    assert (read(compare(runs, limit, **pasted(refusal(runs, limit), "assume", 1))) == counts).all()


def test_the_peaks_of_a_few_animals_are_not_taken_for_other_units():
    runs = table_of(poisson(1, 10, 60))
    assert read(compare(runs, {"time": TIMES, "N": np.ones(60)})).max() >= 4
    assert "counts=True" in refusal(runs, {"time": TIMES, "N": np.full(60, 0.1)})


class Decay(mesa.Model):
    """A fifth of the animals die in each step. `history` has their true number after each."""

    def __init__(self, collects, run, scatter=0, rng=None, seed=None):
        super().__init__()
        self.chance = np.random.default_rng(run)
        self.collects = collects
        self.history = [10_000 + int(self.chance.integers(-scatter, scatter + 1))]
        self.datacollector = mesa.DataCollector({"N": lambda model: model.history[-1]})
        self.collect_if("init")

    def collect_if(self, moment):
        if moment in self.collects:
            self.datacollector.collect(self)

    def step(self):
        self.collect_if("first")
        self.history.append(int(self.chance.binomial(self.history[-1], 0.8)))
        self.collect_if("last")


def decays(collects, scatter=0):
    parameters = {"collects": collects, "run": range(6), "scatter": scatter}
    return mesa.batch_run(Decay, parameters, max_steps=14, data_collection_period=1, display_progress=False)


def assert_each_row_has_its_time(result, scatter=0):
    models = [Decay("", run, scatter) for run in range(6)]
    for model in models * 15:
        model.step()
    steps = result.limit["time"].cast(int).to_numpy()
    assert (read(result) == np.array([model.history for model in models])[:, steps]).all()


def decay_limit(start=10_000):
    return {"time": np.arange(13), "N": start * 0.8 ** np.arange(13)}


@pytest.mark.parametrize("scatter", [0, 100])
@pytest.mark.parametrize("collects", ["first", "last", "init last", "init first"])
def test_mesas_batch_run_wherever_the_model_collects(collects, scatter, tmp_path):
    rows = decays(collects, scatter)
    pd.DataFrame(rows).to_csv(tmp_path / "runs.csv")
    for runs in (rows, tmp_path / "runs.csv"):
        result = compare(runs, decay_limit(), step_length=1)
        assert_each_row_has_its_time(result, scatter)
        assert result.verdict != "differs"
    assert collects == "init last" or rows[0]["Step"] == 0 or "Mesa's step" in " ".join(result.findings)


def test_mesas_steps_are_not_guessed_where_the_rows_do_not_tell():
    def from_1(collects):
        """As Mesa numbers them from 3.4.1 on."""
        return pl.DataFrame(decays(collects, 100)).with_columns(pl.col("Step").rank().over("RunId"))

    limit = decay_limit(20_000)
    message = refusal(from_1("last"), limit, step_length=1)
    assert_each_row_has_its_time(compare(from_1("last"), limit, step_length=1, **pasted(message, "columns")), 100)
    assert "a column named time that is Step less 1" in message
    assert_each_row_has_its_time(
        compare(from_1("first").with_columns(time=pl.col("Step") - 1), limit, step_length=1), 100
    )


def test_mesas_steps_are_not_shifted_to_hide_a_wrong_start():
    try:
        verdict = compare(decays("first"), decay_limit(12_500), step_length=1).verdict
    except InputError as error:
        verdict = str(error)
    assert verdict == "differs" or "do not tell" in verdict


def test_a_large_part_that_breaks_off_is_a_doubt():
    whole = table_of(np.random.default_rng(1).poisson(25, (4, 60, 2)), "patch")
    cut = whole.filter((pl.col("patch") == 0) | (pl.col("time") < 45))
    assert pasted(refusal(cut, STEADY, add_up="patch"), "assume") == ZERO


def test_animals_that_nothing_tells_apart_are_not_counted_once():
    animals = table_of(np.ones((3, 60, 50)), "id").with_columns(sex=pl.col("id") % 2).drop("id")
    assert "number them" in refusal(animals, STEADY, add_up="sex")


def test_settings_in_comments_between_runs_are_not_pooled(tmp_path):
    rng = np.random.default_rng(1)
    blocks = [
        f"# rate = {rate}\n" + "".join(f"{time},{rng.poisson(100 * rate)}\n" for time in TIMES)
        for rate in (0.5, 0.52) * 3
    ]
    (tmp_path / "runs.csv").write_text("time,N\n" + "".join(blocks), "utf-8")
    advice = pasted(refusal(tmp_path / "runs.csv", STEADY), "where")
    assert read(compare(tmp_path / "runs.csv", STEADY, **advice)).shape == (3, 60)
