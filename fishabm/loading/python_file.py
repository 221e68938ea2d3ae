"""A life history from a .py file. This is the one place that runs a user's file."""

import importlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from fishabm.compiler.identity import is_earlier_text, text_hash
from fishabm.compiler.scenario import LifeScenario, kind_of, require_hash
from fishabm.description.carets import refuse_in_file, text_of
from fishabm.description.life_history import LifeHistory
from fishabm.loading.toml_file import MOST_BYTES
from fishabm.support.errors import InputError
from fishabm.support.files import read_text


def kind_in_file(path: Path, sha256: object, name: str) -> type[LifeScenario]:
    """A file that lacks the hash asked for is refused before any of it runs. `name` is what a user loads it by."""
    text = read_text(path, MOST_BYTES)
    if sha256 is not None and not is_earlier_text(sha256, name, text):
        require_hash(name, text_hash(text), sha256)
    with _neighbours_of(path) as neighbours:
        names = _run(path, text)
    found = _definitions(names)
    imported = {life for module in neighbours for life in _definitions(vars(module))}
    found = {life: name for life, name in found.items() if life not in imported} or found
    if len(found) != 1:
        has = f"{len(found)}: {', '.join(found.values())}" if found else "none"
        raise InputError(f"{path} must define one life history, as in `model = LifeHistory(...)`, and it has {has}")
    kind = kind_of(next(iter(found)), name, text)  # first, since it can name the rate that has a ^
    refuse_in_file(str(path), text)
    for module in neighbours:
        if file := getattr(module, "__file__", None):
            refuse_in_file(file, text_of(file))
    return kind


def _definitions(names: dict[str, Any]) -> dict[LifeHistory, str]:
    return {value: name for name, value in names.items() if isinstance(value, LifeHistory)}


@contextmanager
def _neighbours_of(path: Path) -> Iterator[list[ModuleType]]:
    """It may import the files beside it, as a script can. They are then forgotten, so that the next model gets its
    own, and this one gets their edits."""
    folder = path.absolute().parent
    known = set(sys.modules)
    neighbours = list[ModuleType]()
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield neighbours
    finally:
        sys.path.remove(str(folder))
        for name in set(sys.modules) - known:
            file = Path(getattr(sys.modules[name], "__file__", None) or "")
            top = folder / name.partition(".")[0]
            if top.name not in known and (file == top.with_suffix(".py") or file.is_relative_to(top)):
                neighbours.append(sys.modules.pop(name))


def _run(path: Path, text: str) -> dict[str, Any]:
    names: dict[str, Any] = {"__name__": "life_history", "__file__": str(path)}
    try:
        exec(compile(text, path, "exec", dont_inherit=True), names)
    except (Exception, SystemExit) as error:
        refuse_in_file(str(path), text)  # 1.5^2 is a TypeError
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)] or [getattr(error, "lineno", 1)]
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        cause = error.msg if isinstance(error, SyntaxError) else " ".join(str(error).split())
        raise InputError(f"{path}, line {lines[-1] or 1}: {kind}{cause}") from None
    return names
