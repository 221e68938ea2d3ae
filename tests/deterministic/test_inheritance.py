"""The trains' newborns, against those that the fish's rule gives the same parents."""

from types import SimpleNamespace

import numpy as np
import pytest

from fishabm.engines.inheritance import bates, breeding_value
from fishabm.stock.broods import Deviates
from fishabm.stock.classes import Classes, single_trait_classes
from fishabm.stock.scatter import central_moments, deviations, genotype_scatter


def classes_of(parents, rules):
    variance, third = central_moments(*(np.mean(parents**power) for power in (1, 2, 3)))
    scatter = genotype_scatter(parents.mean(), variance, third, rules.spread, rules.heritability)
    shares, classes = single_trait_classes(Classes(9), rules.heritability)
    genetic, environmental = np.array([deviations(scatter, Deviates(*each)) for each in classes]).T
    return shares, parents.mean() + genetic, parents.mean() + genetic + environmental


@pytest.mark.parametrize(("spread", "heritability"), [(0.3, 0.3), (0.6, 0.6), (0.45, 1)])
def test_selection_on_the_classes_is_selection_on_single_newborns(spread, heritability):
    """Survival exp(−5 w) is about the nursery's. Normal breeding values would answer it 3 to 17% too fast."""
    rules, rng, count = SimpleNamespace(spread=spread, heritability=heritability), np.random.default_rng(1), 2_000_000
    parents = rng.lognormal(0, spread / 3 * np.sqrt(heritability), 2 * count)
    midparent = parents.reshape(2, -1).mean(0)
    breeding = breeding_value(rules, midparent, rng.standard_normal(count))
    trait = breeding + midparent * spread * np.sqrt(1 - heritability) * bates(*rng.random((3, count)))

    def response(share, breeding, trait):
        return np.average(breeding, weights=share * np.exp(-5 * trait)) - np.average(breeding, weights=share)

    assert response(*classes_of(parents, rules)) == pytest.approx(response(np.ones(count), breeding, trait), rel=0.02)


def test_without_heritability_rounding_moves_no_breeding_value():
    parents = np.full(7, 0.3735478389)
    _, breeding, _ = classes_of(parents, SimpleNamespace(spread=0.5, heritability=0))
    assert (breeding == parents.mean()).all()
