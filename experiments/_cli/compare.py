"""`fishabm compare`."""

import shlex
from typing import Annotated, Any

from typer import Argument, Context, Option

from experiments._cli.options import (
    Collapse,
    Details,
    Force,
    Judge,
    OutFolder,
    Settings,
    Tolerance,
    number,
    scenario_from,
    threshold,
)
from experiments._cli.output import default_folder, end_with
from fishabm import InputError


def _option(metavar: str, meaning: str) -> Any:
    return Option(metavar=metavar, help=meaning)


def compare(
    context: Context,
    runs: Annotated[list[str], Argument(metavar="RUNS", help="A table of many runs, a folder, or a pattern of files.")],
    limit: Annotated[str, Argument(metavar="LIMIT", help="Your own series of densities, or a scenario of ours.")],
    counts: Annotated[
        bool, Option("--counts", help="The runs are counts, to be divided by their system size.")
    ] = False,
    not_counts: Annotated[str | None, _option("LIST", "Columns that are no amounts, such as a trait.")] = None,
    columns: Annotated[str | None, _option("LIST", "The runs' columns, as prey=count sheep,run=id.")] = None,
    limit_columns: Annotated[str | None, _option("LIST", "Names for the limit's columns, as time=1,prey=2.")] = None,
    system_size: Annotated[str | None, _option("X", "Of runs that have no such column.")] = None,
    step_length: Annotated[str | None, _option("X", "The time that one step of the runs takes.")] = None,
    duration: Annotated[str | None, _option("X", "Compare up to this time.")] = None,
    settle_time: Annotated[str | None, _option("X", "Long-run statistics start here.  [default: halfway]")] = None,
    where: Annotated[list[str] | None, _option("NAME=VALUE", "Keep only the runs of this setting. Repeatable.")] = None,
    add_up: Annotated[list[str] | None, _option("COLUMN", "Sum a run's parts, such as patches. Repeatable.")] = None,
    assume: Annotated[list[str] | None, _option("LIST", "Settle a doubt that an error has named.")] = None,
    settings: Settings = None,
    tolerance: Tolerance = "0.05",
    judge: Judge = None,
    collapse: Collapse = None,
    details: Details = False,
    out: OutFolder = None,
    force: Force = False,
) -> None:
    """Say whether the runs of your own simulator agree with a deterministic limit.

    Exit status: 0 agrees, 1 differs, 2 bad input, 3 inconclusive, 4 another failure.
    """
    from experiments.inputs.limit import is_scenario, limit_source
    from experiments.inputs.outside import UsersTable
    from experiments.inputs.request import checked_request
    from experiments.inputs.tables import parse_columns
    from experiments.inputs.tables.options import Reading, checked_reading
    from experiments.running.progress import reporting, stage
    from experiments.validation.compare import READING
    from experiments.validation.pipeline import Validation

    reading = Reading(
        columns=None if columns is None else parse_columns(columns),
        counts=counts,
        not_counts=tuple(not_counts.split(",")) if not_counts else (),
        system_size=number("--system-size", system_size),
        step_length=number("--step-length", step_length),
        duration=number("--duration", duration),
        settle_time=number("--settle-time", settle_time),
        where=_settings(where or []),
        assume=tuple(name for names in assume or () for name in names.split(",")),
        add_up=tuple(add_up or ()),
        from_python=False,
    )
    if settings and not is_scenario(limit):
        raise InputError("--set changes a scenario of ours, and this limit is your own series")
    source = scenario_from(limit, settings) if is_scenario(limit) else limit
    reading = checked_reading(reading)
    request = checked_request(None, None, number("--tolerance", tolerance), judge, 0, threshold(collapse))
    folder = out or default_folder("compare")
    with reporting(True), stage(READING):
        names = None if limit_columns is None else parse_columns(limit_columns)
        table = UsersTable(runs, limit_source(source, names, from_python=False), reading, request, _command(context))
        result = Validation(table).run(folder, force, 1, None, progress=True)
    end_with(result, folder, details)


def _settings(pairs: list[str]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"--where takes NAME=VALUE, not {pair!r}")
    found = {name.strip(): value.strip() for name, _, value in (pair.rpartition("=") for pair in pairs)}
    if len(found) < len(pairs):
        raise InputError("--where gives one setting twice; compare one value of it at a time")
    return found


def _command(context: Context) -> str:
    """The same command, without its folder."""
    words = ["fishabm", "compare", *context.params["runs"], context.params["limit"]]
    for parameter in context.command.params:
        value = context.params[str(parameter.name)]
        if parameter.name in ("runs", "limit", "out", "force", "details") or not value or value == parameter.default:
            continue
        for each in value if isinstance(value, list | tuple) else [value]:
            words += [parameter.opts[0]] if each is True else [parameter.opts[0], each]
    return shlex.join(words)
