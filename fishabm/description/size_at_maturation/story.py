"""The size-at-maturation model in words."""

from typing import Any

from fishabm.description.story import Story

SOURCE = (
    "After the appendices of Baskett, Levin, Gaines and Dushoff (2005), Ecological Applications 15: 882-901. The "
    "details of the individuals, and most parameters, are fishabm's reconstruction."
)
_COLUMNS = {
    "number": "Abundance{}, as a share of K",
    "maturation_size_mean": "Mean size at maturation{} (cm)",
    "maturation_size_sd": "Spread of size at maturation{} (cm)",
    "genotype_mean": "Mean genotype{} (cm)",
    "genotype_sd": "Spread of genotypes{} (cm)",
}
_AREAS = {"": "", "_reserve": ", reserves", "_harvested": ", fished coast"}


def story_of(scenario: Any) -> Story:
    has_maximum = scenario.maximum_size < scenario.asymptotic_size
    limits = f"from {scenario.minimum_size:g} cm" + f" to {scenario.maximum_size:g} cm" * has_maximum
    network = scenario._network()
    reserves = f", except in reserves that cover {network.protected:.0%} of the coast" if network else ""
    moving = [
        f"Fish mate within their cell of the coast, and move by about {scenario.dispersal:g} of its length a year."
    ]
    labels = {name + area: label.format(words) for name, label in _COLUMNS.items() for area, words in _AREAS.items()}
    return Story(
        biology=(
            "Fish grow fast until they mature, at a size that is partly inherited, and slowly after that. They breed "
            "once a year, large fish most, and their young settle only where there is room. A fishery takes them "
            f"{limits} at the rate {scenario.fishing_mortality:g} a year{reserves}."
        ),
        source=SOURCE,
        stages=["juvenile", "adult"],
        passages=[("juvenile", "adult", "at its own size")],
        births="adults breed once a year",
        deaths=f"natural deaths, and the catch {limits}",
        notes=["The size at maturation is inherited from two parents.", *(moving if network else ())],
        labels=labels | {"time": "Time (years)", "yield_total": "Yield (relative)"},
        chance="Poisson broods, one sex, and an exact number of founders",
    )
