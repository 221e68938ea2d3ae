"""Where each number of a life history stands, in the arrays that compiled code works on.

A **row** is one fish, or a cohort of like fish. It has the columns below, then its other states, its traits, its
breeding values and its encounters. Its **kind** is one number for its stage, its species and its labels.
"""

from typing import NamedTuple

COUNT = 0  # how many fish the row stands for
KIND = 1
START = 2  # when, within the current step, it came to be as it is
LAG = 3  # its fish did so within this time on either side of that
ID = 4  # a single fish's id, or a cohort's: see `cohort_id`
THRESHOLD = 5  # the value at which its stage ends
FRESH = 6  # the share of its fish that came to be as they are within the last step
OWN = 7  # how much of each of its fish the encounters see, which that fish does not meet
SIZE = 8  # the first of its states

# The tasks that every model has, by their place in its list. See `tasks`.
RATES = 0
STOCK = 1
LABELS = 2
OUTPUTS = 3
FIRST_SUM = 4  # a task for each sum, and then one for each encounter

# The first two groups of labels.
STAGE = 0
SPECIES = 1


class Span(NamedTuple):
    """Neighbouring columns: `range(first, stop)`."""

    first: int
    stop: int


class Layout(NamedTuple):
    # In a row:
    states: Span
    traits: Span
    breeding: Span
    encounters: Span
    # A cohort's fish lie evenly within a half-width of its value in each state, trait and breeding value. That
    # half-width stands this many columns further on.
    to_width: int
    # In a row's rates, after the rate of change of each state:
    deaths: Span  # by cause
    broods: Span  # by the label of the newborns
    switches: Span
    siring: Span  # its weight as a father, if the model has fathers
    intakes: Span
    dead_values: Span  # what a fish would add to each `Dead` output
    event_sds: Span  # only at an event, and if any draws states: the standard deviation of each
    # In the environment:
    variables: Span
    sums: Span
    noise: Span
    eaten: Span
    sums_in_rates: int  # only so many of the sums are needed at every step
    # Among the stock's changes, after those of the variables:
    arrivals: Span
    # Among the labels' results, if any state is drawn at birth:
    birth_sds: Span


def spans(first: int, *lengths: int) -> list[Span]:
    """One after the other, from the column `first` on."""
    found = []
    for length in lengths:
        found.append(Span(first, first + length))
        first += length
    return found
