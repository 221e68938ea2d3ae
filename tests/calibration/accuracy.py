"""Holds `solve` and the `cohorts` engine to the reference solver, on random life histories.

Each side's rows are *right* if every column is within a tolerance, as a share of its range. The reference has an error
of its own. Where that leaves the question open, the model is *not settled*.
"""

import hashlib
import logging
import math
import pickle
import re
import time
import warnings
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from typing import NamedTuple

import numpy as np

import deterministic
import fishabm
from fishabm import InputError, LifeHistory
from tests import reference
from tests.marks import ROOT
from tests.properties.random_lives import features_of, model_of

TOLERANCES = {"solve": 0.005, "cohorts": 0.01}
USUAL_SIZE, MOST_FISH = 1e12, 2e19  # a fifth of what the engine can hold
AMPLE_FISH, ENOUGH_FISH = 1e8, 1e6  # at the bottom of a trough, for chance to play no part, and next to none
# The reference's wanted error and most work at each effort: a few seconds, 20 seconds, and a few minutes.
EFFORTS = ((0.002, 3e7), (0.001, 2e8), (0.0005, 1.5e9))
CAUTION = 2  # the reference's error is an estimate, so it is taken so many times before rows are called wrong
HOPELESS = 0.015  # a reference that is further off is seldom made good enough by the next effort
CACHE = ROOT / "build" / "reference"

RIGHT, RIGHT_WARNED, WARNED, UNDERSTATED, SILENT, REFUSED, ONLY_SD_OPEN, UNSETTLED = OUTCOMES = (
    "right",
    "right, warned",
    "wrong, warned",
    "wrong, warned of under half",
    "silently wrong",
    "refused",
    "not settled in a trait's SD, but otherwise right",
    "not settled",
)


class Finding(NamedTuple):
    """How one side did on one model. Errors are shares of a column's range."""

    outcome: str
    seconds: float
    error: float = math.nan  # in the column that decides the outcome
    doubt: float = math.nan  # the reference's own error there
    column: str = ""  # or, after a refusal, its message
    warned: float | None = None

    def __str__(self):
        if self.outcome == REFUSED:
            return f"{self.outcome} ({self.column})"
        warning = "" if self.warned is None else f", warned of {self.warned:.1%}"
        gap = f"{100 * self.error:.3g}% ± {self.doubt:.2%}"
        return f"{self.outcome} ({gap} in {self.column}{warning}, {self.seconds:.1f} s)"


class Attempt(NamedTuple):
    """What one side made of one model."""

    rows: np.ndarray | None
    seconds: float
    refusal: str = ""
    warned: float | None = None
    may_be_chance: bool = False  # even the largest stock has few fish at the bottom of a trough


def findings(seed, most_effort=0):
    """Return each side's finding for the model of a seed. The reference works harder only while one is open."""
    life, answer = model_of(seed), answer_of(seed)
    size = max(min(AMPLE_FISH / answer.scarcest, MOST_FISH / answer.peak), USUAL_SIZE)
    limit = _attempt(answer.columns, lambda: deterministic.solve(life, seed=seed if life.noise else None))
    fish = _attempt(answer.columns, lambda: fishabm.simulate(life, size, seed=seed, engine="cohorts"))
    attempts = {"solve": limit, "cohorts": fish._replace(may_be_chance=size * answer.scarcest < ENOUGH_FISH)}
    return judged(seed, attempts, most_effort)


def judged(seed, attempts, most_effort):
    """A broken promise is always looked at again, since the reference's own error is only an estimate."""
    for effort in range(len(EFFORTS)):
        found = {side: finding_of(each, answer_of(seed, effort), TOLERANCES[side]) for side, each in attempts.items()}
        outcomes = {each.outcome for each in found.values()}
        may_settle = effort < most_effort and answer_of(seed, effort).errors.max() < HOPELESS
        is_open = {ONLY_SD_OPEN, UNSETTLED} & outcomes and may_settle
        if not (is_open or ({SILENT, UNDERSTATED} & outcomes and effort <= most_effort)):
            break
    return found


def has_traits(seed):
    life = model_of(seed)
    return bool(life.traits or life.trait)


def line_of(seed, found):
    features = " ".join(feature.__name__ for feature in features_of(seed))
    return " | ".join([f"{seed:3} {features}", *(f"{side}: {finding}" for side, finding in found.items())])


def keeps_promises(outcomes):
    """Of the models that are settled, none is silently wrong or understated, and 90% are right with no warning."""
    settled = [outcome for outcome in outcomes if outcome not in (ONLY_SD_OPEN, UNSETTLED)]
    return not {SILENT, UNDERSTATED} & set(settled) and settled.count(RIGHT) >= 0.9 * len(settled) > 0


def _attempt(columns, run):
    start = time.process_time()
    try:
        with _listening() as messages:
            rows = run().select(columns).to_numpy()
    except InputError as error:
        return Attempt(None, time.process_time() - start, refusal=str(error))
    sizes = [found for each in messages if (found := re.search(r"off by ([\d.]+)%( or more)?", each))]
    shares = [math.inf if found[2] else float(found[1]) / 100 for found in sizes]
    return Attempt(rows, time.process_time() - start, warned=max(shares, default=None))


def finding_of(attempt, answer, tolerance):
    """An attempt is right, or wrong, only if it would be so wherever the truth lies within the reference's error."""
    if attempt.refusal:
        return Finding(REFUSED, attempt.seconds, column=attempt.refusal)
    gaps, warned = answer.gaps(attempt.rows), attempt.warned
    least, most = gaps - CAUTION * np.nan_to_num(answer.errors, posinf=0), gaps + answer.errors
    least[np.isinf(answer.errors)] = 0
    if least.max() > tolerance:
        outcome = SILENT if warned is None else UNDERSTATED if warned < least.max() / 2 else WARNED
        outcome, place = UNSETTLED if attempt.may_be_chance else outcome, least.argmax()
    elif most.max() <= tolerance:
        outcome, place = RIGHT if warned is None else RIGHT_WARNED, gaps.argmax()
    else:
        is_sd = np.char.endswith(answer.columns, "_sd")
        outcome, place = ONLY_SD_OPEN if most[~is_sd].max() <= tolerance else UNSETTLED, most.argmax()
    return Finding(outcome, attempt.seconds, gaps[place], answer.errors[place], answer.columns[place], warned)


@contextmanager
def _listening():
    """Give a list that ends up with the warnings raised or logged within."""
    messages, handler, logger = [], BufferingHandler(10_000), logging.getLogger("fishabm")
    handlers, level = logger.handlers, logger.level
    logger.handlers = [handler]
    logger.setLevel(logging.WARNING)  # a worker's log is otherwise silent
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield messages
    finally:
        logger.handlers = handlers
        logger.setLevel(level)
    messages += [record.getMessage() for record in handler.buffer] + [str(each.message) for each in caught]


def answer_of(seed, effort=0):
    """Return the reference's answer. It is kept on disk until the reference, the models or their years change."""
    life = model_of(seed)
    noise = years_of(life, seed)
    sources = [path for path in sorted((ROOT / "tests/reference").glob("*.py")) if not path.name.startswith("test_")]
    sources += [ROOT / "tests/properties" / name for name in ("features.py", "random_lives.py")]
    key = hashlib.sha256(
        repr((noise, EFFORTS[effort], [path.read_text("utf-8") for path in sources])).encode()
    ).hexdigest()
    path = CACHE / f"{seed}-{effort}-{key[:16]}.pickle"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(".part")
        unfinished.write_bytes(pickle.dumps(reference.solve(life, noise, *EFFORTS[effort])))
        unfinished.replace(path)
    return pickle.loads(path.read_bytes())


def years_of(life, seed):
    """Return each noise's values under a seed. A model with nothing else, and a row on each date, shows them."""
    years = {}
    for name, noise in life.noise.items():
        times = {"duration": noise.every * math.ceil(life.parameters["duration"] / noise.every)}
        bare = LifeHistory(
            parameters=times | {"output_interval": noise.every}, noise={name: noise}, start={"number": 1}
        )
        with _listening():  # it is told that its noise has no effect
            years[name] = fishabm.simulate(bare, 1, seed=seed, engine="cohorts")[name].to_list()
    return years
