"""A scenario as a flat TOML file, read forgivingly and written with comments."""

import json
import math
import re
import tomllib
from pathlib import Path
from typing import Any

from fishabm.description.keys import plain_key
from fishabm.description.scenario import Scenario
from fishabm.description.typed_numbers import FRACTION
from fishabm.support.errors import InputError
from fishabm.support.files import read_text

MOST_BYTES = 1_000_000

# What a word processor or a PDF puts in place of quotes, a minus sign and a space.
TYPOGRAPHY = str.maketrans("“”„‘’−\u00a0\u202f", '"""\'\'-  ', "\u200b")
# TOML has no fractions, so `output_interval = 1/12` is read as if it were in quotes.
_BARE_FRACTION = re.compile(rf"^([^=#\n]+=[ \t]*)({FRACTION})(?=\s*(?:#|$))", re.MULTILINE)


def read_keys(path: Path) -> dict[str, Any]:
    text = read_text(path, MOST_BYTES).translate(TYPOGRAPHY)
    try:
        table = tomllib.loads(_BARE_FRACTION.sub(r'\1"\2"', text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_explain(str(error), text)}") from None
    if not table:
        raise InputError(f"{path} sets no keys; `fishabm scenarios first-response` prints a file to start from")
    keys: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and plain_key(key) != "founders":  # those of a matrix, by stage
            raise InputError(f"{path}: a scenario is flat, so it cannot have a section [{key}]")
        if plain_key(key) in keys:
            raise InputError(f"{path}: {plain_key(key)} is set twice")
        keys[plain_key(key)] = value
    return keys


def _explain(message: str, text: str) -> str:
    lines = text.split("\n")
    place = re.search(r"at line (\d+)", message)
    number = int(place[1]) if place else len(lines)
    line = lines[number - 1].partition("#")[0].strip()
    if re.search(r"=\s*-?\d+,\d", line):
        cause = "write decimals with a point, and thousands without a comma"
    elif re.search(r"=\s*-?\.\d", line):
        cause = "write a 0 before the decimal point"
    elif re.search(r"=\s*[A-Za-z]", line):
        cause = "put text in quotes"
    elif "overwrite" in message:
        cause = "this key is set twice"
    else:
        cause = "expected key = value"
    return f"line {number}, {line[:60]!r}: {cause}"


def line_of(path: Path, message: str) -> str:
    """The line that sets the first key that an error names, as the start of its message."""
    lines = read_text(path, MOST_BYTES).translate(TYPOGRAPHY).split("\n")
    numbers = {plain_key(line.partition("=")[0].strip(" \t\"'")): number for number, line in enumerate(lines, 1)}
    return next((f"line {numbers[word]}: " for word in re.findall(r"\w+", message) if word in numbers), "")


def as_toml(scenario: Scenario) -> str:
    """Every key with its meaning. A settle time left to its default keeps following the duration."""
    lines = []
    for key, value, meaning in scenario._commented_keys():
        follows = key == "settle_time" and key not in scenario.model_fields_set
        setting = f"{'# ' if follows else ''}{key} = {literal(value)}"
        lines.append(f"{setting:<32} # {meaning}" if meaning else setting)
    return "\n".join(lines) + "\n"


def literal(value: object) -> str:
    """As JSON writes it, but with TOML's escapes for signs beyond ASCII: reading would straighten a curly quote."""
    text = "inf" if value == math.inf else json.dumps(value, ensure_ascii=False)
    return "".join(char if char <= "~" or char.isalpha() else f"\\U{ord(char):08x}" for char in text)
