"""The scenario of a life history. Each definition gets a class of its own, whose keys are its parameters."""

import inspect
import io
import json
import marshal
import math
import pickle
from collections.abc import Iterator, Sequence
from contextlib import suppress
from numbers import Real
from types import CodeType
from typing import Any, ClassVar, Literal, NamedTuple, Self

import cloudpickle
from pydantic import ConfigDict, create_model, field_validator, model_validator

from fishabm.compiler.biology import Biology
from fishabm.compiler.freezing import biology_of
from fishabm.compiler.functions import attributes_named, fingerprint, with_helpers
from fishabm.compiler.identity import definition_of, hashes_of, is_earlier_text, text_hash
from fishabm.compiler.layout import OUTPUTS, SIZE
from fishabm.compiler.reads import names_read
from fishabm.compiler.story import story_of
from fishabm.compiler.unused import advice_on, endless_stages, refuse_misspelt_keys, unread_parameters, unused_parts
from fishabm.description import names
from fishabm.description.life_history import LifeHistory
from fishabm.description.parts import Mean
from fishabm.description.scenario import DISPERSION, LogLayout, Scenario, dispersion_key, half_the_duration, parameter
from fishabm.description.story import Story
from fishabm.support.errors import InputError
from fishabm.support.notices import warn

MODEL = "life-history"
EVENTS = ("founded", "born", "moved", "died", "switched", "arrived")
FOUNDED, BORN, MOVED, DIED, SWITCHED, ARRIVED = range(len(EVENTS))

_KINDS: dict[str, type["LifeScenario"]] = {}  # those that this process can run, by their source
_GIVEN: dict[str, Biology] = {}  # by `definition_of`, for the scenarios of stored results


class Outline(NamedTuple):
    """What a report needs to know of a model without its functions. It is stored with a result."""

    columns: Sequence[str]
    traits: Sequence[str]
    species: Sequence[str] = ()
    noise: Sequence[str] = ()
    means: Sequence[str] = ()  # the outputs that are null while they have no fish
    judge: Sequence[str] | None = None
    is_unlimited: bool = False  # nothing that the fish do acts back on them
    is_open: bool = False  # fish keep coming from outside
    has_events: bool = False
    has_exact_founders: bool = False
    sets_dispersion: bool = False  # it has the parameter `brood_dispersion`, and no function reads that for itself

    def as_stored(self) -> dict[str, Any]:
        """Later fields are left out at their defaults, so that the record of an earlier model stays as it was."""
        later = self._fields[self._fields.index("has_events") + 1 :]
        return {name: value for name, value in self._asdict().items() if value or name not in later}


class LifeScenario(Scenario):
    model_config = ConfigDict(validate_default=True, protected_namespaces=())

    _functions: ClassVar[Biology | None]  # a stored result has none
    _unread: ClassVar[set[str]] = set()
    _told: ClassVar[Story] = Story("A structured population, written as a life history.")  # a stored result has its own

    model: Literal["life-history"] = "life-history"

    @field_validator("sha256", check_fields=False)
    @classmethod
    def _renew_hash(cls, sha256: str) -> str:
        return cls._source["sha256"] if is_earlier_text(sha256, cls._source["file"], cls._source["text"]) else sha256

    @model_validator(mode="after")
    def _check_hash(self) -> Self:
        require_hash(self._source["file"], self._source["sha256"], self.__dict__["sha256"])
        return self

    @model_validator(mode="after")
    def _check_changes_are_read(self) -> Self:
        for name in sorted(self._unread):
            if self.__dict__[name] != self._source["defaults"][name]:
                raise ValueError(f"no function reads p.{name}, so changing it would change nothing{advice_on(name)}")
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """By value, and with any pickler: the class and its functions cannot be imported."""
        return _unpickled, (self._source, _pickled(self._known_biology), self.model_dump(exclude_unset=True))

    @property
    def _known_biology(self) -> Biology | None:
        return self._functions or _GIVEN.get(definition_of(self._source))

    @property
    def _biology(self) -> Biology:
        if (biology := self._known_biology) is None:
            named = f"its file, {self._source['file']}," if self._source["file"] else "its LifeHistory"
            raise InputError(f"a stored result never runs a life history's code: give {named} as the scenario")
        return biology

    @property
    def _story(self) -> Story:
        return self._told

    @property
    def _outline(self) -> Outline:
        return _outline_in(self._source)

    @property
    def _has_genotypes(self) -> bool:
        """Whether a newborn has two parents of its own."""
        return self.__dict__["inheritance"] == "genotype" if self._source["trait"] else bool(self._outline.traits)

    @property
    def _trait_varies(self) -> bool:
        return self.__dict__["trait_spread"] > 0 if self._source["trait"] else bool(self._outline.traits)

    @property
    def _dispersion(self) -> float:
        return self.__dict__[DISPERSION] if _has_dispersion_key(self._source) else math.inf

    @property
    def _has_lawless_broods(self) -> bool:
        return any(not (law.dispersion or law.at_most) for law in self._biology.laws)

    @property
    def _may_vary_broods(self) -> bool:
        return super()._may_vary_broods and _has_dispersion_key(self._source) and self._has_lawless_broods

    def _idle_keys(self) -> Iterator[str]:
        if self._known_biology and self._dispersion < math.inf and not self._has_lawless_broods:
            reason = "every Brood has a law of its own" if self._biology.laws else "no fish has young"
            yield f"{DISPERSION} has no effect, since {reason}."
        if self._source["trait"] and not self._trait_varies:
            yield from self._idle_among(("heritability", "inheritance"), "trait_spread is 0")

    @property
    def _log_layout(self) -> LogLayout:
        biology = self._biology
        state: dict[str, Any] = {group.name: group.labels for group in biology.groups if group.labels}
        state |= dict.fromkeys(self._logged_columns, float)
        has_more = biology.switches or biology.arrivals or any(event.adds for event in biology.events)
        events = EVENTS if has_more else EVENTS[:SWITCHED]
        causes = () if biology.causes == (names.NATURAL,) else biology.causes
        return LogLayout(events, state, census_only={}, has_parents=self._has_genotypes, causes=causes)

    @property
    def _logged_columns(self) -> dict[str, int]:
        """The numbers that an agent log has of a fish, with their columns in its row."""
        biology = self._biology
        logged = [*biology.states, *biology.traits]
        if self._source["trait"] and self._has_genotypes:
            logged.append("breeding_value")
        elif self._has_genotypes:
            logged += [f"{trait}_breeding_value" for trait in biology.traits]
        return {name: column for column, name in enumerate(logged, SIZE)}


def _outline_in(source: dict[str, Any]) -> Outline:
    if "outline" in source:
        return Outline(**source["outline"])
    # A result of the first release.
    traits = [source["trait"]] if source["trait"] else []
    return Outline(("number", "biomass", *source["environment"], *names.trait_columns(traits)), traits)


def _has_dispersion_key(source: dict[str, Any]) -> bool:
    """A parameter of that name which the user's functions read keeps the meaning that they give it."""
    return DISPERSION not in source["defaults"] or source.get("outline", {}).get("sets_dispersion", False)


def _names_that_act(biology: Biology) -> set[str]:
    """Those that any function but an output reads."""
    acting = (task for place, task in enumerate(biology.tasks) if place != OUTPUTS)
    return attributes_named(term.function for task in acting for term in task.terms)


def _outline_of(life: LifeHistory, biology: Biology) -> Outline:
    read = _names_that_act(biology)
    is_open = bool(biology.arrivals or any(event.adds and event.every for event in biology.events))
    return Outline(
        columns=list(names.columns(life)),
        traits=list(biology.traits),
        species=list(life.species),
        noise=list(life.noise),
        means=[name for name, output in life.outputs.items() if isinstance(output, Mean)],
        judge=None if life.judge is None else list(life.judge),
        is_unlimited=not (is_open or read & {*life.sums, *life.encounters, *life.intake}),
        is_open=is_open,
        has_events=bool(life.events),
        has_exact_founders=biology.has_exact_founders,
        sets_dispersion=names.is_number(life.parameters.get(DISPERSION))
        and DISPERSION not in names_read(biology.functions(), "p"),
    )


def require_hash(file: str | None, found: str, wanted: object) -> None:
    if wanted != found:
        raise InputError(f"{file or 'this'} is not the life history asked for: its sha256 is {found}, not {wanted}")


def kind_of(life: LifeHistory, file: str | None = None, text: str | None = None) -> type[LifeScenario]:
    biology = biology_of(life)
    refuse_misspelt_keys(biology)
    for sentence in (*unused_parts(biology), *endless_stages(life)):
        warn(sentence)
    keys = {name: value for name, value in life.parameters.items() if isinstance(value, str | Real)}
    defaults = {name: value if isinstance(value, str) else float(value) for name, value in keys.items()}
    outline = _outline_of(life, biology)
    story = story_of(life, text, _names_that_act(biology))
    code, sha256 = hashes_of(life)
    if text is None:
        text = "\n".join(dict.fromkeys(_known_texts(biology))) or None
    else:
        sha256 = text_hash(text)
    source = {
        "file": file,
        "sha256": sha256,
        "text": text,
        "code": code,  # this one follows imported helpers too, and the version of Python
        "defaults": defaults,
        "trait": life.trait,
        "outline": outline.as_stored(),
    }
    kind = _kind(source, biology)
    kind._told = story
    return kind


def stored_kind(source: dict[str, Any]) -> type[LifeScenario]:
    """Runs nothing. Its scenarios can be run only if the user has given this process the same definition."""
    return _kind(source, None)


def with_biology(scenario: LifeScenario, biology: Biology, change: str) -> LifeScenario:
    """Return a scenario with the same keys and other functions. `change` tells those apart from any others."""
    source = scenario._source
    hashes = {name: fingerprint((source[name], change)) for name in ("code", "sha256")}
    outline = source["outline"] | {"has_exact_founders": biology.has_exact_founders}
    kind = _kind(source | hashes | {"file": None, "outline": outline, "changed": change}, biology)
    kind._told = scenario._told
    return kind(**scenario.model_dump(exclude_unset=True, exclude={"sha256"}))


class _KeepingFileNames(cloudpickle.Pickler):
    """cloudpickle drops a function's file name, which a worker's message about a mistake needs."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _pickled(functions: Biology | None) -> bytes:
    buffer = io.BytesIO()
    _KeepingFileNames(buffer).dump(functions)
    return buffer.getvalue()


def _unpickled(source: dict[str, Any], functions: bytes, keys: dict[str, Any]) -> LifeScenario:
    return _kind(source, pickle.loads(functions))(**keys)


def _kind(source: dict[str, Any], biology: Biology | None) -> type[LifeScenario]:
    key = json.dumps(source, sort_keys=True)
    if key not in _KINDS:
        _KINDS[key] = kind = create_model("LifeScenario", __base__=LifeScenario, **_fields(source))
        kind._source = source
        kind._functions = None
        kind._columns = tuple(_outline_in(source).columns)
    if biology and not _KINDS[key]._functions:
        _KINDS[key]._functions = _GIVEN[definition_of(source)] = biology
        # With other founders, a key that only the former ones read may have been changed.
        _KINDS[key]._unread = set() if "changed" in source else unread_parameters(biology) & source["defaults"].keys()
    return _KINDS[key]


def _fields(source: dict[str, Any]) -> dict[str, Any]:
    defaults = source["defaults"]
    trait = source["trait"]

    def number(name: str, meaning: str, **bounds: float) -> tuple[Any, Any]:
        return float, parameter(defaults[name], None, meaning, **bounds)

    fields: dict[str, Any] = {"sha256": (str, parameter(source["sha256"], None, "any other definition is refused"))}
    fields |= {name: (float, value) for name, value in defaults.items()}
    fields["duration"] = number("duration", "length of a run", gt=0)
    fields["output_interval"] = number("output_interval", "time between rows of output", gt=0)
    fields["settle_time"] = (float, half_the_duration())
    if "settle_time" in defaults:
        fields["settle_time"] = number("settle_time", "long-run statistics start here", ge=0)
    if _has_dispersion_key(source):
        fields[DISPERSION] = (float, dispersion_key(defaults.get(DISPERSION, math.inf)))
    if trait:
        defaults = {"heritability": 0.3, "inheritance": "population"} | defaults
        fields[trait] = number(trait, "the trait's mean at time 0", gt=0)
        fields["trait_spread"] = number("trait_spread", f"relative half-width of {trait} among newborns", ge=0, lt=1)
        fields["heritability"] = number("heritability", f"of {trait}", ge=0, le=1)
        rule = parameter(defaults["inheritance"], None, '"population" or "genotype" (two parents)')
        fields["inheritance"] = (Literal["population", "genotype"], rule)
    return fields


def _known_texts(biology: Biology) -> Iterator[str]:
    """Without a file, the source of each function that Python still has it for."""
    for function in biology.functions():
        for helper in () if function.is_constant else with_helpers(function.call):
            with suppress(OSError):
                yield inspect.getsource(helper)
