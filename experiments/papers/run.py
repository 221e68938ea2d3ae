"""Computes the figures that are asked for, and keeps each as soon as it is drawn."""

import logging
from collections.abc import Hashable, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from experiments.papers import baskett_2005, chen_2023
from experiments.papers.recipe import Drawing, Effort, Recipe, RecipeMaker
from experiments.report.style import drawing, save
from experiments.report.templates import template
from experiments.running.folders import Record, draft_folder, write_record
from experiments.running.resuming import Layout, resuming
from experiments.running.store import JobStore
from experiments.running.workers import Workers, as_finished, worker_pool
from fishabm import InputError
from fishabm.loading.provenance import versions
from fishabm.support.errors import suggest
from fishabm.support.files import atomically
from fishabm.support.seeds import checked_seed

RECORD = "reproduction.json"
PAGE = "index.html"  # shows the figures, and sets our numbers beside the published ones
JOURNAL = "jobs.jsonl"
PAPERS = (chen_2023, baskett_2005)


class Entry(NamedTuple):
    source: str
    figure: RecipeMaker


def catalogue() -> dict[str, Entry]:
    """Every figure that can be asked for, by name."""
    return {name: Entry(paper.SOURCE, figure) for paper in PAPERS for name, figure in paper.FIGURES.items()}


def reproduce(
    names: Sequence[str], folder: Path, quick: bool, seed: int | None, force: bool, workers: object, scheduler: object
) -> Path:
    """A folder's figures share one effort, seed and state of the code. Those that it has are not computed again."""
    entries = catalogue()
    wanted = _checked_names(names, entries)
    seed = None if seed is None else checked_seed(seed)
    ours = {"options": {"quick": quick}, "seed": seed, "versions": versions()}
    endings = (".csv", ".png", "-*.png", ".pdf", "-*.pdf")
    layout = Layout(RECORD, JOURNAL, [PAGE, *(name + ending for name in entries for ending in endings)])

    def is_finished(stored: Record) -> bool:
        """Figures that were not asked for must outlast `force`, so it only lifts refusals."""
        return not force and all(_is_whole(folder, stored, name) for name in wanted)

    with (
        worker_pool(workers, scheduler) as pool,
        resuming(folder, layout, ours, force, is_finished=is_finished) as work,
    ):
        if work.made_with:
            logging.getLogger("fishabm").warning(
                "These figures are from %s. --force computes them again.", work.made_with
            )
        record: Record = {"figures": {}} | work.record
        store = work.store
        effort = Effort(quick, record["provenance"]["seed"])
        recipes = {name: entries[name].figure(effort) for name in wanted if not _is_whole(folder, record, name)}
        if len(recipes) < len(wanted):
            logging.getLogger("fishabm").info(
                "%d of the figures are in %s already.", len(wanted) - len(recipes), folder
            )
        for name, drawn in _drawings(recipes, pool, store):
            record["figures"][name] = _save(folder, name, drawn) | {"source": entries[name].source}
            # The page shows them in the papers' order, whichever was finished first.
            record["figures"] = {name: record["figures"][name] for name in entries if name in record["figures"]}
            write_record(folder / RECORD, record)
        store.clear()
    with atomically(folder / PAGE) as draft:
        draft.write_text(template("papers/index.html.jinja").render(record), "utf-8")
    return folder / PAGE


def _checked_names(names: Sequence[str], entries: dict[str, Entry]) -> list[str]:
    known = {name.lower(): name for name in entries}
    asked = [part.strip() for name in names for part in name.split(",") if part.strip()]
    for name in asked:
        if name.lower() not in known:
            raise InputError(f"unknown figure {name!r}: {suggest(name, entries)}")
    return list(dict.fromkeys(known[name.lower()] for name in asked)) or list(entries)


def _is_whole(folder: Path, record: Record, name: str) -> bool:
    """Whether a figure was drawn, and all its files are still there."""
    images = [image["file"] for image in record.get("figures", {}).get(name, {}).get("plates", ())]
    return bool(images) and all((folder / file).exists() for file in (f"{name}.csv", *images))


def _drawings(recipes: dict[str, Recipe], workers: Workers, store: JobStore) -> Iterable[tuple[str, Drawing]]:
    """Each figure as soon as its jobs are done."""
    jobs = {key: job for recipe in recipes.values() for key, job in recipe.jobs.items()}
    results: dict[Hashable, Any] = {}
    waiting = dict(recipes)
    with closing(as_finished(jobs, workers, progress=True, store=store, noun="jobs")) as finished, drawing():
        for key, result in finished:
            results[key] = result
            for name in [name for name, recipe in waiting.items() if recipe.jobs.keys() <= results.keys()]:
                yield name, waiting.pop(name).draw(results)


def _save(folder: Path, name: str, drawn: Drawing) -> Record:
    """Write a figure's images and data, and return its entry in the record."""
    figures = [
        {"file": f"{captioned.name}.png", "title": captioned.title, "caption": captioned.caption}
        for captioned in drawn.figures
    ]
    with draft_folder(folder) as drafts:
        drawn.data.write_csv(drafts / f"{name}.csv")
        for captioned in drawn.figures:
            save(captioned.figure, drafts / f"{captioned.name}.png")
    return {"plates": figures, "numbers": [number._asdict() for number in drawn.numbers]}
