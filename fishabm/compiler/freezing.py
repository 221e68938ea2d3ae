"""From a `LifeHistory` to its `Biology`."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import accumulate
from typing import Any

from fishabm.compiler.biology import (
    OF_FISH,
    OF_LABELS,
    OF_PAIR,
    OF_PARAMETERS,
    OF_STOCK,
    Allowed,
    Biology,
    BroodLaw,
    Chances,
    Dated,
    FounderGroup,
    Group,
    Label,
    Newborns,
    Output,
    Task,
    Term,
    TraitRule,
)
from fishabm.compiler.functions import Function, attributes_named, frozen, mentions_infinity, takes_one_argument
from fishabm.compiler.layout import FIRST_SUM, RATES, SIZE, SPECIES, STOCK, Layout, Span, spans
from fishabm.description import names
from fishabm.description.checks import check
from fishabm.description.life_history import LifeHistory
from fishabm.description.names import NATURAL, as_list, by_name, is_number
from fishabm.description.parts import AtStart, Brood, ByLabel, Dead, Event, Mean, Normal
from fishabm.support.errors import InputError


def biology_of(life: LifeHistory) -> Biology:
    """Age is followed only if something reads it, since cohorts of two ages could otherwise not be joined."""
    check(life)  # again, since its dicts may have been edited
    biology = _Freezer(life, has_age=True).biology()
    ends_on_age = any(names.stage_end(life, stage).state == "age" for stage in life.stages)
    if ends_on_age or "age" in attributes_named(biology.functions()):
        return biology
    return _Freezer(life, has_age=False).biology()


def _role(part: str, name: object) -> str:
    """As the user knows a function: growth, or intake["food"]."""
    if name is None:
        return part
    return f'{part}["{name}"]' if isinstance(name, str) else f"{part}[{name!r}]"


def _of_parameters(role: str, value: Any) -> Function:
    return frozen(role, value, OF_PARAMETERS)


def _at_birth(role: str, value: Any) -> Function:
    return frozen(role, value, OF_PARAMETERS if takes_one_argument(value) or not callable(value) else OF_LABELS)


def _state_terms(
    role: str, value: Any, freeze: Callable[[str, Any], Function], place: int, sds: Span, allowed: Allowed = "signed"
) -> Iterator[Term]:
    """Yield the term of a state's new value, and that of its standard deviation if it is drawn."""
    if not isinstance(value, Normal):
        yield Term(freeze(role, value), place, allowed)
        return
    yield Term(freeze(f"the mean of {role}", value.mean), place, "signed")
    yield Term(freeze(f"the sd of {role}", value.sd), sds.first + place)


def _state_mean(value: Any) -> Any:
    return value.mean if isinstance(value, Normal) else value


def _of_fish(role: str, value: Any) -> Function:
    return frozen(role, value, OF_FISH)


def _refuse_shared_columns(terms: Iterable[Term]) -> None:
    """Refuse two functions that would fill one column for the same fish, since the later would hide the earlier."""
    first: dict[tuple[int, Label | None], Term] = {}
    for term in terms:
        if (earlier := first.setdefault((term.column, term.only), term)) is not term:
            raise InputError(f"{earlier.function.role} and {term.function.role} give the same thing: keep one of them")


class _Freezer:
    def __init__(self, life: LifeHistory, has_age: bool) -> None:
        self.life = life
        self.states = ("size", *life.states, "age") if has_age else ("size", *life.states)
        self.traits = names.trait_names(life)
        self.groups = tuple(self._groups())
        self.labels = {name: Label(group, place) for group in self.groups for place, name in enumerate(group.labels)}
        self.causes = names.causes(life)
        # The columns of the rates serve the events too.
        broods = [life.fecundity, *(event.spawn for event in life.events)]
        self.broods = tuple(dict.fromkeys(label for part in broods for label in by_name(part)))
        switches = [life.switches, *(event.switch for event in life.events)]
        # Switches that add the same to a kind share a column, so n labels need at most 2(n − 1) and not n(n − 1).
        self.switches = tuple(dict.fromkeys(self._shift_of_switch(pair) for part in switches for pair in part))
        self.dead = {name: output for name, output in life.outputs.items() if isinstance(output, Dead)}
        self.arrivals = list(self._each_species("arrivals", life.arrivals, OF_STOCK))
        self.label_columns = tuple(accumulate((group.size for group in self.groups), initial=len(self.states) + 1))
        self.layout = self._layout()
        self.laws: list[BroodLaw] = []  # `_births` adds to them

    def biology(self) -> Biology:
        life = self.life
        start = names.start_of(life)
        tasks = [self._rates(), self._stock(), self._labels(), self._outputs(), *self._sums(), *self._encounters()]
        events = tuple(self._event(f"events[{n}]", event, tasks) for n, event in enumerate(life.events))
        # Each fish has its own value of a trait, so reading it from `p` would be a mistake.
        hidden = (*self.traits, "inheritance") if life.trait else self.traits
        environment = (*life.environment, *life.sums, *life.noise)
        return Biology(
            layout=self.layout._replace(sums_in_rates=self._sums_in_rates(tasks)),
            parameters=tuple(name for name in life.parameters if name not in hidden),
            derived={
                name: _of_parameters(f"the parameter {name}", value)
                for name, value in life.parameters.items()
                if callable(value)
            },
            at_start={
                name: environment.index(value.sum)
                for name, value in life.parameters.items()
                if isinstance(value, AtStart)
            },
            states=self.states,
            traits=self.traits,
            encounters=tuple(life.encounters),
            groups=self.groups,
            causes=self.causes,
            environment=environment,
            intakes=tuple(life.intake),
            tasks=tuple(tasks),
            stage_states=tuple(SIZE + self.states.index(names.stage_end(life, name).state) for name in life.stages),
            label_columns=self.label_columns[:-1],
            switches=self.switches,
            broods=tuple(self._newborns(species, label) for species in self._species() for label in self.broods),
            laws=tuple(self.laws),
            arrivals=tuple(newborns for newborns, _ in self.arrivals),
            outputs=tuple(self._output_columns()),
            events=events,
            noise={
                name: (_of_parameters(f"every of {name}", each.every), _of_parameters(f"memory of {name}", each.memory))
                for name, each in life.noise.items()
            },
            trait_rules=tuple(self._trait_rules()),
            first_variables=tuple(_of_parameters(_role("start", name), life.start[name]) for name in life.environment),
            founders=tuple(self._founders("start", start.founders)),
            has_exact_founders=start.is_exact,
            past=None if start.past is None else _of_parameters('start["past"]', start.past),
            past_newborns=tuple(self._each_species('start["newborns"]', start.newborns, OF_PARAMETERS)),
        )

    def _groups(self) -> Iterator[Group]:
        stride = 1
        for name, labels in names.label_groups(self.life).items():
            group = Group(name, labels, stride)
            stride *= group.size
            yield group

    def _layout(self) -> Layout:
        life = self.life
        row = spans(SIZE, len(self.states), len(self.traits), len(self.traits), len(life.encounters))
        fathers = [] if life.siring is None else [life.siring]
        at_events = self._sds_for(value for event in life.events for value in event.set.values())
        parts = (self.causes, self.broods, self.switches, fathers, life.intake, self.dead)
        rates = spans(len(self.states), *map(len, parts), at_events)
        environment = spans(0, *map(len, (life.environment, life.sums, life.noise, life.intake)))
        arrivals = Span(len(life.environment), len(life.environment) + len(self.arrivals))
        at_birth = self._sds_for([life.birth_size, *(value for value, _ in life.states.values())])
        birth_sds = spans(self.label_columns[-1], at_birth)
        fields: list[Any] = [*row, row[-1].stop - SIZE, *rates, *environment, len(life.sums), arrivals, *birth_sds]
        return Layout(*fields)

    def _sds_for(self, values: Iterable[Any]) -> int:
        """Return how many columns their standard deviations take: one for each state, or none."""
        return len(self.states) * any(isinstance(value, Normal) for value in values)

    def _sums_in_rates(self, tasks: list[Task]) -> int:
        """Up to the last one that is read between events. Those before it may be read by it."""
        stepping = [tasks[RATES], tasks[STOCK], *tasks[FIRST_SUM + len(self.life.sums) :][: len(self.life.encounters)]]
        read = attributes_named(term.function for task in stepping for term in task.terms)
        return max((place for place, name in enumerate(self.life.sums, 1) if name in read), default=0)

    # New fish

    def _species(self) -> tuple[str | None, ...]:
        return self.groups[SPECIES].labels or (None,)

    def _shift(self, label: str) -> int:
        return self.labels[label].group.stride * self.labels[label].place

    def _shift_of_switch(self, pair: tuple[str, str]) -> int:
        return self._shift(pair[1]) - self._shift(pair[0])

    def _newborns(self, *labels: str | None) -> Newborns:
        given = [label for label in dict.fromkeys(labels) if label is not None]
        fixed = sum(1 << self.groups.index(self.labels[label].group) for label in given)
        return Newborns(sum(map(self._shift, given)), fixed)

    def _each_species(self, part: str, values: Any, arguments: tuple[str, ...]) -> Iterator[tuple[Newborns, Function]]:
        """A value that names no species holds for each."""
        for label, value in by_name(values).items():
            function = frozen(_role(part, label), value, arguments)
            for species in [label] if label in self.life.species else self._species():
                yield self._newborns(species, label), function

    def _founders(self, part: str, groups: Iterable[Mapping[str, Any]]) -> Iterator[FounderGroup]:
        for entries in groups:
            number = _of_parameters(_role(part, "number"), entries["number"])
            labels = [entries[group.name] for group in self.groups if group.name in entries]
            given = {column: name for column, name in enumerate(self.states, SIZE) if name in entries}
            states = {
                column: _of_parameters(_role(part, name), _state_mean(entries[name])) for column, name in given.items()
            }
            sds = {
                column: _of_parameters(f"the sd of {_role(part, name)}", entries[name].sd)
                for column, name in given.items()
                if isinstance(entries[name], Normal)
            }
            for species in [entries["species"]] if "species" in entries else self._species():
                yield FounderGroup(number, self._newborns(species, *labels), states, sds)

    def _trait_rules(self) -> Iterator[TraitRule]:
        for name, trait in self.life.traits.items():
            yield TraitRule(
                _of_parameters(f"genetic_sd of {name}", trait.genetic_sd),
                _of_parameters(f"heritability of {name}", trait.heritability),
                {
                    other: _of_parameters(f"the correlation of {name} with {other}", value)
                    for other, value in trait.correlations.items()
                },
            )

    # Tasks

    def _task(self, terms: Iterable[Term], results: int, chances: Iterable[Chances] = ()) -> Task:
        terms = tuple(terms)
        _refuse_shared_columns(terms)
        return Task(terms, results, len(self.life.sums), len(self.life.encounters), tuple(chances))

    def _term(self, role: str, value: Any, column: int, allowed: Allowed = "rate") -> Term:
        """Return the term of a function of a fish, of a number, or of a number for each label."""
        if not isinstance(value, ByLabel):
            return Term(_of_fish(role, value), column, allowed)
        group = self.labels[next(iter(value.values))].group
        kinds = range(math.prod(each.size for each in self.groups))
        by_kind = tuple(float(value.values.get(group.labels[group.label_of(kind)], 0)) for kind in kinds)
        return Term(_of_fish(role, max(by_kind)), column, allowed, by_kind=by_kind)

    def _deaths(self, part: str, values: Any, may_be_sudden: bool, unnamed: str = NATURAL) -> Iterator[Term]:
        """Yield a term for each cause of a keyword. A value with no cause of its own has the `unnamed` one."""
        for cause, value in by_name(values).items():
            column = self.layout.deaths.first + self.causes.index(cause or unnamed)
            term = self._term(_role(part, cause), value, column)
            yield term._replace(allowed="death") if may_be_sudden and mentions_infinity(term.function) else term

    def _dead_values(self) -> Iterator[Term]:
        for column, (name, output) in enumerate(self.dead.items(), self.layout.dead_values.first):
            yield Term(frozen(_role("outputs", name), output.of, OF_FISH), column, "signed")

    def _births(self, part: str, values: Any, task: int) -> Iterator[Term]:
        """Yield a term for each kind of young, and note its law. If there are any young, yield the father's weight."""
        has_young = False
        for label, value in by_name(values).items():
            role = _role(part, label)
            brood = value if isinstance(value, Brood) else Brood(value)
            mean = self._term(role, brood.mean, self.layout.broods.first + self.broods.index(label))
            dispersion, at_most = (
                None if given is None else _of_parameters(f"{name} of {role}", given)
                for name, given in (("the dispersion", brood.dispersion), ("at_most", brood.at_most))
            )
            if callable(brood.mean) or brood.mean:
                has_young = True
                self.laws.append(BroodLaw(task, self.broods.index(label), mean.function, dispersion, at_most))
            yield mean
        if has_young and self.life.siring is not None:
            yield Term(frozen("siring", self.life.siring, OF_FISH), self.layout.siring.first)

    def _switching(self, part: str, values: Mapping[tuple[str, str], Any]) -> Iterator[Term]:
        for pair, value in values.items():
            yield Term(_of_fish(_role(part, pair), value), self._switch_column(pair), only=self.labels[pair[0]])

    def _switching_at_event(self, part: str, values: Mapping[tuple[str, str], Any]) -> Iterator[Term]:
        """Chances that are plain numbers go into the task's table, since there may be thousands."""
        plain = {pair: value for pair, value in values.items() if is_number(value) and 0 <= value <= 1}
        columns = defaultdict[int, dict[str, float]](dict)
        for pair, chance in plain.items():
            columns[self._switch_column(pair)][pair[0]] = chance
        yield from (self._term(part, ByLabel(chances), column) for column, chances in columns.items())
        yield from self._switching(part, {pair: value for pair, value in values.items() if pair not in plain})

    def _switch_column(self, pair: tuple[str, str]) -> int:
        return self.layout.switches.first + self.switches.index(self._shift_of_switch(pair))

    def _rates(self) -> Task:
        life = self.life
        changes = {"size": life.growth, "age": 1} | {name: rate for name, (_, rate) in life.states.items()}
        roles = {"size": "growth"} | {name: f'the rate of states["{name}"]' for name in self.states[1:]}
        living = [Term(frozen(roles[name], changes[name], OF_FISH), n, "signed") for n, name in enumerate(self.states)]
        living += [term._replace(if_present=True) for term in self._births("fecundity", life.fecundity, RATES)]
        living += self._switching("switches", life.switches)
        for column, (name, value) in enumerate(life.intake.items(), self.layout.intakes.first):
            living.append(Term(frozen(_role("intake", name), value, OF_FISH), column))
        dying = [*self._deaths("mortality", life.mortality, may_be_sudden=True), *self._dead_values()]
        terms = [*dying, *(term._replace(if_alive=True) for term in living)]
        return self._task(terms, self.layout.dead_values.stop)._replace(is_per_time=True)

    def _stock(self) -> Task:
        terms = [
            Term(frozen(_role("environment", name), value, OF_STOCK), column, "signed")
            for column, (name, value) in enumerate(self.life.environment.items())
        ]
        terms += [Term(rate, column) for column, (_, rate) in enumerate(self.arrivals, self.layout.arrivals.first)]
        return self._task(terms, self.layout.arrivals.stop)._replace(is_per_time=True)

    def _labels(self) -> Task:
        """The states at birth, the threshold of the fish's stage, and the chances of its next stage and its labels."""
        life = self.life
        sds = self.layout.birth_sds
        terms = list(_state_terms("birth_size", life.birth_size, _at_birth, 0, sds, "rate"))
        for place, (name, (value, _)) in enumerate(life.states.items(), 1):
            terms += _state_terms(f'states["{name}"] at birth', value, _at_birth, place, sds)
        draws = []
        for stage in life.stages:
            end = names.stage_end(life, stage)
            threshold = frozen(f'the {end.state} that ends "{stage}"', end.threshold, OF_LABELS)
            terms.append(Term(threshold, len(self.states), "signed", self.labels[stage]))
            draws.append((end.chances, f'after "{stage}"', self.labels[stage]))
        of_groups = [(chances, f'in the group "{group}"', None) for group, chances in life.groups.items()]
        totals = []
        for chances, what, only in (*draws, *of_groups):
            own = [
                Term(frozen(f'the chance of "{name}" {what}', value, OF_LABELS), self._chance_column(name), only=only)
                for name, value in chances.items()
            ]
            terms += own
            totals.append(Chances(tuple(term.column for term in own), what, only))
        return self._task(terms, sds.stop, totals)

    def _chance_column(self, name: str) -> int:
        label = self.labels[name]
        return self.label_columns[self.groups.index(label.group)] + label.place

    def _outputs(self) -> Task:
        """The weight, if given. Then for each output of the living, its value and whether the fish counts in a mean."""
        weight = self.life.weight
        terms = [] if weight is None else [Term(frozen("weight", weight, OF_FISH), 0, "signed")]
        column = 1
        for name, output in self.life.outputs.items():
            if not isinstance(output, Dead):
                value, among = (output.of, output.among) if isinstance(output, Mean) else (output, None)
                only = self.labels[among] if among else None
                terms.append(self._term(_role("outputs", name), value, column, "signed")._replace(only=only))
                if isinstance(output, Mean):
                    terms.append(Term(frozen(_role("outputs", name), 1, OF_FISH), column + 1, only=only))
                column += 2
        return self._task(terms, column)

    def _output_columns(self) -> Iterator[Output]:
        column = 1
        for name, output in self.life.outputs.items():
            if isinstance(output, Dead):
                cause = -1 if output.cause is None else self.causes.index(output.cause)
                yield Output("dead", list(self.dead).index(name), cause)
            else:
                yield Output("mean" if isinstance(output, Mean) else "sum", column)
                column += 2

    def _sums(self) -> Iterator[Task]:
        for earlier, (name, value) in enumerate(self.life.sums.items()):
            term = Term(frozen(_role("sums", name), value, OF_FISH), 0, "signed")
            yield Task((term,), results=1, sums=earlier, encounters=0)

    def _encounters(self) -> Iterator[Task]:
        """Each gives its sum over the others, and then its value for the fish and itself."""
        for earlier, (name, value) in enumerate(self.life.encounters.items()):
            term = Term(frozen(_role("encounters", name), value, OF_PAIR), 0, "signed")
            yield Task((term,), results=2, sums=len(self.life.sums), encounters=earlier)

    def _event(self, part: str, event: Event, tasks: list[Task]) -> Dated:
        """Adds its three tasks to the list."""
        variables = list(self.life.environment)
        new_states: list[Term] = []
        new_variables = []
        for name, value in event.set.items():
            role = _role(f"{part}.set", name)
            if name in variables:
                new_variables.append(Term(frozen(role, value, OF_STOCK), variables.index(name), "signed"))
            elif name in self.states:
                new_states += _state_terms(role, value, _of_fish, self.states.index(name), self.layout.event_sds)
        deaths = list(self._deaths(f"{part}.die", event.die, may_be_sudden=False))
        switches = list(self._switching_at_event(f"{part}.switch", event.switch))
        chances = [
            Chances(tuple(dict.fromkeys(term.column for term in terms)), f"of {part}.{what}", is_whole=False)
            for what, terms in (("die", deaths), ("switch", switches))
            if terms
        ]
        results = self.layout.event_sds.stop
        fates = len(tasks)
        tasks.append(
            self._task([*new_states, *deaths, *switches, *(self._dead_values() if deaths else ())], results, chances)
        )
        tasks.append(self._task(self._births(f"{part}.spawn", event.spawn, fates + 1), results))
        tasks.append(self._task(new_variables, self.layout.arrivals.stop))
        return Dated(
            every=None if event.every is None else _of_parameters(f"{part}.every", event.every),
            first=None if event.first is None else _of_parameters(f"{part}.first", event.first),
            at=() if event.at is None else tuple(_of_parameters(f"{part}.at", date) for date in as_list(event.at)),
            row_comes_first=event.row == "before",
            fates=fates,
            broods=fates + 1,
            variables=fates + 2,
            adds=tuple(self._founders(f"{part}.add", as_list(event.add))),
        )
