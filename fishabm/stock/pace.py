"""The length of a step, from the error that it is about to make.

A step takes the mean of each rate at its start and, as predicted, at its end. Half their difference is what a
first-order step would get wrong, and that is held under a tolerance. It is known before any fish is touched, so a step
that is too long is dropped before a random number has been drawn for it.
"""

import math

from fishabm.compiler.layout import COUNT, KIND, SIZE, SPECIES, STAGE, THRESHOLD, Span
from fishabm.stock.arrays import BAD_RATE, LOCATED, TOO_FAST, Arrays, Surroundings, clear, first_stream
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, Record, Vector, inner
from fishabm.support.stiff import phi1_times, phi2_times, row_times

TOLERANCE = 0.016  # at a fineness of 1
WORST_STATE = 0.1  # the error allowed in a state of even the rarest fish, so that none goes unstable
# A lump of a whole stage may change stage only within this share of a usual step, since the others feel it late.
LUMP_SHARE = 0.04
FEW_FISH = 2  # these are no lump
NOISE_SHARE = 0.1  # of a stock's relative noise, 1/√N: the tolerance is no finer than that
MOST_STUCK = 200
MOST_SAMPLED = 4096  # single fish

# Columns of `Tallies.bands`. From SIZE on it sums each state's size.
_SQUARES, _LEAVING, _LUMP, _LUMP_AT, _BIRTHS, _BIRTH_CHANGE = range(COUNT + 1, COUNT + 7)
_GAINS, _GAIN_CHANGE = range(COUNT + 1, COUNT + 3)  # of `Tallies.kinds`: the fish that switch to it


@inner
def propose_span(clock: Record, stop: float) -> None:
    """Equal steps up to the next stop, so that none is left tiny."""
    left = stop - clock.time
    clock.span = left / max(math.ceil(left / clock.proposed - 1e-6), 1)


@apart
def is_accepted(stock: Arrays, is_sound: bool) -> bool:
    """Whether to take the step that has been predicted. Either way, propose the next length.

    A bad rate in the prediction may only mean that the step was too long. It halts the run if no step is short enough.
    """
    clock = stock.clock[0]
    strain = _strain(stock) if is_sound else math.inf
    if not strain < math.inf:
        strain = 10.0
    if strain <= 1.5:
        clock.stuck = 0
    elif clock.span > 1.01 * clock.shortest:
        clock.proposed = max(clock.span * max(0.8 / math.sqrt(strain), 0.1), clock.shortest)
        return False
    else:
        clock.stuck += strain > 1.5 * clock.fineness**2  # it would be too long even at the coarsest
        if clock.stuck > MOST_STUCK or not is_sound:
            clock.halt = TOO_FAST if is_sound else BAD_RATE
    longer = clock.span * min(0.9 / math.sqrt(strain + 1e-9), 2.0)
    clock.proposed = min(max(longer, clock.shortest), clock.longest)
    return True


@inner
def _strain(stock: Arrays) -> float:
    """The step's error over the tolerance."""
    clock = stock.clock[0]
    stride = 1 if clock.has_widths else clock.rows // MOST_SAMPLED + 1
    bands = stock.tallies.bands
    _sum_states(stock, stride)
    worst_state = _sum_errors(stock, stride)
    error = _error_of_births(stock, stride)
    lump = 0.0
    for band in range(bands.shape[0]):
        count = bands[band, COUNT]
        if count > 0:
            turnover = clock.span * bands[band, _LEAVING] / count
            error = max(error, math.sqrt(bands[band, _SQUARES] / count), turnover * turnover / 12)
            lump = max(lump, (bands[band, _LUMP] - FEW_FISH * clock.own_share / clock.unit) / count)
    clock.culprit = -1
    _find_bends(stock.around)
    for variable in range(stock.around.jacobian.shape[0]):
        own = _error_of_variable(stock.around, clock, variable)
        if not own <= error:
            error = own
            clock.culprit = variable
    strain = error / max(clock.tolerance, _noise_floor(clock))
    if stock.model.switches.size:
        strain = max(strain, _strain_of_switches(stock, stride))
    of_usual_step = max(math.sqrt(strain), clock.span / clock.longest)
    return max(strain, worst_state / WORST_STATE, lump * of_usual_step * clock.fineness / LUMP_SHARE)


@inner
def _noise_floor(clock: Record) -> float:
    """Among few fish each birth and death jolts the rates. That is no error, and shorter steps would not lessen it."""
    fish = clock.number / clock.own_share if clock.own_share > 0 else math.inf
    return min(NOISE_SHARE / math.sqrt(fish + 1), TOLERANCE)


@inner
def _add_to_lump(band: Vector, count: float, state: float) -> None:
    """The band's largest lump is one cohort, or many single fish that are in the very same state."""
    if state == band[_LUMP_AT]:
        band[_LUMP] += count
    elif count >= band[_LUMP]:
        band[_LUMP] = count
        band[_LUMP_AT] = state


@inner
def _sum_states(stock: Arrays, stride: int) -> None:
    fish = stock.table.fish
    bands = stock.tallies.bands
    for band in range(bands.shape[0]):
        clear(bands[band])
    for row in range(0, stock.clock[0].rows, stride):
        band = stock.model.kinds[int(fish[row, KIND])].band
        bands[band, COUNT] += fish[row, COUNT]
        for column in range(SIZE, stock.model.layout.states.stop):
            bands[band, column] += fish[row, COUNT] * abs(fish[row, column])
    for band in range(bands.shape[0]):
        for column in range(SIZE, bands.shape[1]):
            bands[band, column] /= max(bands[band, COUNT], 1e-300)


@inner
def _sum_errors(stock: Arrays, stride: int) -> float:
    """Sum each band's errors. Returns the worst in any state."""
    clock = stock.clock[0]
    layout = stock.model.layout
    fish = stock.table.fish
    now = stock.table.now
    later = stock.table.later
    bands = stock.tallies.bands
    span = clock.span
    worst_state = 0.0
    for row in range(0, clock.rows, stride):
        if stock.table.order[LOCATED, row]:  # its two ends differ by a jump, which makes no error
            continue
        count = fish[row, COUNT]
        kind = stock.model.kinds[int(fish[row, KIND])]
        dying, death_change = _mean_and_change(now, later, row, layout.deaths)
        if dying == math.inf:
            if death_change == math.inf:  # it dies at some time within the step
                _add_to_lump(bands[kind.band], count, fish[row, layout.states.stop - 1])
            continue
        switching, switch_change = _mean_and_change(now, later, row, layout.switches)
        error = 0.0
        for column in range(SIZE, layout.states.stop):
            start = now[row, column - SIZE]
            end = later[row, column - SIZE]
            if start != end:
                size = abs(fish[row, column]) + 0.3 * bands[kind.band, column]
                error = max(
                    error, span * abs(end - start) / (2 * size + 0.1 * clock.longest * max(abs(start), abs(end)))
                )
        worst_state = max(worst_state, error)
        if death_change + switch_change > 0:
            error = max(error, span * (death_change + switch_change) / (2 + 2 * span * (dying + switching)))
        bands[kind.band, _SQUARES] += count * error * error
        bands[kind.band, _LEAVING] += count * (dying + switching)
        if kind.gauge >= 0:
            gain = span * now[row, kind.gauge - SIZE]
            width = abs(fish[row, kind.gauge + layout.to_width]) if clock.has_widths else 0.0
            if 4 * width < gain and fish[row, kind.gauge] + 0.999 * gain > fish[row, THRESHOLD]:
                _add_to_lump(bands[kind.band], count, fish[row, kind.gauge])
        laying, lay_change = _mean_and_change(now, later, row, layout.broods)
        bands[kind.band, _BIRTHS] += count * laying
        bands[kind.band, _BIRTH_CHANGE] += count * lay_change
    return worst_state


@inner
def _error_of_births(stock: Arrays, stride: int) -> float:
    """For the species in which it is largest. Arrivals count as births."""
    clock = stock.clock[0]
    bands = stock.tallies.bands
    around = stock.around
    arrivals = stock.model.layout.arrivals
    stages = stock.model.groups[STAGE].size
    error = 0.0
    for species in range(stock.model.groups[SPECIES].size):
        number = births = change = 0.0
        for band in range(species * stages, (species + 1) * stages):
            number += bands[band, COUNT]
            births += bands[band, _BIRTHS]
            change += bands[band, _BIRTH_CHANGE]
        for column in range(arrivals.first, arrivals.stop):
            newborns = stock.model.newborns[first_stream(stock) + column - arrivals.first]
            if stock.model.kinds[newborns.kind].species == species:
                births += (around.changes[0, column] + around.later_changes[0, column]) / (2 * stride * clock.unit)
                change += abs(around.later_changes[0, column] - around.changes[0, column]) / (stride * clock.unit)
        share = clock.span / (number + clock.longest * births + 1e-300)
        error = max(error, share * change / 2, (share * births) ** 2 / 12)
    return error


@inner
def _strain_of_switches(stock: Arrays, stride: int) -> float:
    """The error in what each kind gains by switches, for the kind's own count, over the tolerance.

    A new infection is nothing among its hosts, yet its growth must be followed as closely as theirs.
    """
    clock = stock.clock[0]
    table = stock.table
    kinds = stock.tallies.kinds
    switches = stock.model.layout.switches
    for kind in range(kinds.shape[0]):
        clear(kinds[kind])
    for row in range(0, clock.rows, stride):
        count = stride * table.fish[row, COUNT]
        kinds[int(table.fish[row, KIND]), COUNT] += count
        for column in range(switches.first, switches.stop):
            start = table.now[row, column]
            end = table.later[row, column]
            if start + end > 0 and not table.order[LOCATED, row]:
                target = int(table.fish[row, KIND]) + stock.model.switches[column - switches.first]
                kinds[target, _GAINS] += count * (start + end) / 2
                kinds[target, _GAIN_CHANGE] += count * abs(end - start)
    strain = 0.0
    for kind in range(kinds.shape[0]):
        if kinds[kind, _GAIN_CHANGE] > 0:
            count = kinds[kind, COUNT] + clock.longest * kinds[kind, _GAINS] / 2
            noise = NOISE_SHARE / math.sqrt(count) if clock.own_share > 0 else 0.0
            strain = max(strain, clock.span * kinds[kind, _GAIN_CHANGE] / (2 * count) / max(clock.tolerance, noise))
    return strain


@inner
def _mean_and_change(now: Matrix, later: Matrix, row: int, columns: Span) -> tuple[float, float]:
    """The sum of some rates over the step, and of how far each changes within it."""
    mean = change = 0.0
    for column in range(columns.first, columns.stop):
        mean += (now[row, column] + later[row, column]) / 2
        change += abs(later[row, column] - now[row, column])
    return mean, change


@inner
def _find_bends(around: Surroundings) -> None:
    """Leave h φ2 E″ in `forcing`, where E″ = J F + dN/dt."""
    variables = around.jacobian.shape[0]
    for row in range(variables):
        around.trial[row] = row_times(around.jacobian, row, around.changes[0]) + around.forcing[row]
    for row in range(variables):
        around.forcing[row] = phi2_times(around.phis, row, around.trial)


@inner
def _error_of_variable(around: Surroundings, clock: Record, variable: int) -> float:
    """h² E″/2, relative to E. Where E is fast, φ1 φ2 lets only its distance from its balance count."""
    moved = abs(around.later[variable] - around.now[variable])
    scale = scale_of(around, variable) + 0.1 * clock.longest * moved / clock.span
    return abs(phi1_times(around.phis, variable, around.forcing)) / scale


@inner
def scale_of(around: Surroundings, variable: int) -> float:
    """What an error in a variable is set against. One that keeps its sign may matter however small it is."""
    peak = max(around.highest[variable], -around.lowest[variable])
    changes_sign = around.lowest[variable] < 0 < around.highest[variable]
    return max(abs(around.now[variable]), abs(around.later[variable]), (1 if changes_sign else 1e-9) * peak, 1e-300)
