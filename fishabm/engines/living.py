"""What the fish of a row do in both compiled engines of a life history: grow, lay, and meet an event's fates."""

from fishabm.compiler.layout import COUNT, KIND, SIZE
from fishabm.compiler.scenario import DIED, SWITCHED
from fishabm.engines.diary import Diary, note
from fishabm.engines.draws import binomial
from fishabm.stock.arrays import Arrays, copied_to_end
from fishabm.stock.events import count_dead
from fishabm.support.apart import apart
from fishabm.support.jit import inner
from fishabm.support.streams import Stream


@inner
def grow(stock: Arrays, part: int, row: int, time: float) -> None:
    """Move the states of `part` on at the rates of a row. It is that row itself, or has split from it."""
    for column in range(SIZE, stock.model.layout.states.stop):
        stock.table.fish[part, column] += time * stock.table.mean_rates[row, column - SIZE]


@inner
def lay(stock: Arrays, row: int, exposure: float) -> None:
    """Add the mean number of eggs in each brood. `exposure` is the time that a row's fish have lived, in all."""
    broods = stock.model.layout.broods
    kinds = broods.stop - broods.first
    is_adult = False
    for brood in range(kinds):
        eggs = exposure * stock.table.mean_rates[row, broods.first + brood]
        if eggs > 0:
            species = stock.model.kinds[int(stock.table.fish[row, KIND])].species
            stock.table.eggs[row, brood] += eggs
            stock.tallies.laid[species * kinds + brood] += eggs
            is_adult = True
    if is_adult:
        stock.table.eggs[row, kinds] += exposure


@apart
def meet_fates(stock: Arrays, diary: Diary, rng: Stream) -> None:
    """Let the fish die at an event, and the survivors switch, by the chances in `Table.results`.

    A fish meets one fate of each sort at most, so each is drawn from those that are left, with its chance among them.
    """
    for row in range(stock.progress.event_rows):
        _die_at_event(stock, diary, row, rng)
        _switch_at_event(stock, diary, row, rng)


@inner
def _die_at_event(stock: Arrays, diary: Diary, row: int, rng: Stream) -> None:
    deaths = stock.model.layout.deaths
    table = stock.table
    left = 1.0
    for cause in range(deaths.first, deaths.stop):
        chance = table.results[row, cause]
        dead = binomial(rng, table.fish[row, COUNT], chance / max(left, chance, 1e-300))
        left -= chance
        if dead > 0:
            table.fish[row, COUNT] -= dead
            count_dead(stock, table.results, row, cause, dead)
            note(stock, diary, row, DIED, 0.0, cause - deaths.first)


@inner
def _switch_at_event(stock: Arrays, diary: Diary, row: int, rng: Stream) -> None:
    fish = stock.table.fish
    left = 1.0
    for switch in range(stock.model.switches.size):
        chance = stock.table.results[row, stock.model.layout.switches.first + switch]
        count = binomial(rng, fish[row, COUNT], chance / max(left, chance, 1e-300))
        left -= chance
        if count > 0:
            switched = row if count == fish[row, COUNT] else copied_to_end(stock, row)
            fish[row, COUNT] -= count
            fish[switched, COUNT] = count
            fish[switched, KIND] += stock.model.switches[switch]
            note(stock, diary, switched, SWITCHED, 0.0, -1)
            if switched == row:
                return
