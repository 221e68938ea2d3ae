"""What can be charted of each model, and in which unit."""

from typing import NamedTuple

from experiments.app.settings import Settings
from fishabm.description.names import trait_columns

TRAIT = "shift_size_mean"


class Series(NamedTuple):
    """The sum of some columns."""

    title: str
    columns: tuple[str, ...]
    is_total: bool = False  # a density, shown for the whole stock
    rate: str | None = None  # the key of a rate by which it is multiplied
    is_amount: bool = True  # so that its axis starts at 0
    top: float = 0  # of its axis, as a density, while the values fit under that. Lines can then be compared by eye

    def scale(self, settings: Settings) -> float:
        """Return the factor from a density to the chart's unit."""
        return settings.system_size if self.is_total else 1.0

    def rate_in(self, settings: Settings) -> float:
        return getattr(settings.scenario, self.rate) if self.rate else 1.0


NUMBER = Series("Number of fish", ("number",), is_total=True)
CATCH = Series("Fish caught in a unit of time", ("number",), is_total=True, rate="fishing_mortality")


def series_of(settings: Settings) -> list[Series]:
    """Return a model's series, the most telling ones first."""
    scenario = settings.scenario
    if settings.has_habitats:
        nursery = Series("Biomass in the nursery, per unit of Ω", ("biomass_nursery",))
        outside = Series("Biomass outside the nursery, per unit of Ω", ("biomass_harvested", "biomass_reserve"))
        trait = Series("Mean trait: size on leaving the nursery", (TRAIT,), is_amount=False)
        return [outside, trait, nursery] if scenario.trait_spread else [outside, nursery]
    if settings.is_life_history:
        return [NUMBER._replace(title=f"Number of {scenario._story.animals}"), *_of_life_history(settings)]
    return [NUMBER] if scenario._is_map or not scenario.fishing_mortality else [NUMBER, CATCH]


def _of_life_history(settings: Settings) -> list[Series]:
    """Whatever is summed over the fish is shown for the whole stock, as their number is."""
    scenario = settings.scenario
    story = scenario._story
    outline = scenario._outline
    biology = scenario._biology
    trait_means = [f"{trait}_mean" for trait in outline.traits]
    signed = {*outline.noise, *outline.means, *trait_means}
    variables = biology.environment[: len(biology.first_variables)]
    not_summed = {*signed, *variables, *trait_columns(outline.traits)}
    labelled = story.labels.keys() - {"biomass"}  # which has a label in any model

    def rank(column: str) -> int:
        if column in trait_means or column in labelled:
            return 0
        return 2 if column in outline.noise else 1

    def series(column: str) -> Series:
        if column in not_summed:
            return Series(story.label(column), (column,), is_amount=column not in signed)
        if column in labelled:  # the label may name the density's unit, as in "kg per hectare"
            return Series(f"{story.label(column)} × Ω", (column,), is_total=True)
        return Series(f"{story._replace(labels={}).label(column)}, whole stock", (column,), is_total=True)

    return [series(column) for column in sorted(scenario._columns, key=rank) if column != "number"]
