"""The traits and breeding values of new fish, drawn by the model's rule of inheritance."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from fishabm.description.names import trait_names
from tests.reference.calls import value_of

DRAWS = 4  # for each trait: the mother, the father, segregation, and the part that is not passed on
WIDENING = 1.5
STRATA = 16

_BATES = np.linspace(-1, 1, 2001)  # the mean of three uniform draws on (−1, 1)
_BATES_SHARES = stats.irwinhall(3).cdf(1.5 * (_BATES + 1))


class Parents(NamedTuple):
    """The lines of one species, when they lay a brood."""

    traits: np.ndarray  # by [trait, line]
    breeding: np.ndarray
    mothers: np.ndarray  # by line: its eggs in this brood
    fathers: np.ndarray  # its siring, or without that its eggs in all broods
    sexes: list  # for mothers and for fathers: its density of fish that have any young, and those young


class Heredity:
    """A model's rule of inheritance. `draw` applies it."""

    def __init__(self, life, p):
        self.means = np.array([[getattr(p, name)] for name in trait_names(life)], float).reshape(-1, 1)
        if life.trait:
            keys = {"heritability": 0.3, "inheritance": "population"} | dict(life.parameters)
            self.spread, self.heritability = keys["trait_spread"], keys["heritability"]
            self.rule = {"population": self._population, "genotype": self._genotype}[keys["inheritance"]]
            inherited = [self.heritability if keys["inheritance"] == "genotype" else 0]
        else:
            self.rule = self._infinitesimal
            inherited = np.array([value_of(trait.heritability, p) for trait in life.traits.values()])
            genetic = _genetic_covariance(life.traits, p)
            self.genetic_root = _root(genetic)
            self.environmental_sd = np.sqrt(np.diag(genetic) * (1 / inherited - 1))[:, None]
        self.turns = np.array([_turn(share) for share in inherited])

    def draw(self, lots, parents=None):
        """Return weights by line, and traits and breeding values by [trait, line]. Founders have no parents.

        The two draws that matter most are made too wide, and the weights undo that ("importance sampling"). The tails
        then have many light lines, and not a few heavy ones.
        """
        if not self.means.size:
            return 1, lots, lots  # both are empty
        normals = special.ndtri(lots).reshape(DRAWS, self.means.size, -1)
        weights = np.prod(WIDENING * np.exp((1 - WIDENING**2) / 2 * normals[:2] ** 2), axis=(0, 1))
        normals[:2] *= WIDENING
        return weights, *self.rule(parents, *np.einsum("tij,jtn->itn", self.turns, normals))

    def _infinitesimal(self, parents, mother, father, segregation, luck):
        """a = mid-parent + N(0, G/2), and the trait is a + N(0, E)."""
        if parents is None:
            midparent = self.means + self.genetic_root @ (mother + father) / 2
        else:
            midparent = _midparents(parents, mother, father)
        breeding = midparent + self.genetic_root @ segregation / math.sqrt(2)
        return breeding + self.environmental_sd * luck, breeding

    def _genotype(self, parents, mother, father, segregation, luck):
        """a = m (1 + (σ/3) sqrt(h²/2) Z), and w = max(0, a + m σ sqrt(1 − h²) B)."""
        midparent = self.means if parents is None else _midparents(parents, mother, father)
        deviate = segregation / math.sqrt(2) + ((mother + father) / 2 if parents is None else 0)
        breeding = midparent * (1 + self.spread / 3 * math.sqrt(self.heritability) * deviate)
        own = midparent * self.spread * math.sqrt(1 - self.heritability) * _bates(luck)
        return np.maximum(breeding + own, 0), breeding

    def _population(self, parents, mother, father, segregation, luck):
        """w = (A + h² (R − A)) (1 + σ B). A is the adults' mean, and R weights them by their young, both by sex."""
        mean = self.means
        if parents is not None:
            adults, layers = np.mean(
                [[parents.traits @ each / each.sum() for each in sex] for sex in parents.sexes], axis=0
            )
            mean = adults + self.heritability * (layers - adults)
        traits = mean * (1 + self.spread * _bates(luck))
        return traits, traits


def _midparents(parents, mother, father):
    """Draw both parents by their eggs, with normal deviates by [trait, line].

    Any order of the parents gives the true rule. In order of breeding value, even draws also give even parents. With
    several traits, the first deviate picks a stratum of the first trait, and the second a parent within that.
    """
    order, lots = rough_order(parents.breeding[0]), special.ndtr([mother, father])
    if len(mother) > 1:
        strata = np.floor(STRATA * np.cumsum(parents.fathers[order]) / parents.fathers.sum())
        order = order[np.lexsort((parents.breeding[1, order], strata))]
        lots[:, 0] = (np.minimum(np.floor(STRATA * lots[:, 0]), STRATA - 1) + lots[:, 1]) / STRATA
    pair = []
    for eggs, lot in zip((parents.mothers, parents.fathers), lots[:, 0], strict=True):
        laid = np.cumsum(eggs[order])
        pair.append(parents.breeding[:, order[np.searchsorted(laid, lot * laid[-1])]])
    return (pair[0] + pair[1]) / 2


def rough_order(values):
    """Return their order to 16 bits, which numpy finds several times faster than the exact one."""
    values = values.ravel()
    return np.argsort(((values - values.min()) * (65535 / (np.ptp(values) or 1))).astype(np.uint16), kind="stable")


def _turn(heritability):
    """Return a rotation of the four normal draws, after which the first lot all but sets the trait.

    They stay independent and normal. But the lots are evenly spread, so the traits now are too, and a threshold on
    a trait cuts off nearly the right share.
    """
    genes = math.sqrt(heritability) * np.array([0.5, 0.5, math.sqrt(0.5), 0])
    trait = genes + np.array([0, 0, 0, math.sqrt(1 - heritability)])
    return np.linalg.qr(np.column_stack([trait, genes]), mode="complete").Q


def _genetic_covariance(traits, p):
    names = list(traits)
    correlations = np.eye(len(names))
    for row, trait in enumerate(traits.values()):
        for other, value in trait.correlations.items():
            correlations[row, names.index(other)] = correlations[names.index(other), row] = value_of(value, p)
    sds = [value_of(trait.genetic_sd, p) for trait in traits.values()]
    return correlations * np.outer(sds, sds)


def _root(covariance):
    """Return the symmetric square root. The covariance may be singular."""
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(variances, 0)) @ axes.T


def _bates(normal):
    return np.interp(special.ndtr(normal), _BATES_SHARES, _BATES)
