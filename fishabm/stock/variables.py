"""Integrates the environment's variables E, with dE/dt = F. `fishabm.support.stiff` has the method.

Before a step their values at its end are predicted, from how things changed over the last one. After it they are
corrected, from what the fish that are then alive eat.
"""

from fishabm.stock.arrays import Arrays, Surroundings, clear, copy
from fishabm.stock.pace import scale_of
from fishabm.stock.sums import find_jacobian, take_stock
from fishabm.support.apart import apart
from fishabm.support.jit import inner, outlined
from fishabm.support.stiff import find_phis, phi1_times, phi2_times, row_times

LARGEST_MISS = 0.02  # a prediction that is further off is corrected again
MOST_CORRECTIONS = 6
FAST = 0.5  # a variable that makes up so much of a disturbance within a step follows the fish at once
JACOBIAN_PAUSE = 8  # steps
FLOOR = 0.1  # of its last value, for a variable that would be carried below 0 by error alone


@outlined
def start_afresh(stock: Arrays) -> bool:
    """After a jump, forget how things were changing. Returns whether all went well."""
    clock = stock.clock[0]
    around = stock.around
    time = clock.time + clock.tiny
    if not take_stock(stock, around.now, time, stock.table.now, around.changes):
        return False
    find_jacobian(stock, around.now, around.changes, time)
    clock.next_jacobian = clock.steps + 1
    clock.first_step = clock.steps
    clear(around.turns)
    clear(around.rises)
    clear(around.change_rises)
    return True


@inner
def predict(around: Surroundings, span: float) -> None:
    """E* = E + h φ1 F + h φ2 h N′, with N′ = F′ − J E′. The sums go on as they went."""
    variables = around.jacobian.shape[0]
    for place in range(variables, around.now.size):
        around.later[place] = around.now[place] + span * around.rises[place]
        if around.later[place] * around.now[place] <= 0:
            around.later[place] = FLOOR * around.now[place]
    find_phis(around.jacobian, span, around.phis)
    for place in range(variables):
        around.forcing[place] = around.change_rises[place] - row_times(around.jacobian, place, around.rises)
    for place in range(variables):
        moved = phi1_times(around.phis, place, around.changes[0]) + span * phi2_times(
            around.phis, place, around.forcing
        )
        around.later[place] = around.now[place] + moved
        if _is_first_fall_below_0(around, place, around.later[place]):
            around.later[place] = FLOOR * around.now[place]


@apart
def correct(stock: Arrays) -> bool:
    """Move the environment to the end of the step, and find the rates there. Returns whether all went well."""
    clock = stock.clock[0]
    around = stock.around
    time = clock.time + clock.span - clock.tiny
    for attempt in range(MOST_CORRECTIONS):
        if not take_stock(stock, around.later, time, stock.table.now, around.later_changes):
            return False
        if attempt > 0 or clock.steps >= clock.next_jacobian:
            find_jacobian(stock, around.later, around.later_changes, time)
            find_phis(around.jacobian, clock.span, around.phis)
            clock.next_jacobian = clock.steps + JACOBIAN_PAUSE
        miss = _find_corrections(around)
        _keep_signs(stock, time)
        for place in range(around.forcing.size):
            around.later[place] += around.forcing[place]
            around.later_changes[0, place] += row_times(around.jacobian, place, around.forcing)
        if miss <= LARGEST_MISS / clock.fineness**2:
            break
    was_jolted = clock.own_share > 0 and _was_jolted(around, clock.span)
    if was_jolted and not take_stock(stock, around.later, time, stock.table.now, around.later_changes):
        return False
    _move_on(around, clock.span, clock.longest / 100, clock.steps == clock.first_step)
    return True


@inner
def _was_jolted(around: Surroundings, span: float) -> bool:
    """Whether the last correction of a fast variable was much of its change, as it is when that change is chance.

    The rates must then be found again, or the fish would feel each other a step late.
    """
    for place in range(around.forcing.size):
        correction = abs(around.forcing[place])
        is_fast = -around.jacobian[place, place] * span > FAST
        if is_fast and correction > 0.3 * abs(around.later[place] - around.now[place]) + 1e-9 * abs(around.now[place]):
            return True
    return False


@inner
def _find_corrections(around: Surroundings) -> float:
    """Leave E + h φ1 F + h φ2 (F* − F − J (E* − E)) − E* in `forcing`. Returns the largest, relative to its E.

    Where F jumps within the step, its leap is added to the first F.
    """
    variables = around.forcing.size
    for place in range(variables):
        around.forcing[place] = around.later[place] - around.now[place]
    for place in range(variables):
        change = around.later_changes[0, place] - around.changes[0, place]
        around.trial[place] = change - row_times(around.jacobian, place, around.forcing)
    miss = 0.0
    for place in range(variables):
        moved = phi1_times(around.phis, place, around.changes[0]) + phi2_times(around.phis, place, around.trial)
        moved += phi1_times(around.phis, place, around.leaps)
        around.forcing[place] = moved - around.forcing[place]
        miss = max(miss, abs(around.forcing[place]) / scale_of(around, place))
    return miss


@inner
def _keep_signs(stock: Arrays, time: float) -> None:
    """A variable that does not fall at 0 cannot pass it."""
    around = stock.around
    at_0 = stock.tallies.ranges[:1]
    for place in range(around.forcing.size):
        corrected = around.later[place] + around.forcing[place]
        if around.later[place] >= 0 and _is_first_fall_below_0(around, place, corrected):
            copy(around.later, around.trial)
            around.trial[place] = 0.0
            if not take_stock(stock, around.trial, time, stock.table.later, at_0) or at_0[0, place] >= 0:
                around.forcing[place] = (FLOOR - 1) * around.later[place]


@inner
def _is_first_fall_below_0(around: Surroundings, place: int, value: float) -> bool:
    return value < 0 <= min(around.lowest[place], around.now[place])


@inner
def _move_on(around: Surroundings, span: float, shortest: float, is_first: bool) -> None:
    """`is_first` if no step has been taken since the last jump."""
    for place in range(around.now.size):
        rise = (around.later[place] - around.now[place]) / span
        around.turns[place] = 0.0 if is_first else rise - around.rises[place]
        around.rises[place] = rise
        around.now[place] = around.later[place]
        if span > shortest:  # within a very short step, a change is a jump
            around.speeds[place] = max(around.speeds[place], abs(around.rises[place]))
        around.highest[place] = max(around.highest[place], around.now[place])
        around.lowest[place] = min(around.lowest[place], around.now[place])
    for place in range(around.change_rises.size):
        around.change_rises[place] = (around.later_changes[0, place] - around.changes[0, place]) / span
    copy(around.later_changes[0], around.changes[0])
