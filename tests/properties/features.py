"""The features from which random life histories are put together. Between them they use every keyword.

A feature is a function that adds to a model's keywords, with numbers from `draw(low, high)`. Each acts on the fish,
mostly as a cause of death of its own, so a solver that got it wrong would give other rows.

Two habits keep hundreds of models cheap. Numbers go into `parameters`, so that a function is compiled only once. And
a function takes arrays as well as single numbers, for the reference solver: it has `*` for "and", and no `if`.
"""

import math

import numpy as np

from fishabm import AtStart, Brood, Dead, Event, Mean, Noise, Normal, Trait


def growing_stock(model, draw):
    """What every model starts from. Sizes run from 0.2 to about 1.5."""
    _name(model, pace=draw(0.4, 1.2), natural=draw(0.05, 0.4), fertility=draw(0.5, 1.4))
    old = {"number": 0.4, "size": draw(0.8, 1.2), "age": draw(0.6, 1)}
    model["start"]["founders"] = [{"number": 0.6, "size": draw(0.2, 0.4)}, old]
    model["birth_size"] = 0.2
    model["growth"] = lambda fish, env, p, t: p.pace * (1.5 - fish.size)
    model["mortality"]["natural"] = lambda fish, env, p, t: p.natural
    model["fecundity"] = lambda fish, env, p, t: p.fertility * fish.size


def _name(model, **numbers):
    model["parameters"] |= numbers


def _date(model, share):
    return share * model["parameters"]["duration"]


def _on_log_scale(draw, low, high):
    return math.exp(draw(math.log(low), math.log(high)))


def _within(value, first, width):
    return (first < value) * (value < first + width)


# Gentle features, which a few hundred fish can show


def crowding(model, draw):
    _name(model, capacity=draw(1, 5), crowding=lambda p: 1 / p.capacity)
    model["sums"]["crowd"] = lambda fish, env, p, t: fish.size
    model["mortality"]["crowding"] = lambda fish, env, p, t: p.crowding * env.crowd


def depletion(model, draw):
    _name(model, first=AtStart("heads"), margin=draw(0.1, 1))
    model["sums"]["heads"] = 1
    model["outputs"]["depletion"] = lambda fish, env, p, t: 1 / (p.margin + p.first)


def food(model, draw):
    _name(model, renewal=draw(0.5, 3))
    model["start"]["food"] = 1
    model["intake"]["food"] = lambda fish, env, p, t: env.food * fish.size
    model["environment"]["food"] = lambda eaten, env, p, t: p.renewal * (1 - env.food) - eaten.food
    model["growth"] = lambda fish, env, p, t: p.pace * (2 * env.food - fish.size)  # large fish shrink


def stages(model, draw):
    model["stages"]["young"] = (draw(0.5, 1), {"inshore": 0.4, "offshore": 0.6})
    model["mortality"]["offshore"] = lambda fish, env, p, t: 0.7 * fish.offshore


def old_age(model, draw):
    """After the other stages, if there are any."""
    model["stages"]["inshore"] = ("age", draw(1, 2), "spent")
    model["mortality"]["age"] = lambda fish, env, p, t: np.where(fish.spent, math.inf, 0.0)


def patches(model, draw):
    model["groups"]["patch"] = {"open": 0.7, "reserve": 0.3}
    _name(model, straying=draw(0.1, 1))
    model["switches"]["open", "reserve"] = lambda fish, env, p, t: p.straying
    model["switches"]["reserve", "open"] = lambda fish, env, p, t: fish.size
    model["mortality"]["fishing"] = lambda fish, env, p, t: 0.8 * fish.open
    model["events"].append(Event(at=draw(0.7, 1.3), switch={("reserve", "open"): 0.5}))
    model["outputs"]["catch"] = Dead("fishing", lambda fish, env, p, t: fish.size)
    model["outputs"]["safe_age"] = Mean(lambda fish, env, p, t: fish.age, among="reserve")


def infection(model, draw):
    _name(model, contact=draw(0.5, 3))
    model["groups"]["health"] = {"well": 0.9, "ill": 0.1}
    model["sums"]["sick"] = lambda fish, env, p, t: fish.ill
    model["switches"]["well", "ill"] = lambda fish, env, p, t: p.contact * env.sick
    model["mortality"]["disease"] = lambda fish, env, p, t: fish.ill


def two_eggs(model, draw):
    model["groups"]["egg"] = {"small": 0.5, "large": 0.5}
    model["birth_size"] = lambda fish, p: 0.2 + 0.4 * fish.large
    model["fecundity"] = {"small": lambda fish, env, p, t: 0.6 * p.fertility * fish.size, "large": 0.3}


def yearly_spawning(model, draw):
    _name(model, hatching=draw(0.1, 1))
    model["states"]["roe"] = (0, lambda fish, env, p, t: fish.size)
    model["events"].append(Event(every=0.75, spawn=lambda fish, env, p, t: p.hatching * fish.roe, set={"roe": 0}))


def cull(model, draw):
    _name(model, culled=draw(0.05, 0.5))
    model["events"].append(Event(every=1, first=0.5, die={"cull": lambda fish, env, p, t: p.culled}, row="before"))


def stocking(model, draw):
    model["events"].append(Event(at=[0.75, draw(1, 1.9)], add={"number": draw(0.1, 0.5), "size": 0.8}))


def arrivals(model, draw):
    _name(model, inflow=draw(0.1, 1))
    model["arrivals"] = lambda eaten, env, p, t: p.inflow * (1 + np.sin(3 * t))


def season(model, draw):
    _name(model, cold=draw(1, 4), autumn=draw(0.3, 0.7))
    model["mortality"]["winter"] = lambda fish, env, p, t: p.cold * _within(t % 1, p.autumn, 0.1)


def two_species(model, draw):
    _name(model, angling=draw(0.1, 1))
    model["species"] = ["pike", "perch"]
    model["mortality"]["angling"] = lambda fish, env, p, t: p.angling * fish.pike


def cannibalism(model, draw):
    _name(model, voracity=draw(0.1, 1))
    model["encounters"]["risk"] = lambda fish, other, env, p, t: 1 / (1 + (2 * fish.size / other.size) ** 2)
    model["mortality"]["eaten"] = lambda fish, env, p, t: p.voracity * fish.risk


def years(model, draw):
    model["noise"]["luck"] = Noise(every=0.5, memory=draw(0, 0.5))
    model["mortality"]["weather"] = lambda fish, env, p, t: 0.2 * np.exp(0.5 * env.luck)


def boldness(model, draw):
    _name(model, boldness=0)
    model["traits"]["boldness"] = Trait(0.4, draw(0.2, 1))
    model["mortality"]["predation"] = lambda fish, env, p, t: 0.4 * np.exp(fish.boldness)


def wariness(model, draw):
    """The other kind of trait. It is refused together with `boldness`."""
    rule = "genotype" if draw(0, 1) > 0.5 else "population"
    _name(model, wariness=1, trait_spread=0.6, heritability=draw(0, 1), inheritance=rule)
    model["trait"] = "wariness"
    model["mortality"]["herons"] = lambda fish, env, p, t: np.exp(-fish.wariness)


def settled_past(model, draw):
    del model["start"]["founders"]
    model["start"] |= {"newborns": 1, "past": draw(1, 2)}


def by_weight(model, draw):
    _name(model, condition=draw(0.1, 1))
    model["weight"] = lambda fish, env, p, t: p.condition * fish.size**3


# Thresholds and windows in size, age and time


def slot_limit(model, draw):
    """A narrow slot of sizes is fished hard, for part of the run."""
    width = _on_log_scale(draw, 0.005, 0.2)
    _name(model, slot=draw(0.4, 1.2), slot_width=width, slot_rate=min(draw(0.2, 0.8) / width, 25))
    _name(model, slot_opens=_date(model, draw(0, 0.4)), slot_lasts=_date(model, draw(0.2, 0.8)))
    model["mortality"]["slot"] = lambda fish, env, p, t: (
        p.slot_rate * _within(fish.size, p.slot, p.slot_width) * _within(t, p.slot_opens, p.slot_lasts)
    )


def risky_age(model, draw):
    width = _on_log_scale(draw, 0.01, 0.5)
    _name(model, risky_age=draw(0.1, 2), risky_for=width, age_risk=min(draw(0.2, 1) / width, 25))
    model["mortality"]["migration"] = lambda fish, env, p, t: p.age_risk * _within(fish.age, p.risky_age, p.risky_for)


def short_fishery(model, draw):
    """A few days a year, above a landing size."""
    width = _on_log_scale(draw, 0.005, 0.05)
    _name(model, opening=draw(0, 0.9), open_for=width, effort=min(draw(0.2, 0.8) / width, 25), legal=draw(0.3, 1.1))
    model["mortality"]["derby"] = lambda fish, env, p, t: (
        p.effort * _within(t % 1, p.opening, p.open_for) * (fish.size > p.legal)
    )
    model["outputs"]["landed"] = Dead("derby")


def spawning_season(model, draw):
    _name(model, spring=draw(0, 0.6), spring_lasts=_on_log_scale(draw, 0.03, 0.4), ripe=draw(0.5, 1.1))
    model["fecundity"] = lambda fish, env, p, t: (
        p.fertility / p.spring_lasts * _within(t % 1, p.spring, p.spring_lasts) * (fish.size > p.ripe)
    )


def knife_edge(model, draw):
    _name(model, edge=draw(0.5, 1.3), taken=min(draw(0.4, 1.2), 1))
    harvest = {"harvest": lambda fish, env, p, t: p.taken * (fish.size > p.edge)}
    model["events"].append(Event(every=1, first=draw(0.1, 1), die=harvest))
    model["outputs"]["harvest"] = Dead("harvest", lambda fish, env, p, t: fish.size)


def survey(model, draw):
    """Columns that count the fish on one side of a threshold."""
    _name(model, mesh=draw(0.4, 1.3), counted_age=draw(0.3, 2))
    model["outputs"]["netted"] = lambda fish, env, p, t: fish.size > p.mesh
    model["outputs"]["young_share"] = Mean(lambda fish, env, p, t: fish.age < p.counted_age)


def year_classes(model, draw):
    """Whole ages, which fall exactly on their thresholds at each yearly event and row."""
    _name(model, first_spawning=round(draw(0.5, 2.5)), last_age=round(draw(2.5, 5.5)))
    model["fecundity"] = 0
    model["events"].append(
        Event(
            every=1,
            spawn=lambda fish, env, p, t: 2 * p.fertility * (fish.age >= p.first_spawning),
            die={"senility": lambda fish, env, p, t: fish.age >= p.last_age},
            row="before" if draw(0, 1) > 0.5 else "after",
        )
    )
    model["outputs"]["spawners"] = lambda fish, env, p, t: fish.age >= p.first_spawning


def fasting(model, draw):
    """A stage that ends on a state which events keep setting back."""
    _name(model, fat_kept=draw(0.6, 0.95), fat_needed=draw(0.3, 0.9))
    model["states"]["fat"] = (0, lambda fish, env, p, t: fish.size)
    model["stages"]["lean"] = ("fat", lambda fish, p: p.fat_needed, "plump")
    losses = {"fat": lambda fish, env, p, t: p.fat_kept * fish.fat, "size": lambda fish, env, p, t: 0.97 * fish.size}
    model["events"].append(Event(every=draw(0.25, 0.6), set=losses))
    model["mortality"]["hunger"] = lambda fish, env, p, t: 0.6 * fish.lean
    model["outputs"]["plump_fish"] = lambda fish, env, p, t: fish.plump


def growth_spurt(model, draw):
    _name(model, spurt_size=draw(0.4, 1), spurt=_on_log_scale(draw, 0.3, 4))
    model["growth"] = lambda fish, env, p, t: (
        p.pace * (1.5 - fish.size) * np.where(fish.size > p.spurt_size, p.spurt, 1.0)
    )


def lethal_size(model, draw):
    """Sudden death with no stage to mark its place."""
    _name(model, lethal=draw(1.1, 1.4))
    model["mortality"]["trapped"] = lambda fish, env, p, t: np.where(fish.size > p.lethal, math.inf, 0.0)
    model["outputs"]["trapped"] = Dead("trapped")


def gape_limit(model, draw):
    """A cannibal takes only prey within a window of its own size."""
    _name(model, least_prey=draw(0.1, 0.3), prey_window=draw(0.1, 0.4), attack=draw(0.5, 3))
    model["encounters"]["threat"] = lambda fish, other, env, p, t: _within(
        fish.size / other.size, p.least_prey, p.prey_window
    )
    model["mortality"]["swallowed"] = lambda fish, env, p, t: p.attack * fish.threat


# Thresholds and windows in the environment


def warm_water(model, draw):
    """A parasite thrives in a narrow band of temperatures, which the water passes twice a year."""
    _name(model, band=draw(-0.5, 0.4), band_width=_on_log_scale(draw, 0.03, 0.3), parasite=draw(2, 12))
    model["start"]["warmth"] = 0
    model["environment"]["warmth"] = lambda eaten, env, p, t: 5 * (np.sin(2 * np.pi * t) - env.warmth)
    model["mortality"]["parasite"] = lambda fish, env, p, t: p.parasite * _within(env.warmth, p.band, p.band_width)


def waste(model, draw):
    """The fish foul their water, which kills the small ones above a threshold and is changed now and then."""
    _name(model, harmful=draw(0.3, 1.5), poisoning=draw(0.5, 4), flushed=draw(0.5, 0.95))
    model["start"]["waste"] = 0
    model["intake"]["waste"] = lambda fish, env, p, t: fish.size
    model["environment"]["waste"] = lambda eaten, env, p, t: eaten.waste
    model["mortality"]["poison"] = lambda fish, env, p, t: p.poisoning * (env.waste > p.harmful) * (fish.size < 0.9)
    flush = {"waste": lambda eaten, env, p, t: (1 - p.flushed) * env.waste}
    model["events"].append(Event(every=draw(1, 2.5), set=flush))


def harvest_rule(model, draw):
    """A yearly fishery opens only if the large fish are above a limit."""
    _name(model, limit=draw(0.3, 1.5), quota=draw(0.2, 0.7), sizeable=draw(0.5, 1))
    model["sums"]["fishable"] = lambda fish, env, p, t: fish.size > p.sizeable
    quota = {"quota": lambda fish, env, p, t: p.quota * (env.fishable > p.limit) * (fish.size > p.sizeable)}
    model["events"].append(Event(every=1, die=quota))


def droughts(model, draw):
    _name(model, dry=draw(-1.2, 0), drought=draw(1, 4))
    model["noise"]["rain"] = Noise(every=draw(0.3, 1), memory=draw(-0.5, 0.7))
    model["mortality"]["drought"] = lambda fish, env, p, t: p.drought * (env.rain < p.dry) / (1 + fish.size)


# Rare and fast labels, late starts and deep troughs


def risky_trips(model, draw):
    """A label that is rare, brief and deadly."""
    back = _on_log_scale(draw, 60, 500) / _date(model, 1)
    _name(model, leaving=_on_log_scale(draw, 0.01, 1), returning=back, exposure=back * draw(0.1, 0.6))
    model["groups"]["whereabouts"] = {"home": 1, "away": 0}
    model["switches"]["home", "away"] = lambda fish, env, p, t: p.leaving * fish.size
    model["switches"]["away", "home"] = lambda fish, env, p, t: p.returning
    model["mortality"]["trips"] = lambda fish, env, p, t: p.exposure * fish.away
    model["outputs"]["travellers"] = lambda fish, env, p, t: fish.away


def moods(model, draw):
    """Fish grow only while they feed, so switches spread their sizes."""
    _name(model, tiring=_on_log_scale(draw, 1, 100) / _date(model, 1), keenness=draw(1, 4))
    model["groups"]["mood"] = {"feeding": 0.5, "resting": 0.5}
    model["switches"]["feeding", "resting"] = lambda fish, env, p, t: p.tiring
    model["switches"]["resting", "feeding"] = lambda fish, env, p, t: p.tiring * p.keenness
    model["growth"] = lambda fish, env, p, t: 1.3 * p.pace * (1.5 - fish.size) * fish.feeding


def rare_morph(model, draw):
    """A label that few are born with, and that outlives the rest."""
    _name(model, rarity=_on_log_scale(draw, 1e-5, 1e-2), glare=draw(0.3, 1))
    model["groups"]["morph"] = {"pale": lambda fish, p: 1 - p.rarity, "dark": lambda fish, p: p.rarity}
    model["mortality"]["seen"] = lambda fish, env, p, t: p.glare * fish.pale
    model["outputs"]["dark_mass"] = lambda fish, env, p, t: fish.dark * fish.size


def _epidemic(model, transmission, date, first_cases):
    model["groups"]["plague"] = {"healthy": 1, "infected": 0}
    model["sums"] |= {"hosts": 1, "cases": lambda fish, env, p, t: fish.infected}
    model["switches"] |= {
        ("healthy", "infected"): transmission,
        ("infected", "healthy"): lambda fish, env, p, t: p.recovery,
    }
    model["mortality"]["plague"] = lambda fish, env, p, t: 0.5 * fish.infected
    model["events"].append(Event(at=date, add={"number": first_cases, "size": 0.7, "plague": "infected"}))


def late_epidemic(model, draw):
    """A few infected fish come late, and the infection has just time to take off."""
    first_cases = _on_log_scale(draw, 1e-6, 1e-2)
    _name(model, recovery=draw(1, 4), spreading=-math.log(first_cases) / _date(model, draw(0.2, 0.4)))
    _epidemic(
        model,
        lambda fish, env, p, t: (p.recovery + p.spreading) * env.cases / (env.hosts + 1e-30),
        date=_date(model, draw(0.3, 0.6)),
        first_cases=first_cases,
    )


def deep_trough(model, draw):
    """An infection falls to between 1e-5 and 1e-18 while it cannot spread, and then comes back."""
    fall = draw(9, 39)
    _name(model, relapse=_date(model, draw(0.35, 0.45)), recovery=fall / _date(model, 0.4))
    _epidemic(
        model,
        lambda fish, env, p, t: (t > p.relapse) * 2.2 * p.recovery * env.cases / (env.hosts + 1e-30),
        date=0,
        first_cases=0.1,
    )


def bloom(model, draw):
    """A toxic alga starts from next to nothing, and matters only late."""
    first = _on_log_scale(draw, 1e-9, 1e-3)
    _name(model, blooming=-math.log(first) / _date(model, draw(0.5, 0.8)), toxicity=draw(0.5, 3))
    model["start"]["algae"] = first
    model["environment"]["algae"] = lambda eaten, env, p, t: p.blooming * env.algae * (1 - env.algae)
    model["mortality"]["toxin"] = lambda fish, env, p, t: p.toxicity * env.algae


def late_colonists(model, draw):
    """There are no founders. The first fish come in a short wave."""
    del model["start"]["founders"]
    _name(model, wave=_date(model, draw(0.1, 0.5)), wave_lasts=_on_log_scale(draw, 0.02, 0.5))
    model["arrivals"] = lambda eaten, env, p, t: _within(t, p.wave, p.wave_lasts) / p.wave_lasts


# Thresholds and windows in traits


def trait_cull(model, draw):
    _name(model, colour=0, too_bright=draw(-0.3, 1), picked=min(draw(0.5, 1.3), 1))
    model["traits"]["colour"] = Trait(draw(0.4, 0.8), min(draw(0.3, 1.2), 1))
    picking = {"picked": lambda fish, env, p, t: p.picked * (fish.colour > p.too_bright)}
    model["events"].append(Event(every=draw(0.8, 2), die=picking))


def trait_window(model, draw):
    """One trait is selected against within a window, and another follows it if they are correlated."""
    _name(model, depth=0, netted_depth=draw(-0.8, 0.4), net_height=draw(0.2, 1), netting=draw(1, 4))
    model["traits"]["depth"] = Trait(0.5, draw(0.4, 0.9))
    if draw(0, 1) > 0.6:
        _name(model, shyness=0)
        model["traits"]["shyness"] = Trait(0.5, draw(0.4, 0.9), {"depth": draw(-0.8, 0.8)})
        model["mortality"]["shy"] = lambda fish, env, p, t: 0.5 * fish.shyness**2
    model["mortality"]["nets"] = lambda fish, env, p, t: p.netting * _within(fish.depth, p.netted_depth, p.net_height)


def landing_size(model, draw):
    """The largest size is inherited, and fishing starts at a size that some never reach."""
    _name(model, largest=1.5, landing=draw(1, 1.45), trawling=draw(0.5, 2.5))
    model["traits"]["largest"] = Trait(draw(0.08, 0.15), draw(0.4, 0.9))
    model["growth"] = lambda fish, env, p, t: p.pace * (fish.largest - fish.size)
    model["mortality"]["trawl"] = lambda fish, env, p, t: p.trawling * (fish.size > p.landing)


def inherited_maturity(model, draw):
    rule = "genotype" if draw(0, 1) > 0.5 else "population"
    _name(model, maturity=draw(0.7, 1.1), trait_spread=draw(0.3, 0.8), heritability=draw(0.2, 0.9), inheritance=rule)
    model["trait"] = "maturity"
    model["stages"]["juvenile"] = (lambda fish, p: fish.maturity, "adult")
    model["fecundity"] = lambda fish, env, p, t: 1.5 * p.fertility * fish.size * fish.adult


def chosen_breeders(model, draw):
    """Only fish above a trait value breed, so their young's breeding values are far from normal."""
    _name(model, merit=0, standard=draw(-0.3, 0.8))
    model["traits"]["merit"] = Trait(draw(0.4, 0.8), draw(0.3, 0.95))
    model["fecundity"] = lambda fish, env, p, t: 1.5 * p.fertility * fish.size * (fish.merit > p.standard)


# Other kinds of chance


def lucky_broods(model, draw):
    fecundity, dispersion = model["fecundity"], draw(0.5, 3)
    if isinstance(fecundity, dict):
        model["fecundity"] = {label: Brood(mean, dispersion) for label, mean in fecundity.items()}
    else:
        model["fecundity"] = Brood(fecundity, dispersion)


def twins(model, draw):
    _name(model, litter=draw(0.3, 1.5))
    litter = Brood(lambda fish, env, p, t: p.litter * fish.size**2 / (1 + fish.size**2), at_most=2)
    model["events"].append(Event(every=1.2, first=0.4, spawn=litter))


def fathers(model, draw):
    """Large males sire most, which matters wherever a trait sets who lives to be large."""
    model["groups"]["sex"] = {"female": 0.6, "male": 0.4}
    model["siring"] = lambda fish, env, p, t: fish.male * fish.size**4
    model["mortality"]["fights"] = lambda fish, env, p, t: 0.4 * fish.male


def counted_founders(model, draw):
    if "founders" in model["start"]:
        model["start"]["exact"] = True
        model["start"]["founders"][1]["size"] = Normal(draw(0.8, 1.2), 0.08)


def frailty(model, draw):
    model["states"]["frailty"] = (Normal(0, draw(0.3, 0.8)), 0)
    model["mortality"]["frail"] = lambda fish, env, p, t: 0.3 * np.exp(fish.frailty)


def uneven_growth(model, draw):
    _name(model, unevenness=draw(0.05, 0.12))
    size = Normal(lambda fish, env, p, t: fish.size, lambda fish, env, p, t: p.unevenness * abs(fish.size))
    model["events"].append(Event(every=draw(0.8, 1.5), set={"size": size}))


CHANCES = (lucky_broods, twins, fathers, counted_founders, frailty, uneven_growth)
GENTLE = (
    *(crowding, depletion, food, stages, old_age, patches, infection, two_eggs, yearly_spawning, cull, stocking),
    *(arrivals, season, two_species, cannibalism, years, boldness, wariness, settled_past, by_weight),
)
FEATURES = (
    *GENTLE,
    *(slot_limit, risky_age, short_fishery, spawning_season, knife_edge, survey, year_classes, fasting, growth_spurt),
    *(lethal_size, gape_limit, warm_water, waste, harvest_rule, droughts),
    *(risky_trips, moods, rare_morph, late_epidemic, deep_trough, bloom, late_colonists),
    *(trait_cull, trait_window, landing_size, inherited_maturity, chosen_breeders),
    *CHANCES,
)
TRAITS = {boldness, wariness, trait_cull, trait_window, landing_size, inherited_maturity, chosen_breeders}
# A model has one of each set at most. Most would overwrite each other's keywords.
RIVALS = (
    {food, growth_spurt, moods, landing_size},
    {two_eggs, spawning_season, year_classes, inherited_maturity, chosen_breeders},
    {stages, fasting, inherited_maturity},
    {old_age, fasting, inherited_maturity},
    TRAITS,
    {arrivals, late_colonists},
    {settled_past, late_colonists},
    {late_epidemic, deep_trough},
)
