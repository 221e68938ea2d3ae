"""Options that several commands share. They arrive as text, so that every refusal is in our words."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fishabm
from fishabm import InputError, Scenario
from fishabm.description.typed_numbers import fraction, how_to_write
from fishabm.loading.toml_file import TYPOGRAPHY
from fishabm.support.notices import warn


def expanded(path: Path | None) -> Path | None:
    """A shell leaves the ~ of --out=~/here as it is."""
    return path and path.expanduser()


ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A built-in name, a TOML file, or a .py life history.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a key of the scenario. Repeatable.")
]
Seed = Annotated[str | None, Option(metavar="N", help="Without one, a seed is drawn and shown.")]
EngineName = Annotated[str, Option(metavar="NAME", help="mesa, individuals, cohorts, or auto for the cheapest.")]
Workers = Annotated[str | None, Option(metavar="N", help="Processes to run at once.  [default: every core]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")]
SystemSizes = Annotated[str | None, Option(metavar="LIST", help="Such as 1e3,1e4,1e5.")]
Replicates = Annotated[str | None, Option(metavar="N", help="Runs at each size.")]
Tolerance = Annotated[str, Option(metavar="X", help="How far from the limit still agrees, as a share.")]
Judge = Annotated[str | None, Option(metavar="LIST", help="Only these statistics or columns set the verdict.")]
Budget = Annotated[
    str | None,
    Option(metavar="SECONDS", help="Of one core, to search for the needed sizes.  [default: 120; 0 with sizes]"),
]
TimeStep = Annotated[str | None, Option(metavar="X", help="Of the engines, if their error is too large.")]
Collapse = Annotated[
    str | None,
    Option(metavar="X", help="Also the risk of falling below a share of the usual stock, or a total, as adults=10."),
]
OutFolder = Annotated[
    Path | None, Option(metavar="DIR", callback=expanded, help="[default: a new folder under results/]")
]
Details = Annotated[bool, Option("--details", help="Also show each statistic at each size, and all the findings.")]
Force = Annotated[bool, Option("--force", help="Write to DIR even if it holds something else.")]


def scenario_from(name: str | Scenario, settings: list[str] | None, option: str = "--set") -> Scenario:
    pairs = []
    for setting in settings or ():
        key, equals, value = setting.translate(TYPOGRAPHY).partition("=")
        if not equals or not key.strip():
            raise InputError(f"{option} takes KEY=VALUE, not {setting!r}")
        if re.search(r"\w\s*=", value):
            raise InputError(f"give each key its own {option}, not {setting!r}")
        pairs.append((key.strip(), value.strip().strip("\"'")))
    overrides: dict[str, str] = {}
    for key, value in pairs:
        if key in overrides:
            # Taken out, so that it also comes after any other spelling of it.
            warn(f"{key} is set twice: {value} is used, not {overrides.pop(key)}.")
        overrides[key] = value
    return fishabm.load(name, **overrides)


def number(option: str, text: str | None) -> Any:
    """`1e4`, `10000` and `10_000` are one number, and `1/12` is one too. A whole one stays exact, as a seed must."""
    if text is None:
        return None
    for kind in (int, float):
        try:
            return kind(text.translate(TYPOGRAPHY))
        except ValueError:
            continue
    quotient = fraction(text.translate(TYPOGRAPHY))
    if quotient is None:
        raise InputError(f"{option} must be a number, not {text!r}{how_to_write(text)}")
    return quotient


def threshold(text: str | None) -> float | dict[str, float] | None:
    """Read `--collapse`: a share, or COLUMN=NUMBER."""
    if text is None or "=" not in text:
        return number("--collapse", text)
    column, _, least = text.rpartition("=")
    if not column.strip() or re.search(r"=\s*[\d.]+\s*[,;]", column):
        raise InputError(f"--collapse takes one column and its threshold, such as number=10, not {text!r}")
    return {column.strip(): number("the threshold of --collapse", least.strip())}


def numbers(option: str, text: str | None) -> list[float] | None:
    if text is None:
        return None
    items = [item.strip() for item in text.split(",")]
    for item in items:
        if re.fullmatch(r"0\d+", item):
            raise InputError(
                f"{option}: commas separate the items, and {item!r} is none; write 10000 or 1e4, not 10,000"
            )
    return [number(option, item) for item in items]


def asked_for(
    system_sizes: str | None,
    replicates: str | None,
    tolerance: str,
    budget: str | None,
    collapse: str | None,
    time_step: str | None,
) -> dict[str, Any]:
    """Read the numbers of a request, by the names that `checked_request` gives them."""
    return {
        "system_sizes": numbers("--system-sizes", system_sizes),
        "replicates": number("--replicates", replicates),
        "time_step": number("--time-step", time_step),
        "tolerance": number("--tolerance", tolerance),
        "budget": number("--budget", budget),
        "collapse": threshold(collapse),
    }
