"""Takes a stock through its calendar, in compiled code. Each engine, and the limit, has a kernel of this form:

    while True:
        match next_duty(stock, heredity):
            case STEP: live through the step (see `steps`)
            case LAY: draw what the laws of the broods leave to chance, in the eggs that an event has just laid
            case HATCH: hatch the eggs in `Tallies.laid`
            case CUT: cut the cohorts by `Workspace.cut_shares`
            case MEET_FATES: let the first `Progress.event_rows` die and switch, by the chances in `Table.results`
            case ENTER_STAGES: let every row go through the stages that it has outgrown
            case other: return it to Python, which expects `RETURN`

`next_duty` takes all other actions itself. Outside a step, it has made sure of the capacity for what it asks.
"""

from fishabm.stock import events
from fishabm.stock.arrays import EXPLODED, Arrays, clear, has_capacity
from fishabm.stock.calendar import (
    BURY,
    CLOSE,
    CUT_AT_JUMPS,
    CUT_AT_STAGE_ENDS,
    ENTER_STAGES,
    FIND_FATES,
    HATCH,
    JOIN,
    JUMP,
    LAY,
    MEET_FATES,
    NOISE,
    PASS,
    QUEUE_GROUP,
    RESET_DEAD,
    ROUND_STATES,
    ROW,
    SURVEY,
)
from fishabm.stock.heredity import Heredity
from fishabm.stock.merging import merge_if_due
from fishabm.stock.newborns import has_capacity_to_hatch
from fishabm.stock.rounding import round_states
from fishabm.stock.segments import find_cuts
from fishabm.stock.steps import begin_step, work_done
from fishabm.stock.sums import record
from fishabm.support.apart import apart
from fishabm.support.jit import Record, inner

STEP, CUT, RETURN, _NOTHING = range(-4, 0)  # more that a kernel can be told, beside the calendar's own actions
MOST_CUTS = 8  # of one cohort, at one event
TOO_MANY = 1e250  # a density beyond which arithmetic could overflow


@apart
def next_duty(stock: Arrays, heredity: Heredity) -> int:
    """Go on until the fish have something to do, and return what. `RETURN` is for a halt, a pause, or Python's turn."""
    progress = stock.progress
    duty = STEP if progress.is_in_step else _NOTHING
    while duty == _NOTHING:
        if _has_exploded(stock) and not progress.halt:
            progress.halt = EXPLODED
        if progress.halt or effort_of(stock) >= progress.pause_at:
            return RETURN
        action = stock.agenda.actions[progress.action]
        if stock.clock.time < action.time - stock.settings.margin:
            return STEP if begin_step(stock, action.time) else RETURN
        stock.clock.time = action.time
        if action.is_for_python:
            progress.is_waiting = True
            return RETURN
        duty = _take(stock, heredity, action)
    return duty


@inner
def effort_of(stock: Arrays) -> int:
    """Return a number that grows with every step and every action."""
    return work_done(stock.totals) + stock.progress.action


@inner
def _has_exploded(stock: Arrays) -> bool:
    return not stock.totals.number < min(stock.model.explosion * max(stock.totals.first_number, 1.0), TOO_MANY)


@inner
def _take(stock: Arrays, heredity: Heredity, action: Record) -> int:
    """Take an action, or prepare it for the fish. Return what they have to do."""
    what = int(action.what)
    if what in (CUT_AT_JUMPS, CUT_AT_STAGE_ENDS):
        return _next_cut(stock, what, int(action.place))
    if not _has_capacity_for(stock, heredity, what):
        return RETURN
    is_taken = _take_shared(stock, what, int(action.place), int(action.draw))
    stock.progress.action += 1
    return _NOTHING if is_taken else what


@inner
def _take_shared(stock: Arrays, what: int, place: int, draw: int) -> bool:
    """Take an action if it is the same in every engine, and return whether nothing is left for the fish to do."""
    if what == ROW:
        record(stock, place)
    elif what == JUMP:
        stock.control.needs_restart = True
    elif what == NOISE:
        stock.environment.now[place] = stock.agenda.noise[draw]
        stock.control.needs_restart = True
    elif what == RESET_DEAD:
        for cause in range(stock.tallies.dead.shape[0]):
            clear(stock.tallies.dead[cause])
    elif what == ROUND_STATES:
        round_states(stock)
    elif what == BURY:
        events.mark_sudden_deaths(stock)
        events.bury(stock)
    elif what == SURVEY:
        events.survey(stock, place)
    elif what == LAY:
        events.lay_eggs(stock, place)
        return stock.progress.halt > 0
    elif what == FIND_FATES:
        events.find_fates(stock, place)
    elif what == QUEUE_GROUP:
        events.queue_group(stock, place)
    elif what == JOIN:
        merge_if_due(stock)
    elif what == CLOSE:
        events.close(stock, place)
    else:
        return what == PASS
    return True


@inner
def _has_capacity_for(stock: Arrays, heredity: Heredity, what: int) -> bool:
    """Tell whether the table can take the rows that an action may add."""
    if what == HATCH:
        return has_capacity_to_hatch(stock, heredity)
    if what == MEET_FATES:
        return has_capacity(stock, events.rows_for_fates(stock))
    if what == ENTER_STAGES:
        events.drop_empty_rows(stock)
        parts = stock.model.stage_ways if stock.settings.has_widths else 1
        return has_capacity(stock, stock.progress.rows * (parts - 1) + 1)
    return True


@inner
def _next_cut(stock: Arrays, what: int, task: int) -> int:
    """Ask for a round of cuts, and stay at this action until there are no more."""
    progress = stock.progress
    cuts = 0
    if what == CUT_AT_JUMPS:
        progress.event_rows = progress.rows
        cuts = find_cuts(stock, task) if progress.cuts < MOST_CUTS else 0
    elif progress.cuts == 0:
        cuts = events.find_cuts_at_stage_ends(stock)
    if cuts == 0:
        progress.cuts = 0
        progress.action += 1
        return _NOTHING
    if not has_capacity(stock, cuts):
        return RETURN
    progress.cuts += 1
    return CUT
