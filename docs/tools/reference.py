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
from docs.tools import DOCS
from experiments._cli import app
from fishabm.gallery.table import MODELS, builtins

PAGE = DOCS / "reference.md"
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
    signs = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
    return ", ".join(f"{signs[n]} {getattr(rule, n):g}" for rule in field.metadata for n in signs if hasattr(rule, n))


def default(field: FieldInfo) -> str:
    if field.is_required() or field.default_factory:
        return "needed" * field.is_required()
    return f"{field.default:.10g}" if isinstance(field.default, float) else f"`{json.dumps(field.default)}`"


def keys(kinds: Sequence[type[fishabm.Scenario]]) -> str:
    """One row for each key, or for each of its forms where the models differ."""
    forms = {}
    for kind in kinds:
        for key in sorted(kind.model_fields, key=lambda key: key in fishabm.Scenario.model_fields):
            field = kind.model_fields[key]
            cells = (f"`{key}`", field.title or "", default(field), allowed(field), field.description)
            if key != "model":
                forms.setdefault(cells, []).append(kind.model_fields["model"].default)
    headings = ["key", "symbol", "default", "allowed", "meaning"]
    if len(kinds) == 1:
        return table(headings, forms)
    rows = [(*cells, "all" if len(models) == len(kinds) else ", ".join(models)) for cells, models in forms.items()]
    return table([*headings, "models"], sorted(rows, key=lambda row: row[0]))


def columns(kind: type[fishabm.Scenario]) -> str:
    groups = {meaning: [c for c in kind._columns if c.startswith(start)] for start, meaning in MEANINGS.items()}
    assert sorted(name for names in groups.values() for name in names) == sorted(kind._columns)
    return table(["columns", "meaning"], [(code(names), meaning) for meaning, names in groups.items() if names])


def commands() -> Iterator[str]:
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        usage = "".join(f" {p.metavar}" if p.required else f" [{re.sub(r'[][]', '', p.metavar)}]" for p in arguments)
        rows = [
            (
                f"`{' '.join(filter(None, (p.opts[0], p.metavar)))}`",
                "required" if p.required else f"`{p.default}`" if p.default else "",
                " ".join(p.help.split()),
            )
            for p in command.params
            if p not in arguments
        ]
        yield from (f"### `fishabm {name}{usage}`", inspect.cleandoc(command.help).replace("\b\n", ""))
        yield table(["option", "default", ""], rows)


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
    return f"### `{name}{inspect.Signature([p.replace(annotation=p.empty) for p in public])}`"


def as_markdown(docstring: str) -> Iterator[str]:
    """Arguments and attributes become lists, and an example a block."""
    text, *sections = re.split(r"^(Args|Attributes|Returns|Example):\n", docstring, flags=re.MULTILINE)
    yield text.strip()
    for title, indented in zip(sections[::2], sections[1::2], strict=True):
        body = textwrap.dedent(indented).strip()
        if title == "Example":
            yield f"```pycon\n{body}\n```"
        elif title == "Returns":
            yield f"**Returns:** {body}"
        else:
            yield "**Attributes:**" if title == "Attributes" else "**Arguments:**"
            yield re.sub(r"^([\w*]+):", r"- `\1`:", body, flags=re.MULTILINE).replace("\n    ", "\n  ")


def interface() -> Iterator[str]:
    for name, thing in public_things():
        yield heading(name, thing)
        yield from as_markdown(inspect.getdoc(thing))


def page() -> str:
    habitat_shift, real, *classic, maturation = MODELS.values()
    parts = [
        "# Reference\n\nGenerated from the code by `make docs`.",
        "## Built-in scenarios",
        table(["name", ""], [(f"`{name}`", text) for name, text in builtins().items()]),
        "## Scenario keys",
        "A scenario is a flat TOML file: `model` (by default `habitat-shift`), and any of that model's keys.\n"
        "Letter case and hyphens in a key do not matter. `duration` must be a whole number of output intervals.",
        "### [`habitat-shift`](model.md)",
        keys([habitat_shift]),
        "### [`habitat-shift-real`](real-units.md)",
        keys([real]),
        "### [`size-at-maturation`](size-at-maturation.md)",
        keys([maturation]),
        "### [The classic models](classic.md)",
        keys(classic),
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
        *commands(),
        "## Python",
        other_names(),
        *interface(),
    ]
    return re.sub(r" +\|", " |", "\n\n".join(parts)) + "\n"


def write() -> None:
    PAGE.write_text(page(), "utf-8")
