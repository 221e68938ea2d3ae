"""What the user asks for: the model's series, and the columns that they named or numbered."""

import re
import shlex
import unicodedata
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import NamedTuple

from experiments.inputs.tables.options import Reading
from fishabm.loading.toml_file import TYPOGRAPHY
from fishabm.support.errors import InputError, suggest
from fishabm.tables.grid import quoted

RUN = "run"
SIZE = "system_size"

_IN_QUOTES = re.compile(r""""[^"]*"|(?<==)\s*'[^']*'""")
_IN_BRACKETS = re.compile(r"[\[({][^\[\](){}]*[\])}]")


class Request(NamedTuple):
    """A key is `time` or a series of the model. A target is a column's name, or its position counted from 1."""

    keys: tuple[str, ...]  # `time`, then the model's series
    mapping: dict[str, int | str]  # the targets that the user gave, by key
    from_python: bool = False
    runs: Reading | None = None  # how to read the table, if it holds many runs
    is_open: bool = False  # its series are not known beforehand

    @property
    def series(self) -> list[str]:
        return [key for key in self.keys if key not in ("time", RUN, SIZE)]

    def name(self, key: str) -> str:
        """What a header would call this key."""
        target = self.mapping.get(key)
        return plain_name(target if isinstance(target, str) else key)

    def option(self, changes: Mapping[str, int | str]) -> str:
        """The user's whole mapping with these changes, ready to paste in place of the one that they gave."""
        merged = {**self.mapping, **changes}
        mapping = {key: merged[key] for key in (*self.keys, *changes) if key in merged}
        flag = "limit_columns" if self.is_open else "columns"
        if self.from_python:
            return f"{flag}={mapping!r}"
        items = [f"{key}={_typed(target)}" for key, target in mapping.items()]
        return f"--{flag.replace('_', '-')} {shlex.quote(','.join(items))}"


def _typed(target: int | str) -> str:
    """The text that `parse_columns` reads as this target."""
    if isinstance(target, int) or re.fullmatch(r"\[?[^\W\d][\w .]*\]?", target):
        return str(target)
    return '"' + target.replace('"', '""') + '"'


def plain_name(name: str) -> str:
    """`Biomass nursery`, `biomass-nursery` and R's `biomass.nursery` are `biomass_nursery`."""
    text = unicodedata.normalize("NFKC", name).translate(TYPOGRAPHY).strip().strip("\"'").strip()
    return re.sub(r"[-–‐\s._]+", "_", text.casefold())


def parse_columns(text: str) -> dict[str, int | str]:
    """Read `time=1,biomass_nursery=Bn`. Positions count from 1, and digits in quotes are a name.

    A comma or `=` inside quotes or brackets belongs to the name, as in `count turtles with [age = 1]`.
    Keys keep their spelling, because a model may have both an N and an n.
    """
    mapping: dict[str, int | str] = {}
    for item in _items(text.translate(TYPOGRAPHY)):
        key, _, target = item.partition("=")
        key = key.strip().strip("\"'")
        target = target.strip()
        if not key or not target.strip("\"'"):
            raise InputError(
                f"--columns takes SERIES=POSITION or SERIES=NAME, as in time=1, not {quoted(item)}; "
                "put quotes around a name that has a comma"
            )
        if key in mapping:
            raise InputError(f"--columns gives {quoted(key)} twice; keep one")
        mapping[key] = _parse_target(key, target)
    if not mapping:
        raise InputError("--columns is empty; give SERIES=POSITION or SERIES=NAME, as in time=1")
    return mapping


def _items(text: str) -> list[str]:
    spans = [found.span() for found in re.finditer("[^,]+", _masked(text))]
    return [text[start:end] for start, end in spans if text[start:end].strip()]


def _masked(text: str) -> str:
    """The text at the same length, with whatever stands in quotes or brackets blotted out."""

    def blot(found: re.Match[str]) -> str:
        return "_" * len(found[0])

    text = _IN_QUOTES.sub(blot, text)
    while _IN_BRACKETS.search(text):  # from the innermost outwards
        text = _IN_BRACKETS.sub(blot, text)
    return text


def _parse_target(key: str, text: str) -> int | str:
    if text[0] == text[-1] == "'":
        return text[1:-1]
    if text[0] == text[-1] == '"':
        return text[1:-1].replace('""', '"')  # as a CSV header spells a quote
    if "=" in _masked(text):
        raise InputError(f"--columns: put a comma between the items in {quoted(text)}, or quotes around a name")
    if re.fullmatch(r"[+-]?[0-9]{1,18}", text):
        return _checked_target(key, int(text))
    return _checked_target(key, text)


def _checked_target(key: str, target: object) -> int | str:
    if isinstance(target, str) and plain_name(target):
        return target
    if not isinstance(target, bool) and isinstance(target, Integral) and int(target) >= 1:
        return int(target)
    raise InputError(f"--columns: {quoted(key)} needs a name, or a position counted from 1, not {quoted(str(target))}")


def request_for(wanted: Sequence[str], columns: object, from_python: bool = False) -> Request:
    """Check the user's `columns` against the model's `wanted` series, before any file is read."""
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns must be a mapping such as {{'time': 1}}, not a {type(columns).__name__}")
    keys = tuple(dict.fromkeys(("time", *wanted)))
    mapping: dict[str, int | str] = {}
    for name, target in (columns or {}).items():
        key = _key_meant(str(name), keys)
        if key in mapping:
            raise InputError(f"--columns gives {quoted(key)} twice; keep one")
        mapping[key] = _checked_target(key, target)
    return Request(keys, mapping, from_python)


def runs_request(series: Sequence[str], reading: Reading) -> Request:
    return request_for([RUN, SIZE, *series], reading.columns, reading.from_python)._replace(runs=reading)


def keys_like(name: str, keys: Sequence[str]) -> list[str]:
    """The key that is spelled exactly so, or else those that differ only in capitals and punctuation."""
    if name in keys:
        return [name]
    return [key for key in keys if plain_name(key) == plain_name(name)]


def _key_meant(name: str, keys: Sequence[str]) -> str:
    found = keys_like(name, keys)
    if not found:
        raise InputError(f"--columns: the model has no series {quoted(name)}; {suggest(plain_name(name), keys)}")
    if len(found) > 1:
        raise InputError(f"--columns: {quoted(name)} could be {' or '.join(found)}; spell it as the model does")
    return found[0]
