"""Which of the source's columns is which of ours."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import NamedTuple

from experiments._tables.grid import Grid, quoted, some
from fishabm._errors import InputError, suggest
from fishabm._scenarios.toml_file import TYPOGRAPHY

# A comma inside quotes belongs to the name.
_ITEM = re.compile(r"""(?:=\s*"[^"]*"|=\s*'[^']*'|[^,])+""")


class Request(NamedTuple):
    keys: tuple[str, ...]  # `time`, then the model's series
    mapping: dict[str, int | str]

    def name(self, key: str) -> str:
        """What a header would call this key."""
        target = self.mapping.get(key)
        return plain_name(target if isinstance(target, str) else key)

    def example(self) -> str:
        return f"--columns time=1,{self.keys[-1] if len(self.keys) < 3 else 'SERIES'}=2"


def plain_name(name: str) -> str:
    """`Biomass nursery`, `biomass-nursery` and R's `biomass.nursery` are `biomass_nursery`."""
    text = unicodedata.normalize("NFKC", name).translate(TYPOGRAPHY).strip().strip("\"'").strip()
    return re.sub(r"[-–‐\s._]+", "_", text.casefold())


def parse_columns(text: str) -> dict[str, int | str]:
    """Read `time=1,biomass_nursery=Bn`. Positions count from 1, and digits in quotes are a name."""
    mapping: dict[str, int | str] = {}
    for item in filter(str.strip, _ITEM.findall(text.translate(TYPOGRAPHY))):
        name, _, target = (part.strip() for part in item.partition("="))
        key = plain_name(name)
        if not key or not target.strip("\"'"):
            raise InputError(f"--columns takes SERIES=POSITION or SERIES=NAME, as in time=1, not {quoted(item)}")
        if key in mapping:
            raise InputError(f"--columns gives {quoted(key)} twice; keep one")
        mapping[key] = _parse_target(key, target)
    if not mapping:
        raise InputError("--columns is empty; give SERIES=POSITION or SERIES=NAME, as in time=1")
    return mapping


def _parse_target(key: str, text: str) -> int | str:
    if text[0] == text[-1] and text[0] in "\"'":
        return text[1:-1]
    if "=" in text:
        raise InputError(f"--columns: put a comma between the items in {quoted(text)}, or quotes around a name")
    return _checked_target(key, int(text) if re.fullmatch(r"[+-]?[0-9]{1,18}", text) else text)


def _checked_target(key: str, target: object) -> int | str:
    if isinstance(target, str) and plain_name(target):
        return target
    if not isinstance(target, bool) and isinstance(target, Integral) and int(target) >= 1:
        return int(target)
    raise InputError(f"--columns: {quoted(key)} needs a name, or a position counted from 1, not {quoted(str(target))}")


def request_for(wanted: Sequence[str], columns: object) -> Request:
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns must be a mapping such as {{'time': 1}}, not a {type(columns).__name__}")
    keys = {plain_name(key): key for key in ("time", *wanted)}
    mapping: dict[str, int | str] = {}
    for name, target in (columns or {}).items():
        plain = plain_name(str(name))
        if plain not in keys:
            raise InputError(f"--columns: the model has no series {quoted(str(name))}; {suggest(plain, keys)}")
        if keys[plain] in mapping:
            raise InputError(f"--columns gives {quoted(plain)} twice; keep one")
        mapping[keys[plain]] = _checked_target(plain, target)
    return Request(tuple(keys.values()), mapping)


def choose(grid: Grid, request: Request) -> tuple[dict[str, int], list[str]]:
    """The place of each key that the source has, in the model's order, and notes."""
    places: dict[str, int] = {}
    for key, target in request.mapping.items():
        place = _mapped_place(grid, key, target)
        if place in places.values():
            raise InputError(f"--columns uses {grid.label(place)} twice; give {key} a column of its own")
        places[key] = place
    taken = set(places.values())
    for key in request.keys:
        if key not in places and (found := [place for place in _named(grid, key) if place not in taken]):
            places[key] = _only(grid, key, found)
    _require_time_and_series(grid, request, places)
    return {key: places[key] for key in request.keys if key in places}, _notes(grid, request, places)


def _named(grid: Grid, name: str) -> list[int]:
    return [place for place, own in enumerate(grid.names) if plain_name(own) == plain_name(name)]


def _only(grid: Grid, key: str, found: list[int]) -> int:
    if len(found) > 1:
        raise InputError(
            f"{some([grid.label(place) for place in found])} have the same name; "
            f"rename one, or choose by position, as in --columns {key}={found[0] + 1}"
        )
    return found[0]


def _mapped_place(grid: Grid, key: str, target: int | str) -> int:
    if isinstance(target, str):
        # Models often have both an N and an n, so the exact spelling comes first.
        found = [place for place, name in enumerate(grid.names) if name == target] or _named(grid, target)
        if not found:
            raise InputError(f"no column is named {quoted(target)} ({_header(grid)}); correct {key} in --columns")
        return _only(grid, key, found)
    if target > len(grid.names):
        raise InputError(f"there is no column {target}, as the last is {len(grid.names)}; correct {key} in --columns")
    if target == 1 and grid.row_numbers:
        raise InputError(
            f"column 1 holds row numbers, so the data start at position 2; correct {key} in --columns, "
            "or give column 1 a name in the header"
        )
    return target - 1


def _header(grid: Grid) -> str:
    names = [quoted(name) for name in grid.names if name]
    return f"the header has {some(names)}" if names else "no header names the columns"


def _require_time_and_series(grid: Grid, request: Request, places: dict[str, int]) -> None:
    if "time" not in places:
        cause = f"no column is named time ({_header(grid)})" if any(grid.names) else _header(grid)
        raise InputError(f"{cause}; say which is which, as in {request.example()}")
    if len(places) == 1:
        raise InputError(
            f"no column is a series of the model ({_header(grid)}); "
            f"name one, or map it as in {request.example()}; the series are {', '.join(request.keys[1:])}"
        )


def _notes(grid: Grid, request: Request, places: dict[str, int]) -> list[str]:
    notes = [f"Read {grid.label(places[key])} as {key}." for key in request.mapping]
    unused = [grid.label(place) for place in range(grid.row_numbers, len(grid.names)) if place not in places.values()]
    advice = " If one is a series of the model, name it with --columns." * (len(places) < len(request.keys))
    return [*notes, f"Did not use {some(unused, 20)}.{advice}"] if unused else notes
