"""The record, stored with every result, of how to get it again."""

import copy
import json
import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from fishabm.compiler.identity import definition_of
from fishabm.description.scenario import Scenario
from fishabm.support.source import FINGERPRINT

_PACKAGES = ("fishabm", "mesa", "numba", "numpy", "polars", "scipy")
SOURCE = "fishabm source"  # among the versions; results of the first release lack it


def provenance(scenario: Scenario, **options: Any) -> dict[str, Any]:
    seed = {"seed": options.pop("seed")} if "seed" in options else {}
    return {**model_record(scenario), "options": options, **seed, "versions": versions()}


def model_record(scenario: Scenario) -> dict[str, Any]:
    """Return the part of a provenance that says which scenario it was."""
    source = {"source": copy.deepcopy(scenario._source)} if scenario._source else {}
    return {"scenario": scenario.model_dump(), **source}


def provenance_of_many(scenario: Scenario, **options: Any) -> dict[str, Any]:
    """For a scenario whose keys will be varied. A key that was left to follow others is left out, so that it still
    does. It is returned as it would be read back."""
    fields = type(scenario).model_fields
    record = provenance(scenario, **options)
    following = {key for key, field in fields.items() if field.default_factory} - scenario.model_fields_set
    return json.loads(json.dumps(record | {"scenario": scenario.model_dump(exclude=following)}))


def model_of(record: dict[str, Any]) -> dict[str, Any]:
    """Return a record's scenario in a form that is equal for the same model, whichever release stored it.

    A life history's hash stands for its whole definition, with all that it imports. Other models get the defaults of
    the keys that they have gained since format 1.
    """
    keys = record.get("scenario", {})
    if "source" in record:
        return keys | {"sha256": definition_of(record["source"])}
    return {"cells": 10} | keys if keys.get("model") == "size-at-maturation" else keys


def versions() -> dict[str, str]:
    """All the code that a result's numbers depend on: Python, the packages, and the state of our own source."""
    packages = {name: _version(name) for name in _PACKAGES}
    return {"python": platform.python_version(), **packages, SOURCE: FINGERPRINT}


@cache
def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
