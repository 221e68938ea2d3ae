"""Exact risks against time, and how often the intervals of `Result.risk` hold them.

The exact values call no solver or engine of ours.
"""

from functools import cache
from itertools import pairwise

import numpy as np
import polars as pl
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

import fishabm
from fishabm import Event, LifeHistory
from tests.calibration import chains, master

# Killer whales, by Brault and Caswell (1993), Ecology 74: 1444-1454.
WHALE_STAGES = ("yearling", "juvenile", "mature", "post")
STAY = (0, 0.9111, 0.9534, 0.9804)
MOVE = (0.9775, 0.0736, 0.0452, 0)
CALVES = (0, 0.0043, 0.1132, 0)
POD = (0, 2, 2, 1)


def place_of(fish):
    return fish.juvenile + 2 * fish.mature + 3 * fish.post


def moving_on(fish, env, p, t):
    return MOVE[place_of(fish)] / (STAY[place_of(fish)] + MOVE[place_of(fish)])


def whales(is_exact):
    """Ω = 1 is the pod."""
    year = Event(
        every=1,
        spawn=lambda fish, env, p, t: CALVES[place_of(fish)],
        die=lambda fish, env, p, t: 1 - STAY[place_of(fish)] - MOVE[place_of(fish)],
        switch=dict.fromkeys(pairwise(WHALE_STAGES), moving_on),
    )
    founders = [{"number": count, "life": stage} for stage, count in zip(WHALE_STAGES, POD, strict=True) if count]
    return LifeHistory(
        parameters=chains.times(100),
        groups={"life": {stage: float(stage == "yearling") for stage in WHALE_STAGES}},
        events=[year],
        start={"founders": founders, "exact": is_exact},
        labels={"individuals": "whales"},
    )


def matrices(stay, move, young):
    """The fates and the births of animals that stay or move on, and are born into the first stage."""
    return np.diag(stay) + np.diag(move[:-1], -1), np.outer(np.eye(len(stay))[0], young)


def dying_out(fates, births, founders, is_exact, years=100):
    """The risk by each year, from the generating function. `gone` is the chance that one animal's line has ended."""
    gone = np.zeros(len(fates))
    risks = []
    for _ in range(years + 1):
        risks.append(np.prod(gone**founders) if is_exact else np.exp(np.dot(founders, gone - 1)))
        gone = (1 + (gone - 1) @ fates) * np.exp((gone - 1) @ births)
    return np.array(risks)


def whales_dying_out(size, is_exact):
    return dying_out(*matrices(STAY, MOVE, CALVES), size * np.array(POD), is_exact)


def turtles_dying_out(size):
    return dying_out(*matrices(chains.STAY, chains.MOVE, chains.EGGS), size * chains.PER_ADULT, False)


def first_passage(law, step, is_safe, rows):
    """The chance to have been outside the safe states at any row, by each row."""
    risks = []
    for _ in range(rows):
        law = law * is_safe
        risks.append(1 - law.sum())
        law = step(law)
    return np.clip(risks, 0, 1)


@cache
def falling_below(scenario, size, least):
    """The risk by each row that a classic model has had fewer than so many fish. Its capacity must be 1."""
    room = 8 * np.sqrt(size) + 20
    counts = np.arange(int(max(least - room, 0)), int(max(size, least) + room))
    step = master.transitions(scenario, size, counts)
    rows = round(scenario.duration / scenario.output_interval) + 1
    start = counts == round(size * scenario.initial_density)
    return first_passage(start * 1.0, lambda law: law @ step, counts >= least, rows)


def breeders_falling_below(size, least):
    """The same for the mature animals of `chains.TWO_STAGES`."""
    chain = chains.TWO_STAGES_CHAIN
    shape = [int(size * top + 7 * (size * top) ** 0.5) + 12 for top in chain.ceilings]
    counts = np.indices(shape).reshape(2, -1)
    rates = sparse.csr_matrix(chain.generator(counts, shape, size))
    start = stats.poisson.pmf(counts, size * np.array(chain.founders)[:, None]).prod(axis=0)
    return first_passage(start, lambda law: expm_multiply(rates, law), counts[1] >= least, chain.duration + 1)


def curve_of(result, event, size):
    return result.risk.filter(event=event, system_size=size)


# A model, its size, the option `collapse`, and the exact risk of that, or else of extinction.
CASES = {
    "a pod of whales dies out": lambda: (whales(False), 1, None, whales_dying_out(1, False)),
    "turtles die out": lambda: (chains.TURTLES, 20, None, turtles_dying_out(20)),
    "`logistic` falls below 8": lambda: (
        "logistic",
        100,
        {"number": 8},
        falling_below(fishabm.load("logistic"), 100, 8),
    ),
    "breeders fall below 8": lambda: (chains.TWO_STAGES, 10, {"breeders": 8}, breeders_falling_below(10, 8)),
}


def coverage(case, validations, runs):
    """The share of intervals that hold the exact risk, over the times at which that is from 1% to 99%."""
    model, size, collapse, exact = CASES[case]()
    held = []
    for seed in range(validations):
        options = {"seed": seed, "collapse": collapse, "engine": "cohorts", "workers": 1, "progress": False}
        curve = curve_of(
            fishabm.validate(model, [size], runs, **options), "collapse" if collapse else "extinction", size
        )
        telling = curve.with_columns(exact=exact).filter(pl.col("exact").is_between(0.01, 0.99))
        held.append(telling.select(pl.col("exact").is_between("low", "high").mean()).item())
    return float(np.mean(held))
