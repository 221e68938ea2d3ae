"""Step-size control: the length of a step, from the error that it is about to make.

A step is one of Heun's method: it takes the mean of each rate at its start and, as predicted, at its end. Half their
difference is what the embedded Euler step would get wrong. The **error ratio** is that error over the tolerance. A step
is accepted up to a ratio of 1.5, and the next one is h × 0.9/√ratio, as in section II.4 of Hairer, Nørsett and Wanner
(1993), Solving Ordinary Differential Equations I.

The contract: `propose_step` sets `Clock.step`, the caller predicts the rates, and `is_accepted` judges them. Only
`Control` is carried between steps. No fish is touched, so a step is rejected before a random number is drawn for it.
"""

import math

from fishabm.compiler.layout import COUNT, KIND, SIZE, SPECIES, STAGE, THRESHOLD, Span
from fishabm.stock.arrays import BAD_RATE, TOO_FAST, Arrays, Table, clear, first_stream
from fishabm.stock.variables import error_of_variable, find_curvature_terms
from fishabm.support.apart import apart
from fishabm.support.jit import Vector, inner

TOLERANCE = 0.016  # at a fineness of 1
WORST_STATE = 0.1  # the error allowed in a state of even the rarest fish, so that none goes unstable
# A lump is many fish that change stage at one moment. The others feel that late, so a lump of a whole stage may do so
# only within this share of a usual step.
LUMP_SHARE = 0.04
FEW_FISH = 2  # up to so many fish may change stage together without shortening the step
NOISE_SHARE = 0.1  # of a stock's relative noise, 1/√N: the tolerance is no finer than that
MOST_STUCK = 200
MOST_SAMPLED = 4096  # single fish

# Columns of `Tallies.band_errors`, after the COUNT. From SIZE on it has the mean size of each state.
_SQUARES, _LEAVING, _LUMP, _LUMP_AT, _BIRTHS, _BIRTH_CHANGE = range(COUNT + 1, COUNT + 7)
_GAINS, _GAIN_CHANGE = range(COUNT + 1, COUNT + 3)  # of `Tallies.kind_gains`: the fish that switch to a kind


@inner
def restart(stock: Arrays) -> None:
    """Shorten the step after a jump, since the predictor then knows nothing of how the environment is changing."""
    control = stock.control
    control.needs_restart = False
    control.first_step = stock.totals.steps
    if not stock.model.has_constant_rates:
        control.proposed = max(control.proposed / 4, stock.settings.shortest)


@inner
def propose_step(stock: Arrays, stop: float) -> None:
    """Divide the time up to a stop into equal steps, so that none is left tiny."""
    left = stop - stock.clock.time
    stock.clock.step = left / max(math.ceil(left / stock.control.proposed - 1e-6), 1)


@apart
def is_accepted(stock: Arrays, is_sound: bool) -> bool:
    """Tell whether to take the step that has been predicted. Either way, propose the next length.

    A bad rate in the prediction may only mean that the step was too long. It halts the run if no step is short enough.
    """
    control = stock.control
    settings = stock.settings
    step = stock.clock.step
    ratio = _error_ratio(stock) if is_sound else math.inf
    if not ratio < math.inf:
        ratio = 10.0
    if ratio <= 1.5:
        control.stuck = 0
    elif step > 1.01 * settings.shortest:
        control.proposed = max(step * max(0.8 / math.sqrt(ratio), 0.1), settings.shortest)
        return False
    else:
        control.stuck += ratio > 1.5 * settings.fineness**2  # it would be too long even at the coarsest
        if control.stuck > MOST_STUCK or not is_sound:
            stock.progress.halt = TOO_FAST if is_sound else BAD_RATE
    longer = step * min(0.9 / math.sqrt(ratio + 1e-9), 2.0)
    control.proposed = min(max(longer, settings.shortest), settings.longest)
    return True


@inner
def _error_ratio(stock: Arrays) -> float:
    """Return the step's largest error over its tolerance: in the fish, the births, the variables or the switches."""
    settings = stock.settings
    stride = 1 if settings.has_widths else stock.progress.rows // MOST_SAMPLED + 1
    _sum_states(stock, stride)
    worst_state = _sum_errors(stock, stride)
    error, lump = _error_and_lump_of_bands(stock)
    error = _with_variables(stock, max(error, _error_of_births(stock, stride)))
    ratio = error / max(settings.tolerance, _noise_floor(stock))
    if stock.model.switches.size:
        ratio = max(ratio, _error_ratio_of_switches(stock, stride))
    of_usual_step = max(math.sqrt(ratio), stock.clock.step / settings.longest)
    return max(ratio, worst_state / WORST_STATE, lump * of_usual_step * settings.fineness / LUMP_SHARE)


@inner
def _error_and_lump_of_bands(stock: Arrays) -> tuple[float, float]:
    """Return the largest root mean square error of any band, and the largest share of one that is a lump."""
    bands = stock.tallies.band_errors
    few = FEW_FISH * stock.settings.own_share / stock.settings.unit
    error = lump = 0.0
    for band in range(bands.shape[0]):
        count = bands[band, COUNT]
        if count > 0:
            turnover = stock.clock.step * bands[band, _LEAVING] / count
            error = max(error, math.sqrt(bands[band, _SQUARES] / count), turnover * turnover / 12)
            lump = max(lump, (bands[band, _LUMP] - few) / count)
    return error, lump


@inner
def _with_variables(stock: Arrays, error: float) -> float:
    """Return the larger of the fish's error and any variable's, and note whose it is."""
    stock.control.culprit = -1
    find_curvature_terms(stock.integrator)
    for variable in range(stock.model.layout.variables.stop):
        own = error_of_variable(stock, variable)
        if not own <= error:
            error = own
            stock.control.culprit = variable
    return error


@inner
def _noise_floor(stock: Arrays) -> float:
    """Return how far births and deaths jolt the rates of few fish. That is no error, and no step would lessen it."""
    fish = stock.totals.number / stock.settings.own_share if stock.settings.own_share > 0 else math.inf
    return min(NOISE_SHARE / math.sqrt(fish + 1), TOLERANCE)


@inner
def _sum_states(stock: Arrays, stride: int) -> None:
    """Find each band's count, and the mean size of each of its states."""
    fish = stock.table.fish
    bands = stock.tallies.band_errors
    for band in range(bands.shape[0]):
        clear(bands[band])
    for row in range(0, stock.progress.rows, stride):
        band = stock.model.kinds[int(fish[row, KIND])].band
        bands[band, COUNT] += fish[row, COUNT]
        for column in range(SIZE, stock.model.layout.states.stop):
            bands[band, column] += fish[row, COUNT] * abs(fish[row, column])
    for band in range(bands.shape[0]):
        for column in range(SIZE, bands.shape[1]):
            bands[band, column] /= max(bands[band, COUNT], 1e-300)


@inner
def _sum_errors(stock: Arrays, stride: int) -> float:
    """Sum each band's errors, and return the worst in any state."""
    layout = stock.model.layout
    table = stock.table
    step = stock.clock.step
    worst_state = 0.0
    for row in range(0, stock.progress.rows, stride):
        if table.is_located[row]:  # its two ends differ by a jump, which makes no error
            continue
        count = table.fish[row, COUNT]
        kind = stock.model.kinds[int(table.fish[row, KIND])]
        band = stock.tallies.band_errors[kind.band]
        dying, death_change = _mean_and_change(table, row, layout.deaths)
        if dying == math.inf:
            if death_change == math.inf:  # it dies at some time within the step
                _add_to_lump(band, count, table.fish[row, layout.states.stop - 1])
            continue
        switching, switch_change = _mean_and_change(table, row, layout.switches)
        error = _error_of_states(stock, row, band)
        worst_state = max(worst_state, error)
        if death_change + switch_change > 0:
            error = max(error, step * (death_change + switch_change) / (2 + 2 * step * (dying + switching)))
        band[_SQUARES] += count * error * error
        band[_LEAVING] += count * (dying + switching)
        if kind.ending >= 0 and _crosses_at_once(stock, row, kind.ending):
            _add_to_lump(band, count, table.fish[row, kind.ending])
        laying, lay_change = _mean_and_change(table, row, layout.broods)
        band[_BIRTHS] += count * laying
        band[_BIRTH_CHANGE] += count * lay_change
    return worst_state


@inner
def _error_of_states(stock: Arrays, row: int, band: Vector) -> float:
    """Return the largest h |g(end) − g(start)|/2 of a row's states, over a size that is never next to 0."""
    table = stock.table
    error = 0.0
    for column in range(SIZE, stock.model.layout.states.stop):
        start = table.rates[row, column - SIZE]
        end = table.end_rates[row, column - SIZE]
        if start != end:
            size = abs(table.fish[row, column]) + 0.3 * band[column]
            usual_gain = stock.settings.longest * max(abs(start), abs(end))
            error = max(error, stock.clock.step * abs(end - start) / (2 * size + 0.1 * usual_gain))
    return error


@inner
def _crosses_at_once(stock: Arrays, row: int, ending: int) -> bool:
    """Tell whether a row's fish reach the end of their stage within the step, all at nearly one moment."""
    fish = stock.table.fish
    gain = stock.clock.step * stock.table.rates[row, ending - SIZE]
    width = abs(fish[row, ending + stock.model.layout.to_width]) if stock.settings.has_widths else 0.0
    return 4 * width < gain and fish[row, ending] + 0.999 * gain > fish[row, THRESHOLD]


@inner
def _add_to_lump(band: Vector, count: float, state: float) -> None:
    """Keep a band's largest lump, which is one cohort, or many single fish that are in the very same state."""
    if state == band[_LUMP_AT]:
        band[_LUMP] += count
    elif count >= band[_LUMP]:
        band[_LUMP] = count
        band[_LUMP_AT] = state


@inner
def _error_of_births(stock: Arrays, stride: int) -> float:
    """Return the error of the births, for the species in which it is largest. Arrivals count as births."""
    bands = stock.tallies.band_errors
    arrivals = stock.model.layout.arrivals
    stages = stock.model.groups[STAGE].size
    sampled_unit = stride * stock.settings.unit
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
                start = stock.integrator.derivatives[0, column]
                end = stock.integrator.end_derivatives[0, column]
                births += (start + end) / (2 * sampled_unit)
                change += abs(end - start) / sampled_unit
        share = stock.clock.step / (number + stock.settings.longest * births + 1e-300)
        error = max(error, share * change / 2, (share * births) ** 2 / 12)
    return error


@inner
def _error_ratio_of_switches(stock: Arrays, stride: int) -> float:
    """Return the error in what each kind gains by switches, for the kind's own count, over the tolerance.

    A new infection is nothing among its hosts, yet its growth must be followed as closely as theirs.
    """
    settings = stock.settings
    kinds = stock.tallies.kind_gains
    _sum_gains(stock, stride)
    ratio = 0.0
    for kind in range(kinds.shape[0]):
        if kinds[kind, _GAIN_CHANGE] > 0:
            count = kinds[kind, COUNT] + settings.longest * kinds[kind, _GAINS] / 2
            noise = NOISE_SHARE / math.sqrt(count) if settings.own_share > 0 else 0.0
            error = stock.clock.step * kinds[kind, _GAIN_CHANGE] / (2 * count)
            ratio = max(ratio, error / max(settings.tolerance, noise))
    return ratio


@inner
def _sum_gains(stock: Arrays, stride: int) -> None:
    """Find each kind's count, the rate at which it gains fish by switches, and that rate's change over the step."""
    table = stock.table
    kinds = stock.tallies.kind_gains
    switches = stock.model.layout.switches
    for kind in range(kinds.shape[0]):
        clear(kinds[kind])
    for row in range(0, stock.progress.rows, stride):
        count = stride * table.fish[row, COUNT]
        kinds[int(table.fish[row, KIND]), COUNT] += count
        for column in range(switches.first, switches.stop):
            start = table.rates[row, column]
            end = table.end_rates[row, column]
            if start + end > 0 and not table.is_located[row]:
                target = int(table.fish[row, KIND]) + stock.model.switches[column - switches.first]
                kinds[target, _GAINS] += count * (start + end) / 2
                kinds[target, _GAIN_CHANGE] += count * abs(end - start)


@inner
def _mean_and_change(table: Table, row: int, columns: Span) -> tuple[float, float]:
    """Return the sum of some rates over the step, and of how far each changes within it."""
    mean = change = 0.0
    for column in range(columns.first, columns.stop):
        mean += (table.rates[row, column] + table.end_rates[row, column]) / 2
        change += abs(table.end_rates[row, column] - table.rates[row, column])
    return mean, change
