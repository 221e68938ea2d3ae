"""What follows for a new fish from its traits and labels."""

import math

from fishabm.compiler.layout import COUNT, ID, KIND, LAG, SIZE, START, THRESHOLD
from fishabm.stock.arrays import BAD_RATE, Arrays, clear
from fishabm.stock.calls import ask_about_labels
from fishabm.stock.cohorts import has_reached
from fishabm.stock.heredity import Heredity
from fishabm.support.jit import Vector, inner

MOST_CLASSES = 2**21  # ids of trait classes
MOST_PULSES = 2**15  # then their numbers begin again
MOST_IDS = MOST_CLASSES * (MOST_PULSES + 1)


@inner
def add_row(stock: Arrays, count: float, kind: int, identity: int, traits: Vector, start: float, lag: float) -> int:
    """With no states yet. `traits` are followed by the breeding values. Returns its place."""
    clock = stock.clock[0]
    new = stock.table.fish[clock.rows]
    clear(new)
    new[COUNT] = count
    new[KIND] = kind
    new[ID] = identity
    new[START] = start
    new[LAG] = lag
    for place in range(traits.size):
        new[stock.model.layout.traits.first + place] = traits[place]
    clock.births += clock.unit * count
    clock.rows += 1
    return clock.rows - 1


@inner
def cohorts_to_hatch(stock: Arrays, heredity: Heredity) -> int:
    """At most."""
    return stock.model.newborns.size * heredity.pieces.shares.size * stock.model.label_ways + 1


@inner
def cohort_id(stock: Arrays, trait_class: int, lag: float) -> int:
    """Only cohorts with one id are joined. A pulse, born at one instant, never has that of steady births.

    All its fish may come of age on the very date of an event. Blurred with steady births, half would be too late.
    Pulses share an id with each other, unless the run counts them.
    """
    return trait_class + MOST_CLASSES * (1 + stock.clock[0].pulse % MOST_PULSES) if lag == 0 else trait_class


@inner
def find_labels(stock: Arrays, row: int) -> bool:
    """Fill `Tallies.labels` for a row. Returns whether all went well."""
    if not ask_about_labels(stock.calls, stock.table.fish, row, stock.around.now, stock.tallies.labels):
        stock.clock[0].halt = BAD_RATE
    return not stock.clock[0].halt


@inner
def give_first_states(stock: Arrays, row: int) -> None:
    """Those at birth, but for any that a group of founders is given."""
    find_labels(stock, row)
    for column in range(SIZE, stock.model.layout.states.stop):
        given = stock.tallies.given[column]
        stock.table.fish[row, column] = stock.tallies.labels[0, column - SIZE] if math.isnan(given) else given


@inner
def has_outgrown_stage(stock: Arrays, row: int) -> bool:
    """Also sets the row's threshold, and leaves the chances of its next stage in `Tallies.labels`."""
    fish = stock.table.fish
    gauge = stock.model.kinds[int(fish[row, KIND])].gauge
    if gauge < 0 or not find_labels(stock, row):
        return False
    fish[row, THRESHOLD] = stock.tallies.labels[0, stock.model.layout.states.stop - SIZE]
    return has_reached(fish[row, THRESHOLD], fish[row, gauge], 0.0)


@inner
def relabel(stock: Arrays, row: int, group: int, label: int) -> None:
    facts = stock.model.groups[group]
    kind = int(stock.table.fish[row, KIND])
    stock.table.fish[row, KIND] = kind + (label - kind // facts.stride % facts.size) * facts.stride
