"""The habitat-shift model in words."""

from typing import Any

from fishabm.description.story import Story, broods_in_words

SOURCE = (
    "Chen, Chaparro-Pedraza, Xiao, Jia, Liu and de Roos (2023), PNAS 120: e2307529120. The paper is deterministic, and "
    "the individuals are fishabm's."
)
_PLACES = {"nursery": "in the nursery", "harvested": "in the fished area", "reserve": "in the reserve"}
_AMOUNTS = {
    "food": "Food",
    "number": "Fish",
    "biomass": "Biomass",
    "adults": "Adults",
    "adult_biomass": "Adult biomass",
}


def story_of(scenario: Any, time_unit: str = "scaled", size_unit: str = "scaled") -> Story:
    """Of a scenario in scaled or in real units."""
    has_reserve = scenario.reserve_fraction > 0 and scenario.reserve_time < scenario.duration
    evolves = scenario.trait_spread > 0
    fishery = "All of that habitat is fished"
    if has_reserve:
        fishery = (
            "That habitat is fished, "
            f"but from time {scenario.reserve_time:g} on {100 * scenario.reserve_fraction:g}% of it is a reserve"
        )
    trait = "the size at leaving is inherited, so it evolves" if evolves else "all fish leave the nursery at one size"
    areas = ["fished", "reserve"] if has_reserve else ["fished"]
    passages = [("nursery", f"juvenile, {area}", "at the shift size") for area in areas]
    passages += [(f"juvenile, {area}", f"adult, {area}", "at maturity") for area in areas]
    rule = "from two parents" if scenario.inheritance == "genotype" else "from the mean of all adults"
    labels = {
        f"{kind}_{place}": f"{amount} {where}" for kind, amount in _AMOUNTS.items() for place, where in _PLACES.items()
    }
    return Story(
        biology=(
            "Fish hatch in a nursery, where they share its food and grow as fast as they eat. At a certain size they "
            f"leave for a habitat with food of its own, where they mature and breed. {fishery}, and {trait}."
        ),
        source=SOURCE,
        stages=["nursery", *(stage for _, stage, _ in passages)],
        passages=passages,
        births="adults lay eggs as they eat",
        deaths="natural deaths everywhere, and the catch in the fished area",
        notes=[
            "Each habitat has its own food, which the fish deplete.",
            *[f"The shift size is inherited {rule}."] * evolves,
        ],
        labels=labels
        | {
            "time": f"Time ({time_unit})",
            "shift_size_mean": f"Mean shift size ({size_unit})",
            "shift_size_sd": f"Spread of the shift size ({size_unit})",
            "yield_total": "Yield",
            "yield_adult": "Yield of adults",
        },
        dates=[(scenario.reserve_time, "reserve created")] * has_reserve,
        chance=f"{broods_in_words(scenario.brood_dispersion, True)}, one sex, and a Poisson number of founders",
    )
