"""A stage matrix from the keys of a TOML file, which names the files that hold it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from fishabm.compiler.scenario import LifeScenario, kind_of
from fishabm.description.names import INDIVIDUALS, is_number
from fishabm.description.scenario import Scenario
from fishabm.loading.toml_file import literal
from fishabm.matrices.model import FIRST_ROW, founders_of, is_first_row, life_of, read_parts
from fishabm.matrices.stages import StageMatrix
from fishabm.support.errors import InputError, suggest

NEEDED = {
    "matrix": '"A.csv"',
    "births": f'"F.csv" or births = "{FIRST_ROW}"',
    "founders": "100",
    "years": "50",
}
WORDS = ("about", INDIVIDUALS)


def is_matrix(keys: dict[str, Any]) -> bool:
    return keys.get("model") == "matrix" or bool(keys.keys() & {"matrix", "births", "founders"})


def other_keys(keys: dict[str, Any]) -> dict[str, Any]:
    """Return those that every life history has, such as `settle_time`."""
    return {key: value for key, value in keys.items() if key not in ("model", *NEEDED, *WORDS)}


def refuse_overrides(keys: dict[str, Any]) -> None:
    """These make the model, so a result could not be run again from its file."""
    ways = {"years": "set duration", "founders": "choose a system size, which multiplies them"}
    for key in (key for key in (*NEEDED, *WORDS) if key in keys):
        raise InputError(f"{key} is part of the matrix's file: {ways.get(key, 'change it there')}")


def kind_of_matrix(path: Path, keys: dict[str, Any]) -> type[LifeScenario]:
    """Its text, and so its hash, has the numbers in place of the files' names. Other numbers are another model."""
    _check(keys)
    whole, young = read_parts(*(_beside(path, keys[key]) for key in ("matrix", "births")))
    life = life_of(whole, young, keys["founders"], keys["years"])
    words = {key: keys[key] for key in WORDS if key in keys}
    life = replace(
        life,
        about=words.get("about", f"A population with a matrix of {len(whole.stages)} stages."),
        labels={**life.labels, INDIVIDUALS: words.get(INDIVIDUALS, INDIVIDUALS)},
    )
    founders = keys["founders"] if is_number(keys["founders"]) else founders_of(whole, keys["founders"]).tolist()
    lines = [
        f"matrix = {_as_rows(whole)}",
        f"births = {_as_rows(whole._replace(values=young))}",
        f"founders = {literal(founders)}",
        f"years = {life.parameters['duration']}",
        *(f"{key} = {literal(value)}" for key, value in words.items()),
    ]
    return kind_of(life, str(path), "\n".join(lines) + "\n")


def with_numbers(scenario: Scenario) -> str | None:
    """Return a scenario file that needs no other, or None if the scenario is not from a matrix's TOML file."""
    file, text = scenario._source.get("file"), scenario._source.get("text")
    if not (file and text) or file.lower().endswith(".py") or not text.startswith("matrix = "):
        return None
    keys = scenario.model_dump(exclude_unset=True, exclude={"model", "sha256"})
    return text + "".join(f"{key} = {literal(value)}\n" for key, value in keys.items())


def _check(keys: dict[str, Any]) -> None:
    known = (*NEEDED, *WORDS, "duration", "output_interval", "settle_time", "brood_dispersion", "sha256", "model")
    for key in (key for key in keys if key not in known):
        raise InputError(f"unknown key {key!r}: {suggest(key, known[:-2])}")
    if keys.get("model", "matrix") != "matrix":
        raise InputError(f"model is {keys['model']!r}, but this file describes a matrix: remove that line")
    for key in (key for key in NEEDED if key not in keys):
        raise InputError(f"a matrix model needs {key}, as in {key} = {NEEDED[key]}")


def _beside(path: Path, source: Any) -> Any:
    """A file's name counts from the TOML file's folder."""
    from fishabm.matrices.reading import is_file  # polars is slow to import

    return path.parent / Path(source).expanduser() if is_file(source) and not is_first_row(source) else source


def _as_rows(matrix: StageMatrix) -> str:
    rows = [["", *matrix.stages]]
    for stage, values in zip(matrix.stages, matrix.values.tolist(), strict=True):
        rows.append([stage, *(value or 0 for value in values)])
    return "[\n" + "".join(f"    {literal(row)},\n" for row in rows) + "]"
