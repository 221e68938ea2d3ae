"""The gallery's pictures and needed sizes. A model is run again only when its biology has changed."""

import json
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

import experiments
import fishabm
from docs.tools import DOCS, DOTS_PER_INCH, PICTURES
from fishabm.compiler.identity import definition_of
from fishabm.support.words import count_text

PAGE = DOCS / "gallery.md"
MEASURED = DOCS / "tools" / "gallery.json"
FEWEST_DRAWN = 300  # animals, in the runs of a picture
MODELS = {  # with what to read each for
    "daphnia": "the basics",
    "blowflies": "age, a sum, and a model written in animals",
    "north-sea-cod": "events, a settled past, a catch, patches, and good and bad years",
    "medfly": "a growth rate as the result",
    "whale": "a [stage matrix](matrices.md) that grows",
    "loggerhead": "a stage matrix that declines",
    "flour-beetles": "sexes, unequal broods, and exact founders",
    "evening-primrose": "states that are drawn, which make an integral projection model",
    "tritrophic": "shrinking, and several groups of founders",
    "infection": "a switch whose rate depends on the stock",
    "cod-reaction-norm": "two traits",
    "deb-births": "several states, and two kinds of newborn",
    "daphnia-deb": "stages that end on a state",
    "roach": "starvation, and an event that resets a state",
    "perch": "encounters",
    "two-consumers": "species",
    "forest": "encounters and arrivals",
}
QUESTIONS = ("means", "one_stock", "extinction")


def measured() -> dict[str, Any]:
    return json.loads(MEASURED.read_text("utf-8")) if MEASURED.exists() else {}


def biology_of(name: str) -> str:
    return definition_of(fishabm.load(name)._source)


def run_all() -> None:
    for name in MODELS:
        run(name)


def write() -> None:
    for name in MODELS:
        if measured().get(name, {}).get("biology") != biology_of(name):
            run(name)
    PAGE.write_text(page(), "utf-8")


def page() -> str:
    """The page as it is, with new text between its two marks."""
    parts = "\n\n".join(part for name in MODELS for part in _entry(name, measured()[name]))
    marks = r"(<!-- models -->).*(<!-- end of models -->)"
    return re.sub(marks, lambda found: f"{found[1]}\n\n{parts}\n\n{found[2]}", PAGE.read_text("utf-8"), flags=re.DOTALL)


def run(name: str) -> None:
    result = fishabm.validate(name, seed=1)
    needed = result.needed.filter(pl.col("name").is_in(QUESTIONS))
    record = {
        "biology": biology_of(name),
        "verdict": result.verdict,
        "drawn": _draw(name, result),
        "unit": result._study.unit,
        "answer": result._brief.rows,
        "needed": needed.select("name", "animals", "animals_low", "animals_high", "note").to_dicts(),
    }
    MEASURED.write_text(json.dumps(measured() | {name: record}, indent=1) + "\n", "utf-8")


def _draw(name: str, result: experiments.Result) -> float:
    """Returns the usual number of animals in the runs that it drew, or of their founders."""
    size = result.sizes.filter(pl.col("fish") >= FEWEST_DRAWN).row(0, named=True)
    runs = result.runs.filter(pl.col("replicate") < 3, system_size=size["system_size"], engine=size["engine"])
    figure = fishabm.plot(runs.partition_by("replicate"), result.limit, "number")
    story = fishabm.load(name)._story
    figure.axes[0].set_ylabel(story.label("number"))
    figure.supxlabel(story.label("time"), fontsize="medium")
    figure.savefig(PICTURES / f"gallery-{name}.png", dpi=DOTS_PER_INCH)
    return size["fish"]


def _entry(name: str, record: dict[str, Any]) -> Iterator[str]:
    summary, _, source = fishabm.load(name)._source["text"].split('"""')[1].partition("\n\n")
    yield f"## `{name}`"
    yield f"{summary.strip()}\nRead [its file](../fishabm/gallery/models/{name}.py) for {MODELS[name]}."
    yield f"**Source.** {source.strip()}"
    yield f"![Three runs of {name} beside the limit](pictures/gallery-{name}.png)"
    yield f"These runs have about {count_text(record['drawn'])} {record['unit']}. The verdict is `{record['verdict']}`."
    rows = [("", record["unit"], "95% interval", ""), ("---", "---:", "---", "---"), *record["answer"]]
    yield re.sub(r" +\|", " |", "\n".join(f"| {' | '.join(row)} |" for row in rows))
