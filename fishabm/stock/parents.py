"""Who the parents of a hatching are, for the limit and both compiled engines.

They are the rows from `Progress.first_parent` up to `wave_end`. A mother counts by her eggs in the brood, and a father
by his eggs in all broods.
"""

from fishabm.compiler.layout import KIND
from fishabm.stock.arrays import Arrays
from fishabm.stock.heredity import Heredity
from fishabm.support.jit import inner

MOTHERS, FATHERS = range(2)  # the columns of `Workspace.summed_eggs`


@inner
def eggs_of(stock: Arrays, row: int, species: int) -> float:
    """Return a row's eggs in all its broods, or 0 for a row of another species."""
    eggs = stock.table.eggs
    total = 0.0
    if stock.model.kinds[int(stock.table.fish[row, KIND])].species == species:
        for brood in range(eggs.shape[1] - 1):
            total += eggs[row, brood]
    return total


@inner
def sum_up_eggs(stock: Arrays, species: int, brood: int) -> None:
    """Fill `Workspace.summed_eggs`, from which `parent_at` picks the parents of single newborns."""
    of_brood = of_all = 0.0
    for row in range(stock.progress.first_parent, stock.progress.wave_end):
        own = eggs_of(stock, row, species)
        of_all += own
        of_brood += stock.table.eggs[row, brood] if own > 0 else 0.0
        stock.workspace.summed_eggs[row, MOTHERS] = of_brood
        stock.workspace.summed_eggs[row, FATHERS] = of_all


@inner
def parent_at(stock: Arrays, sex: int, share: float) -> int:
    """Return the first row at which the eggs of the `MOTHERS`, or the `FATHERS`, add up to more than a share of all."""
    summed = stock.workspace.summed_eggs
    low = stock.progress.first_parent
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
    """Return w̄ = A + h² (R − A). A is the adults' mean trait, and R weights them by their eggs."""
    as_adult = stock.table.eggs.shape[1] - 1  # the column of its time as an adult
    adults = adults_trait = eggs = eggs_trait = 0.0
    for row in range(stock.progress.first_parent, stock.progress.wave_end):
        own = eggs_of(stock, row, species)
        if own > 0:
            trait = stock.table.fish[row, stock.model.layout.traits.first]
            adults += stock.table.eggs[row, as_adult]
            adults_trait += stock.table.eggs[row, as_adult] * trait
            eggs += own
            eggs_trait += own * trait
    return (1 - heredity.heritability) * adults_trait / adults + heredity.heritability * eggs_trait / eggs
