"""How a cohort is split when each of its fish draws a state from a normal law.

The law is cut into **cells** of equal width, and each cell becomes a cohort. The mean and the variance stay exact.
Where a threshold can cut a cohort, its fish lie evenly across its cell. Otherwise they all lie at one point, since a
smooth function is only asked about a cohort's mean fish. A finer run has more cells, which shows their error.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from fishabm.compiler.biology import Biology
from fishabm.compiler.layout import COUNT, ID, KIND
from fishabm.stock.arrays import Arrays, Cells, copied_to_end
from fishabm.stock.newborns import MOST_CLASSES
from fishabm.support.errors import InputError
from fishabm.support.jit import Vector, inner, outlined

CELLS = 40  # at a detail of 1, for one state near a threshold
POINTS = 16  # and for one that meets only smooth functions
FEWEST_CELLS = 5
MOST_CELLS = 1000
FARTHEST = 5.5  # standard deviations
MOST_DRAWN = 3  # states, at birth and at events


def cells_for(biology: Biology, detail: float, seeks_jumps: bool) -> Cells:
    """Return the cells of a run. Each further state that is drawn halves their number, as the cohorts multiply."""
    at_birth = len(biology.drawn_at_birth)
    drawn = max(at_birth, len(biology.drawn_at_events), 1)
    if drawn > MOST_DRAWN:
        raise InputError(f"at most {MOST_DRAWN} states can be a Normal, not {drawn}")
    has_widths = seeks_jumps or bool(biology.stage_states)
    count = min(max(round((CELLS if has_widths else POINTS) * detail / 2 ** (drawn - 1)), FEWEST_CELLS), MOST_CELLS)
    return Cells(*_slices(count, has_widths), (count + 1) ** at_birth)


@lru_cache(maxsize=32)
def _slices(count: int, has_widths: bool) -> tuple[Vector, Vector, Vector]:
    """Return each cell's share, mean and variance. The outermost two hold the tails, and more cells reach further."""
    reach = min(math.sqrt(5.5 * math.log(count)), FARTHEST)
    edges = np.linspace(-reach, reach, count + 1)
    edges[[0, -1]] = -40, 40
    densities = np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
    shares = np.diff(ndtr(edges))
    shares[count // 2 :] = shares[::-1][count // 2 :].copy()  # the lower tail has more digits
    means = -np.diff(densities) / shares
    variances = np.maximum(1 - np.diff(edges * densities) / shares - means**2, 0)
    if has_widths:
        return shares, means, variances
    return shares, means / math.sqrt(shares @ means**2), np.zeros(count)


@inner
def prepare_to_split(stock: Arrays, row: int, column: int, sd: float, is_birth: bool) -> float:
    """Move as much of a cohort's own spread into the draw as doubles its variance, and return the draw's new SD.

    The spread would otherwise pile up from draw to draw, unseen by any smooth function.
    """
    fish = stock.table.fish
    least = stock.tallies.least_sds[int(fish[row, KIND])]
    if not is_birth and not 0 < least[column] < sd:
        least[column] = sd
    width = fish[row, column + stock.model.layout.to_width]
    moved = min(width**2 / 3, sd**2)
    fish[row, column + stock.model.layout.to_width] = math.copysign(math.sqrt(3 * (width**2 / 3 - moved)), width)
    return math.sqrt(sd**2 + moved)


@outlined
def split_off(stock: Arrays, row: int, column: int, sd: float, cell: int, count: float) -> None:
    """Move so many of a cohort's fish into a new row, for one cell of a state."""
    fish = stock.table.fish
    cells = stock.cells
    part = copied_to_end(stock, row)
    fish[row, COUNT] -= count
    fish[part, COUNT] = count
    fish[part, column] += sd * cells.means[cell]
    width = fish[row, column + stock.model.layout.to_width]
    widened = math.sqrt(width**2 + 3 * sd**2 * cells.variances[cell])
    # A cohort's spread is a line through all its states. Its direction alternates, so that draws stay uncorrelated.
    fish[part, column + stock.model.layout.to_width] = math.copysign(widened, width or cell % 2 - 0.5)
    if stock.model.stays_apart[column]:
        own_class = fish[part, ID] % MOST_CLASSES
        fish[part, ID] += (own_class * (cells.shares.size | 1) + cell) % MOST_CLASSES - own_class
