"""What every engine promises for every model. Each family's test file runs these classes on its own cases."""

import re
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from polars.testing import assert_frame_equal

import deterministic
import fishabm
from fishabm.engines import agent_log
from tests.contract import comparisons
from tests.contract.comparisons import SIGMAS, assert_small
from tests.contract.engines import REFERENCE, effort_of, engines_of, ensemble, logging_engines_of, simulate, values_of
from tests.contract.families import DEATH, EVENT

# What the steps and the trait classes of an engine and of the limit may add to their gap, as shares of a column's
# range over time and of its value.
ERROR_OF_RANGE = 0.005
ERROR_OF_VALUE = 0.0025
LOG_ENLARGEMENT = 10


def for_each(applies):
    """Run a test on each case of its class, with each of the case's engines for which `applies(case, engine)`."""

    def mark(test):
        test.pairs_of = lambda cases: [
            (case, engine) for case in cases for engine in engines_of(case) if applies(case, engine)
        ]
        return test

    return mark


for_each_engine = for_each(lambda case, engine: True)
for_each_case = for_each(lambda case, engine: engine == REFERENCE)
for_each_other_engine = for_each(lambda case, engine: engine != REFERENCE)
for_each_logging_engine = for_each(lambda case, engine: engine in logging_engines_of(case))


@cache
def limit_of(case):
    return deterministic.solve(case.scenario)


def columns_of(case):
    return limit_of(case).columns[1:]


class Runs:
    """An engine's runs have the limit's means, and one law with the other engines' runs."""

    @for_each_engine
    def test_a_run_has_the_limits_columns_and_times(self, case, engine):
        run = simulate(case, engine)
        assert run.schema == limit_of(case).schema
        assert run["time"].to_list() == limit_of(case)["time"].to_list()

    @for_each_engine
    def test_the_seed_decides_a_run(self, case, engine):
        assert simulate(case, engine).equals(simulate(case, engine))
        assert not simulate(case, engine).equals(simulate(case, engine, replicate=1))

    @for_each_engine
    def test_the_mean_of_no_fish_is_null(self, case, engine):
        """A stock of about one fish is often empty. No other value is null, and none is NaN."""
        for replicate in range(5):
            run = simulate(case, engine, replicate=replicate, enlargement=1 / case.system_size)
            empty = run.select(cs.starts_with("number")).sum_horizontal() == 0
            for column in run:
                undefined = empty & column.name.endswith(("_mean", "_sd"))
                if area := re.fullmatch(".*_(?:mean|sd)_(reserve|harvested)", column.name):
                    undefined = run[f"number_{area[1]}"] == 0
                assert column.is_null().to_list() == undefined.to_list(), column.name
                assert not column.is_nan().any(), column.name

    @for_each_engine
    def test_a_large_stock_follows_the_limit(self, case, engine):
        """Its noise is known from the many small stocks, since it falls as the root of the system size."""
        enlargement = effort_of(engine).enlargement
        limit = values_of(limit_of(case))
        time_step = case.family.fine_steps.get(engine)
        run = values_of(simulate(case, engine, enlargement=enlargement, time_step=time_step))
        noise = ensemble(case, REFERENCE).std(axis=0) / np.sqrt(enlargement)
        numerical_error = ERROR_OF_RANGE * np.ptp(limit, axis=0) + ERROR_OF_VALUE * np.abs(limit)
        gaps = (run - limit) / (noise + numerical_error / SIGMAS + 1e-9)
        assert_small(gaps, "the value", columns_of(case))

    @for_each_other_engine
    def test_small_stocks_have_the_other_engines_mean(self, case, engine):
        """That mean is not the limit's, so only another engine can tell it."""
        gaps = comparisons.location_gaps(ensemble(case, engine), ensemble(case, REFERENCE))
        assert_small(gaps, "the mean", columns_of(case))

    @for_each_other_engine
    def test_small_stocks_have_the_other_engines_variance(self, case, engine):
        own = ensemble(case, engine)
        other = ensemble(case, REFERENCE)
        assert_small(comparisons.spread_gaps(own, other), "the variance", columns_of(case))
        assert_small(comparisons.fresh_noise_gaps(own, other), "the fresh noise", columns_of(case))

    @for_each(lambda case, engine: case.exact_law is not None)
    def test_small_stocks_have_the_exact_mean_and_variance(self, case, engine):
        for column, law in case.exact_law(case.scenario, case.system_size).items():
            assert law[:, :-1].sum(axis=1) == pytest.approx(1, abs=1e-9)
            counts = case.system_size * ensemble(case, engine)[:, :, columns_of(case).index(column)]
            assert counts == pytest.approx(counts.round(), abs=1e-9)
            gaps = [comparisons.exact_gaps(sample, chances) for sample, chances in zip(counts.T, law, strict=True)]
            assert_small(np.array(gaps), "the law", [f"{column} (its mean)", f"{column} (its variance)"])


class Log(NamedTuple):
    run: pl.DataFrame
    events: pl.DataFrame
    census: pl.DataFrame


@cache
def log_of(case, engine, fraction=1):
    with tempfile.TemporaryDirectory() as folder:
        run = simulate(case, engine, enlargement=LOG_ENLARGEMENT, agent_log=folder, log_fraction=fraction)
        events = pl.read_parquet(Path(folder, "events.parquet").read_bytes())
        census = pl.read_parquet(Path(folder, "census.parquet").read_bytes())
    return Log(run, events, census)


def meaning_of(case):
    return case.family.log_meaning(case.scenario)


def count(table, condition):
    return table.filter(condition).height


class Logs:
    """An engine logs what it counts."""

    @for_each_logging_engine
    def test_logging_does_not_change_a_run(self, case, engine):
        assert log_of(case, engine).run.equals(simulate(case, engine, enlargement=LOG_ENLARGEMENT))

    @for_each_logging_engine
    def test_a_log_is_the_same_when_written_in_parts(self, case, engine, monkeypatch):
        """A long log is, and these are too short for that."""
        whole = log_of(case, engine)
        monkeypatch.setattr(agent_log, "ROWS_PER_PART", whole.events.height // 3)
        in_parts = log_of.__wrapped__(case, engine)
        assert_frame_equal(in_parts.events, whole.events)
        assert_frame_equal(in_parts.census, whole.census)

    @for_each_logging_engine
    def test_the_census_rebuilds_the_run(self, case, engine):
        log = log_of(case, engine)
        meaning = meaning_of(case)
        columns = {name: total / (LOG_ENLARGEMENT * case.system_size) for name, total in meaning.sums.items()}
        for trait in meaning.traits:
            columns[f"{trait}_mean"] = pl.col(trait).mean()
            columns[f"{trait}_sd"] = pl.col(trait).std(ddof=0)
        rebuilt = log.census.group_by("time", maintain_order=True).agg(**columns)
        assert_frame_equal(rebuilt, log.run.select("time", *columns), rel_tol=1e-6, abs_tol=1e-7)

    @for_each_logging_engine
    def test_the_events_rebuild_the_census(self, case, engine):
        """A fish is in a census if its latest event is not its death, and is then as that event left it."""
        log = log_of(case, engine)
        changing = ("time", "size", *meaning_of(case).changing)
        state = [name for name in log.census.columns if name in log.events.columns and name not in changing]
        for time in log.run["time"]:
            latest = log.events.filter(pl.col("time") <= time).group_by("fish_id").last()
            living = latest.filter(~DEATH).select(state).sort("fish_id")
            assert_frame_equal(living, log.census.filter(time=time).select(state).sort("fish_id"))

    @for_each_logging_engine
    def test_a_life_has_one_start_and_nothing_after_its_end(self, case, engine):
        events = log_of(case, engine).events
        starts = EVENT.cast(pl.String).is_in(["founded", "born", "immigrated", "arrived"])
        assert events["time"].is_sorted()
        assert count(events, DEATH) > 0
        assert count(events, starts != pl.col("fish_id").is_first_distinct()) == 0
        assert count(events, DEATH & ~pl.col("fish_id").is_last_distinct()) == 0
        assert count(events, (EVENT == "founded") & (pl.col("time") != 0)) == 0

    @for_each_logging_engine
    def test_events_have_their_chances_and_their_sizes(self, case, engine):
        log = log_of(case, engine)
        meaning = meaning_of(case)
        for share in meaning.shares:
            counted = count(log.events, share.counted)
            among = count(log.events, share.among)
            assert counted <= among
            if among:  # a barren stock has no young, and a fishery may have no upper size limit
                gap = comparisons.share_gap(counted, among, share.chance)
                assert gap < SIGMAS, f"{counted} of {among} events are {share.counted}"
        for which, size in meaning.sizes:
            assert count(log.events, which & ((pl.col("size") - size).abs() > 1e-5 * (1 + size))) == 0, str(which)
        if "size" in log.census.columns and not meaning.may_shrink:
            assert_no_fish_shrinks(log)
        if meaning.adult is not None:
            assert_maturation_is_logged(log, meaning.adult)
        if meaning.inherited and count(log.events, EVENT == "born"):
            assert_newborns_resemble_their_parents(log, meaning)

    @for_each_logging_engine
    def test_a_sampled_log_holds_whole_lives(self, case, engine):
        whole = log_of(case, engine)
        part = log_of(case, engine, fraction=0.25)
        followed = pl.col("fish_id").is_in(part.events["fish_id"].implode())
        assert part.run.equals(whole.run)
        assert_frame_equal(part.census, whole.census.filter(followed), check_row_order=False)
        # When and how a fish died may be drawn for the log alone, and so differ in a sample.
        certain = ~DEATH & (EVENT != "matured")
        assert_frame_equal(part.events.filter(certain), whole.events.filter(followed & certain), check_row_order=False)
        assert count(part.events, DEATH) == count(whole.events, followed & DEATH)
        assert part.events["fish_id"].n_unique() == pytest.approx(whole.events["fish_id"].n_unique() / 4, abs=10)


def assert_no_fish_shrinks(log):
    """That holds each event's size between the sizes in the censuses before and after it."""
    columns = ["fish_id", "time", "size"]
    lives = pl.concat([log.events.select(columns), log.census.select(columns)]).sort(columns)
    assert count(lives, pl.col("size").diff().over("fish_id") < -1e-5 * (1 + pl.col("size"))) == 0


def assert_maturation_is_logged(log, adult):
    """Of the fish in the last census that were not founded as adults, the adults have a `matured` event."""
    founded_as_adults = set(log.census.filter(adult, time=0)["fish_id"])
    last = log.census.filter(time=log.run["time"][-1])
    matured = set(log.events.filter(EVENT == "matured")["fish_id"])
    assert matured & set(last["fish_id"]) == set(last.filter(adult)["fish_id"]) - founded_as_adults


def assert_newborns_resemble_their_parents(log, meaning):
    """A newborn's value scatters around its parents' mean, by a known amount.

    Its deviation has nothing to do with either parent's value, or with that of the fish born before it, which may be
    its sibling.
    """
    values = dict(log.events.select("fish_id", meaning.inherited).rows())
    born = log.events.filter(EVENT == "born").join_asof(log.run, on="time").sort("fish_id")
    first = np.array([values[parent] for parent in born["parent_1_id"]])
    second = np.array([values[parent] for parent in born["parent_2_id"]])
    midparent = (first + second) / 2
    deviations = born[meaning.inherited].to_numpy() - midparent
    assert (born["parent_1_id"] != born["parent_2_id"]).mean() > 0.5
    for predictor in (1, first - first.mean(), second - second.mean(), np.roll(deviations, 1)):
        products = deviations * predictor
        assert abs(products.sum()) < SIGMAS * np.sqrt(products @ products)
    if meaning.segregation_sd is not None:
        sd = born.with_columns(midparent=midparent).select(meaning.segregation_sd).to_series().to_numpy()
        assert comparisons.unit_variance_gap(deviations / sd) < SIGMAS


def assert_refused(cause, scenario, **options):
    """With an InputError of one line, which matches the pattern `cause`."""
    with pytest.raises(fishabm.InputError, match=cause) as refusal:
        fishabm.simulate(scenario, **{"system_size": 100, "seed": 1} | options)
    assert "\n" not in str(refusal.value)


class Mistakes:
    """An engine names a mistake in one line."""

    @for_each_engine
    def test_a_bad_option_is_named(self, case, engine):
        for cause, option in [
            ("system size", {"system_size": 0}),
            ("system size", {"system_size": float("nan")}),
            (f"the {engine} engine .*system size", {"system_size": 1e30}),
            ("seed", {"seed": -1}),
            ("time_step", {"time_step": -1}),
            ("log_fraction", {"log_fraction": 0.5}),
            (f"did you mean '{engine}'", {"engine": engine[:-1]}),
        ]:
            assert_refused(cause, case.scenario, **{"engine": engine} | option)

    @for_each(lambda case, engine: not case.family.chooses_steps)
    def test_a_coarse_step_is_named_unless_it_changes_nothing(self, case, engine):
        try:
            run = simulate(case, engine, time_step=50)
        except fishabm.InputError as refusal:
            assert "time_step" in str(refusal)
        else:
            assert run.equals(simulate(case, engine))

    @for_each(lambda case, engine: case.family.chooses_steps and engine == "cohorts")
    def test_a_coarse_step_is_refined(self, case, engine):
        limit = values_of(limit_of(case))
        run = values_of(simulate(case, engine, enlargement=1e9, time_step=50))
        assert (np.abs(run - limit) <= 0.03 * np.abs(limit).max(axis=0)).all()

    @for_each_case
    def test_a_bad_key_is_named(self, case, engine):
        with pytest.raises(fishabm.InputError, match=r"durration.*did you mean 'duration'"):
            fishabm.load(case.scenario, durration=2)
        with pytest.raises(fishabm.InputError, match="duration"):
            fishabm.load(case.scenario, duration=-1)

    @for_each_case
    def test_an_engine_that_cannot_do_a_job_says_so(self, case, engine, tmp_path):
        for unable in set(engines_of(case)) - set(logging_engines_of(case)):
            assert_refused(f"the {unable} engine .* log", case.scenario, engine=unable, agent_log=tmp_path / "log")
        assert not any(tmp_path.iterdir())


class Contract(Runs, Logs, Mistakes):
    """Subclass it in a test file, with the `cases` to run. The cases of one file share a process, and so their runs."""

    cases: list
