"""Scenarios by name or path, with overrides."""

import os
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, overload

from fishabm.compiler.scenario import MODEL, kind_of, stored_kind
from fishabm.description.habitat_shift.scenario import HabitatShift
from fishabm.description.keys import by_key, plain_key
from fishabm.description.life_history import LifeHistory
from fishabm.description.scenario import Scenario
from fishabm.gallery.table import DEFAULT_SCENARIO, FOLDER, MODELS, builtin_file, builtins
from fishabm.loading import matrix_file
from fishabm.loading.python_file import kind_in_file
from fishabm.loading.toml_file import line_of, read_keys
from fishabm.support.errors import InputError, suggest

ScenarioSource: TypeAlias = Scenario | LifeHistory | str | os.PathLike[str]  # whatever `load` takes
S = TypeVar("S", bound=Scenario)


@overload
def load(source: S, /, **overrides: Any) -> S: ...
@overload
def load(source: str | os.PathLike[str] | LifeHistory = ..., /, **overrides: Any) -> Scenario: ...
def load(source: ScenarioSource = DEFAULT_SCENARIO, /, **overrides: Any) -> Scenario:
    """A scenario from a built-in name, a TOML file, a `LifeHistory` or another scenario, with some keys changed.

    Args:
        source: what to start from. A path that ends in .py is run, as any Python program is, for the one
            `LifeHistory` that it defines. A TOML file may give the arguments of `matrix_model`.
        **overrides: keys to change. A number may be text such as "1/12". An `output_interval` of three digits or
            more that rounds a divisor of the duration, such as 0.0833, is taken for that divisor, with a warning.

    Returns:
        The `Scenario`. An unknown name or key, or a value that makes no sense, raises `InputError`.

    Example:
        >>> scenario = fishabm.load("reserve-30", fishing_mortality=1)
        >>> scenario.reserve_fraction, scenario.fishing_mortality
        (0.3, 1.0)
    """
    if isinstance(source, LifeHistory):
        return _with_keys(kind_of(source), overrides)
    if isinstance(source, Scenario) and type(source) not in MODELS.values():  # no name leads to its class
        changes = by_key(overrides.items(), type(source).model_fields)
        return type(source)(**source.model_dump(exclude_unset=True) | changes)
    if isinstance(source, Scenario):
        return from_keys(source.model_dump(exclude_unset=True) | {"model": source.model} | _plain(overrides))
    path = _find(source)
    if path.suffix.lower() == ".py":
        hashes = (value for key, value in overrides.items() if plain_key(key) == "sha256")
        return _with_keys(
            kind_in_file(path, next(hashes, None), path.stem if builtin_file(source) else str(path)), overrides
        )
    keys = read_keys(path)
    if matrix_file.is_matrix(keys):
        return _matrix_in_file(path, keys, _plain(overrides))
    try:
        return from_keys(keys | _plain(overrides))
    except InputError as error:
        if overrides or path.parent == FOLDER:
            raise
        raise InputError(f"{path}: {line_of(path, str(error))}{error}") from None


def _matrix_in_file(path: Path, keys: dict[str, Any], overrides: dict[str, Any]) -> Scenario:
    matrix_file.refuse_overrides(overrides)
    try:
        kind = matrix_file.kind_of_matrix(path, keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return _with_keys(kind, matrix_file.other_keys(keys) | overrides)


def _find(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario must be a built-in name, a path or a LifeHistory, not {source!r}")
    if builtin := builtin_file(source):
        return builtin
    path = Path(source).expanduser()
    if path.suffix or len(path.parts) > 1 or os.path.lexists(path):
        return path
    raise InputError(f"no built-in scenario or file {str(source)!r}: {suggest(str(source), builtins())}")


def _plain(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys of our own models have no capitals."""
    return by_key(keys.items(), ())


def _with_keys(kind: type[Scenario], keys: dict[str, Any]) -> Scenario:
    return kind(**by_key(keys.items(), kind.model_fields))


def from_provenance(record: dict[str, Any]) -> Scenario:
    """The scenario of a stored result. No code of the user's is run for it."""
    return stored_kind(record["source"])(**record["scenario"]) if "source" in record else from_keys(record["scenario"])


def from_keys(keys: dict[str, Any]) -> Scenario:
    model = keys.get("model", HabitatShift.model_fields["model"].default)
    if model == MODEL:
        raise InputError("a life history runs only from its own .py file: name that, and change its keys with --set")
    kind = MODELS.get(str(model).strip().lower())
    if kind is None:
        raise InputError(f"unknown model {model!r}: {suggest(str(model), MODELS)}")
    for key in keys.keys() - kind.model_fields.keys() if "model" not in keys else ():
        if owners := [name for name, other in MODELS.items() if key in other.model_fields]:
            raise InputError(f"no model is named, and {key!r} is a key of {' or '.join(owners)}: add model = ...")
    return kind(**keys)
