"""The classes into which a brood's traits are divided: a few values, with shares, that stand for random deviates.

There are two rules of quadrature. Gauss's needs very few classes if all that follows from a trait is smooth, but does
not converge at a threshold. A lattice rule (Sloan and Joe, 1994) needs hundreds, and converges whatever the functions.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy.special import ndtri

from fishabm.support.jit import Matrix, Vector

Law = Literal["normal", "bates"]  # a standard normal deviate, or the mean of three that are uniform from −1 to 1

BATES_SD = 1 / 3
STRETCH = 3.8  # s² − 1 for one deviate: the most accurate for a few dozen points, with and without a threshold
GENERATORS_TRIED = 60


class Classes(NamedTuple):
    """How a brood is divided."""

    nodes: int  # of Gauss's rule, for each trait
    points: int = 0  # of a lattice for all traits together, which then takes the place of Gauss's rule
    is_shifted: bool = False  # the lattice is moved by half a cell, which shows its error at a threshold
    has_tails: bool = True  # the lattice reaches beyond 4 standard deviations, and not only 2 or 3
    is_normal: bool = False  # a brood's breeding values are given no skew or kurtosis, which shows what those do


def single_trait_classes(classes: Classes, inherited: float) -> tuple[Vector, Matrix]:
    """Returns each class's share, and its Bates deviate and normal one. `inherited` is the normal one's share of the
    variance."""
    nodes = classes.nodes
    # It takes three breeding values to carry their skew.
    normals = 1 if inherited == 0 else max(nodes if inherited > 0.5 else nodes // 2 + 1, 3)
    return _quadrature(classes, ["bates", "normal"], [nodes if inherited < 1 else 1, normals])


def normal_classes(classes: Classes, varies: Vector, is_all_inherited: bool) -> tuple[Vector, Matrix]:
    """Returns each class's share, and its normal deviates: one for each trait, and then one for each breeding value.

    A fish's life depends on its traits alone, so of its breeding values only the first moments matter. For
    each value of the traits, a few points stand for the breeding values that give those traits.
    """
    count = varies.size
    shares, points = _quadrature(classes, ["normal"] * count, [classes.nodes if each else 1 for each in varies])
    corners, weights = (np.zeros((1, count)), np.ones(1)) if is_all_inherited else _corners(count)
    deviates = np.hstack([np.repeat(points, len(corners), axis=0), np.tile(corners, (len(points), 1))])
    return np.outer(shares, weights).ravel(), deviates


def _corners(count: int) -> tuple[Matrix, Vector]:
    """The fewest points, with their shares, that have the covariance of so many normal deviates: a simplex.

    For one deviate Gauss's three nodes are taken, which cost little more and have its fourth moment too.
    """
    if count == 1:
        nodes, shares = _gauss_rule("normal", 3)
        return nodes[:, None], shares
    corners = math.sqrt(count + 1) * np.linalg.qr(np.ones((count + 1, 1)), mode="complete").Q[:, 1:]
    return corners, np.full(count + 1, 1 / (count + 1))


def _quadrature(classes: Classes, laws: Sequence[Law], nodes: Sequence[int]) -> tuple[Vector, Matrix]:
    """Shares, and independent deviates by [class, law]. A deviate with one node is always 0."""
    varying = [place for place, count in enumerate(nodes) if count > 1]
    if classes.points and varying:
        shares, points = _lattice_rule(classes, tuple(laws[place] for place in varying))
        deviates = np.zeros((shares.size, len(laws)))
        deviates[:, varying] = points
        return shares, deviates
    axes = [_gauss_rule(law, count) for law, count in zip(laws, nodes, strict=True)]
    shares = np.array([math.prod(point) for point in product(*(own for _, own in axes))])
    return shares, np.array(list(product(*(values for values, _ in axes))))


def _gauss_rule(law: Law, count: int) -> tuple[Vector, Vector]:
    """Nodes and shares. For a Bates deviate, by Golub and Welsch: the eigenvalues of x in orthonormal polynomials."""
    if law == "normal":
        nodes, weights = hermite_e.hermegauss(count)
        return nodes, weights / weights.sum()
    points, weights = legendre.leggauss(count + 2)  # exact on each of the density's three parabolas
    x = np.concatenate([(points + shift) / 3 for shift in (-2, 0, 2)])
    roots = np.sqrt(np.tile(weights, 3) * _bates_density(x))
    basis = np.linalg.qr(roots[:, None] * legendre.legvander(x, count - 1)).Q
    nodes, vectors = np.linalg.eigh(basis.T @ (x[:, None] * basis))
    return nodes, vectors[0] ** 2


def _bates_density(x: Vector) -> Vector:
    """But for a constant factor."""
    return np.where(np.abs(x) < 1 / 3, 2 / 3 - 2 * x**2, (1 - np.abs(x)) ** 2)


@lru_cache(maxsize=16)
def _lattice_rule(classes: Classes, laws: tuple[Law, ...]) -> tuple[Vector, Matrix]:
    """Even points of the unit cube are mapped to deviates, and weighted by their density.

    A normal deviate is s Φ⁻¹(u), with the weight exp(−z² (1 − 1/s²)/2). With s above 1 the weights fade smoothly at
    the cube's faces, which makes the rule far more accurate. Last, the covariance is made exact.
    """
    cube = _lattice(classes.points, len(laws), classes.is_shifted)
    stretch = math.sqrt(1 + STRETCH / len(laws)) if classes.has_tails else 1.0
    is_normal = np.array(laws) == "normal"
    points = np.where(is_normal, stretch * ndtri(cube), 2 * cube - 1)
    weights = np.where(is_normal, np.exp(-(points**2) * (1 - stretch**-2) / 2), _bates_density(points)).prod(axis=1)
    shares = weights / weights.sum()
    root = np.linalg.cholesky((points.T * shares) @ points)
    return shares, np.linalg.solve(root, points.T).T * np.where(is_normal, 1, BATES_SD)


def _lattice(count: int, dimensions: int, is_shifted: bool) -> Matrix:
    """Korobov's points (k + 1/2) (1, g, g², ...)/n, modulo 1. No two share a coordinate, and they are symmetric.

    Of several generators g, the one is taken whose points are most even, by the criterion P₂.
    """
    odd = np.unique(np.linspace(1, count, GENERATORS_TRIED, dtype=int) | 1).tolist()
    steps = [[pow(g, power, 2 * count) for power in range(dimensions)] for g in odd if math.gcd(g, count) == 1]

    def unevenness(step: list[int]) -> float:
        u = np.outer(np.arange(count), step) / count % 1
        return float((1 + 2 * math.pi**2 * (u * u - u + 1 / 6)).prod(axis=1).mean())

    places = np.arange(1, count) if is_shifted else np.arange(count) + 0.5
    return np.outer(places, min(steps, key=unevenness)) / count % 1
