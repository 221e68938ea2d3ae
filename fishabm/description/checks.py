"""The checks on a `LifeHistory`'s shape and names. None of them calls a user's function."""

import graphlib
import keyword
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fishabm.description import names
from fishabm.description.keys import RUN_OPTIONS, where_it_goes
from fishabm.description.names import TIME_KEYS, TRAIT_KEYS, Life, as_list, by_name, is_number
from fishabm.description.parts import AnyText, AtStart, Brood, Dead, Event, Mean, Noise, Trait
from fishabm.support.errors import InputError, suggest

MOST_STAGES = 20
MOST_KINDS = 4096  # combinations of a stage, a species and a label of each group
MOST_TRAITS = 4

_DICTS = (
    *("parameters", "start", "stages", "states", "groups", "switches", "sums", "encounters", "intake", "environment"),
    *("noise", "traits", "outputs"),
)
# A scenario has these already, from us or from pydantic. The list is fixed, since adding to it would refuse old models.
_SCENARIOS_OWN = (
    *("model", "sha256", "copy", "dict", "json", "construct", "schema", "schema_json", "validate"),
    *("parse_obj", "parse_raw", "parse_file", "from_orm", "update_forward_refs"),
)
_STACKED = ("time", "size", "system_size", "engine", "replicate")  # columns that a result's runs have already
_LOGGED = ("time", "size", "age", "stage", "fish_id", "event", "breeding_value", "parent_1_id", "parent_2_id")
NO_LABEL_OR_OUTPUT = (*_STACKED, "number", "biomass", "age", "stage")  # can have one of these names in any model
_OF_FOUNDERS = ("number", "species", "cause", "past", "newborns", "founders")


def check(life: Life) -> None:
    """Raises `InputError` for the first mistake."""
    for name in _DICTS:
        _require_dict(name, getattr(life, name))
    for name in ("events", "species", "judge"):
        value = getattr(life, name)
        is_list = isinstance(value, Sequence) and not isinstance(value, str)
        if not (is_list or (name == "judge" and value is None)):
            raise InputError(f"{name} must be a list, as in {name}=[...]")
    _check_parameters(life)
    _check_traits(life)
    _check_states(life)
    _check_stages(life)
    _check_labels(life)
    _check_switches(life, "switches", life.switches)
    _check_newborns(life, "fecundity", life.fecundity, may_be_species=False)
    _check_broods("fecundity", life.fecundity, is_steady=True)
    _check_newborns(life, "arrivals", life.arrivals, may_be_species=True)
    for number, event in enumerate(life.events):
        _check_event(life, f"events[{number}]", event)
    _check_columns(life)
    _check_outputs(life)
    _check_start(life)
    _check_words(life)


def _check_words(life: Life) -> None:
    if not isinstance(life.about, str):
        raise InputError("about must be text")
    _require_dict("labels", life.labels)
    for name, label in life.labels.items():
        _require_among("labels", name, "column", ("time", "size", names.INDIVIDUALS, *names.columns(life)))
        is_word = name == names.INDIVIDUALS and name not in names.columns(life)
        if is_word and not (isinstance(label, str) and label.strip()):
            raise InputError(f'labels["{name}"] must be a word in the plural, as in "turtles"')
        if not isinstance(label, str):
            raise InputError(f'labels["{name}"] must be text, as in "Time (days)"')


def _require_dict(name: str, value: object) -> None:
    if not isinstance(value, Mapping):
        raise InputError(f'{name} must be a dict, as in {name}={{"name": ...}}')


def _require_each(part: str, values: Mapping[str, object], kind: type) -> None:
    for name, value in values.items():
        if not isinstance(value, kind):
            raise InputError(f'{part}["{name}"] must be a fishabm.{kind.__name__}(...), not {value!r}')


def _check_names(kind: str, given: Iterable[object], taken: Iterable[object] = ()) -> None:
    taken = list(taken)
    for name in given:
        is_readable = isinstance(name, str) and name.isidentifier() and not name.startswith("_")
        if not isinstance(name, AnyText) and (not is_readable or keyword.iskeyword(str(name))):
            raise InputError(f"{name!r} cannot name {kind}: use letters, digits and _, and no keyword of Python")
        if name in taken:
            raise InputError(f"{name!r} cannot name {kind}, since that name is in use: choose another")
        taken.append(name)


def _require_among(where: str, name: object, what: str, choices: Iterable[str]) -> None:
    choices = list(choices)
    if name not in choices:
        hint = suggest(str(name), choices) if choices else "the model has none"
        raise InputError(f"{where} names {name!r}, which is no {what}: {hint}")


def _check_parameters(life: Life) -> None:
    pydantics = (name for name in life.parameters if str(name).startswith("model_"))
    _check_names("a parameter", life.parameters, (*_SCENARIOS_OWN, *pydantics))
    our_keys = (*TIME_KEYS, *TRAIT_KEYS) if life.trait else TIME_KEYS
    for name, value in life.parameters.items():
        may_follow = name not in (*our_keys, life.trait)
        if isinstance(value, AtStart) and may_follow:
            _require_among(f"the parameter {name}", value.sum, "sum", life.sums)
        elif not (is_number(value) or (callable(value) and may_follow) or (life.trait and name == "inheritance")):
            advice = f"; {where_it_goes(name)}" if name in RUN_OPTIONS else ""
            given = "a function" if callable(value) else repr(value)
            raise InputError(f"the parameter {name} must be a finite number, not {given}{advice}")
        if name not in our_keys and name.lower() in our_keys:
            raise InputError(f"the parameter {name} and fishabm's key {name.lower()} differ only in capitals: use that")
    for name in ("duration", "output_interval"):
        if name not in life.parameters:
            raise InputError(f"parameters needs {name}, in the model's own unit of time")


def _check_traits(life: Life) -> None:
    if life.trait is not None and life.traits:
        raise InputError("give trait or traits, not both: they are inherited by different rules")
    if len(life.traits) > MOST_TRAITS:
        raise InputError(f"there can be at most {MOST_TRAITS} traits, not {len(life.traits)}")
    _require_each("traits", life.traits, Trait)
    traits = list(life.traits) if life.trait is None else [life.trait]
    _check_names("the trait", traits, (*_LOGGED, *TIME_KEYS, *TRAIT_KEYS))
    for trait in traits:
        if trait not in life.parameters:
            raise InputError(f"the trait {trait!r} must be a parameter: {suggest(trait, life.parameters)}")
        if not is_number(life.parameters[trait]):
            raise InputError(f"the parameter {trait} is a trait's first mean, and must be a number")
    if life.trait and "trait_spread" not in life.parameters:
        raise InputError("a trait needs the parameter trait_spread: its relative half-width among newborns, or 0")
    for name, trait in life.traits.items():
        _require_dict("correlations", trait.correlations)
        for other in trait.correlations:
            _require_among(f'traits["{name}"]', other, "other trait", (each for each in life.traits if each != name))
            if name in life.traits[other].correlations:
                raise InputError(f"the correlation between {name} and {other} is given twice: keep one")


def _check_states(life: Life) -> None:
    taken = (*_LOGGED, *_OF_FOUNDERS, *names.trait_names(life), *life.environment)
    _check_names("a state", life.states, taken)
    for name, state in life.states.items():
        if not (isinstance(state, tuple | list) and len(state) == 2):
            raise InputError(f'states["{name}"] must be (value at birth, rate)')
    _check_names("an encounter", life.encounters, (*_LOGGED, *names.trait_names(life), *life.states))
    _check_names("an intake", life.intake)


def _check_stages(life: Life) -> None:
    for stage, end in life.stages.items():
        is_shaped = isinstance(end, tuple | list) and len(end) in (2, 3)
        if not (is_shaped and isinstance(end[-1], str | Mapping) and end[-1]):
            raise InputError(
                f'the stage {stage!r} must be (size, "next"), (size, {{"next": chance, ...}}) or ("age", value, "next")'
            )
        _require_among(f"the stage {stage!r}", names.stage_end(life, stage).state, "state", _state_names(life))
    stages = names.stage_names(life)
    if len(stages) > MOST_STAGES:
        raise InputError(f"there can be at most {MOST_STAGES} stages, not {len(stages)}")
    following = {stage: names.stage_end(life, stage).chances for stage in life.stages}
    try:
        graphlib.TopologicalSorter(following).prepare()
    except graphlib.CycleError as error:
        circle = " to ".join(reversed(error.args[1]))
        raise InputError(f"a fish cannot return to a stage: {circle}; labels under groups can change back") from None
    for stage in stages[1:]:
        if not any(stage in others for others in following.values()):
            raise InputError(f"no stage leads to {stage!r}; fish are born into the first, {stages[0]!r}")


def _state_names(life: Life) -> list[str]:
    return ["size", "age", *life.states]


def _check_labels(life: Life) -> None:
    of_a_fish = [*_state_names(life), "stage", *names.trait_names(life), *life.encounters]
    _check_names("a group", life.groups, (*_LOGGED, *_OF_FOUNDERS, *of_a_fish, *life.environment))
    for group, labels in life.groups.items():
        if not isinstance(labels, Mapping) or not labels:
            raise InputError(f'groups["{group}"] must give each label its chance at birth, as in {{"open": 0.8, ...}}')
    groups = names.label_groups(life)
    for group, labels in groups.items():
        _check_names({"stage": "a stage", "species": "a species"}.get(group, "a label"), labels, of_a_fish)
        of_a_fish += labels
    kinds = math.prod(max(len(labels), 1) for labels in groups.values())
    if kinds > MOST_KINDS:
        raise InputError(f"the stages, species and labels combine in {kinds:,} ways, and the limit is {MOST_KINDS:,}")


def _group_of(life: Life, where: str, label: object) -> str:
    groups = [group for group, labels in life.groups.items() if label in labels]
    if not groups:
        _require_among(where, label, "label of a group", (each for labels in life.groups.values() for each in labels))
    return groups[0]


def _check_switches(life: Life, where: str, switches: Mapping[Any, object]) -> set[str]:
    """Returns the groups within which they switch."""
    groups = set()
    for pair in switches:
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise InputError(
                f'{where} must have a pair of labels for each key, as in ("open", "reserve"), not {pair!r}'
            )
        source, target = (_group_of(life, where, label) for label in pair)
        if source != target or pair[0] == pair[1]:
            raise InputError(f"{where} has {pair!r}: a switch is between two labels of one group")
        groups.add(source)
    return groups


def _check_newborns(life: Life, where: str, part: object, may_be_species: bool) -> None:
    for label in part if isinstance(part, Mapping) else ():
        if label not in life.species:
            _group_of(life, where, label)
        elif not may_be_species:
            raise InputError(f"{where} names the species {label!r}, but young are of their mother's: use one function")


def _check_broods(where: str, part: object, is_steady: bool) -> None:
    for brood in by_name(part).values():
        if not isinstance(brood, Brood) or brood.at_most is None:
            continue
        if brood.dispersion is not None:
            raise InputError(f"the Brood of {where} has both dispersion and at_most: keep one")
        if is_steady:
            raise InputError(f"{where} is a steady rate, which has no at_most: let an Event spawn that Brood")


def _check_event(life: Life, where: str, event: Event) -> None:
    if not isinstance(event, Event):
        raise InputError(f"{where} must be a fishabm.Event(...), not {event!r}")
    if (event.every is None) == (event.at is None) or (event.first is not None and event.every is None):
        raise InputError(f"{where} needs its dates: either every=... (and perhaps first=...), or at=...")
    if event.row not in ("before", "after"):
        raise InputError(f'{where} must have row="before" or row="after", not {event.row!r}')
    _require_dict("switch", event.switch)
    _require_dict("set", event.set)
    if event.spawn is None and event.die is None and not (event.switch or event.set or event.add):
        raise InputError(f"{where} does nothing: give it spawn, die, switch, set or add")
    _check_newborns(life, f"{where}.spawn", event.spawn, may_be_species=False)
    _check_broods(f"{where}.spawn", event.spawn, is_steady=False)
    if len(_check_switches(life, f"{where}.switch", event.switch)) > 1:
        raise InputError(f"{where} switches labels of several groups: give each group an event of its own")
    for name in event.set:
        _require_among(f"{where}.set", name, "state or variable", [*_state_names(life), *life.environment])
    for group in as_list(event.add):
        _check_founders(life, f"{where}.add", group)


def _check_columns(life: Life) -> None:
    _require_each("noise", life.noise, Noise)
    _check_names("an environment variable", life.environment, ("number", "biomass", *_STACKED))
    _check_names("a sum", life.sums, _STACKED)
    _check_names("a noise", life.noise, _STACKED)
    for name in life.outputs:
        if not isinstance(name, str) or not (name.isidentifier() or isinstance(name, AnyText)) or name in _STACKED:
            raise InputError(
                f"{name!r} cannot name an output: use letters, digits and _, and a name that is not in use"
            )
    for name, count in Counter(names.columns(life)).items():
        if count > 1:
            raise InputError(f"{name!r} cannot name two columns, since that name is in use: choose another")


def _check_outputs(life: Life) -> None:
    for cause in names.causes(life):
        if not isinstance(cause, str) or not cause:
            raise InputError(f"{cause!r} cannot name a cause of death: use a word")
    labels = [label for group in names.label_groups(life).values() for label in group]
    for name, output in life.outputs.items():
        if isinstance(output, Dead) and output.cause is not None:
            _require_among(f'outputs["{name}"]', output.cause, "cause of death", names.causes(life))
        if isinstance(output, Mean) and output.among is not None:
            _require_among(f'outputs["{name}"]', output.among, "stage, species or label", labels)


def _check_start(life: Life) -> None:
    start = names.start_of(life)
    for group in start.founders:
        _check_founders(life, "start", group, also=["founders", "past", "newborns", "exact", *life.environment])
    for name in life.environment:
        if name not in life.start:
            raise InputError(f"start needs a value for {name!r}")
    if (start.past is None) != (start.newborns is None):
        raise InputError('a settled start needs both "past" and "newborns", as in {"newborns": 1, "past": 60}')
    if start.past is not None and start.founders:
        raise InputError("start has both founders and a past: keep one, and let an Event add any other fish")
    if not isinstance(start.is_exact, bool):
        raise InputError(f'start["exact"] must be True or False, not {start.is_exact!r}')
    if start.is_exact and not start.founders:
        raise InputError('start["exact"] needs founders: a settled past and arrivals are always drawn')
    _check_newborns(life, 'start["newborns"]', start.newborns, may_be_species=True)
    is_stocked = by_name(life.arrivals) or any(event.add for event in life.events)
    if not (start.founders or start.past is not None or is_stocked):
        raise InputError("start needs a value for 'number', or there would never be any fish")


def _check_founders(life: Life, where: str, group: object, also: Sequence[str] = ()) -> None:
    if not isinstance(group, Mapping):
        raise InputError(f'{where} must have a dict for each group of fish, as in {{"number": 1, "size": 10}}')
    labels = {name: own for name, own in names.label_groups(life).items() if own}
    known = ["number", *_state_names(life), *labels]
    for name, value in group.items():
        if name == "exact" and name not in known:
            raise InputError(f'{where} has "exact" in a group of fish: it belongs in start itself, for all founders')
        if name not in known:
            raise InputError(f"{where} has an unknown entry {name!r}: {suggest(str(name), [*known, *also])}")
        if name in labels:
            _require_among(f'{where}["{name}"]', value, f"label of {name}", labels[name])
    if "number" not in group:
        raise InputError(f"{where} needs a value for 'number'")
