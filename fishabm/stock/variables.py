"""Integrates the environment's variables E, with dE/dt = F. `fishabm.support.stiff` has the method and its notation.

Before a step their values E* at its end are predicted, from how things changed over the last one. After it they are
corrected, from what the fish that are then alive eat.
"""

from fishabm.stock.arrays import Arrays, Environment, Integrator, clear, copy
from fishabm.stock.sums import end_of_step, evaluate_stock, find_jacobian
from fishabm.support.apart import apart
from fishabm.support.jit import inner
from fishabm.support.stiff import find_phis, phi1_times, phi2_times, row_times

LARGEST_MISS = 0.02  # a prediction that is further off is corrected again
MOST_CORRECTIONS = 6
FAST = 0.5  # a variable that makes up so much of a disturbance within a step follows the fish at once
JACOBIAN_PAUSE = 8  # steps
FLOOR = 0.1  # of its last value, for a variable that would be carried below 0 by error alone


@inner
def start_afresh(stock: Arrays) -> bool:
    """Find the rates after a jump, and forget how things were changing. Return whether all went well."""
    environment = stock.environment
    derivatives = stock.integrator.derivatives
    time = stock.clock.time + stock.settings.margin
    if not evaluate_stock(stock, environment.now, time, stock.table.rates, derivatives):
        return False
    find_jacobian(stock, environment.now, derivatives, time)
    stock.schedule.next_jacobian = stock.totals.steps + 1
    clear(environment.slopes)
    clear(environment.slope_changes)
    clear(stock.integrator.derivative_slopes)
    return True


@inner
def predict(stock: Arrays) -> None:
    """Fill `Environment.end`: E* = E + h φ1 F + h φ2 h N′, with N′ = F′ − J E′. The sums go on as they went."""
    environment = stock.environment
    integrator = stock.integrator
    step = stock.clock.step
    variables = stock.model.layout.variables.stop
    for place in range(variables, environment.now.size):
        environment.end[place] = environment.now[place] + step * environment.slopes[place]
        if environment.end[place] * environment.now[place] <= 0:
            environment.end[place] = FLOOR * environment.now[place]
    find_phis(integrator.jacobian, step, integrator.phis)
    for place in range(variables):
        explained = row_times(integrator.jacobian, place, environment.slopes)
        integrator.forcing[place] = integrator.derivative_slopes[place] - explained
    for place in range(variables):
        moved = phi1_times(integrator.phis, place, integrator.derivatives[0])
        moved += step * phi2_times(integrator.phis, place, integrator.forcing)
        environment.end[place] = environment.now[place] + moved
        if _is_first_fall_below_0(environment, place, environment.end[place]):
            environment.end[place] = FLOOR * environment.now[place]


@inner
def find_curvature_terms(integrator: Integrator) -> None:
    """Find h φ2 E″, where E″ = J F + N′."""
    for place in range(integrator.curvature_terms.size):
        own = row_times(integrator.jacobian, place, integrator.derivatives[0])
        integrator.second_derivatives[place] = own + integrator.forcing[place]
    for place in range(integrator.curvature_terms.size):
        integrator.curvature_terms[place] = phi2_times(integrator.phis, place, integrator.second_derivatives)


@inner
def error_of_variable(stock: Arrays, variable: int) -> float:
    """Return h² E″/2, relative to E. Where E is fast, φ1 φ2 lets only its distance from its balance count."""
    moved = abs(stock.environment.end[variable] - stock.environment.now[variable])
    scale = _scale_of(stock.environment, variable) + 0.1 * stock.settings.longest * moved / stock.clock.step
    return abs(phi1_times(stock.integrator.phis, variable, stock.integrator.curvature_terms)) / scale


@inner
def _scale_of(environment: Environment, variable: int) -> float:
    """Return what an error in a variable is set against. One that keeps its sign may matter however small it is."""
    peak = max(environment.highest[variable], -environment.lowest[variable])
    changes_sign = environment.lowest[variable] < 0 < environment.highest[variable]
    least = peak if changes_sign else 1e-9 * peak
    return max(abs(environment.now[variable]), abs(environment.end[variable]), least, 1e-300)


@apart
def correct(stock: Arrays) -> bool:
    """Move the environment to the end of the step, and fill `Table.rates` there. Return whether all went well."""
    integrator = stock.integrator
    env = stock.environment.end
    time = end_of_step(stock)
    for attempt in range(MOST_CORRECTIONS):
        if not evaluate_stock(stock, env, time, stock.table.rates, integrator.end_derivatives):
            return False
        if attempt > 0 or stock.totals.steps >= stock.schedule.next_jacobian:
            find_jacobian(stock, env, integrator.end_derivatives, time)
            find_phis(integrator.jacobian, stock.clock.step, integrator.phis)
            stock.schedule.next_jacobian = stock.totals.steps + JACOBIAN_PAUSE
        miss = _find_corrections(stock.environment, integrator)
        _keep_signs(stock, time)
        for place in range(integrator.corrections.size):
            env[place] += integrator.corrections[place]
            integrator.end_derivatives[0, place] += row_times(integrator.jacobian, place, integrator.corrections)
        if miss <= LARGEST_MISS / stock.settings.fineness**2:
            break
    if _was_jolted(stock) and not evaluate_stock(stock, env, time, stock.table.rates, integrator.end_derivatives):
        return False
    _move_on(stock)
    return True


@inner
def _was_jolted(stock: Arrays) -> bool:
    """Tell whether the last correction of a fast variable was much of its change, as it is when that is chance.

    The rates must then be found again, or the fish would feel each other a step late.
    """
    environment = stock.environment
    for place in range(stock.integrator.corrections.size if stock.settings.own_share > 0 else 0):
        is_fast = -stock.integrator.jacobian[place, place] * stock.clock.step > FAST
        much = 0.3 * abs(environment.end[place] - environment.now[place]) + 1e-9 * abs(environment.now[place])
        if is_fast and abs(stock.integrator.corrections[place]) > much:
            return True
    return False


@inner
def _find_corrections(environment: Environment, integrator: Integrator) -> float:
    """Find E + h φ1 F + h φ2 (F* − F − J (E* − E)) − E*, and return the largest, relative to its E.

    Where F jumps within the step, its jump term is added to the first F.
    """
    variables = integrator.corrections.size
    for place in range(variables):
        integrator.moves[place] = environment.end[place] - environment.now[place]
    for place in range(variables):
        change = integrator.end_derivatives[0, place] - integrator.derivatives[0, place]
        integrator.remainders[place] = change - row_times(integrator.jacobian, place, integrator.moves)
    miss = 0.0
    for place in range(variables):
        moved = phi1_times(integrator.phis, place, integrator.derivatives[0])
        moved += phi2_times(integrator.phis, place, integrator.remainders)
        moved += phi1_times(integrator.phis, place, integrator.jump_terms)
        integrator.corrections[place] = moved - integrator.moves[place]
        miss = max(miss, abs(integrator.corrections[place]) / _scale_of(environment, place))
    return miss


@inner
def _keep_signs(stock: Arrays, time: float) -> None:
    """Shorten a correction that would carry a variable past 0, if that variable does not fall at 0."""
    environment = stock.environment
    corrections = stock.integrator.corrections
    at_0 = stock.integrator.trial_derivatives
    for place in range(corrections.size):
        corrected = environment.end[place] + corrections[place]
        if environment.end[place] >= 0 and _is_first_fall_below_0(environment, place, corrected):
            copy(environment.end, environment.trial)
            environment.trial[place] = 0.0
            if not evaluate_stock(stock, environment.trial, time, stock.table.results, at_0) or at_0[0, place] >= 0:
                corrections[place] = (FLOOR - 1) * environment.end[place]


@inner
def _is_first_fall_below_0(environment: Environment, place: int, value: float) -> bool:
    return value < 0 <= min(environment.lowest[place], environment.now[place])


@inner
def _move_on(stock: Arrays) -> None:
    """Make the end of the step the present, and note the slopes from which the next step is predicted."""
    environment = stock.environment
    integrator = stock.integrator
    step = stock.clock.step
    follows_jump = stock.totals.steps == stock.control.first_step
    for place in range(environment.now.size):
        slope = (environment.end[place] - environment.now[place]) / step
        environment.slope_changes[place] = 0.0 if follows_jump else slope - environment.slopes[place]
        environment.slopes[place] = slope
        environment.now[place] = environment.end[place]
        if step > stock.settings.longest / 100:  # within a very short step, a change is a jump
            environment.speeds[place] = max(environment.speeds[place], abs(slope))
        environment.highest[place] = max(environment.highest[place], environment.now[place])
        environment.lowest[place] = min(environment.lowest[place], environment.now[place])
    for place in range(integrator.derivative_slopes.size):
        change = integrator.end_derivatives[0, place] - integrator.derivatives[0, place]
        integrator.derivative_slopes[place] = change / step
    copy(integrator.end_derivatives[0], integrator.derivatives[0])
