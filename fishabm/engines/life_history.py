"""The three engines of a life history: what each can hold, what it costs as the trial shows, and how it is run."""

from functools import cached_property
from typing import Self

from fishabm.compiler.scenario import LifeScenario
from fishabm.engines.cohorts.simulation import Cohorts
from fishabm.engines.contract import Approximates, Capacity, Engine, Load, Run
from fishabm.engines.fish_limits import MESA_LIMIT, individuals_limit
from fishabm.engines.individuals.simulation import Individuals
from fishabm.engines.trial import Trial, trial
from fishabm.stock.calendar import ROW
from fishabm.stock.costs import Work, seconds_of, work_of
from fishabm.stock.stock import Stock

MOST_COUNTED = 1e20  # fish in cohorts, at the stock's peak


class LifeHistoryEngine(Engine[LifeScenario]):
    """An engine whose steps are chosen as it goes. A `time_step` is the longest, and shortens the others alike."""

    @cached_property
    def trial(self) -> Trial:
        """It goes with the engine to other processes, which are spared the trial runs."""
        return trial(self.scenario)

    def for_other_start(self, scenario: LifeScenario) -> Self:
        """Return an engine that takes this one's steps, for a scenario that differs only in its founders."""
        engine = type(self)(scenario)
        engine.trial = self.trial._replace(plan=self.trial.plan._replace(scenario=scenario))
        return engine

    def approximates(self) -> Approximates:
        return "counts"

    def probe(self) -> str:
        """All three choose their steps alike, and only this one can have so many fish that chance plays no part."""
        return "cohorts"

    def default_step(self) -> float:
        return self.trial.plan.resolution.longest

    def load(self) -> Load:
        found = self.trial
        events_per_life = 3 if self.scenario._biology.stage_states else 2
        return Load(found.mean, events_per_life * found.births + found.peak)

    def seconds(self, system_size: float) -> float:
        """Return the cost of the trial's steps and actions, and of as many rows as this engine would step."""
        work = self.trial.work
        times = self.rows_stepped(system_size) / max(work.rows, 1)
        by_rows = (times * amount for amount in (work.rows, work.numbers, work.instructions, work.dear_calls))
        return seconds_of(Work(work.steps, work.variables, work.actions, *by_rows), self.name)

    def rows_stepped(self, system_size: float) -> float:
        """Return how many rows a run has, summed over its steps. By default each fish is one."""
        return system_size * self.trial.fish_steps

    def finish(self, run: Run, stock: Stock) -> None:
        """Record the rows of a finished run, and what else is known of it."""
        run.recorder.add_rows(stock.columns())
        self.note_end(run, stock)

    def note_end(self, run: Run, stock: Stock) -> None:
        run.recorder.seconds = seconds_of(work_of(stock), self.name)
        run.recorder.last_labels = stock.label_counts()


class LifeHistoryCohorts(LifeHistoryEngine):
    name = "cohorts"

    def capacity(self) -> Capacity:
        return Capacity(MOST_COUNTED / self.trial.peak)

    def rows_stepped(self, system_size: float) -> float:
        """A small stock has about a cohort for each fish, and a large one as many as the trial."""
        fish = super().rows_stepped(system_size)
        cohorts = max(self.trial.work.rows, 1)
        return fish * cohorts / (fish + cohorts)

    def run(self, run: Run) -> None:
        plan = self.trial.plan_for(run.grid.step, run.years_seed)
        cohorts = Cohorts(plan, run.system_size, run.stream_seed(self.name))
        cohorts.run()
        self.finish(run, cohorts.stock)


class LifeHistoryIndividuals(LifeHistoryEngine):
    name = "individuals"
    logs = True

    def capacity(self) -> Capacity:
        return individuals_limit(self.scenario).capacity(self.scenario)

    def run(self, run: Run) -> None:
        plan = self.trial.plan_for(run.grid.step, run.years_seed)
        individuals = Individuals(plan, run.system_size, run.stream_seed(self.name), run.log)
        if run.log:
            for time in run.recorder.times:
                individuals.until(ROW)
                individuals.write_log(run.log, time)
        individuals.run()
        self.finish(run, individuals.stock)


class LifeHistoryMesa(LifeHistoryEngine):
    name = "mesa"
    logs = True

    def capacity(self) -> Capacity:
        return MESA_LIMIT.capacity(self.scenario)

    def run(self, run: Run) -> None:
        # Mesa takes a second to import, so only a run of this engine does.
        from fishabm.engines.mesa.model import LifeHistoryModel
        from fishabm.engines.mesa.running import run_model

        model = run_model(LifeHistoryModel, self.scenario, run, time_step=run.grid.step, _years=run.years)
        self.note_end(run, model._simulation.stock)
