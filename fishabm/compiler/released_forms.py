"""A definition in the forms that releases 0.1 and 0.2 hashed. Stored results and printed commands rest on them.

Never change what this module returns, and never extend it: `identity` hashes later keywords as they are written. The
forms resemble the compiler's types of those days, but share nothing with it, so that the compiler is free to change.
"""

from collections import namedtuple
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, pairwise
from numbers import Real
from typing import Any

from fishabm.compiler.functions import names_read, takes_one_argument, values_named
from fishabm.description.names import as_list, by_name, stage_end, stage_names

_FIRST_KEYWORDS = "parameters birth_size growth mortality fecundity intake environment start stages trait"
_SECOND_KEYWORDS = (
    "weight states groups switches species sums encounters arrivals events noise traits outputs judge about labels"
)
KEYWORDS = {
    "LifeHistory": f"{_FIRST_KEYWORDS} {_SECOND_KEYWORDS}",
    "Event": "every first at row spawn die switch set add",
    "Dead": "cause of",
    "Mean": "of among",
    "Trait": "genetic_sd heritability correlations",
    "Noise": "every memory",
    "AtStart": "sum",
}

_FISH, _STOCK, _LABELS, _P = ("fish", "env", "p", "t"), ("eaten", "env", "p", "t"), ("fish", "p"), ("p",)
_SIZE = 8  # the column of the first state

_FirstFunction = namedtuple("_FirstFunction", "role call is_constant")
_StageEnd = namedtuple("_StageEnd", "size chances")
_FirstBiology = namedtuple("_FirstBiology", "parameters trait stages vital intake environment ends birth_size start")

_Function = namedtuple("_Function", "role call arguments is_constant")
_Span = namedtuple("_Span", "first stop")
_Group = namedtuple("_Group", "name labels stride")
_Label = namedtuple("_Label", "group place")
_Term = namedtuple("_Term", "function column allowed only if_alive if_present", defaults=("rate", None, False, False))
_Chances = namedtuple("_Chances", "columns what only is_whole")
_Task = namedtuple("_Task", "terms results sums encounters chances")
_Newborns = namedtuple("_Newborns", "kind fixed")
_Founders = namedtuple("_Founders", "number newborns states")
_Dated = namedtuple("_Dated", "every first at row_comes_first fates broods variables adds")
_Output = namedtuple("_Output", "form column cause")
_TraitRule = namedtuple("_TraitRule", "genetic_sd heritability correlations")
_Layout = namedtuple(
    "_Layout",
    "states traits breeding encounters to_width deaths broods switches intakes dead_values variables sums noise eaten "
    "sums_in_rates arrivals",
)
_Biology = namedtuple(
    "_Biology",
    "layout parameters derived at_start states traits encounters groups causes environment intakes tasks stage_states "
    "label_columns switches broods arrivals outputs events noise trait_rules first_variables founders past "
    "past_newborns",
)


def has_released_keys(life: Any) -> bool:
    """Tell whether its founders and its events' `set` name only what release 0.2 knew."""
    states = {"size", "age", *life.states}
    groups = [*_founders_of(life), *(group for event in life.events for group in as_list(event.add))]
    return all(group.keys() <= {"number", "stage", "species", *states, *life.groups} for group in groups) and all(
        event.set.keys() <= {*states, *life.environment} for event in life.events
    )


def released_forms(life: Any, functions: Iterable[Any]) -> tuple[Any, Any]:
    """Return the form that was hashed for `code`, and that for `sha256`. `functions` are all that it holds."""
    given = life.parameters.items()
    defaults = {name: v if isinstance(v, str) else float(v) for name, v in given if isinstance(v, str | Real)}
    if _is_of_first_release(life, defaults):
        return (first := _first_form(life)), (first, defaults)
    second = _SecondForm(life, "age" in names_read(functions))
    return (biology := second.biology()), (biology, defaults, second.outline(biology))


def _is_of_first_release(life: Any, defaults: dict[str, Any]) -> bool:
    return (
        all(getattr(life, name) in (None, "", (), {}, []) for name in _SECOND_KEYWORDS.split())
        and defaults.keys() == life.parameters.keys()
        and life.start.keys() == {"number", "size", *life.environment}
        and all(len(end) == 2 for end in life.stages.values())
        and not any(isinstance(part, Mapping) for part in (life.mortality, life.fecundity))
        and (not callable(life.birth_size) or takes_one_argument(life.birth_size))
    )


def _first_form(life: Any) -> _FirstBiology:
    def function(role: str, value: Any) -> _FirstFunction:
        return _FirstFunction(role, _function(role, value).call, isinstance(value, Real))

    def each(part: str) -> dict[str, _FirstFunction]:
        return {name: function(_role(part, name), value) for name, value in getattr(life, part).items()}

    stages = stage_names(life)
    ends = []
    for stage in life.stages:
        _, size, chances = stage_end(life, stage)
        own = {stages.index(to): function(f'the chance of "{to}" after "{stage}"', v) for to, v in chances.items()}
        ends.append(_StageEnd(function(f'the size that ends "{stage}"', size), own))
    vital = tuple(function(name, getattr(life, name)) for name in ("growth", "mortality", "fecundity"))
    rest = (each("intake"), each("environment"), tuple(ends), function("birth_size", life.birth_size), each("start"))
    return _FirstBiology(_parameters(life), life.trait, stages, vital, *rest)


def _parameters(life: Any) -> tuple[str, ...]:
    hidden = (life.trait, "inheritance") if life.trait else life.traits
    return tuple(name for name in life.parameters if name not in hidden)


def _founders_of(life: Any) -> list[Mapping[str, Any]]:
    own = {name: v for name, v in life.start.items() if name not in (*life.environment, "past", "newborns", "founders")}
    return [own] * bool(own) + as_list(life.start.get("founders", []))


def _role(part: str, name: object) -> str:
    return part if name is None else f'{part}["{name}"]' if isinstance(name, str) else f"{part}[{name!r}]"


def _function(role: str, value: Any, arguments: tuple[str, ...] = _P) -> Any:
    if isinstance(value, Real):
        number = float(value)
        return _Function(role, lambda *_: number, arguments, True)  # its bytecode and its names are hashed
    return None if value is None else _Function(role, value, arguments, False)


def _at_birth(role: str, value: Any) -> _Function:
    return _function(role, value, _P if takes_one_argument(value) or not callable(value) else _LABELS)


def _terms(part: str, values: Mapping[str, Any], first: int, arguments: Any, allowed: str) -> list[_Term]:
    named = enumerate(values.items(), first)
    return [_Term(_function(_role(part, name), value, arguments), column, allowed) for column, (name, value) in named]


def _spans(first: int, *parts: Any) -> list[_Span]:
    return [_Span(*ends) for ends in pairwise(accumulate(map(len, parts), initial=first))]


def _read_by(tasks: Iterable[_Task]) -> set[str]:
    return names_read(term.function.call for task in tasks for term in task.terms)


def _is(part: Any, name: str) -> bool:
    return any(kind.__name__ == name for kind in type(part).__mro__)


class _SecondForm:
    def __init__(self, life: Any, reads_age: bool) -> None:
        self.life = life
        has_age = reads_age or any(stage_end(life, stage).state == "age" for stage in life.stages)
        self.states = ("size", *life.states, *["age"] * has_age)
        self.traits = (life.trait,) if life.trait else tuple(life.traits)
        self.species = tuple(life.species) or (None,)
        named = {"stage": stage_names(life), "species": life.species, **life.groups}
        sizes = [max(len(labels), 1) for labels in named.values()]
        strides = accumulate(sizes, int.__mul__, initial=1)
        self.groups = tuple(map(_Group, named, map(tuple, named.values()), strides))
        self.labels = {name: _Label(group, place) for group in self.groups for place, name in enumerate(group.labels)}
        self.label_columns = tuple(accumulate(sizes, initial=len(self.states) + 1))
        self.causes = self._keys("mortality", "die", "natural")
        self.broods = self._keys("fecundity", "spawn")
        self.switches = self._keys("switches", "switch")
        self.dead = {name: output.of for name, output in life.outputs.items() if _is(output, "Dead")}
        self.arrivals = self._each_species("arrivals", life.arrivals, _STOCK)
        row = _spans(_SIZE, self.states, self.traits, self.traits, life.encounters)
        rates = _spans(len(self.states), self.causes, self.broods, self.switches, life.intake, self.dead)
        around = _spans(0, life.environment, life.sums, life.noise, life.intake)
        last = (0, *_spans(len(life.environment), self.arrivals))
        self.layout = _Layout._make([*row, row[-1].stop - _SIZE, *rates, *around, *last])

    def biology(self) -> _Biology:
        life = self.life
        given = life.parameters.items()
        environment = (*life.environment, *life.sums, *life.noise)
        outputs_task, outputs = self._outputs()
        sums = _terms("sums", life.sums, 0, _FISH, "signed")
        pairs = _terms("encounters", life.encounters, 0, ("fish", "other", "env", "p", "t"), "signed")
        meeting = [_Task((term._replace(column=0),), 2, len(sums), term.column, ()) for term in pairs]
        tasks = [self._rates(), self._stock(), self._labels(), outputs_task]
        tasks += [_Task((term._replace(column=0),), 1, term.column, 0, ()) for term in sums] + meeting
        events = tuple(self._event(f"events[{n}]", event, tasks) for n, event in enumerate(life.events))
        read = _read_by([*tasks[:2], *meeting])
        sums_in_rates = max((place for place, name in enumerate(life.sums, 1) if name in read), default=0)
        start = {name: value for name, value in life.start.items() if name not in life.environment}
        return _Biology(
            self.layout._replace(sums_in_rates=sums_in_rates),
            _parameters(life),
            {name: _function(f"the parameter {name}", value) for name, value in given if callable(value)},
            {name: environment.index(value.sum) for name, value in given if _is(value, "AtStart")},
            self.states,
            self.traits,
            tuple(life.encounters),
            self.groups,
            self.causes,
            environment,
            tuple(life.intake),
            tuple(tasks),
            tuple(_SIZE + self.states.index(stage_end(life, stage).state) for stage in life.stages),
            self.label_columns[:-1],
            tuple(self._newborns(target).kind - self._newborns(source).kind for source, target in self.switches),
            tuple(self._newborns(species, label) for species in self.species for label in self.broods),
            tuple(newborns for newborns, _ in self.arrivals),
            outputs,
            events,
            {
                name: (_function(f"every of {name}", noise.every), _function(f"memory of {name}", noise.memory))
                for name, noise in life.noise.items()
            },
            tuple(self._trait_rule(name, trait) for name, trait in life.traits.items()),
            tuple(_function(_role("start", name), life.start[name]) for name in life.environment),
            tuple(self._founders("start", _founders_of(life))),
            _function('start["past"]', start.get("past")),
            self._each_species('start["newborns"]', start.get("newborns"), _P),
        )

    def outline(self, biology: _Biology) -> str:
        life = self.life
        moments = [f"{trait}_{moment}" for trait in self.traits for moment in ("mean", "sd")]
        numbers = [f"number_{species}" for species in life.species]
        columns = ["number", "biomass", *biology.environment, *moments, *numbers, *life.outputs]
        means = [name for name, output in life.outputs.items() if _is(output, "Mean")]
        is_open = bool(self.arrivals or any(event.adds and event.every for event in biology.events))
        acting = _read_by(biology.tasks[:3] + biology.tasks[4:]) & {*life.sums, *life.encounters, *life.intake}
        return (
            f"Outline(columns={columns}, traits={list(self.traits)}, species={list(life.species)}, "
            f"noise={list(life.noise)}, means={means}, judge={None if life.judge is None else list(life.judge)}, "
            f"is_unlimited={not (is_open or acting)}, is_open={is_open}, has_events={bool(life.events)})"
        )

    def _keys(self, rate: str, at_dates: str, default: str | None = None) -> tuple[Any, ...]:
        parts = [getattr(self.life, rate), *(getattr(event, at_dates) for event in self.life.events)]
        return tuple(dict.fromkeys(key for part in parts for key in by_name(part, default)))

    def _newborns(self, *names: str | None) -> _Newborns:
        labels = [self.labels[name] for name in dict.fromkeys(names) if name is not None]
        fixed = sum(1 << self.groups.index(group) for group, _ in labels)
        return _Newborns(sum(group.stride * place for group, place in labels), fixed)

    def _each_species(self, part: str, values: Any, arguments: tuple[str, ...]) -> tuple[Any, ...]:
        return tuple(
            (self._newborns(species, label), _function(_role(part, label), value, arguments))
            for label, value in by_name(values).items()
            for species in ([label] if label in self.life.species else self.species)
        )

    def _founders(self, part: str, groups: Iterable[Mapping[str, Any]]) -> Iterator[_Founders]:
        for own in groups:
            labels = [own[group.name] for group in self.groups if group.name in own]
            named = enumerate(self.states, _SIZE)
            states = {column: _function(_role(part, name), own[name]) for column, name in named if name in own}
            number = _function(_role(part, "number"), own["number"])
            for species in [own["species"]] if "species" in own else self.species:
                yield _Founders(number, self._newborns(species, *labels), states)

    def _trait_rule(self, name: str, trait: Any) -> _TraitRule:
        return _TraitRule(
            _function(f"genetic_sd of {name}", trait.genetic_sd),
            _function(f"heritability of {name}", trait.heritability),
            {to: _function(f"the correlation of {name} with {to}", v) for to, v in trait.correlations.items()},
        )

    def _task(self, terms: Iterable[_Term], results: int, chances: Iterable[_Chances] = ()) -> _Task:
        return _Task(tuple(terms), results, len(self.life.sums), len(self.life.encounters), tuple(chances))

    def _keyed(self, part: str, values: Any, span: str) -> Iterator[_Term]:
        """Yield the terms of the deaths, the broods or the switches."""
        keys = self.causes if span == "deaths" else getattr(self, span)
        for key, value in by_name(values).items():
            function = _function(_role(part, key), value, _FISH)
            column = getattr(self.layout, span).first + keys.index(key or ("natural" if span == "deaths" else None))
            named = values_named(function.call) if part == "mortality" else ()
            is_sudden = any(isinstance(v, str | float) and str(v).lower() in ("inf", "infinity") for v in named)
            only = self.labels[key[0]] if span == "switches" else None
            yield _Term(function, column, "death" if is_sudden else "rate", only)

    def _dead_values(self) -> list[_Term]:
        return _terms("outputs", self.dead, self.layout.dead_values.first, _FISH, "signed")

    def _rates(self) -> _Task:
        life = self.life
        changes = {"size": life.growth, "age": 1} | {name: rate for name, (_, rate) in life.states.items()}
        roles = {"size": "growth"} | {name: f'the rate of states["{name}"]' for name in self.states[1:]}
        living = [_Term(_function(roles[s], changes[s], _FISH), n, "signed") for n, s in enumerate(self.states)]
        living += [term._replace(if_present=True) for term in self._keyed("fecundity", life.fecundity, "broods")]
        living += self._keyed("switches", life.switches, "switches")
        living += _terms("intake", life.intake, self.layout.intakes.first, _FISH, "rate")
        dying = [*self._keyed("mortality", life.mortality, "deaths"), *self._dead_values()]
        return self._task([*dying, *(term._replace(if_alive=True) for term in living)], self.layout.dead_values.stop)

    def _stock(self) -> _Task:
        terms = _terms("environment", self.life.environment, 0, _STOCK, "signed")
        terms += [_Term(rate, column) for column, (_, rate) in enumerate(self.arrivals, len(terms))]
        return self._task(terms, len(terms))

    def _labels(self) -> _Task:
        life = self.life
        terms = [_Term(_at_birth("birth_size", life.birth_size), 0)]
        for column, (name, (value, _)) in enumerate(life.states.items(), 1):
            terms.append(_Term(_at_birth(f'states["{name}"] at birth', value), column, "signed"))
        draws: list[Any] = []
        for stage in life.stages:
            state, threshold, chances = stage_end(life, stage)
            function = _function(f'the {state} that ends "{stage}"', threshold, _LABELS)
            terms.append(_Term(function, len(self.states), "signed", self.labels[stage]))
            draws.append((chances, f'after "{stage}"', self.labels[stage]))
        draws += [(chances, f'in the group "{group}"', None) for group, chances in life.groups.items()]
        totals = []
        for chances, what, only in draws:
            labels = (self.labels[name] for name in chances)
            columns = tuple(self.label_columns[self.groups.index(group)] + place for group, place in labels)
            for column, (name, value) in zip(columns, chances.items(), strict=True):
                terms.append(_Term(_function(f'the chance of "{name}" {what}', value, _LABELS), column, only=only))
            totals.append(_Chances(columns, what, only, True))
        return self._task(terms, self.label_columns[-1], totals)

    def _outputs(self) -> tuple[_Task, tuple[_Output, ...]]:
        weight = _function("weight", self.life.weight, _FISH)
        terms = [_Term(weight, 0, "signed")] if weight else []
        outputs = []
        column = 1
        for name, output in self.life.outputs.items():
            if name in self.dead:
                cause = -1 if output.cause is None else self.causes.index(output.cause)
                outputs.append(_Output("dead", list(self.dead).index(name), cause))
                continue
            form, value, among = ("mean", output.of, output.among) if _is(output, "Mean") else ("sum", output, None)
            only = self.labels[among] if among else None
            terms.append(_Term(_function(_role("outputs", name), value, _FISH), column, "signed", only))
            terms.append(_Term(_function(_role("outputs", name), 1, _FISH), column + 1, only=only))
            outputs.append(_Output(form, column, -1))
            column += 2
        return self._task(terms, column), tuple(outputs)

    def _event(self, part: str, event: Any, tasks: list[_Task]) -> _Dated:
        """Add its three tasks to the list."""

        def new_values(names: tuple[str, ...], arguments: tuple[str, ...]) -> list[_Term]:
            own = {name: value for name, value in event.set.items() if name in names}
            terms = _terms(f"{part}.set", own, 0, arguments, "signed")
            return [term._replace(column=names.index(name)) for name, term in zip(own, terms, strict=True)]

        deaths = list(self._keyed(f"{part}.die", event.die, "deaths"))
        switches = list(self._keyed(f"{part}.switch", event.switch, "switches"))
        draws = [(what, terms) for what, terms in (("die", deaths), ("switch", switches)) if terms]
        chances = [_Chances(tuple(t.column for t in terms), f"of {part}.{what}", None, False) for what, terms in draws]
        fates = [*new_values(self.states, _FISH), *deaths, *switches, *(self._dead_values() if deaths else ())]
        tasks.append(self._task(fates, self.layout.dead_values.stop, chances))
        tasks.append(self._task(self._keyed(f"{part}.spawn", event.spawn, "broods"), self.layout.dead_values.stop))
        tasks.append(self._task(new_values(tuple(self.life.environment), _STOCK), self.layout.arrivals.stop))
        every, first = _function(f"{part}.every", event.every), _function(f"{part}.first", event.first)
        at = () if event.at is None else tuple(_function(f"{part}.at", date) for date in as_list(event.at))
        adds = tuple(self._founders(f"{part}.add", as_list(event.add)))
        return _Dated._make([every, first, at, event.row == "before", *range(len(tasks) - 3, len(tasks)), adds])
