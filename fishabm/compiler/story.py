"""A life history in words, from its description alone."""

import ast
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from fishabm.compiler.functions import instructions
from fishabm.description import names
from fishabm.description.life_history import LifeHistory
from fishabm.description.story import AT_A_RATE, AT_AN_EVENT, LabelGroup, Story
from fishabm.support.words import listed, sentence

MOST_NAMED = 12  # of a group's labels, in a sentence


def story_of(life: LifeHistory, text: str | None, read: set[str]) -> Story:
    """`text` is that of its file, if it has one. `read` has the names that its rates read."""
    summary, _, source = (life.about.strip() or _docstring(text)).partition("\n\n")
    stages = names.stage_names(life)
    causes = [cause for cause in names.causes(life) if cause != names.NATURAL]
    summary = " ".join(summary.split()) or "A structured population, written as a life history."
    summary += "" if summary.endswith((".", "!", "?")) else "."
    labels = dict(life.labels)
    word = "" if names.INDIVIDUALS in names.columns(life) else labels.pop(names.INDIVIDUALS, "").strip()
    of_them = f" of {word}" if word else ""
    them = word or "individuals"
    story = Story(
        biology=f"{summary} {_individual(life)} {_feedback(life, read, them)}",
        source=" ".join(source.replace("`", "").split()),
        stages=list(stages) or ["any age or size" if life.growth else f"all {them}"],
        passages=list(_passages(life)),
        births=_births(life),
        deaths=f"deaths: {listed(names.causes(life))}" if causes else "deaths",
        notes=list(_notes(life)),
        labels={"number": f"Number{of_them} (a density)", "biomass": f"Biomass{of_them} (a density)"} | labels,
        groups=list(_groups(life)),
    )
    return story._replace(animals=word) if word else story


def _docstring(text: str | None) -> str:
    with suppress(SyntaxError):
        return ast.get_docstring(ast.parse(text or "")) or ""
    return ""


def _individual(life: LifeHistory) -> str:
    states = [
        "an age",
        *["a size"] * bool(life.growth or life.birth_size),
        *(f"its own {name}" for name in life.states),
    ]
    parts = [f"has {listed(states)}"]
    if stages := names.stage_names(life):
        parts.append(f"passes through the stages {listed(stages)}")
    parts += [f"is {_one_of(list(labels))}" for labels in (life.species, *life.groups.values()) if labels]
    if traits := names.trait_names(life):
        parts.append(f"inherits its {listed(traits)}")
    return f"Each individual {', '.join(parts[:-1])}{', and ' * (len(parts) > 1)}{parts[-1]}."


def _one_of(labels: list[str]) -> str:
    if len(labels) > MOST_NAMED:
        return f"in one of {len(labels)} classes, from {labels[0]} to {labels[-1]}"
    return listed(labels, "or")


def _feedback(life: LifeHistory, read: set[str], them: str) -> str:
    shared = [name for name in (*life.environment, *life.sums, *life.encounters) if name in read]
    if shared:
        return f"Their lives depend on the {listed(shared)} around them."
    return f"The {them} do not act on each other."


def _passages(life: LifeHistory) -> Iterator[tuple[str, str, str]]:
    for stage in life.stages:
        end = names.stage_end(life, stage)
        for following in end.chances:
            yield stage, following, f"at {end.state} {_threshold(life, end.threshold)}"


def _threshold(life: LifeHistory, value: Any) -> str:
    """A function is told by the parameters that it reads."""
    if not callable(value):
        return f"{value:g}"
    code = getattr(value, "__code__", None)
    read = [step.argval for step in instructions(code) if step.opname == "LOAD_ATTR"] if code else []
    known = list(dict.fromkeys(name for name in read if name in life.parameters))
    return f"set by {listed(known)}" if known else "set by a function"


def _births(life: LifeHistory) -> str:
    ways = {
        "births at a rate": life.fecundity,
        "spawning on set dates": any(event.spawn for event in life.events),
        "arrivals from outside": life.arrivals,
    }
    return listed([way for way, is_used in ways.items() if is_used] or ["no births"])


def _groups(life: LifeHistory) -> Iterator[LabelGroup]:
    if life.species:
        yield LabelGroup("Species, which breed true", list(life.species), list(life.species))
    ways = {
        AT_A_RATE: _in_use(life.switches),
        AT_AN_EVENT: dict.fromkeys(pair for event in life.events for pair in _in_use(event.switch)),
    }
    pairs = dict.fromkeys(pair for used in ways.values() for pair in used)
    switches = [(*pair, listed([when for when, used in ways.items() if pair in used])) for pair in pairs]
    for group, chances in life.groups.items():
        own = [switch for switch in switches if switch[0] in chances]
        yield LabelGroup(sentence(group.replace("_", " ")), list(chances), _at_birth(life, chances), own)


def _in_use(part: Any) -> dict[Any, Any]:
    """Return a part's entries that are not a plain 0. A function may give anything, so it counts."""
    return {name: value for name, value in names.by_name(part).items() if callable(value) or value}


def _at_birth(life: LifeHistory, chances: Mapping[str, Any]) -> list[str]:
    """Births that name a label of the group give that one, and all others draw theirs by the chances."""
    births = (life.fecundity, life.arrivals, *(event.spawn for event in life.events))
    named = {name for part in births for name in _in_use(part)}
    drawn = _in_use(chances) if named - set(chances) else {}
    return [label for label in chances if label in named or label in drawn]


def _notes(life: LifeHistory) -> Iterator[str]:
    if life.sums:
        yield f"Summed over all individuals: {listed(list(life.sums))}."
    if life.environment:
        yield f"With dynamics of their own: {listed(list(life.environment))}."
    if traits := names.trait_names(life):
        yield f"Inherited: {listed(traits)}."
