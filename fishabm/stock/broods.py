"""The traits of each class of a brood of cohorts, from those of the parents that laid it."""

import math
from typing import NamedTuple

from fishabm.stock.arrays import Arrays, clear, copy_row
from fishabm.stock.heredity import GENOTYPE, NORMAL, POPULATION, Heredity, Pieces, cholesky
from fishabm.stock.parents import eggs_of, population_mean
from fishabm.stock.scatter import deviations, genotype_scatter
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, Vector, inner, outlined

THIRD, FOURTH = range(2)  # the rows of `Heredity.cumulants`
# Beyond these the expansion of `_give_shape` would fold the far classes back, or fling them out.
MOST_SKEW = 0.6
MOST_KURTOSIS = 0.4
ZONES = 8  # a piece's id counts the thresholds below it, up to this, so that no cohorts are joined across one
SLIVER = 1e-6  # of a cell


class Deviates(NamedTuple):
    bates: float
    normal: float


@apart
def place_classes(stock: Arrays, heredity: Heredity, species: int) -> None:
    """Fill `heredity.brood` for a species' newborns, from the cohorts that laid them."""
    brood = heredity.brood
    if heredity.rule == POPULATION:
        mean = population_mean(stock, heredity, species)
        for place in range(brood.shape[0]):
            brood[place, 0] = mean * (1 + heredity.spread * heredity.deviates[place, 0])
    elif heredity.rule == GENOTYPE:
        _sum_parents(stock, heredity, species)
        third = heredity.cumulants[THIRD, 0]
        mean = heredity.parent_means[0]
        scatter = genotype_scatter(mean, heredity.moments[0, 0], third, heredity.spread, heredity.heritability)
        for place in range(brood.shape[0]):
            genetic, environmental = deviations(
                scatter, Deviates(heredity.deviates[place, 0], heredity.deviates[place, 1])
            )
            brood[place, 0] = max(mean + genetic + environmental, 0.0)
            brood[place, 1] = mean + genetic
    elif heredity.rule == NORMAL:
        _sum_parents(stock, heredity, species)
        _place_normal_classes(heredity)
        for trait in range(0 if heredity.is_normal else heredity.means.size):
            stock.totals.kurtosis = min(stock.totals.kurtosis, _give_shape(heredity, trait))


@outlined
def _sum_parents(stock: Arrays, heredity: Heredity, species: int) -> None:
    """Find the moments of the parents' breeding values, weighted by their eggs.

    The covariance goes to the top left of `heredity.moments`, and the means to `parent_means`. Each trait's third
    and fourth cumulants go to `heredity.cumulants`.
    """
    layout = stock.model.layout
    fish = stock.table.fish
    moments = heredity.moments
    cumulants = heredity.cumulants
    first = layout.breeding.first
    traits = layout.breeding.stop - first
    for line in range(moments.shape[0]):
        clear(moments[line])
    clear(heredity.parent_means)
    clear(cumulants[THIRD])
    clear(cumulants[FOURTH])
    eggs = 0.0
    for row in range(stock.progress.first_parent, stock.progress.wave_end):
        own = eggs_of(stock, row, species)
        eggs += own
        for trait in range(traits):
            heredity.parent_means[trait] += own * fish[row, first + trait]
    for trait in range(traits):
        heredity.parent_means[trait] /= eggs
    for row in range(stock.progress.first_parent, stock.progress.wave_end):
        share = eggs_of(stock, row, species) / eggs
        for trait in range(traits if share > 0 else 0):
            deviation = fish[row, first + trait] - heredity.parent_means[trait]
            within = fish[row, first + trait + layout.to_width] ** 2 / 3
            moments[trait, trait] += share * within
            cumulants[THIRD, trait] += share * deviation * (deviation**2 + 3 * within)
            cumulants[FOURTH, trait] += share * (deviation**4 + 6 * deviation**2 * within + 3 * within**2)
            for other in range(traits):
                moments[trait, other] += share * deviation * (fish[row, first + other] - heredity.parent_means[other])
    for trait in range(traits):
        cumulants[FOURTH, trait] -= 3 * moments[trait, trait] ** 2


@inner
def _place_normal_classes(heredity: Heredity) -> None:
    """Place a brood's classes by the infinitesimal model.

    The newborns' breeding values have the covariance C = (P + G)/2, where P is the parents' and G the founders'. With
    their traits, which add E, that is [[C + E, C], [C, C]].
    """
    moments = heredity.moments
    traits = heredity.means.size
    for trait in range(traits):
        for other in range(traits):
            covariance = (moments[trait, other] + heredity.genetic[trait, other]) / 2
            moments[trait, other] = moments[traits + trait, traits + other] = covariance
            moments[traits + trait, other] = moments[trait, traits + other] = covariance
        moments[trait, trait] += heredity.environmental[trait]
    cholesky(moments)
    for place in range(heredity.brood.shape[0]):
        for column in range(2 * traits):
            value = heredity.parent_means[column % traits]
            for deviate in range(column + 1):
                value += moments[column, deviate] * heredity.deviates[place, deviate]
            heredity.brood[place, column] = value


@inner
def _give_shape(heredity: Heredity, trait: int) -> float:
    """Give a brood's breeding values the skew and kurtosis that selection or migration has left in their parents'.

    The mean of two parents has 1/4 of their third cumulant and 1/8 of their fourth, and segregation adds none. Each
    class is moved by Cornish and Fisher's expansion, z + γ₁ (z² − 1)/6 + γ₂ (z³ − 3 z)/24, written so that the mean
    and the variance stay as they are. Return the excess kurtosis γ₂.
    """
    brood = heredity.brood
    column = heredity.means.size + trait
    mean = heredity.parent_means[trait]
    variance = third = fourth = 0.0
    for place in range(brood.shape[0]):
        deviation = brood[place, column] - mean
        variance += heredity.shares[place] * deviation**2
        third += heredity.shares[place] * deviation**3
        fourth += heredity.shares[place] * deviation**4
    if not variance > 1e-20 * mean**2:
        return 0.0
    sd = math.sqrt(variance)
    # So few classes have cumulants of their own, which the parents' classes had too.
    own_skew = third / sd**3
    own_fourth = fourth / sd**4
    skew = min(max((heredity.cumulants[THIRD, trait] / sd**3 - own_skew) / 4, -MOST_SKEW), MOST_SKEW)
    kurtosis = min(max((heredity.cumulants[FOURTH, trait] / sd**4 - own_fourth + 3) / 8, -MOST_KURTOSIS), MOST_KURTOSIS)
    square = 0.0
    for place in range(brood.shape[0]):
        z = (brood[place, column] - mean) / sd
        shaped = z + skew / 6 * (z * z - own_skew * z - 1) + kurtosis / 24 * (z**3 - own_fourth * z - own_skew)
        brood[place, trait] -= brood[place, column]
        brood[place, column] = shaped
        square += heredity.shares[place] * shaped**2
    for place in range(brood.shape[0]):
        brood[place, column] = mean + sd * brood[place, column] / math.sqrt(square)
        brood[place, trait] += brood[place, column]
    return kurtosis


@apart
def cut_classes(heredity: Heredity, is_unrelated: bool) -> int:
    """Fill `heredity.pieces` from the classes of a brood, or of unrelated fish. Return the number of pieces.

    A class of a lattice stands for a cell of each trait's values. One whose cell holds a threshold is cut there.
    """
    classes = heredity.unrelated if is_unrelated else heredity.brood
    pieces = heredity.pieces
    count = classes.shape[0]
    for place in range(count):
        copy_row(classes, place, pieces.values, place)
        copy_row(heredity.cells, place, pieces.cells, place)
        pieces.shares[place] = heredity.shares[place]
        pieces.ids[place] = ZONES * place
    for threshold in heredity.thresholds:
        sd, slope = _sd_and_slope(classes, heredity.shares, threshold.trait)
        for place in range(count):
            half_width = sd * pieces.cells[place, threshold.trait]
            away = threshold.value - pieces.values[place, threshold.trait]
            if abs(away) < (1 - SLIVER) * half_width and count < pieces.shares.size:
                _cut_piece(pieces, place, count, threshold.trait, (1 + away / half_width) / 2, half_width, slope)
                count += 1
        for place in range(count):
            if pieces.values[place, threshold.trait] > threshold.value:
                zone = pieces.ids[place] % ZONES
                pieces.ids[place] += (zone + 1) % ZONES - zone
    return count


@inner
def _sd_and_slope(classes: Matrix, shares: Vector, trait: int) -> tuple[float, float]:
    """Return a trait's standard deviation, and the regression of its breeding value on it."""
    breeding = classes.shape[1] // 2 + trait
    mean = variance = covariance = 0.0
    for place in range(shares.size):
        mean += shares[place] * classes[place, trait]
    for place in range(shares.size):
        variance += shares[place] * (classes[place, trait] - mean) ** 2
        covariance += shares[place] * (classes[place, trait] - mean) * classes[place, breeding]
    return math.sqrt(variance), covariance / variance if variance > 0 else 0.0


@inner
def _cut_piece(pieces: Pieces, place: int, new: int, trait: int, below: float, half_width: float, slope: float) -> None:
    """Leave a piece the share of its cell that lies `below` the threshold, and give the `new` one the rest."""
    copy_row(pieces.values, place, pieces.values, new)
    copy_row(pieces.cells, place, pieces.cells, new)
    pieces.shares[new] = pieces.shares[place]
    pieces.ids[new] = pieces.ids[place]
    for part, share, shift in ((place, below, (below - 1) * half_width), (new, 1 - below, below * half_width)):
        pieces.shares[part] *= share
        pieces.cells[part, trait] *= share
        pieces.values[part, trait] += shift
        pieces.values[part, pieces.values.shape[1] // 2 + trait] += slope * shift
