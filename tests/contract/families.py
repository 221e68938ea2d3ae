"""What the models of one family have in common: their engines, and what the docs say of their agent logs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

EVENT = pl.col("event")
SIZE = pl.col("size")
DEATH = EVENT.cast(pl.String).is_in(["died", "caught", "died_on_release"])


class Share(NamedTuple):
    """The events that are `counted` come to a binomial share `chance` of those that are `among`."""

    counted: pl.Expr
    among: pl.Expr
    chance: float


class LogMeaning(NamedTuple):
    """What the log of one scenario must show."""

    sums: dict[str, pl.Expr]  # columns of the run that are a sum over the census, divided by the system size
    traits: tuple[str, ...] = ()  # columns of the census whose `_mean` and `_sd` are in the run
    shares: tuple[Share, ...] = ()
    sizes: tuple[tuple[pl.Expr, pl.Expr], ...] = ()  # some events, and the size at which they happen
    adult: pl.Expr | None = None  # the fish of a census that have `matured`
    inherited: str | None = None  # the column that a newborn takes from its two parents
    # How far that scatters around their mean. It may use `midparent`, and the run's last row before the birth.
    segregation_sd: pl.Expr | None = None
    changing: tuple[str, ...] = ()  # columns, beside the size, that change between a fish's events
    may_shrink: bool = False


@dataclass(frozen=True, eq=False)
class Family:
    engines: tuple[str, ...]
    logging_engines: tuple[str, ...]
    log_meaning: Callable[..., LogMeaning]  # of a scenario
    replication: dict[str, float] = field(default_factory=dict)  # times the usual number of runs, by engine
    fine_steps: dict[str, float] = field(default_factory=dict)  # for the run beside the limit, by engine
    chooses_steps: bool = False  # its engines take a `time_step` for their longest


def _breeding_value(scenario):
    return "breeding_value" if scenario.inheritance == "genotype" else None


def _habitat_shift_log(scenario):
    if scenario.model == "habitat-shift-real":
        birth_size = scenario.birth_size
        maturation_size = scenario.maturation_size
        growth = scenario.growth_efficiency * scenario.attack_nursery * scenario.food_supply_nursery
        unit_of_density = 1 / (scenario.attack_nursery * math.sqrt((maturation_size - birth_size) / growth))
    else:
        birth_size = 0
        maturation_size = 1
        unit_of_density = 1
    habitat = pl.col("habitat")
    adult = (habitat != "nursery") & (maturation_size <= SIZE)
    sums = {}
    for place in ("nursery", "harvested", "reserve"):
        sums[f"number_{place}"] = (habitat == place).sum()
        sums[f"biomass_{place}"] = SIZE.filter(habitat == place).sum()
    for place in ("harvested", "reserve"):
        sums[f"adults_{place}"] = (adult & (habitat == place)).sum()
        sums[f"adult_biomass_{place}"] = SIZE.filter(adult & (habitat == place)).sum()
    sums["yield_total"] = scenario.fishing_mortality * sums["biomass_harvested"]
    sums["yield_adult"] = scenario.fishing_mortality * sums["adult_biomass_harvested"]
    caught = scenario.fishing_mortality / (scenario.fishing_mortality + scenario.mortality_growth)
    segregation = scenario.trait_spread / 3 * math.sqrt(scenario.heritability / 2)
    shifted_late = (EVENT == "shifted") & (pl.col("time") > scenario.reserve_time)
    return LogMeaning(
        sums={name: unit_of_density * total for name, total in sums.items()},
        traits=("shift_size",),
        shares=(
            Share(EVENT == "caught", DEATH & (habitat == "harvested"), caught),
            Share((EVENT == "caught") & (habitat != "harvested"), DEATH, 0),
            Share(shifted_late & (habitat == "reserve"), shifted_late, scenario.reserve_fraction),
        ),
        sizes=(
            (EVENT == "born", pl.lit(birth_size)),
            (EVENT == "shifted", pl.col("shift_size")),
            (EVENT == "matured", pl.col("shift_size").clip(lower_bound=maturation_size)),
        ),
        adult=adult,
        inherited=_breeding_value(scenario),
        segregation_sd=(pl.col("midparent") - birth_size) * segregation,
    )


def _classic_log(scenario):
    fishing = scenario.fishing_mortality
    if scenario.model.endswith("map"):
        shares = (Share(EVENT == "caught", EVENT == "born", 1 - math.exp(-fishing)),)
    elif scenario.model == "logistic":  # its share of catch changes with the density
        shares = ()
    else:
        natural = scenario.death_rate if scenario.model == "exponential" else scenario.natural_mortality
        shares = (Share(EVENT == "caught", DEATH, fishing / (fishing + natural)),)
    return LogMeaning(sums={"number": pl.len()}, shares=shares)


def _size_at_maturation_log(scenario):
    fishing = scenario.fishing_mortality
    release = scenario.release_mortality
    natural = scenario.natural_mortality
    mutation = 0.001 * (1 - scenario.heritability) * scenario.maturation_spread**2
    legal = SIZE.is_between(scenario.minimum_size, scenario.maximum_size)
    oversize = scenario.maximum_size < SIZE
    sums = {"number": pl.len()}
    if scenario.reserves:  # the case `coast`
        protected = pl.col("position").is_between(0.1, 0.45)
        legal &= pl.col("area") == "harvested"
        oversize &= pl.col("area") == "harvested"
        sums |= {"number_reserve": protected.sum() / 0.35, "number_harvested": (~protected).sum() / 0.65}
    return LogMeaning(
        sums=sums | {"yield_total": fishing * (SIZE.filter(legal) ** scenario.fecundity_exponent).sum()},
        traits=("maturation_size", "genotype"),
        shares=(
            Share(EVENT == "caught", DEATH & legal, fishing / (fishing + natural)),
            Share(EVENT == "died_on_release", DEATH & oversize, release / (release + natural)),
            Share(DEATH & (EVENT != "died") & ~legal & ~oversize, DEATH, 0),
        ),
        sizes=((EVENT == "born", pl.lit(scenario.settlement_size)), (EVENT == "matured", pl.col("maturation_size"))),
        adult=pl.col("mature"),
        inherited="genotype",
        segregation_sd=(pl.col("genotype_sd") ** 2 / 2 + mutation).sqrt(),
        changing=("area", "cell", "position"),
    )


def _life_history_log(scenario):
    sums = {"number": pl.len(), "biomass": SIZE.sum()}
    keys = scenario.model_dump()
    if "unfished" in scenario._biology.parameters:  # `life_histories.FISHERY`
        at_the_event = pl.col("time") == 1.25
        in_the_open = DEATH & (pl.col("patch") == "open") & (pl.col("stage") != "spent") & ~at_the_event
        born = EVENT == "born"
        shares = (
            Share(in_the_open & (pl.col("cause") == "fishing"), in_the_open, 0.6),
            Share(born & (pl.col("patch") == "open"), born, 0.7),
        )
        return LogMeaning(
            sums | {"protected": (pl.col("patch") == "reserve").sum()}, shares=shares, changing=("age", "roe")
        )
    if "boldness" in keys:  # `life_histories.BREEDERS`
        return LogMeaning(sums, inherited="boldness_breeding_value", segregation_sd=pl.lit(0.4 / math.sqrt(2)))
    if "vigour" in keys:  # `life_histories.SWEEPSTAKES`
        return LogMeaning(
            sums, inherited="vigour_breeding_value", segregation_sd=pl.lit(0.5 / math.sqrt(2)), may_shrink=True
        )
    if "leaving" not in keys:
        return LogMeaning(sums)
    # The rest is true of `life_histories.MIGRANT`.
    stage = pl.col("stage")
    leaves = (EVENT == "moved") & (stage != "adult")
    return LogMeaning(
        sums,
        traits=("leaving",),
        shares=(Share(leaves & (stage == "inshore"), leaves, scenario.inshore),),
        sizes=((EVENT == "born", pl.lit(0.1)), (leaves, pl.col("leaving").clip(lower_bound=0.1))),
        inherited=_breeding_value(scenario),
        segregation_sd=pl.col("midparent") * scenario.trait_spread / 3 * math.sqrt(scenario.heritability / 2),
    )


SINGLE_FISH = ("mesa", "individuals")
ALL_THREE = ("mesa", "individuals", "cohorts")

# At its default step `cohorts` misses these cases' adults by up to 1.5%, which would hide a fault of that size.
HABITAT_SHIFT = Family(ALL_THREE, SINGLE_FISH, _habitat_shift_log, fine_steps={"cohorts": 0.005})
CLASSIC = Family(ALL_THREE, ("mesa",), _classic_log, replication={"mesa": 3, "cohorts": 2})
SIZE_AT_MATURATION = Family(SINGLE_FISH, SINGLE_FISH, _size_at_maturation_log)
LIFE_HISTORY = Family(ALL_THREE, SINGLE_FISH, _life_history_log, chooses_steps=True)
