"""How fast a stock answers a chance change in itself, which sets the longest step that gets its noise right.

A steady state is followed without error by steps of any length, but its fluctuations are not. A step predicts the sums
from their last change, which is the Adams-Bashforth method of second order. If a disturbance decays at the rate λ,
steps of the length h then give (1 − λh/2)/((1 + λh/2) (1 − λh)) times the true variance: 0.7% too much at λh = 0.11.
The rest of the 3% that is promised is left to small stocks, in which λ itself swings widely.
"""

import math
from collections.abc import Iterator

import numpy as np

from fishabm.compiler.layout import COUNT, KIND, RATES, SIZE, STOCK
from fishabm.stock.arrays import first_stream
from fishabm.stock.stock import Sample, Stock
from fishabm.support.jit import Matrix, Vector

DECAY_PER_STEP = 0.11  # λh
OF_ENCOUNTERS = 3  # their chance deaths are not predicted, which costs λh/2 of the variance, so their λ counts thrice
NUDGE = 1e-6
USUAL = 0.7  # the quantile of a pilot's samples whose λ is taken: a brief transient holds little of the noise


def longest_for_noise(samples: list[Sample]) -> float:
    """Return the longest step for the feedback that a pilot run has met."""
    rates = [sample.feedback for sample in samples if sample.time >= 0]
    rate = float(np.quantile(rates, USUAL)) if rates else 0.0
    return DECAY_PER_STEP / rate if rate > 0 else math.inf


def feedback_of(stock: Stock) -> float:
    """Return a bound on λ: how fast a count or a state answers a relative change in what the fish feel of each other.

    That is each sum, what is eaten, and each encounter. The variables are given one step's time to follow.
    """
    if not len(stock.fish):
        return 0.0
    time = stock.time_to_evaluate
    variables = slice(*stock.layout.variables)
    jacobian = stock.arrays.integrator.jacobian
    slowness = np.eye(len(jacobian)) / stock.clock.last_step - jacobian
    rates = stock.evaluate(RATES, stock.fish, stock.env, time)
    changes = stock.evaluate(STOCK, stock.fish[:1], stock.env, time)[0]
    feedback = 0.0
    for fish, env, weight in _nudged(stock):
        shifts = np.nan_to_num(stock.evaluate(STOCK, fish[:1], env, time)[0] - changes)
        env[variables] += np.linalg.lstsq(slowness, shifts[variables])[0]
        shifts = np.nan_to_num(stock.evaluate(STOCK, fish[:1], env, time)[0] - changes)
        with np.errstate(invalid="ignore"):
            answers = np.nan_to_num(stock.evaluate(RATES, fish, env, time) - rates, posinf=0, neginf=0)
        feedback += weight * max(_answer_of_counts(stock, answers, shifts), _answer_of_states(stock, answers)) / NUDGE
    return feedback


def _nudged(stock: Stock) -> Iterator[tuple[Matrix, Vector, float]]:
    """Yield the fish and their environment with one thing changed, and the weight of its answer."""
    layout = stock.layout
    sums = range(layout.sums.first, layout.sums.first + layout.sums_in_rates)
    for columns in (*([column] for column in sums), list(range(*layout.eaten))):
        if columns:
            env = stock.env.copy()
            env[columns] *= 1 - NUDGE
            yield stock.fish, env, 1
    for column in range(*layout.encounters):
        fish = stock.fish.copy()
        fish[:, column] *= 1 - NUDGE
        yield fish, stock.env.copy(), OF_ENCOUNTERS


def _answer_of_counts(stock: Stock, answers: Matrix, shifts: Vector) -> float:
    """Return the largest change in the flows of a kind, for its count. Births are set against their stage's count."""
    layout = stock.layout
    model = stock.arrays.model
    kinds = stock.fish[:, KIND].astype(int)
    flows = stock.fish[:, [COUNT]] * answers

    def by(places: Vector, amounts: Vector) -> Vector:
        return np.bincount(places % model.kinds.size, amounts, model.kinds.size)

    counts = by(kinds, stock.fish[:, COUNT])
    changes = np.abs(by(kinds, flows[:, slice(*layout.deaths)].sum(axis=1)))
    for column, shift in enumerate(model.switches, layout.switches.first):
        changes += np.abs(by(kinds + shift, flows[:, column]) - by(kinds, flows[:, column]))
    bands = model.kinds["band"]
    births = by(model.kinds["species"][kinds], flows[:, slice(*layout.broods)].sum(axis=1))
    arriving = model.newborns["kind"][first_stream(stock.arrays) :][: layout.arrivals.stop - layout.arrivals.first]
    births += by(model.kinds["species"][arriving], shifts[slice(*layout.arrivals)] / stock.settings.unit)
    is_newborn = bands % model.groups[0]["size"] == 0
    in_band = by(bands, counts)[bands]
    with np.errstate(all="ignore"):
        per_head = changes / counts + is_newborn * np.abs(births[model.kinds["species"]]) / in_band
    return float(per_head[counts > 0].max())


def _answer_of_states(stock: Stock, answers: Matrix) -> float:
    """Return the largest change in the growth of a state, for its total."""
    counts = stock.fish[:, COUNT]
    totals = counts @ np.abs(stock.fish[:, SIZE : stock.layout.states.stop])
    changes = counts @ np.abs(answers[:, : totals.size])
    return float((changes[totals > 0] / totals[totals > 0]).max(initial=0))
