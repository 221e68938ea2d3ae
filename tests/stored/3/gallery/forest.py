"""A patch of forest with three species of tree, each shaded by all larger ones, and seedlings from outside.

Kohyama (1993), Journal of Ecology 81: 131-143, with the smooth shade of the R package plant. Size is the diameter.
Years and cm. The system size is the patch's area.
"""

from math import exp, log, pi

from fishabm import LifeHistory

# For each species: b0, b1 and b2 of its growth, c1 of its deaths, and d0 of its seeds.
FIRST = (0.042, 0.0085, 0.00022, 0.00018, 0.00014)
SECOND = (0.063, 0.014, 0.00046, 0.00044, 0.0025)
THIRD = (0.052, 0.015, 0.0003, 0.00051, 0.0088)
SEEDLING = 2


def values(tree):
    return FIRST if tree.first else SECOND if tree.second else THIRD


def basal_area(tree, env, p, t):
    return pi * tree.size**2 / 4


def shade_on(size, other):
    return pi * other.size**2 / 4 * (1 - (size / other.size) ** 12) ** 2 if other.size > size else 0


def growth_at(size, shade, own):
    return max(size * (own[0] - own[1] * log(size) - own[2] * shade), 0)


def seedlings(own):
    """None takes root where it could not grow."""
    return lambda eaten, env, p, t: p.seedlings if growth_at(SEEDLING, env.floor_shade, own) > 0 else 0


forest = LifeHistory(
    parameters=dict(seedlings=20, duration=35, output_interval=1, settle_time=20),
    species=["first", "second", "third"],
    birth_size=SEEDLING,
    growth=lambda tree, env, p, t: growth_at(tree.size, tree.shade, values(tree)),
    weight=basal_area,
    mortality=lambda tree, env, p, t: max(values(tree)[3] * tree.shade - 0.008, 0),
    sums={"floor_shade": lambda tree, env, p, t: shade_on(SEEDLING, tree)},
    encounters={"shade": lambda tree, other, env, p, t: shade_on(tree.size, other)},
    arrivals={"first": seedlings(FIRST), "second": seedlings(SECOND), "third": seedlings(THIRD)},
    outputs={"seeds": lambda tree, env, p, t: values(tree)[4] * basal_area(tree, env, p, t) * exp(-0.044 * tree.shade)},
    labels={"time": "Time (years)", "size": "Diameter (cm)", "individuals": "trees"},
)
