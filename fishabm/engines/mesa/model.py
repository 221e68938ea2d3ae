"""A life history as a Mesa model."""

from functools import partial

from fishabm.compiler.scenario import LifeScenario
from fishabm.engines.fish_limits import MESA_LIMIT, FishLimit
from fishabm.engines.mesa.base import Model, Observer, Rng
from fishabm.engines.mesa.simulation import AgentSimulation
from fishabm.engines.trial import trial
from fishabm.loading.scenarios import ScenarioSource
from fishabm.stock.calendar import ROW
from fishabm.support.errors import InputError


class LifeHistoryModel(Model):
    """Your own life history as a Mesa model, with one agent per fish. `run_model()` steps it to the end.

    Each of its `agents` has a `fish_id`, a `size`, and a `state`: a dict of its labels, states and traits. One `step()`
    goes on to the next row of output.

    Args:
        scenario: a `LifeHistory`, its .py file, or a scenario of it.
        system_size: the number of fish per unit of density.
        seed: with the same seed, the model gives the run of `fishabm.simulate(..., engine="mesa")`.
        rng: Mesa's name for the seed. It may also be a numpy generator.
        time_step: the longest of the steps that it takes between two rows. They follow from the rates.

    Attributes:
        parameters: the scenario.
        now: the time.
        datacollector: a `mesa.DataCollector`, with a row of `snapshot()` for time 0 and for each step.

    Example:
        >>> dying = fishabm.LifeHistory(
        ...     parameters=dict(duration=1, output_interval=0.5),
        ...     birth_size=1, growth=0, mortality=1, fecundity=0, start={"number": 1, "size": 1},
        ... )
        >>> model = fishabm.LifeHistoryModel(dying, 1000, rng=1)
        >>> model.run_model()
        >>> 300 < len(model.agents) < 440  # about 1000/e
        True
    """

    parameters: LifeScenario
    _kind = LifeScenario
    _capacity = partial(FishLimit.capacity, MESA_LIMIT)

    def __init__(
        self,
        scenario: ScenarioSource,
        system_size: float = 100,
        *,
        seed: int | None = None,
        rng: Rng = None,
        time_step: float | None = None,
        _observer: Observer | None = None,
        _years: int | None = None,
    ) -> None:
        super().__init__(scenario, system_size, seed, rng, _observer)
        scenario = self.parameters
        longest = scenario._time_grid(time_step, trial(scenario).plan.resolution.longest).step
        plan = trial(scenario).plan_for(longest, self._seed_given if _years is None else _years)
        self._simulation = AgentSimulation(plan, self)
        self._until_row()
        self._begin(scenario._time_grid(None, scenario.output_interval))

    def _row(self) -> dict[str, float]:
        row = self._simulation.stock.arrays.output[self._steps_taken]
        return dict(zip(self.parameters._columns, row.tolist(), strict=True))

    def _live(self, end: float) -> None:
        if self._simulation.is_over:
            raise InputError(
                f"this model has reached its duration, {self.parameters.duration:g}: load it with a longer one"
            )
        self._simulation.notice_changes()
        self._until_row()
        self.now = end

    def _until_row(self) -> None:
        self._simulation.until(ROW)
        self._simulation.remember_agents()
