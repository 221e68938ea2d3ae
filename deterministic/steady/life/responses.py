"""Kernels for how a life answers a small disturbance of its environment that varies as exp(λ t)."""

import math

from deterministic.steady.life.living import GOES_ON, Life, alive, pass_stretch
from fishabm.compiler.layout import SIZE
from fishabm.support.jit import Matrix, Vector, kernel, outlined

NUDGE = 1e-5  # of a value, in a difference
AT_JUMP = 1e-3  # of the usual tolerance: the error across a jump is erratic, so it does not cancel in a difference


@kernel
def linearise(
    life: Life, part: int, phase: float, lengths: Vector, brief: Vector, inputs: Matrix, nudges: Vector, found: Matrix
) -> bool:
    """Find the derivatives of each stretch of a life. Tell whether its rates were sound.

    Args:
        life: a newborn.
        part: of the year, in which it is born.
        phase: its time of birth.
        lengths: of the stretches. With events, each lasts to the end of a year.
        brief: for each, whether it only spans a jump, which a nudge must not push out of it.
        inputs: the slot and the column of each unknown of the environment.
        nudges: for each of those, the change by which it is differenced, or 0 to leave it out.
        found: by [stretch, result, cause]. The results are the values at its end and then its tally, slot by slot.
            The causes are the values at its start and then the inputs. One more holds the results themselves.
    """
    course = life.course
    count = life.values.size
    states = life.layout.states.stop - SIZE
    plain = found.shape[2] - 1
    tolerance = course.tolerance
    for stretch in range(lengths.size):
        results = found[stretch]
        length = lengths[stretch]
        course.tolerance = tolerance * AT_JUMP if brief[stretch] else tolerance
        stage = course.stage
        age = course.age
        left = alive(life)
        for place in range(count):
            life.before[place] = life.values[place]
        if not _add_results(life, part, phase, length, stage, age, results, plain, 1.0):
            return False
        next_stage = course.stage
        for cause in range(plain):
            values = life.before if cause < count else life.env[inputs[cause - count, 0]]
            place = cause if cause < count else inputs[cause - count, 1]
            value = values[place]
            if cause >= count:
                low, high = -nudges[cause - count], nudges[cause - count]
            elif cause >= states:
                low, high = 0.0, left  # all is linear in the chances, and a small nudge would magnify a jump's error
            else:
                change = abs(results[cause, plain] - value)
                high = NUDGE * max(abs(value), change, 1e-6 * life.sizes[cause])
                high = min(high, max(change / 8, high / 1000)) if brief[stretch] and change > 0 else high
                low = -high if abs(value) > high else 0.0
            is_sound = high > low
            for change, sign in ((low, -1.0), (high, 1.0)):
                values[place] = value + change
                is_sound = is_sound and _add_results(life, part, phase, length, stage, age, results, cause, sign)
            values[place] = value
            for result in range(results.shape[0]):
                results[result, cause] = results[result, cause] / (high - low) if is_sound else math.nan
        for place in range(count):
            life.values[place] = results[place, plain]
        course.stage = next_stage
        course.age = age + length
        part = 0
        phase = 0.0
    return True


@outlined
def _add_results(
    life: Life,
    part: int,
    phase: float,
    length: float,
    stage: int,
    age: float,
    results: Matrix,
    cause: int,
    sign: float,
) -> bool:
    """Live through a stretch from the values in `before`, and add what comes of it to a column of the results."""
    course = life.course
    count = life.values.size
    course.stage = stage
    course.age = age
    course.step = length
    course.steps = 0
    for place in range(count):
        life.values[place] = life.before[place]
    for slot in range(life.tally.shape[0]):
        for column in range(course.tallied):
            life.tally[slot, column] = 0.0
    if pass_stretch(life, part, phase, length) != GOES_ON:
        return False
    for place in range(count):
        results[place, cause] += sign * life.values[place]
    for slot in range(life.tally.shape[0]):
        for column in range(course.tallied):
            results[count + slot * course.tallied + column, cause] += sign * life.tally[slot, column]
    return True


@kernel
def respond(
    derivatives: Matrix, lengths: Vector, frequencies: Vector, is_yearly: bool, work: Matrix, response: Matrix
) -> None:
    """Add to `response`, by [result, cause, frequency], how a life's tally answers each input, and then its birth.

    Over a stretch of length h with the derivatives [A B; C D], a disturbance w of the values becomes
    exp(−iω h) A w + m B, and adds m C w + D to the tally. m is the mean of exp(−iω t) over the stretch. In a year, all
    slots have one phase: there it is exp(−iω h) (A w + B), and C w + D. `work` holds w at birth, and has room for the
    next w and for those three factors.
    """
    count = work.shape[1] - 3
    inputs = response.shape[1] - 1
    delay, into, out_of = work[0, count, 0], work[0, count + 1, 0], work[0, count + 2, 0]
    for stretch in range(lengths.size):
        own = derivatives[stretch]
        old, new = work[stretch % 2], work[1 - stretch % 2]
        for each in range(frequencies.size):
            angle = frequencies[each] * lengths[stretch] / 2
            half = complex(math.cos(angle), -math.sin(angle))
            mean = half * (-half.imag / angle if angle > 0 else 1.0)
            delay[each] = half * half
            into[each] = delay[each] if is_yearly else mean
            out_of[each] = 1.0 if is_yearly else mean
        for result in range(own.shape[0]):
            is_value = result < count
            factor = delay if is_value else out_of
            for cause in range(inputs + 1):
                total = new[result, cause] if is_value else response[result - count, cause]
                direct = own[result, count + cause] if cause < inputs else 0.0
                if is_value:
                    for each in range(frequencies.size):
                        total[each] = direct * into[each]
                elif direct != 0:
                    for each in range(frequencies.size):
                        total[each] += direct
                for place in range(count):
                    slope = own[result, place]
                    earlier = old[place, cause]
                    for each in range(frequencies.size if slope != 0 else 0):
                        total[each] += slope * (factor[each] * earlier[each])
