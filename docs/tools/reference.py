"""Writes docs/reference.md from the code: `python -m docs.tools reference`. A test checks that it is current."""

import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import mesa
import typer.main
from pydantic.fields import FieldInfo

import deterministic
import experiments
import fishabm
import fishabm.classic.agents
import fishabm.classic.model
import fishabm.habitat_shift.agents
import fishabm.habitat_shift.model
import fishabm.size_at_maturation.agents
import fishabm.size_at_maturation.model
from docs.tools import DOCS, gallery
from experiments._cli import app
from fishabm.gallery.table import MODELS, builtins

PAGE = DOCS / "reference.md"
TINY, HUGE = 1e-30, 1e30
SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
KEY_HEADINGS = ["key", "default", "allowed", "meaning"]
MEANINGS = {
    "food_": "density of food",
    "number": "density of fish",
    "biomass_": "sum of the fish's sizes, over Ω",
    "adults_": "density of adults",
    "adult_biomass_": "biomass of adults",
    "shift_size_": "over all living fish",
    "yield_": "η_H times the harvested area's biomass, or its adults'",
}


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (headings, ["---"] * len(headings), *rows))


def code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def allowed(field: FieldInfo) -> str:
    """The far bounds of numbers in real units are said once, below their tables."""
    bounds = {name: getattr(rule, name) for rule in field.metadata for name in SIGNS if hasattr(rule, name)}
    if bounds.get("le") == HUGE:
        return "> 0" if bounds["ge"] == TINY else f"≥ {bounds['ge']:g}"
    if bounds.keys() == {"ge", "le"}:
        return f"{bounds['ge']:g} to {bounds['le']:g}"
    return ", ".join(f"{SIGNS[name]} {bound:g}" for name, bound in bounds.items())


def default(field: FieldInfo) -> str:
    if field.is_required() or field.default_factory:
        return "needed" * field.is_required()
    return f"{field.default:.10g}" if isinstance(field.default, float) else f"`{json.dumps(field.default)}`"


def key_rows(kind: type[fishabm.Scenario]) -> Iterator[tuple[str, ...]]:
    for key in sorted(kind.model_fields, key=lambda key: key in fishabm.Scenario.model_fields):
        field = kind.model_fields[key]
        symbol = f" ({field.title})" if field.title else ""
        if key not in ("model", "settle_time"):
            yield f"`{key}`{symbol}", default(field), allowed(field), field.description.partition(" (built-in")[0]


def keys(kind: type[fishabm.Scenario]) -> str:
    return table(KEY_HEADINGS, key_rows(kind))


def keys_in_real_units(real: type[fishabm.Scenario], scaled: type[fishabm.Scenario]) -> str:
    """The keys that must be given, and then those that have a default."""
    rows = list(key_rows(real))
    same = [row for row in rows if row in set(key_rows(scaled))]
    needed = [(key, *rest) for key, value, *rest in rows if value == "needed"]
    optional = [row for row in rows if row[1] != "needed" and row not in same]
    tables = table(["needed key", "allowed", "meaning"], needed), table(["optional key", *KEY_HEADINGS[1:]], optional)
    return "\n\n".join([*tables, f"As in `habitat-shift`: {', '.join(row[0] for row in same)}."])


def keys_of_several(kinds: Sequence[type[fishabm.Scenario]]) -> str:
    """One row for each key, or for each of its forms where the models differ."""
    forms = {}
    for kind in kinds:
        for row in key_rows(kind):
            forms.setdefault(row, []).append(kind.model_fields["model"].default)
    rows = [(*cells, "all" if len(models) == len(kinds) else ", ".join(models)) for cells, models in forms.items()]
    return table([*KEY_HEADINGS, "models"], sorted(rows, key=lambda row: row[0]))


def scenarios() -> Iterator[str]:
    """Only the habitat-shift scenarios are described here, since the others' pages do that."""
    kinds = {name: type(fishabm.load(name)) for name in builtins() if name not in gallery.MODELS}
    yield "`fishabm scenarios` lists them all. Those of the [habitat-shift model](model.md) are:"
    yield "\n".join(f"- `{name}`: {builtins()[name]}." for name in kinds if kinds[name] is fishabm.HabitatShift)
    yield (
        "The others are the [gallery's](gallery.md), the [classic models](classic.md), "
        "and four species for [size at maturation](size-at-maturation.md#the-species)."
    )


def columns(kind: type[fishabm.Scenario]) -> str:
    groups = {meaning: [c for c in kind._columns if c.startswith(start)] for start, meaning in MEANINGS.items()}
    assert sorted(name for names in groups.values() for name in names) == sorted(kind._columns)
    return table(["columns", "meaning"], [(code(names), meaning) for meaning, names in groups.items() if names])


def commands() -> Iterator[str]:
    """Each option is listed, and described unless the command's function or an earlier command does that."""
    described = set()
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        usage = "".join(f" {p.metavar}" if p.required else f" [{re.sub(r'[][]', '', p.metavar)}]" for p in arguments)
        in_python = inspect.signature(getattr(fishabm, name)).parameters if name in fishabm.__all__ else {}
        listed, explained = [], []
        for option in (p for p in command.params if p not in arguments):
            flag = f"`{' '.join(filter(None, (option.opts[0], option.metavar)))}`{' (required)' * option.required}"
            meaning = " ".join(option.help.split())
            if option.opts[0][2:].replace("-", "_") in in_python or (flag, meaning) in described:
                listed.append(flag)
            else:
                explained.append(f"- {flag}: {meaning}" + f" The default is {option.default}." * bool(option.default))
            described.add((flag, meaning))
        yield f"### `fishabm {name}{usage}`"
        yield inspect.cleandoc(command.help).partition("\n\n")[0]
        yield from filter(None, [f"Options: {', '.join(listed)}." * bool(listed), "\n".join(explained)])


def public_things() -> Iterator[tuple[str, Any]]:
    """Each public function and class, by its full name."""
    mesa_forms = [
        (family.model, family.agents) for family in (fishabm.habitat_shift, fishabm.size_at_maturation, fishabm.classic)
    ]
    for module in (fishabm, *chain(*mesa_forms)):
        yield from ((f"{module.__name__}.{name}", getattr(module, name)) for name in module.__all__)
        if module is fishabm:
            yield "experiments.Result", experiments.Result
            yield "experiments.Result.plot", experiments.Result.plot
            yield "experiments.Result.save", experiments.Result.save


def other_names() -> str:
    """Return a sentence on the functions that the other two packages have too."""
    ours = {getattr(fishabm, name) for name in fishabm.__all__}
    modules = (deterministic, experiments)
    names = [f"{each.__name__}.{name}" for each in modules for name in each.__all__ if getattr(each, name) in ours]
    return (
        f"`import fishabm` gives you every function. They also have the names {code(names)}, "
        "of which `cross_validate` is `validate`."
    )


def heading(name: str, thing: Any) -> str:
    if inspect.isclass(thing) and not issubclass(thing, mesa.Model):
        return f"### `{name}`"
    public = [p for p in inspect.signature(thing).parameters.values() if p.name[0] != "_" and p.name != "self"]
    signature = inspect.Signature([p.replace(annotation=p.empty) for p in public])
    return f"### `{name}`\n\n`{name.rpartition('.')[2]}{signature}`"


def entries(name: str, section: str, first_in: dict[str, str]) -> str:
    """List arguments or attributes. One that reads as in an earlier function or class points there."""
    lines, repeated = [], {}
    for entry in re.split(r"\n(?=\S)", section):
        argument, _, meaning = " ".join(entry.split()).partition(": ")
        first = first_in.setdefault(f"{argument}: {meaning}", name)
        if first == name:
            lines.append(f"- `{argument}`: {meaning}")
        else:
            repeated.setdefault(first, []).append(argument)
    return "\n".join([*lines, *(f"- {code(names)}: as in `{first}`." for first, names in repeated.items())])


def interface() -> Iterator[str]:
    """The functions, `validate` first, and then the classes. Their examples are left to `help`."""
    first_in = {}
    for name, thing in sorted(public_things(), key=place_of):
        text, *sections = re.split(r"^(Args|Attributes|Returns|Example):\n", inspect.getdoc(thing), flags=re.MULTILINE)
        yield from (heading(name, thing), text.strip())
        for title, indented in zip(sections[::2], sections[1::2], strict=True):
            body = textwrap.dedent(indented).strip()
            if title == "Returns":
                yield f"**Returns:** {body}"
            elif title == "Attributes":
                yield from ("**Attributes:**", entries(name, body, first_in))
            elif title == "Args" and not is_agent(thing):  # only its model makes an agent
                yield entries(name, body, first_in)


def is_agent(thing: Any) -> bool:
    return inspect.isclass(thing) and issubclass(thing, mesa.Agent)


def place_of(named: tuple[str, Any]) -> tuple[bool, bool, bool]:
    name, thing = named
    is_class = inspect.isclass(thing) and name != "experiments.Result"
    return name != "fishabm.validate", is_class and issubclass(thing, (mesa.Model, mesa.Agent)), is_class


def page() -> str:
    habitat_shift, real, *classic, maturation = MODELS.values()
    parts = [
        "# Reference\n\nGenerated from the code by `make docs`.",
        "## Built-in scenarios",
        *scenarios(),
        "## Scenario keys",
        "A scenario is a flat TOML file: `model` (by default `habitat-shift`), and any of that model's keys.\n"
        "Letter case and hyphens in a key do not matter. `duration` must be a whole number of output intervals.\n"
        "Every model has `settle_time`, where the long-run statistics start: by default, at half the duration.",
        "### [`habitat-shift`](model.md)",
        keys(habitat_shift),
        "### [`habitat-shift-real`](real-units.md)",
        keys_in_real_units(real, habitat_shift),
        f"A number that has a unit is at most {HUGE:g}. One that must be above 0 is at least {TINY:g}.",
        "### [`size-at-maturation`](size-at-maturation.md)",
        "The defaults are bocaccio's, and [most are substitutes](size-at-maturation.md#the-species).",
        keys(maturation),
        "### [The classic models](classic.md)",
        keys_of_several(classic),
        "## Columns",
        "`solve` and `simulate` return `time` and these, one row per output interval from 0 to `duration`.\n"
        "An extinct run keeps its rows, with zeros for amounts and null for means.\n"
        "The row at `reserve_time` already has the reserve.\n"
        f"The classic models have only {code(classic[0]._columns)}.\n"
        f"`size-at-maturation` has {code(maturation()._columns)}. With reserves, "
        "all but the yield come again with `_harvested` and `_reserve`.\n"
        "A life history has [its own](life-history.md#what-you-get). `habitat-shift` has:",
        columns(habitat_shift),
        "## Commands",
        "An option means what the argument of that name means in [Python](#python), and `--help` describes each.\n"
        "A `LIST` has commas, as in `1e3,1e4`. Without `--out DIR`, a command makes a new folder under `results/`.",
        *commands(),
        "## Python",
        other_names(),
        "In Python, `help(fishabm.solve)` and the like add an example to each of these.",
        *interface(),
    ]
    return re.sub(r" +\|", " |", "\n\n".join(parts)) + "\n"


def write() -> None:
    PAGE.write_text(page(), "utf-8")
