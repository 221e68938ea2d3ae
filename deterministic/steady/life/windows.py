"""Finds the windows that a life passes through, such as a harvest slot or a brief age of breeding.

A step sees the rates at a few points only, and its error says nothing of what lies between them. So a life is now and
then **scouted**: its rates are asked all along its track, and no later step is longer than a window that was seen.
"""

import math

import numpy as np

from deterministic.steady.life.living import GOES_ON, TRACK_STATES, Life, find_slopes
from fishabm.stock.windows import STEPS_WITHIN, windows_in
from fishabm.support.jit import Matrix, Vector, kernel

SPACING = 1e-3  # of the age, between two points at which the rates are asked
SPAN = 1e-5  # of the last age: before that, the spacing shrinks no further
BEYOND = 1.5  # times the last age, since a life may end within a window
KEY_CHANGE = 0.05  # in the logarithm of a parameter, after which a life is scouted again
ENV_CHANGE = 2.0  # likewise, of a variable or a sum
TRACE = 1e-12  # less than this of either counts as the same


def circumstances(life: Life) -> bytes:
    """Return what lives have in common if one scouting serves them all. A narrow window may close with a key."""
    keys = _rounded(life.calls.parameters, min(KEY_CHANGE, life.course.longest_share))
    return keys.tobytes() + _rounded(life.env.max(axis=0), ENV_CHANGE).tobytes() + life.wanted.tobytes()


def _rounded(values: Vector, change: float) -> Vector:
    return np.floor(np.arcsinh(values / TRACE) / change)


def heed_windows(life: Life, packed: Life) -> None:
    """Shorten the steps to suit the windows of the life that has just been tracked."""
    course = life.course
    track = life.track[: course.tracked]
    if not (len(track) and 0 < course.age < math.inf):
        return
    first = max(SPAN * min(course.age, 1e4 * life.first_step), 1e-15 * course.age)
    ages = first * np.sinh(np.arange(0, math.asinh(BEYOND * course.age / first), SPACING))
    rates = np.zeros((life.slopes.shape[1] + 1, ages.size))
    _ask_along(packed, ages, rates)
    for inside in windows_in(np.nan_to_num(rates, copy=False).T):
        start, end = ages[inside[0]], ages[inside[-1] + 1]
        step = (end - start) / STEPS_WITHIN
        course.longest_early = min(course.longest_early, step)
        course.longest_share = min(course.longest_share, step / end)


@kernel
def _ask_along(life: Life, ages: Vector, rates: Matrix) -> None:
    """Fill `rates`, by [slope, age], for a fish that never dies. The last row marks what is deadly or unsound."""
    states = (life.track.shape[1] - TRACK_STATES) // 2
    for place in range(states, life.trial.size):  # uneven, so that no two windows cancel
        life.trial[place] = 1 + place * 0.618034 % 1 if life.sizes[place] > 0 else 0.0
    step = 0
    for point in range(ages.size):
        while step + 1 < life.course.tracked and life.track[step + 1, 0] <= ages[point]:
            step += 1
        own = life.track[step]
        elapsed = ages[point] - own[0]
        part = int(own[2])
        life.course.stage = int(own[1])
        for state in range(states):
            life.trial[state] = own[TRACK_STATES + state] + elapsed * own[TRACK_STATES + states + state]
        since = min(own[3] + elapsed, life.parts[part].length)
        is_sound = find_slopes(life, part, since, life.trial, 1) == GOES_ON
        for slope in range(life.slopes.shape[1]):
            rates[slope, point] = life.slopes[1, slope] if is_sound else rates[slope, max(point - 1, 0)]
        rates[rates.shape[0] - 1, point] = 0.0 if is_sound else 1.0
