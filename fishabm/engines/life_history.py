"""The three engines of a life history: what each can hold, what it costs as the trial shows, and how it is run."""

from functools import cached_property

from fishabm.compiler.scenario import LifeScenario
from fishabm.engines.cohorts.simulation import Cohorts
from fishabm.engines.contract import Approximates, Capacity, Engine, Load, Run
from fishabm.engines.fish_limits import MESA_LIMIT, individuals_limit
from fishabm.engines.individuals.simulation import Individuals
from fishabm.engines.trial import Trial, trial
from fishabm.stock.calendar import ROW
from fishabm.stock.steps import STEP_WORK

MOST_COUNTED = 1e20  # fish in cohorts, at the stock's peak
SECONDS_PER_RUN = 0.004
SECONDS_PER_WORK = 7e-8  # a counted cohort's step
SECONDS_PER_MESA_STEP = 1e-4


class LifeHistoryEngine(Engine[LifeScenario]):
    """An engine whose steps are chosen as it goes. A `time_step` is the longest, and shortens the others alike."""

    @cached_property
    def trial(self) -> Trial:
        """It goes with the engine to other processes, which are spared the trial runs."""
        return trial(self.scenario)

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

    def seconds_with(self, seconds_per_fish: float, system_size: float) -> float:
        """Return the cost of a run that takes so long over each single fish in a step."""
        found = self.trial
        fish_steps = system_size * found.fish_steps
        crowding = fish_steps / (fish_steps + found.work)
        return (
            SECONDS_PER_RUN
            + seconds_per_fish * fish_steps
            + SECONDS_PER_WORK * (STEP_WORK * found.steps + crowding**2 * found.pairs)
        )


class LifeHistoryCohorts(LifeHistoryEngine):
    name = "cohorts"

    def capacity(self) -> Capacity:
        return Capacity(MOST_COUNTED / self.trial.peak)

    def seconds(self, system_size: float) -> float:
        """A small stock has about a cohort for each fish."""
        found = self.trial
        fish_steps = system_size * found.fish_steps
        cohort_steps = fish_steps * found.work / (fish_steps + found.work)
        return self.seconds_with(0, system_size) + 1.5 * SECONDS_PER_WORK * cohort_steps

    def run(self, run: Run) -> None:
        cohorts = Cohorts(self.trial.plan_for(run.grid.step, run.seed), run.system_size, run.stream_seed(self.name))
        cohorts.run()
        run.recorder.add_rows(cohorts.stock.columns())


class LifeHistoryIndividuals(LifeHistoryEngine):
    name = "individuals"
    logs = True

    def capacity(self) -> Capacity:
        return individuals_limit(self.scenario).capacity(self.scenario)

    def seconds(self, system_size: float) -> float:
        return self.seconds_with(5e-8, system_size)

    def run(self, run: Run) -> None:
        plan = self.trial.plan_for(run.grid.step, run.seed)
        individuals = Individuals(plan, run.system_size, run.stream_seed(self.name), run.log)
        if run.log:
            for time in run.recorder.times:
                individuals.until(ROW)
                individuals.write_log(run.log, time)
        individuals.run()
        run.recorder.add_rows(individuals.stock.columns())


class LifeHistoryMesa(LifeHistoryEngine):
    name = "mesa"
    logs = True

    def capacity(self) -> Capacity:
        return MESA_LIMIT.capacity(self.scenario)

    def seconds(self, system_size: float) -> float:
        return self.seconds_with(1.5e-5, system_size) + SECONDS_PER_MESA_STEP * self.trial.steps

    def run(self, run: Run) -> None:
        # Mesa takes a second to import, so only a run of this engine does.
        from fishabm.engines.mesa.model import LifeHistoryModel
        from fishabm.engines.mesa.running import run_model

        run_model(LifeHistoryModel, self.scenario, run, time_step=run.grid.step)
