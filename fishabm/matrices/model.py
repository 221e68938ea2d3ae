"""A stage matrix A = U + F as a life history: U holds the fates of an individual, and F its births."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishabm.description.keys import plain_key
from fishabm.description.life_history import LifeHistory
from fishabm.description.names import INDIVIDUALS, is_number
from fishabm.description.parts import ByLabel, Event
from fishabm.matrices.stages import StageMatrix, are_numbered, labels_for, order_of, tidy
from fishabm.support.errors import InputError, suggest, whole_number
from fishabm.support.notices import warn
from fishabm.support.words import listed

Floats = NDArray[np.float64]

FIRST_ROW = "first row"
GROUP = "stage_class"  # `stage` is the group of the stages that end at a size
MOST_EXCESS = 0.01  # of a stage's fates over 1, which printing to few digits can explain
ROUNDING = 1e-9  # of floats, as a share


def matrix_model(matrix: Any, births: Any, *, founders: Any, years: int) -> LifeHistory:
    """Make a life history of a stage matrix, in individuals at Ω = 1, with exact founders and a column for each stage.

    Each year an individual has Poisson young, and dies, stays or moves by the chances in `matrix` less `births`.

    Args:
        matrix: the whole matrix, of up to 100 stages. A column is the stage now, and a row the stage a year later. It
            is an array, a polars or pandas frame, a string by rows, or the path of a text, xlsx or Parquet file.
        births: the part of it that is births, in any of those forms, or "first row".
        founders: a count for each stage, a dict of counts by name, or one total to be dealt at the stable shares.
        years: how many times the matrix is applied. It becomes the key `duration`.

    Returns:
        A `LifeHistory`.

    Example:
        >>> birds = fishabm.matrix_model("[0 1.5; 0.4 0.5]", "first row", founders=[0, 10], years=2)
        >>> fishabm.solve(birds)["number"].round(6).to_list()
        [10.0, 20.0, 16.0]
    """
    return life_of(*read_parts(matrix, births), founders, years)


def life_of(whole: StageMatrix, young: Floats, founders: Any, years: int) -> LifeHistory:
    """Return the life history of A and F."""
    labels = labels_for(whole.stages)
    fates = _fates(whole, young)
    counts = _positive(labels, founders_of(whole, founders))
    _warn_if_barren(whole, young, [label in counts for label in labels])
    return LifeHistory(
        parameters={"duration": whole_number("years", years, least=1), "output_interval": 1},
        groups={GROUP: {label: int(label == labels[young.sum(axis=1).argmax()]) for label in labels}},
        events=[_year(labels, fates, young)],
        outputs={label: ByLabel({label: 1}) for label in labels},
        start={"founders": [{"number": count, GROUP: label} for label, count in counts.items()], "exact": True},
        judge=["growth_rate", "number_mean"],  # the rarest stage would otherwise set every needed size
        labels={"time": "Time (years)", INDIVIDUALS: INDIVIDUALS},
    )


def _warn_if_barren(whole: StageMatrix, young: Floats, has_founders: list[bool]) -> None:
    """The stable shares of a matrix whose oldest stage outlasts the rest are all in that stage."""
    reached = np.array(has_founders)
    for _ in whole.stages:
        reached |= whole.values @ reached > 0
    if young.any() and not young[:, reached].any():
        stages = listed([repr(stage) for stage, has in zip(whole.stages, has_founders, strict=True) if has])
        warn(f"No founder can ever breed: all are in {stages}. Give founders for each stage, if that is not meant.")


def read_parts(matrix: Any, births: Any) -> tuple[StageMatrix, Floats]:
    """Return A, and F with its stages in the same order."""
    from fishabm.matrices.reading import read_matrix  # polars is slow to import

    whole = read_matrix(matrix, "matrix")
    if births is None:
        raise InputError(f'births must say which entries are births: give a matrix of them, or "{FIRST_ROW}"')
    if is_first_row(births):
        return whole, _first_row(whole)
    young = read_matrix(births, "births")
    if len(young.stages) != len(whole.stages):
        raise InputError(f"matrix has {len(whole.stages)} stages, but births has {len(young.stages)}")
    if (order := order_of(young.stages, whole.stages)) is not None:
        return whole, young.values[np.ix_(order, order)]
    if are_numbered(young.stages) or are_numbered(whole.stages):
        return whole, young.values
    other = next(stage for stage in young.stages if stage not in whole.stages)
    raise InputError(f"births has the stage {other!r}, which matrix has not: {suggest(other, whole.stages)}")


def is_first_row(births: object) -> bool:
    return isinstance(births, str) and plain_key(births) == plain_key(FIRST_ROW)


def _first_row(whole: StageMatrix) -> Floats:
    young = np.zeros_like(whole.values)
    young[0] = whole.values[0]
    if young[0, 0]:
        warn(
            f"The first entry, {young[0, 0]:g}, counts as births. "
            f"If it is the chance to stay in stage {whole.stages[0]!r}, give births as a matrix."
        )
    return young


def _fates(whole: StageMatrix, young: Floats) -> Floats:
    """Return U = A − F, with no column above 1."""
    stages = whole.stages
    for row, column in np.argwhere(young > whole.values * (1 + ROUNDING)).tolist():
        raise InputError(
            f"births has {young[row, column]:.12g} from stage {stages[column]!r} to {stages[row]!r}, but matrix has "
            f"only {whole.values[row, column]:.12g}: matrix must be the whole, with the births in it"
        )
    fates = np.where(young < whole.values * (1 - ROUNDING), whole.values - young, 0)
    survival = fates.sum(axis=0)
    if not _are_chances(fates):
        in_first_row = np.array_equal(young[0], whole.values[0]) and not young[1:].any()
        advice = "check its column, and that births has all its births"
        if _are_chances(whole.values.T[1:] if in_first_row else fates.T):
            advice = "a column must be the stage now, so the matrix may need transposing"
        stage = stages[survival.argmax()]
        raise InputError(f"the fates of stage {stage!r} add up to {survival.max():.6g}, more than 1: {advice}")
    if over := [f"{stages[n]!r} ({survival[n]:.10g})" for n in np.flatnonzero(survival > 1 + ROUNDING)]:
        warn(f"The fates of stage{'s' * (len(over) > 1)} {listed(over)} add up to more than 1, and are scaled to 1.")
    return fates / np.maximum(survival, 1)


def _are_chances(fates: Floats) -> bool:
    return bool((fates.sum(axis=0) <= 1 + MOST_EXCESS + ROUNDING).all())


def _year(labels: Sequence[str], fates: Floats, young: Floats) -> Event:
    """An individual of stage j survives with the chance s = Σ_i U_ij, and then moves to stage i with U_ij/s."""
    survival = fates.sum(axis=0)
    moves = [(now, then) for then, now in np.argwhere(fates).tolist() if now != then]
    spawn = {label: ByLabel(_positive(labels, row)) for label, row in zip(labels, young, strict=True) if row.any()}
    return Event(
        every=1,
        spawn=spawn or None,
        die=ByLabel(dict(zip(labels, np.maximum(1 - survival, 0).tolist(), strict=True))),
        switch={(labels[now], labels[then]): float(fates[then, now] / survival[now]) for now, then in sorted(moves)},
    )


def _positive(labels: Sequence[str], values: Floats) -> dict[str, float]:
    return {label: value for label, value in zip(labels, values.tolist(), strict=True) if value > 0}


def founders_of(whole: StageMatrix, founders: Any) -> Floats:
    """Return the founders of each stage. A run deals its whole individuals in proportion to these."""
    stages = whole.stages
    if is_number(founders):
        counts = (founders * _stable_shares(whole.values)).tolist()
    elif isinstance(founders, Mapping):
        counts = _counts_by_name(stages, founders)
    elif hasattr(founders, "to_dict") and all(isinstance(name, str) for name in getattr(founders, "index", [0])):
        counts = _counts_by_name(stages, founders.to_dict())  # a pandas Series with names
    elif np.iterable(founders) and not isinstance(founders, str):
        counts = list(founders)
    else:
        raise InputError(f"founders must be a total, a count for each stage, or counts by name, not {founders!r}")
    if len(counts) != len(stages):
        raise InputError(f"founders has {len(counts)} counts, but matrix has {len(stages)} stages")
    for count in [founders] if is_number(founders) else counts:
        if not (is_number(count) and count >= 0):
            raise InputError(f"a count of founders must be 0 or a positive number, not {count!r}")
    if not any(counts):
        raise InputError("there are no founders: give at least one")
    return np.array(counts, float)


def _counts_by_name(stages: Sequence[str], founders: Mapping[Any, Any]) -> list[Any]:
    """A stage goes by its own name, or by that of its column."""
    places = {name: place for names in (labels_for(stages), stages) for place, name in enumerate(names)}
    counts: dict[int, Any] = {}
    for given, count in founders.items():
        name = tidy(given)
        if name not in places:
            raise InputError(f"founders names {name!r}, which is no stage: {suggest(name, stages)}")
        if places[name] in counts:
            raise InputError(f"founders names the stage {stages[places[name]]!r} twice")
        counts[places[name]] = count
    return [counts.get(place, 0) for place in range(len(stages))]


def _stable_shares(matrix: Floats) -> Floats:
    """Return u, where A u = λ u for the largest real λ, and Σ u = 1."""
    roots, vectors = np.linalg.eig(matrix)
    largest = roots.real.max()
    shares = np.abs(vectors[:, np.abs(roots - largest) <= math.sqrt(ROUNDING) * largest])
    shares /= shares.sum(axis=0)
    if largest <= 0 or np.ptp(shares, axis=1).max() > 1e-3:
        raise InputError("this matrix has no single set of stable shares: give founders for each stage")
    exact = np.abs(vectors[:, roots.real.argmax()])
    return exact / exact.sum()
