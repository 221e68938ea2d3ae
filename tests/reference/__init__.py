"""A plain second solver for the limit of any `LifeHistory`, to which the product is held.

It shares no numerics with the product. It takes small fixed steps, searches for no jumps, and never joins fish.
Read it in this order:

    fish.py       weighted sample fish, and how they are made, mature and change labels
    heredity.py   the traits of new fish
    scene.py      what the model's functions say of those fish at one instant
    run.py        one run: a step, an event and a row
    dates.py      when those happen
    calls.py      how the model's functions are asked about many fish at once
    answer.py     repeats and finer runs, which give the answer and its error
"""

from tests.reference.answer import Answer, ranges, solve

__all__ = ["Answer", "ranges", "solve"]
