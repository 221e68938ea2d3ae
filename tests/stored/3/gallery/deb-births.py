"""An energy budget with ageing and two sizes of egg. Nothing limits it, so its result is its growth rate.

Klanjscek, Caswell, Neubert and Nisbet (2006), Ecological Modelling 196: 407-420, with the two eggs of de Roos (2008),
Ecology Letters 11: 1-15. Size is volume. The system size is the number of founders.
"""

from fishabm import LifeHistory

KAPPA, CONDUCTANCE, UPKEEP, INVESTMENT = 0.8, 0.075, 0.583, 1.286
EGG, PUBERTY = 1e-9, 1.73e-6


def growth(fish, env, p, t):
    surplus = p.feeding * CONDUCTANCE * fish.size ** (2 / 3) - UPKEEP * INVESTMENT * fish.size
    return max(surplus, 0) / (p.feeding + INVESTMENT)


def effort(fish, p):
    """The volume of young that it makes per unit of time."""
    used = p.feeding * (CONDUCTANCE * fish.size ** (2 / 3) + UPKEEP * fish.size) / (p.feeding + INVESTMENT)
    spare = max(used - UPKEEP * PUBERTY, 0) * fish.adult
    return 0.001 * (1 - KAPPA) * INVESTMENT * spare / (KAPPA * INVESTMENT + p.feeding)


deb_births = LifeHistory(
    parameters=dict(feeding=1, duration=10, output_interval=0.25, settle_time=5),
    groups={"egg": {"small": 1, "large": 0}},
    birth_size=lambda fish, p: (0.7 if fish.small else 1.3) * EGG,
    stages={"juvenile": (PUBERTY, "adult")},
    growth=growth,
    states={
        "damage": (0, lambda fish, env, p, t: INVESTMENT * 0.7 * (growth(fish, env, p, t) + UPKEEP * fish.size)),
        "hazard": (0, lambda fish, env, p, t: 0.15 * fish.damage / fish.size),
    },
    mortality=lambda fish, env, p, t: fish.hazard,
    fecundity={  # two thirds of a mother's effort go to her own kind
        "small": lambda fish, env, p, t: (2 if fish.small else 1) / 3 * effort(fish, p) / (0.7 * EGG),
        "large": lambda fish, env, p, t: (2 if fish.large else 1) / 3 * effort(fish, p) / (1.3 * EGG),
    },
    outputs={"small_born": lambda fish, env, p, t: fish.small},
    start={"number": 1},
    labels={"individuals": "animals"},
)
