"""`report.html`: one page that needs no other file and no network."""

import base64
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from experiments.report.again import command_of
from experiments.report.effects import contrast_figures
from experiments.report.figures import figures
from experiments.report.life_cycle import life_cycle
from experiments.report.methods import methods_of, references_of
from experiments.report.models.own_parts import own_parts
from experiments.report.needed import needed_labels
from experiments.report.risk import risk_facts
from experiments.report.style import CaptionedFigure, as_plain_text, drawing, save
from experiments.report.templates import template
from experiments.report.validated import Validated
from experiments.studies.contrast import ContrastStudy, is_same_model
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
    page = template(f"report/{'contrast' if result._versus else 'report'}.html.jinja").render(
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
        facts=[] if result._versus else list(own_parts(study).facts(study, result)),
        risks=[] if result._versus else list(risk_facts(study, result)),
        target="the limit" if result.against is None else "your series",
        command=command_of(result),
        source=source,
        is_matrix=result.scenario and with_numbers(result.scenario),
        builtin=builtin,
        other_texts=list(dict.fromkeys(_texts_of_models(result))),
        toml=result.scenario and as_toml(result.scenario),
    )
    (folder / REPORT_FILE).write_text(page, "utf-8")


def _all_figures(study: Study, result: Validated) -> Iterator[CaptionedFigure]:
    if study.story.stages:
        yield life_cycle(study.story)
    yield from contrast_figures(study, result) if isinstance(study, ContrastStudy) else figures(study, result)


def _texts_of_models(result: Validated) -> Iterator[str]:
    """Yield the users' own files, and the keys of a contrast's second setting if that is another model."""
    for record in (result.provenance, result.provenance.get("versus", {})):
        if text := record.get("source", {}).get("text"):
            yield text
    if (versus := result._versus) and result.scenario and not is_same_model(result.scenario, versus):
        yield as_toml(versus)


def figure_of(result: Validated, name: str) -> Figure:
    """One of the report's figures."""
    others = []
    with drawing():
        for captioned in _all_figures(result._study, result):
            if captioned.name == name:
                return as_plain_text(captioned.figure)
            others.append(captioned.name)
    raise InputError(f"this result has no figure {name!r}: {suggest(str(name), others)}")
