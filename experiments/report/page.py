"""`report.html`: one page that needs no other file and no network."""

import base64
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from experiments.report.figures import figures
from experiments.report.life_cycle import life_cycle
from experiments.report.methods import methods_of, references_of
from experiments.report.models.own_parts import own_parts
from experiments.report.needed import needed_labels
from experiments.report.risk import risk_facts
from experiments.report.style import CaptionedFigure, as_plain_text, drawing, save
from experiments.report.templates import template
from experiments.report.validated import Validated
from experiments.studies.study import Study
from fishabm.loading.matrix_file import with_numbers
from fishabm.loading.toml_file import as_toml
from fishabm.support.errors import InputError, suggest

REPORT_FILE = "report.html"


def write_report(result: Validated, folder: Path) -> None:
    study = result._study
    images = []
    with drawing():
        for captioned in _all_figures(study, result):
            path = folder / f"figure-{captioned.name}.png"
            save(captioned.figure, path)
            images.append((captioned, base64.b64encode(path.read_bytes()).decode()))
    builtin = result._builtin
    source = result.provenance.get("source")
    page = template("report/report.html.jinja").render(
        result=result,
        title=result._title,
        animals=study.animals,
        is_comparison="compared" in result.provenance,
        labels={name: study.label_of(name) for name in result.statistics["name"].unique()},
        counted=study.unit,
        brief=result._brief,
        needed_labels=needed_labels(study, result),
        figures=images,
        story=study.story,
        fish_per_counted=study.fish_per_counted,
        methods=methods_of(result),
        references=references_of(result),
        facts=list(own_parts(study).facts(study, result)),
        risks=list(risk_facts(study, result)),
        target="the limit" if result.against is None else "your series",
        command=result.provenance.get("command")
        or (_own_command(result, source) if source else _command(result, builtin or "scenario.toml")),
        source=source,
        is_matrix=result.scenario and with_numbers(result.scenario),
        builtin=builtin,
        toml=result.scenario and as_toml(result.scenario),
    )
    (folder / REPORT_FILE).write_text(page, "utf-8")


def _all_figures(study: Study, result: Validated) -> Iterator[CaptionedFigure]:
    if study.story.stages:
        yield life_cycle(study.story)
    yield from figures(study, result)


def figure_of(result: Validated, name: str) -> Figure:
    """One of the report's figures."""
    others = []
    with drawing():
        for captioned in _all_figures(result._study, result):
            if captioned.name == name:
                return as_plain_text(captioned.figure)
            others.append(captioned.name)
    raise InputError(f"this result has no figure {name!r}: {suggest(str(name), others)}")


def _own_command(result: Validated, source: dict[str, Any]) -> str:
    """For a model that the user wrote. Its hash is among the keys, so that any other definition is refused."""
    keys = {
        key: value
        for key, value in result.provenance["scenario"].items()
        if key != "model" and value != source["defaults"].get(key)
    }
    if source["file"]:
        words = (word for key, value in keys.items() for word in ("--set", f"{key}={value}"))
        return _command(result, shlex.join([source["file"], *words]))
    options = result.provenance["options"] | {"seed": result.provenance["seed"]}
    options |= {} if result.against is None else {"against": "against.parquet"}
    settings, choices = (", ".join(f"{key}={value!r}" for key, value in each.items()) for each in (keys, options))
    return f"scenario = fishabm.load(definition, {settings})\nfishabm.validate(scenario, {choices})"


def _command(result: Validated, scenario: str) -> str:
    options = result.provenance["options"]
    sizes = ",".join(repr(float(size)).removesuffix(".0") for size in options["system_sizes"])
    step = f" --time-step {options['time_step']}" if options["time_step"] else ""
    replicates = f" --replicates {options['replicates']}" if options["replicates"] else ""
    judge = f" --judge {shlex.quote(','.join(options['judge']))}" if options.get("judge") else ""
    search = f" --budget {options['budget']:g}" if options.get("budget") else ""
    if collapse := options.get("collapse"):
        text = "{}={:.15g}".format(*next(iter(collapse.items()))) if isinstance(collapse, dict) else f"{collapse:g}"
        search += f" --collapse {shlex.quote(text)}"
    search += " --sources" * options.get("sources", False)
    return (
        f"fishabm validate {scenario} --system-sizes {sizes}{replicates} "
        f"--engine {options['engine']} --tolerance {options['tolerance']} --seed {result.provenance['seed']}"
        f"{step}{judge}{search}"
    ) + " --against against.parquet" * (result.against is not None)
