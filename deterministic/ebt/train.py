"""One run of the train, and what events do to its cohorts."""

import numpy as np

from deterministic.ebt import births, step
from fishabm.compiler.biology import Dated, Newborns
from fishabm.compiler.layout import COUNT, KIND
from fishabm.stock.course import Course
from fishabm.stock.newborns import cohorts_to_hatch
from fishabm.stock.plan import Plan
from fishabm.stock.stock import Look
from fishabm.support.apart import link
from fishabm.support.jit import Matrix


class Train(Course):
    """`share_of_founders` scales the stock at time 0."""

    has_widths = True

    def __init__(self, plan: Plan, looks: list[Look] | None = None, share_of_founders: float = 1.0) -> None:
        super().__init__(plan, None, looks)
        link(births.hatch, births.enter_stages)
        self._share_of_founders = share_of_founders

    def begin(self) -> None:
        super().begin()
        self.stock.fish[:, COUNT] *= self._share_of_founders

    def advance(self, stop: int) -> None:
        step.advance(self.stock.packed, self.packed_heredity, stop)

    def add(self, newborns: Newborns, density: float) -> None:
        self.stock.expect(newborns, density)
        self._hatch()

    def meet_event(self, event: Dated, spawns: bool) -> None:
        stock = self.stock
        before = len(stock.fish)
        fates = stock.fates_at(event)
        if spawns and self.biology.tasks[event.broods].terms:
            stock.lay(stock.means(event.broods))
            self._hatch()
        if self.biology.tasks[event.fates].terms:
            stock.set_states(event, fates)
            self._die_and_switch(stock.fish[:before], fates.values)
            self.cut_cohorts(stock.shares_before_stage_ends())
            stock.keep(stock.fish[:, COUNT] > 0)
            stock.make_room(len(stock.fish) * stock.arrays.model.stage_ways + 1)
            births.enter_stages(stock.packed, 0)

    def _die_and_switch(self, cohorts: Matrix, fates: Matrix) -> None:
        layout = self.stock.layout
        dying = fates[:, slice(*layout.deaths)]
        switching = fates[:, slice(*layout.switches)]
        self.stock.arrays.tallies.dead[:] += (cohorts[:, [COUNT]] * dying).T @ fates[:, slice(*layout.dead_values)]
        cohorts[:, COUNT] *= np.maximum(1 - dying.sum(axis=1), 0)
        sources, switches = np.nonzero(switching)
        switched = cohorts[sources]
        switched[:, COUNT] *= switching[sources, switches]
        switched[:, KIND] += self.stock.arrays.model.switches[switches]
        cohorts[:, COUNT] *= np.maximum(1 - switching.sum(axis=1), 0)
        self.stock.add_rows(switched)

    def _hatch(self) -> None:
        self.stock.make_room(len(self.stock.fish) + cohorts_to_hatch(self.stock.arrays, self.heredity))
        births.hatch(self.stock.packed, self.packed_heredity, 0.0, 0.0)
