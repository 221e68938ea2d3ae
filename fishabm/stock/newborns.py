"""What follows for a new fish from its traits and labels."""

import math

from fishabm.compiler.layout import COUNT, ID, KIND, LAG, SIZE, START, THRESHOLD
from fishabm.stock.arrays import BAD_RATE, Arrays, clear, has_capacity
from fishabm.stock.calls import evaluate_labels
from fishabm.stock.cohorts import has_reached
from fishabm.stock.heredity import Heredity
from fishabm.support.jit import Vector, inner

MOST_CLASSES = 2**21  # ids of trait classes
MOST_PULSES = 2**15  # then their numbers begin again
MOST_IDS = MOST_CLASSES * (MOST_PULSES + 1)


@inner
def add_row(stock: Arrays, count: float, kind: int, identity: int, traits: Vector, start: float, lag: float) -> int:
    """Add a row with no states yet, and return its place. `traits` are followed by the breeding values."""
    new = stock.table.fish[stock.progress.rows]
    clear(new)
    new[COUNT] = count
    new[KIND] = kind
    new[ID] = identity
    new[START] = start
    new[LAG] = lag
    for place in range(traits.size):
        new[stock.model.layout.traits.first + place] = traits[place]
    stock.totals.births += stock.settings.unit * count
    stock.progress.rows += 1
    return stock.progress.rows - 1


@inner
def has_capacity_to_hatch(stock: Arrays, heredity: Heredity) -> bool:
    """Tell whether the table can take the next hatching. For single fish it must take twelve SDs above their mean.

    Their mothers' luck has been drawn already, so only a Poisson draw is left.
    """
    if stock.settings.has_widths:
        ways = heredity.pieces.shares.size * stock.model.label_ways * stock.cells.at_birth
        return has_capacity(stock, stock.model.newborns.size * ways + 1)
    eggs = 0.0
    for laid in stock.tallies.laid:
        eggs += laid
    return has_capacity(stock, eggs + 12 * math.sqrt(eggs) + 30)


@inner
def cohort_id(stock: Arrays, trait_class: int, lag: float) -> int:
    """Return the id of a new cohort. Only cohorts with one id are joined.

    A pulse, born at one instant, never has the id of steady births: all its fish may come of age on the very date of an
    event, and blurred with others half would be too late. Pulses share an id, unless the run counts them.
    """
    return trait_class + MOST_CLASSES * (1 + stock.totals.pulses % MOST_PULSES) if lag == 0 else trait_class


@inner
def find_labels(stock: Arrays, row: int) -> bool:
    """Fill `Tallies.labels` for a row. Return whether all went well."""
    if not evaluate_labels(stock.calls, stock.table.fish, row, stock.environment.now, stock.tallies.labels):
        stock.progress.halt = BAD_RATE
    return not stock.progress.halt


@inner
def give_first_states(stock: Arrays, row: int) -> None:
    """Give a new row its mean states at birth, but for any that its group is given. Their SDs go to `Tallies.sds`."""
    layout = stock.model.layout
    tallies = stock.tallies
    find_labels(stock, row)
    for column in range(SIZE, layout.states.stop):
        is_given = not math.isnan(tallies.given[column])
        stock.table.fish[row, column] = tallies.given[column] if is_given else tallies.labels[0, column - SIZE]
        sd = (
            tallies.labels[0, layout.birth_sds.first + column - SIZE]
            if layout.birth_sds.first < layout.birth_sds.stop
            else 0.0
        )
        tallies.sds[column - SIZE] = tallies.given_sds[column] if is_given else sd


@inner
def has_outgrown_stage(stock: Arrays, row: int) -> bool:
    """Set a row's threshold, and tell whether it is there. The chances of its next stage are left in the tallies."""
    fish = stock.table.fish
    ending = stock.model.kinds[int(fish[row, KIND])].ending
    if ending < 0 or not find_labels(stock, row):
        return False
    fish[row, THRESHOLD] = stock.tallies.labels[0, stock.model.layout.states.stop - SIZE]
    return has_reached(fish[row, THRESHOLD], fish[row, ending], 0.0)


@inner
def relabel(stock: Arrays, row: int, group: int, label: int) -> None:
    facts = stock.model.groups[group]
    kind = int(stock.table.fish[row, KIND])
    stock.table.fish[row, KIND] = kind + (label - kind // facts.stride % facts.size) * facts.stride
