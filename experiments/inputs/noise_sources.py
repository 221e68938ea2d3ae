"""Where a life history's noise comes from: each source's share of each column's variance between runs.

To first order in 1/Ω, that variance is a sum over the sources of chance. So each source's own is measured, in large
runs of `cohorts` in which every other draw is replaced by its mean.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from experiments.inputs.source import Runner
from experiments.running.workers import Job
from experiments.studies.study import Study
from experiments.verdict.noise_sources import MOST_JITTER, Variances, errors_of
from fishabm.engines.cohorts.gated import Gated, Opened, Part
from fishabm.engines.life_history import MOST_COUNTED, LifeHistoryCohorts
from fishabm.stock.costs import seconds_of, work_of
from fishabm.stock.plan import Plan
from fishabm.support.jit import Matrix, Vector
from fishabm.support.seeds import derive

SCATTER = 0.01  # of the noisiest column. Much more would not be linear, and much less would drown in numerical jitter
FEWEST_ANIMALS = 1e5  # so that hardly a cohort has less than one
QUIETER = 100  # times the size, at which what scatter is left is jitter. Far larger stocks would hide that
MOST_REFINEMENTS = 3  # each halves the cohorts' widths, to lessen the jitter
FIRST_RUNS = 8  # of each part
GROWTH = 2.5  # of the runs, from round to round
AIMED_ERROR = 0.02  # of a share, at 95%
BATCH_SECONDS = 1.0
SECONDS_PER_RUN = 3e-4  # beyond its steps


class _Setting(NamedTuple):
    """All that a worker needs for a run."""

    plan: Plan
    places: list[int]  # of the judged columns, among the model's
    rows: int  # from the settle time on
    size: float

    def window(self, stream: int, opened: Opened | None) -> tuple[Matrix, Gated]:
        run = Gated(self.plan, self.size, stream, opened)
        run.run()
        return run.stock.arrays.output[-self.rows :, self.places], run


def _squares(setting: _Setting, calm: Matrix, opened: Opened, streams: Sequence[int]) -> pl.DataFrame:
    """Return each run's mean square gap from the `calm` run, in each column. A mean over no fish has no gap."""
    gaps = (np.nan_to_num(setting.window(stream, opened)[0] - calm) for stream in streams)
    return pl.DataFrame(np.array([np.square(gap).mean(axis=0) for gap in gaps]), orient="row")


class SourcesOfNoise:
    """Measures them for one study.

    Args:
        study: of a life history. Its good and bad years are held fixed.
        columns: those that are judged.
        time_step: the user's, if any.
        seed: of the validation.
        runner: where the runs are made.
    """

    def __init__(self, study: Study, columns: list[str], time_step: float | None, seed: int, runner: Runner) -> None:
        engine = LifeHistoryCohorts(study.scenario)
        plan = engine.trial.plan_for(engine.time_grid(time_step).step, study.years or 0)
        places = [study.scenario._columns.index(name) for name in columns]
        self._columns = columns
        # The relative scatter of a trait, or of what fades or swings about 0, says nothing of how linear the runs are.
        odd = [study.column(name).is_written_off or study.column(name).changes_sign for name in columns]
        self._is_amount = ~np.array(odd, bool) & ~np.isin(columns, study.trait_columns)
        self._seed = seed
        self._runner = runner._replace(progress=False)  # its many short rounds are one stage to the user
        self._sizes = FEWEST_ANIMALS / (engine.trial.mean or 1.0), MOST_COUNTED / engine.trial.peak / QUIETER
        self._use(_Setting(plan, places, study.settled(study.limit, study.number).size, 10 * self._sizes[0]))

    def _use(self, setting: _Setting) -> None:
        self._setting = setting
        self._calm, self._calm_run = setting.window(0, None)
        self._seconds = seconds_of(work_of(self._calm_run.stock), "cohorts") + SECONDS_PER_RUN

    def variances(self, seconds: float) -> Variances | None:
        """Measure them, in at most about so many modelled seconds of runs. None if nothing is left to chance."""
        parts = by_label = self._calm_run.parts(by_label=True)
        if len(parts) * FIRST_RUNS * self._seconds > seconds:
            parts = self._calm_run.parts(by_label=False)
        if not (parts and self._columns):
            return None
        everything = np.logical_or.reduce(list(parts.values()))
        self._choose_size(everything)
        whole, jitter = self._lessen_jitter(everything, len(parts), seconds)
        squares = {part: np.zeros((0, len(self._columns))) for part in parts}
        wanted = dict.fromkeys(parts, FIRST_RUNS)
        while True:
            orders = {part: (parts[part], len(squares[part]), count) for part, count in wanted.items()}
            squares |= {part: np.vstack([squares[part], new]) for part, new in self._runs(orders).items()}
            found = Variances(self._columns, squares, jitter, whole, are_pooled=len(parts) < len(by_label))
            if not (wanted := _next_round(found, int(seconds / self._seconds))):
                return found

    def _choose_size(self, everything: Opened) -> None:
        """Scale it until the noisiest column scatters by about `SCATTER` of its level."""
        for attempt in range(3):
            name = f"size-{attempt}"
            squares = self._runs({name: (everything, 0, 4)})[name].mean(axis=0)
            levels = np.square(np.nan_to_num(self._calm)).mean(axis=0)
            is_used = (levels > 0) & (self._is_amount | ~self._is_amount.any())
            factor = (squares[is_used] / levels[is_used]).max(initial=0) / SCATTER**2
            size = min(max(self._setting.size * (factor or 1), self._sizes[0]), self._sizes[1])
            has_settled = 0.3 < size / self._setting.size < 3
            self._use(self._setting._replace(size=size))
            if has_settled:
                return

    def _lessen_jitter(self, everything: Opened, parts: int, seconds: float) -> tuple[Matrix, Vector]:
        """Make the cohorts finer while jitter matters. Return the squares of runs with all chance, and the jitter."""
        for refinement in range(MOST_REFINEMENTS + 1):
            whole, quiet = (
                self._runs({f"whole-{refinement}-{times}": (everything, 0, FIRST_RUNS)}, times).popitem()[1]
                for times in (1, QUIETER)
            )
            # Twice the chance that should be left is taken off, since so few runs can overstate it.
            jitter = np.maximum(quiet.mean(axis=0) - 2 * whole.mean(axis=0) / QUIETER, 0)
            is_calm = (parts * jitter <= MOST_JITTER / 4 * whole.mean(axis=0)).all()
            if is_calm or refinement == MOST_REFINEMENTS or 8 * parts * FIRST_RUNS * self._seconds > seconds:
                break
            self._use(self._setting._replace(plan=self._setting.plan.finer(detail=2)))
        return whole, jitter

    def _runs(self, orders: dict, times_the_size: float = 1) -> dict:
        """For each key: its gates, and from which run up to which. Return the squares of those, by [run, column]."""
        setting = self._setting._replace(size=self._setting.size * times_the_size)
        calm = self._calm if times_the_size == 1 else setting.window(0, None)[0]
        batch = math.ceil(BATCH_SECONDS / self._seconds)
        jobs = {}
        names: dict = {key: [] for key in orders}
        for key, (opened, first, last) in orders.items():
            for start in range(first, last, batch):
                streams = [
                    derive(self._seed, "sources", str(key), run) for run in range(start, min(start + batch, last))
                ]
                names[key].append(f"sources-{key}-{start}-{len(streams)}")
                jobs[names[key][-1]] = Job(
                    partial(_squares, setting, calm, opened, streams), len(streams) * self._seconds
                )
        done = self._runner.run(jobs)
        return {key: np.vstack([done[name].to_numpy() for name in own]) for key, own in names.items()}


def _next_round(found: Variances, most_runs: int) -> dict[Part, int]:
    """Return the runs that each part should have in all, for those that need more. None do once the errors are small.

    Runs go by Neyman's rule: in proportion to the scatter that each part brings to the least certain shares.
    """
    errors, pulls = errors_of(found)
    made = {part: len(own) for part, own in found.squares.items()}
    total = min(sum(made.values()) * min(GROWTH, 1.1 * (errors.max() / AIMED_ERROR) ** 2), most_runs)
    if errors.max() <= AIMED_ERROR or total < 1.05 * sum(made.values()):
        return {}
    weights: Vector = (pulls * errors.max(axis=0)).max(axis=1)
    lacking = np.maximum(total * weights / weights.sum() - list(made.values()), 0)
    more = np.ceil(lacking * (total - sum(made.values())) / lacking.sum())
    return {part: count + int(extra) for (part, count), extra in zip(made.items(), more, strict=True) if extra}
