"""A life history's rule of inheritance as numbers, with the `classes` into which it divides a brood."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fishabm.compiler.plain import PlainModel, plain_model
from fishabm.compiler.scenario import LifeScenario
from fishabm.stock.classes import Classes, normal_classes, single_trait_classes
from fishabm.stock.plan import Plan
from fishabm.support.errors import InputError
from fishabm.support.jit import Matrix, Records, Vector, inner

FIXED, POPULATION, GENOTYPE, NORMAL = range(4)  # no trait varies; the two rules of `trait`; the rule of `traits`
CUT_AT_ONCE = 12  # classes, at one threshold: those with one value of a trait differ in their breeding values
THRESHOLD = np.dtype([("trait", np.int64), ("value", np.float64)], align=True)


class Pieces(NamedTuple):
    """Working space for the classes of one hatching, once they have been cut at the thresholds."""

    values: Matrix
    cells: Matrix
    shares: Vector
    ids: Vector


class Heredity(NamedTuple):
    rule: int
    spread: float  # σ, for `trait`
    heritability: float  # h², for `trait`
    means: Vector  # of the founders
    genetic: Matrix  # the covariance of the founders' breeding values, for `traits`
    genetic_root: Matrix  # L, with L Lᵀ equal to that
    environmental: Vector  # the variance of each trait around its breeding value, for `traits`
    shares: Vector  # of the classes
    # By class. For `trait`, a Bates deviate and a normal one. For `traits`, a normal one for each trait, and then one
    # for each breeding value.
    deviates: Matrix
    unrelated: Matrix  # by class: the traits and breeding values of founders and of fish from outside
    brood: Matrix  # working space like that; a single newborn uses its first row
    parent_means: Vector  # and for the parents' mean breeding values
    moments: Matrix  # and for a covariance
    cumulants: Matrix  # and for each trait's third and fourth
    of_sex: Matrix  # and for the means and variances of one sex, of which the mothers come last
    is_normal: bool  # see `Classes`
    thresholds: Records  # at which a function of a trait jumps
    cells: Matrix  # by [class, trait]: half the way to its neighbours in a lattice, in standard deviations
    pieces: Pieces


def heredity_of(plan: Plan) -> Heredity:
    """Return the rule and the classes of a run, with working space of its own."""
    shared = _heredity(plan.scenario, plan.resolution.classes, plan.jumps.of_traits)
    return shared._replace(
        brood=shared.brood.copy(),
        parent_means=shared.parent_means.copy(),
        moments=shared.moments.copy(),
        cumulants=shared.cumulants.copy(),
        of_sex=shared.of_sex.copy(),
        pieces=Pieces(*(array.copy() for array in shared.pieces)),
    )


@lru_cache(maxsize=8)
def _heredity(scenario: LifeScenario, classes: Classes, of_traits: tuple[tuple[int, float], ...]) -> Heredity:
    plain = plain_model(scenario)
    biology = plain.biology
    means = np.array([getattr(scenario, name) for name in biology.traits], float)
    genetic, environmental = _variances(plain)
    rule = NORMAL if biology.trait_rules else FIXED
    spread = heritability = 0.0
    if rule == NORMAL:
        shares, deviates = normal_classes(classes, np.diag(genetic) + environmental > 0, not environmental.any())
        joint = np.block([[genetic + np.diag(environmental), genetic], [genetic, genetic]])
        cholesky(joint)
        unrelated = np.tile(means, 2) + deviates @ joint.T
    elif scenario._trait_varies:
        keys = scenario.model_dump()
        rule = GENOTYPE if scenario._has_genotypes else POPULATION
        spread = keys["trait_spread"]
        heritability = keys["heritability"]
        inherited = heritability if rule == GENOTYPE else 0.0
        shares, deviates = single_trait_classes(classes, inherited)
        breeding = means * (1 + spread / 3 * math.sqrt(inherited) * deviates[:, 1])
        traits = np.maximum(breeding + means * spread * math.sqrt(1 - inherited) * deviates[:, 0], 0)
        unrelated = np.column_stack([traits, breeding])
    else:
        shares = np.ones(1)
        deviates = np.zeros((1, 2 * means.size))
        unrelated = np.tile(means, (1, 2))
    unrelated = np.ascontiguousarray(unrelated)
    root = genetic.copy()
    cholesky(root)
    moments = np.zeros((2 * means.size, 2 * means.size))
    thresholds = of_traits if classes.points else ()
    most = shares.size + CUT_AT_ONCE * len(thresholds)
    return Heredity(
        rule,
        spread,
        heritability,
        means,
        genetic,
        root,
        environmental,
        shares,
        np.ascontiguousarray(deviates),
        unrelated,
        unrelated.copy(),
        np.zeros(means.size),
        moments,
        np.zeros((2, means.size)),
        np.zeros((2, means.size)),
        classes.is_normal,
        np.array(list(thresholds), THRESHOLD),
        _cells(unrelated[:, : means.size], shares) if thresholds else np.zeros((shares.size, means.size)),
        Pieces(
            np.zeros((most, 2 * means.size)), np.zeros((most, means.size)), np.zeros(most), np.zeros(most, np.int64)
        ),
    )


def _cells(traits: Matrix, shares: Vector) -> Matrix:
    cells = np.zeros(traits.shape)
    for trait, values in enumerate(traits.T):
        sd = math.sqrt(shares @ (values - shares @ values) ** 2)
        if sd > 1e-12 * np.abs(values).max():
            distinct, places = np.unique((values / sd).round(9), return_inverse=True)
            cells[:, trait] = np.gradient(distinct)[places] / 2
    return cells


def _variances(plain: PlainModel) -> tuple[Matrix, Vector]:
    """Return the traits' genetic covariance, and their environmental variances σ² (1/h² − 1)."""
    names = plain.biology.traits
    rules = plain.biology.trait_rules
    sds = np.array([plain.value(rule.genetic_sd) for rule in rules], float)
    correlations = np.eye(len(rules))
    environmental = np.zeros(len(rules))
    for place, rule in enumerate(rules):
        heritability = plain.value(rule.heritability)
        if not 0 < heritability <= 1:
            raise InputError(f"the heritability of {names[place]} must be above 0 and at most 1, not {heritability:g}")
        environmental[place] = sds[place] ** 2 * (1 / heritability - 1)
        for other, value in rule.correlations.items():
            correlations[place, names.index(other)] = correlations[names.index(other), place] = plain.value(
                value, "signed"
            )
    if rules and np.linalg.eigvalsh(correlations).min() < -1e-9:
        raise InputError(
            "the traits' correlations cannot all hold: each must lie from −1 to 1, and agree with the rest"
        )
    return correlations * np.outer(sds, sds), environmental


@inner
def cholesky(matrix: Matrix) -> None:
    """Replace a covariance matrix C by the lower triangle L with L Lᵀ = C. C may be singular."""
    for column in range(matrix.shape[1]):
        variance = matrix[column, column]
        for row in range(column, matrix.shape[1]):
            for earlier in range(column):
                matrix[row, column] -= matrix[row, earlier] * matrix[column, earlier]
        sd = math.sqrt(matrix[column, column]) if matrix[column, column] > 1e-12 * variance else math.inf
        for row in range(matrix.shape[1]):
            matrix[row, column] = matrix[row, column] / sd if row >= column else 0.0
