"""Runs any of our Mesa models to its end, as an engine does."""

from typing import Any

import numpy as np

from fishabm.description.scenario import Scenario
from fishabm.engines.agent_log import NO_PARENT, AgentLog, is_sampled
from fishabm.engines.contract import Run
from fishabm.engines.mesa.base import Agent, Model
from fishabm.support.memory import without_garbage_collection


class AgentObserver:
    """Observes a model's agents, and writes their events and a census to an agent log at each row."""

    def __init__(self, log: AgentLog, scenario: Scenario) -> None:
        layout = scenario._log_layout
        self._log = log
        self._event_names = layout.events
        self._state_names = [*layout.state, *layout.census_only]
        self._events: list[tuple[Any, ...]] = []

    def __call__(self, agent: Agent, event: str, time: float) -> None:
        if is_sampled(agent.fish_id, self._log.fraction):
            parents = agent._parent_ids if event == "born" else (NO_PARENT, NO_PARENT)
            self._events.append(self._entry(agent, self._event_names.index(event), time, parents))

    def write(self, model: Model, time: float) -> None:
        self._log.add_events(np.array(self._events, self._log.entry), until=time)
        self._events.clear()
        followed = (agent for agent in model.agents if is_sampled(agent.fish_id, self._log.fraction))
        living = [self._entry(agent, 0, model.now, agent._parent_ids) for agent in followed]
        self._log.add_census(time, np.array(living, self._log.entry))

    def _entry(self, agent: Agent, event: int, time: float, parents: tuple[int, int]) -> tuple[Any, ...]:
        state = agent._logged_state(time)
        return time, agent.fish_id, event, *(state[name] for name in self._state_names), agent._cause, *parents


def run_model(kind: Any, scenario: Scenario, run: Run, **options: Any) -> Any:
    """Make a model of the class `kind`, with any further `options`, record and log each row, and return it."""
    observer = AgentObserver(run.log, scenario) if run.log else None
    model = kind(scenario, run.system_size, seed=run.seed, _observer=observer, **options)
    with without_garbage_collection():  # dead agents are freed by their counts, and the search would triple the time
        for row, time in enumerate(run.recorder.times):
            while model._steps_taken < row * model._grid.steps_per_row:
                model._advance()
            run.recorder.add_row(model._row())
            if observer:
                observer.write(model, time)
        model.remove_all_agents()  # the living and their model refer to each other
    return model
