"""The option `--vary`."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from experiments._cli.options import number, numbers
from experiments.sweeps.limits import MOST_CELLS, require_few_cells
from fishabm import InputError
from fishabm.loading.toml_file import TYPOGRAPHY
from fishabm.support.errors import whole_number


@dataclass(frozen=True)
class _EvenlySpaced:
    """FROM:TO:COUNT. It can be counted without being built."""

    start: float
    end: float
    count: int

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[float]:
        # Rounded against the range's size, so that 0.3 is not 0.30000000000000004, nor 0 a speck.
        digits = 13 - math.floor(math.log10(max(abs(self.start), abs(self.end))))
        yield self.start
        for place in range(1, self.count - 1):
            share = place / (self.count - 1)
            yield round(self.start * (1 - share) + self.end * share, digits) + 0.0
        yield self.end


def key_range(text: str, count: int | None) -> tuple[dict[str, list[float]], list[float]]:
    """KEY=FROM:TO, and `count` even values in that range. If there is a count, :COUNT may follow to change it."""
    key, rest = _split(text, "KEY=FROM:TO")
    if count and rest.count(":") == 2:
        values = _evenly_spaced(text, rest)
    elif rest.count(":") == 1:
        start, end = map(_finite, rest.split(":"))
        values = _EvenlySpaced(start, end, count or 2)
    else:
        why = "; a COUNT is of the values at which runs start, and needs --system-sizes" * (rest.count(":") == 2)
        raise InputError(f"--vary takes KEY=FROM:TO here, not {text!r}{why}")
    return {key: [values.start, values.end]}, sorted(values) if count and values.start != values.end else []


def key_values(texts: list[str]) -> dict[str, list[Any]]:
    """KEY=FROM:TO:COUNT or KEY=A,B,C, each."""
    axes: dict[str, list[Any] | _EvenlySpaced] = {}
    for text in texts:
        key, rest = _split(text, "KEY=FROM:TO:COUNT or KEY=A,B,C")
        if key in axes:
            raise InputError(f"{key} is varied twice")
        axes[key] = _evenly_spaced(text, rest) if ":" in rest else _listed(rest)
    require_few_cells(math.prod(len(values) for values in axes.values()))
    return {key: list(values) for key, values in axes.items()}


def _split(text: str, form: str) -> tuple[str, str]:
    key, equals, rest = text.translate(TYPOGRAPHY).partition("=")
    if not (equals and key.strip() and rest.strip()) or "=" in rest:
        raise InputError(f"--vary takes {form}, one key at a time, not {text!r}")
    return key.strip(), rest.strip()


def _evenly_spaced(text: str, rest: str) -> _EvenlySpaced:
    if rest.count(":") != 2:
        raise InputError(f"--vary takes KEY=FROM:TO:COUNT, not {text!r}")
    *ends, last = rest.split(":")
    start, end = map(_finite, ends)
    count = whole_number("the COUNT of --vary KEY=FROM:TO:COUNT", number("--vary", last), 2, MOST_CELLS)
    if start == end:
        raise InputError(f"--vary {text}: FROM and TO are the same")
    return _EvenlySpaced(start, end, count)


def _listed(rest: str) -> list[Any]:
    words = [word.strip().strip("\"'") for word in rest.split(",")]
    if all(re.fullmatch(r"(?!nan$|inf)[a-z][\w-]*", word, re.IGNORECASE) for word in words):
        return [{"true": True, "false": False}.get(word.lower(), word) for word in words]
    values = numbers("--vary", rest) or []
    if len(set(values)) < len(values):  # as 0,5,1,5 would be
        raise InputError(f"--vary: {rest!r} repeats a value; commas separate the items, so write decimals with a point")
    return values


def _finite(text: str) -> float:
    value = number("--vary", text)
    if not abs(value) < 1e300:
        raise InputError(f"--vary needs finite numbers, not {text.strip()!r}")
    return float(value)
