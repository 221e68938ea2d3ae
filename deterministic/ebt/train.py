"""One run of the train, and what events do to its cohorts."""

from typing import Any

from deterministic.ebt.births import enter_stages, hatch, spread_states
from deterministic.ebt.step import live_through_step
from fishabm.compiler.layout import COUNT
from fishabm.stock.actions import CUT, RETURN, STEP, next_duty
from fishabm.stock.arrays import Arrays, switched_copy
from fishabm.stock.calendar import ENTER_STAGES, HATCH, LAY, MEET_FATES
from fishabm.stock.cohorts import total_in
from fishabm.stock.events import count_dead, cut_in_two
from fishabm.stock.heredity import Heredity
from fishabm.stock.plan import Plan
from fishabm.stock.simulation import Simulation
from fishabm.stock.stock import Sample
from fishabm.support.apart import apart
from fishabm.support.jit import inner


class Train(Simulation):
    """A run whose cohorts have densities. `share_of_founders` scales the stock at time 0."""

    has_widths = True

    def __init__(
        self,
        plan: Plan,
        samples: list[Sample] | None = None,
        share_of_founders: float = 1.0,
        for_python: frozenset[int] = frozenset(),
    ) -> None:
        super().__init__(plan, None, samples, for_python)
        self._share_of_founders = share_of_founders

    def kernels(self) -> list[Any]:
        return [*super().kernels(), hatch, enter_stages, advance, *[spread_states] * self.biology.draws_states]

    def begin(self) -> None:
        super().begin()
        self.stock.fish[:, COUNT] *= self._share_of_founders

    def advance(self) -> int:
        return advance(self.stock.packed, self.packed_heredity)


@apart
def advance(stock: Arrays, heredity: Heredity) -> int:
    """Do what the calendar asks of the cohorts, until it is Python's turn. See `fishabm.stock.actions`."""
    while True:
        duty = next_duty(stock, heredity)
        if duty == STEP:
            if not live_through_step(stock, heredity):
                return RETURN
        elif duty == HATCH:
            hatch(stock, heredity, 0.0, 0.0)
        elif duty == CUT:
            _cut_cohorts(stock)
        elif duty == MEET_FATES:
            for row in range(stock.progress.event_rows):
                _meet_fates(stock, row)
        elif duty == ENTER_STAGES:
            enter_stages(stock, 0, stock.model.redrawn >= 0)
        elif duty != LAY:  # the limit's broods are their means
            return duty


@inner
def _cut_cohorts(stock: Arrays) -> None:
    """Give each part of a cohort that is cut the share of its density that it has of its width."""
    for row in range(stock.progress.rows):
        share = stock.workspace.cut_shares[row]
        if share > 0:
            cut_in_two(stock, row, share * stock.table.fish[row, COUNT])


@inner
def _meet_fates(stock: Arrays, row: int) -> None:
    """Let a cohort die and switch, and spread what is left of it over the states that the event draws."""
    sds = stock.model.layout.event_sds
    first = stock.progress.rows
    _die_and_switch(stock, row)
    for part in range(first - 1, stock.progress.rows if sds.first < sds.stop else 0):
        spread_states(stock, row if part < first else part, stock.table.results[row, sds.first : sds.stop], False)


@inner
def _die_and_switch(stock: Arrays, row: int) -> None:
    """Take from a cohort the shares that die at an event, and from the rest those that switch."""
    layout = stock.model.layout
    fish = stock.table.fish
    chances = stock.table.results
    for cause in range(layout.deaths.first, layout.deaths.stop):
        count_dead(stock, chances, row, cause, fish[row, COUNT] * chances[row, cause])
    fish[row, COUNT] *= max(1 - total_in(chances, row, layout.deaths), 0.0)
    for switch in range(stock.model.switches.size):
        if chances[row, layout.switches.first + switch] > 0:
            switched_copy(stock, row, switch, fish[row, COUNT] * chances[row, layout.switches.first + switch])
    fish[row, COUNT] *= max(1 - total_in(chances, row, layout.switches), 0.0)
