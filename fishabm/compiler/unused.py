"""The parts of a definition that no function reads, and so change nothing."""

import difflib
from collections.abc import Iterator

from fishabm.compiler.biology import Biology
from fishabm.compiler.reads import names_read
from fishabm.description.keys import RUN_OPTIONS, plain_key, where_it_goes
from fishabm.description.life_history import LifeHistory
from fishabm.description.names import TIME_KEYS, TRAIT_KEYS, stage_end
from fishabm.description.scenario import DISPERSION
from fishabm.support.errors import InputError


def unread_parameters(biology: Biology) -> set[str]:
    """The user's own, and not the keys that fishabm reads."""
    return set(biology.parameters) - names_read(biology.functions(), "p") - {*_our_keys(biology), DISPERSION}


def refuse_misspelt_keys(biology: Biology) -> None:
    """An unread `heritabilty` would leave `heritability` at its default."""
    for name in sorted(unread_parameters(biology)):
        for key in difflib.get_close_matches(name.lower(), _our_keys(biology), n=1, cutoff=0.85):
            raise InputError(f"no function reads the parameter {name}: did you mean {key!r}?")


def advice_on(parameter: str) -> str:
    """The end of a message about an unread parameter, if its name tells what was meant."""
    if plain_key(parameter) in RUN_OPTIONS:
        return f"; {where_it_goes(plain_key(parameter))}"
    if parameter in TRAIT_KEYS:
        return '; it is a key of a trait: name the inherited parameter with trait="..."'
    return ""


def unused_parts(biology: Biology) -> Iterator[str]:
    """A sentence for each."""
    for name in sorted(unread_parameters(biology)):
        yield f"The parameter {name} has no effect, since no function reads p.{name}{advice_on(name)}."
    functions = list(biology.functions())
    eaten = names_read(functions, "eaten")
    for name in biology.intakes:
        if name not in eaten:
            yield f'intake["{name}"] has no effect, since no function under environment reads eaten.{name}.'
    of_fish = names_read(functions, "fish") | names_read(functions, "other")
    for noun, given in (("trait", biology.traits), ("encounter", biology.encounters)):
        for name in given:
            if name not in of_fish:
                yield f"The {noun} {name} has no effect on the fish, since no function reads fish.{name}."
    if biology.has_fathers and not biology.laws:
        yield "siring has no effect, since no fish has young."
    for name in biology.noise:
        if name not in names_read(functions, "env"):
            yield f"The noise {name} has no effect, since no function reads env.{name}."


def endless_stages(life: LifeHistory) -> Iterator[str]:
    """A stage ends on the size unless it names another state, which is easy to forget."""
    if life.growth or any(event.set for event in life.events):
        return
    for stage in life.stages:
        if stage_end(life, stage).state == "size":
            yield f'The stage {stage} ends at a size, but nothing grows. For an age, write ("age", ...) in its place.'


def _our_keys(biology: Biology) -> tuple[str, ...]:
    has_single_trait = biology.traits and not biology.trait_rules
    return (*TIME_KEYS, *TRAIT_KEYS) if has_single_trait else TIME_KEYS
