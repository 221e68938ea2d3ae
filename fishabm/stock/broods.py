"""The traits of each class of a brood of cohorts, from those of the parents that laid it."""

import math
from typing import NamedTuple

from fishabm.stock.arrays import Arrays, clear, copy_row
from fishabm.stock.heredity import GENOTYPE, NORMAL, POPULATION, Heredity, Pieces, cholesky
from fishabm.stock.parents import brood_count, fathers_column, first_parent, population_mean, weight_of
from fishabm.stock.scatter import deviations, genotype_scatter
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, Vector, inner, outlined

THIRD, FOURTH = range(2)  # the rows of `Heredity.cumulants`
MEAN, VARIANCE = range(2)  # the rows of `Heredity.of_sex`
# Beyond these the expansion of `_give_shape` would fold the far classes back, or fling them out.
MOST_SKEW = 0.6
MOST_KURTOSIS = 0.4
ZONES = 8  # a piece's id counts the thresholds below it, up to this, so that no cohorts are joined across one
SLIVER = 1e-6  # of a cell


class Deviates(NamedTuple):
    bates: float
    normal: float


@apart
def place_classes(stock: Arrays, heredity: Heredity, laid: int) -> None:
    """Fill `heredity.brood` for the newborns at a place in `Tallies.laid`, from the cohorts of their parents."""
    species = laid // brood_count(stock)
    brood = heredity.brood
    if heredity.rule == POPULATION:
        mean = population_mean(stock, heredity, species)
        for place in range(brood.shape[0]):
            brood[place, 0] = mean * (1 + heredity.spread * heredity.deviates[place, 0])
    elif heredity.rule == GENOTYPE:
        _sum_parents(stock, heredity, species, laid % brood_count(stock))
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
        _sum_parents(stock, heredity, species, laid % brood_count(stock))
        _place_normal_classes(heredity)
        for trait in range(0 if heredity.is_normal else heredity.means.size):
            stock.totals.kurtosis = min(stock.totals.kurtosis, _give_shape(heredity, trait))


@outlined
def _sum_parents(stock: Arrays, heredity: Heredity, species: int, brood: int) -> None:
    """Find the moments of the parents' breeding values: the mean of the mothers' and the fathers' own.

    The covariance goes to the top left of `heredity.moments`, and the means to `parent_means`. Each trait's third
    and fourth cumulants go to `heredity.cumulants`.
    """
    for line in range(heredity.moments.shape[0]):
        clear(heredity.moments[line])
    clear(heredity.parent_means)
    clear(heredity.cumulants[THIRD])
    clear(heredity.cumulants[FOURTH])
    if stock.model.has_like_parents and not stock.settings.is_gated:
        _add_sex(stock, heredity, species, brood, 1.0)
    else:
        _add_sex(stock, heredity, species, fathers_column(stock), 0.5)
        _add_sex(stock, heredity, species, brood, 0.5)


@outlined
def _add_sex(stock: Arrays, heredity: Heredity, species: int, column: int, part: float) -> None:
    """Add a `part` of the moments of the parents that a column of the eggs weights. Leave theirs in `of_sex`."""
    layout = stock.model.layout
    fish = stock.table.fish
    means = heredity.of_sex[MEAN]
    variances = heredity.of_sex[VARIANCE]
    first = layout.breeding.first
    traits = layout.breeding.stop - first
    rows = range(first_parent(stock, column), stock.progress.wave_end)
    clear(means)
    clear(variances)
    total = 0.0
    for row in rows:
        own = weight_of(stock, row, species, column)
        total += own
        for trait in range(traits):
            means[trait] += own * fish[row, first + trait]
    for trait in range(traits):
        means[trait] /= total
        heredity.parent_means[trait] += part * means[trait]
    for row in rows:
        share = weight_of(stock, row, species, column) / total
        for trait in range(traits if share > 0 else 0):
            deviation = fish[row, first + trait] - means[trait]
            within = fish[row, first + trait + layout.to_width] ** 2 / 3
            variances[trait] += share * (deviation**2 + within)
            weight = part * share
            heredity.moments[trait, trait] += weight * within
            heredity.cumulants[THIRD, trait] += weight * deviation * (deviation**2 + 3 * within)
            heredity.cumulants[FOURTH, trait] += weight * (deviation**4 + 6 * deviation**2 * within + 3 * within**2)
            for other in range(traits):
                heredity.moments[trait, other] += weight * deviation * (fish[row, first + other] - means[other])
    for trait in range(traits):
        heredity.cumulants[FOURTH, trait] -= part * 3 * variances[trait] ** 2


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
