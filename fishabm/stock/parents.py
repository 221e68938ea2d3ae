"""Who the parents of a hatching are, for the limit and both compiled engines.

The mothers are the rows from `Progress.first_parent` up to `wave_end`, and each counts by her eggs in the brood. A
father counts by his `siring`. In a model without that he is one of the mothers, and counts by her eggs before any luck.
"""

from fishabm.compiler.layout import KIND, SPECIES
from fishabm.stock.arrays import Arrays
from fishabm.stock.heredity import Heredity
from fishabm.support.jit import Matrix, inner, outlined

MOTHERS, FATHERS = range(2)  # the columns of `Workspace.summed_eggs`
# The columns of `Table.eggs` after the broods: a row's time as a parent, its eggs before any luck, and its siring.
TIME, EXPECTED, SIRED = range(3)


@inner
def brood_count(stock: Arrays) -> int:
    return stock.model.layout.broods.stop - stock.model.layout.broods.first


@inner
def has_fathers(stock: Arrays) -> bool:
    return stock.model.layout.siring.first < stock.model.layout.siring.stop


@inner
def species_of(stock: Arrays, row: int) -> int:
    return stock.model.kinds[int(stock.table.fish[row, KIND])].species


@inner
def note_parent(stock: Arrays, rates: Matrix, row: int, exposure: float, expected: float) -> None:
    """Add to the last columns of a row's eggs. `exposure` is the time that its fish have lived, or their number."""
    eggs = stock.table.eggs
    first = brood_count(stock)
    sired = 0.0
    if has_fathers(stock):
        sired = exposure * rates[row, stock.model.layout.siring.first]
        eggs[row, first + SIRED] += sired
    if expected > 0 or sired > 0:
        eggs[row, first + TIME] += exposure
        eggs[row, first + EXPECTED] += expected


@inner
def fathers_column(stock: Arrays) -> int:
    return brood_count(stock) + (SIRED if has_fathers(stock) else EXPECTED)


@inner
def first_parent(stock: Arrays, column: int) -> int:
    """Return the first row that may count in a column of the eggs. Young that breed within a step have older mates."""
    return 0 if column == brood_count(stock) + SIRED else stock.progress.first_parent


@inner
def weight_of(stock: Arrays, row: int, species: int, column: int) -> float:
    """Return a column of a row's eggs, or 0 for a row of another species."""
    return stock.table.eggs[row, column] if species_of(stock, row) == species else 0.0


@outlined
def drop_unsired_eggs(stock: Arrays, span: float) -> None:
    """Keep each species' eggs only for the share of a step of that `span` in which it had a father.

    At an event the span is 1. The limit has fathers all the time, however rare they are.
    """
    broods = brood_count(stock)
    for species in range(stock.model.groups[SPECIES].size):
        time = 0.0
        for row in range(stock.progress.wave_end):
            if weight_of(stock, row, species, broods + SIRED) > 0:
                time += stock.table.eggs[row, broods + TIME]
        share = min(time / span, 1.0) if stock.settings.own_share > 0 else 1.0 * (time > 0)
        for brood in range(broods):
            stock.tallies.laid[species * broods + brood] *= share


@inner
def sum_up_parents(stock: Arrays, species: int, column: int, sex: int) -> None:
    """Fill `Workspace.summed_eggs` for the `MOTHERS` or the `FATHERS`, from a column of the eggs."""
    total = 0.0
    for row in range(first_parent(stock, column), stock.progress.wave_end):
        total += weight_of(stock, row, species, column)
        stock.workspace.summed_eggs[row, sex] = total


@inner
def parent_at(stock: Arrays, column: int, sex: int, share: float) -> int:
    """Return the first row at which the weights that `sum_up_parents` has added up exceed a share of all."""
    summed = stock.workspace.summed_eggs
    low = first_parent(stock, column)
    high = stock.progress.wave_end - 1
    lot = share * summed[high, sex]
    while low < high:
        middle = (low + high) // 2
        if summed[middle, sex] > lot:
            high = middle
        else:
            low = middle + 1
    return low


@inner
def population_mean(stock: Arrays, heredity: Heredity, species: int) -> float:
    """Return w̄ of the population rule. With fathers, it is the mean of the two sexes' own."""
    mean = _mean_of_sex(stock, heredity, species, brood_count(stock) + EXPECTED)
    if has_fathers(stock):
        return (mean + _mean_of_sex(stock, heredity, species, brood_count(stock) + SIRED)) / 2
    return mean


@outlined
def _mean_of_sex(stock: Arrays, heredity: Heredity, species: int, column: int) -> float:
    """Return A + h² (R − A). A is the mean trait of the adults that have a weight in a column, and R weights them."""
    eggs = stock.table.eggs
    broods = brood_count(stock)
    adults = adults_trait = young = young_trait = 0.0
    for row in range(first_parent(stock, column), stock.progress.wave_end):
        own = weight_of(stock, row, species, column)
        if own > 0:
            if column == broods + EXPECTED:  # a mother counts by what she has really laid
                own = 0.0
                for brood in range(broods):
                    own += eggs[row, brood]
            trait = stock.table.fish[row, stock.model.layout.traits.first]
            adults += eggs[row, broods + TIME]
            adults_trait += eggs[row, broods + TIME] * trait
            young += own
            young_trait += own * trait
    return (1 - heredity.heritability) * adults_trait / adults + heredity.heritability * young_trait / young
