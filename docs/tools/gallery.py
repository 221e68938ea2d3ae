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
    records = {name: measured()[name] for name in MODELS}
    entries = (part for name, record in records.items() for part in _entry(name, record))
    parts = "\n\n".join([*_needed_sizes(records), *entries])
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
    drawn = f"about {count_text(record['drawn'])} {record['unit']}"
    yield f"![Runs of {name}](pictures/gallery-{name}.png)"
    yield f"Runs of {drawn}."


def _needed_sizes(records: dict[str, Any]) -> Iterator[str]:
    """One table for all models, with a column for each of the answer's questions."""
    others = [f"`{name}` (`{record['verdict']}`)" for name, record in records.items() if record["verdict"] != "agrees"]
    yield f"The verdict is `agrees` for all{' but ' * bool(others)}{', '.join(others)}."
    questions = ["the mean is within 5% from", "19 of 20 single stocks are, from", "the risk is under 5% from"]
    rows = [["model", *questions], ["---"] * 4]
    for name, record in records.items():
        answers = [_answers(record, opening) for opening in ("The mean", "19 of 20", "The risk")]
        assert sum(map(len, answers)) == len(record["answer"]), f"the table has no column for an answer of {name}"
        rows.append(
            [f"[`{name}`](#{name}), in {record['unit']}", *("; ".join(each) or "does not apply" for each in answers)]
        )
    yield "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _answers(record: dict[str, Any], opening: str) -> list[str]:
    said = []
    for claim, size, interval, remark in record["answer"]:
        if claim.startswith(opening):
            risk = re.match(r"The risk of (.*) is under", claim)
            event = f", of {risk[1]}" if risk else ""
            ends = f" ({interval})" if " to " in interval else ""
            said.append(f"**{size}**{ends}{event}{', ' * bool(remark)}{remark}")
    return said
