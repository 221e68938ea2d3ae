"""`fishabm solve`, `fishabm simulate` and `fishabm growth-rate`: one scenario, to one table."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import deterministic
import fishabm
from deterministic.solving import idle_settings, years_for
from experiments._cli.options import EngineName, ScenarioName, Seed, Settings, expanded, number, scenario_from
from fishabm import InputError
from fishabm.loading.provenance import provenance
from fishabm.support.files import FORMAT, atomically, require_writable
from fishabm.support.notices import warn
from fishabm.support.seeds import checked_seed

if TYPE_CHECKING:
    import polars as pl

OutFile = Annotated[
    Path, Option(metavar="FILE", callback=expanded, help="Ends in .csv or .parquet, and is replaced if it exists.")
]
TimeStep = Annotated[str | None, Option(metavar="X", help="By default it follows from the scenario's rates.")]


def solve(
    scenario: ScenarioName,
    out: OutFile,
    settings: Settings = None,
    time_step: TimeStep = None,
    subcohorts: Annotated[
        str | None, Option(metavar="N", help="Trait classes; the habitat-shift paper used 11.")
    ] = None,
    approximation: Annotated[
        str | None, Option(metavar="NAME", help="A paper's simpler model instead: one-pool, two-pool or coast.")
    ] = None,
    seed: Annotated[str | None, Option(metavar="N", help="Of the good and bad years, if it has any.")] = None,
) -> None:
    """Solve a scenario's deterministic limit."""
    loaded = scenario_from(scenario, settings)
    options = {
        "time_step": number("--time-step", time_step),
        "subcohorts": number("--subcohorts", subcohorts),
        "approximation": approximation,
    }
    _require_table_file(out)
    if (years := years_for(loaded, number("--seed", seed))) is not None:
        options["seed"] = years
    with _saying("Solving the limit"):
        limit = deterministic.solve(loaded, **options)
    for sentence in idle_settings(loaded, options["subcohorts"]):
        warn(sentence)
    _write(limit, out, provenance(loaded, **options))


def simulate(
    scenario: ScenarioName,
    system_size: Annotated[str, Option(metavar="SIZE", help="Fish per unit of density, such as 1e4.")],
    out: OutFile,
    settings: Settings = None,
    engine: EngineName = "auto",
    seed: Seed = None,
    time_step: TimeStep = None,
    agent_log: Annotated[Path | None, Option(metavar="DIR", help="Log each fish's events, and a census.")] = None,
    log_fraction: Annotated[str, Option(metavar="X", help="The share of the fish to log.")] = "1",
    force: Annotated[bool, Option("--force", help="Overwrite another run's agent log.")] = False,
) -> None:
    """Run a scenario once, fish by fish."""
    from fishabm.engines.contract import checked_size
    from fishabm.simulation.table import choose_engine

    loaded = scenario_from(scenario, settings)
    size = checked_size(number("--system-size", system_size))
    step = number("--time-step", time_step)
    fraction = number("--log-fraction", log_fraction)
    _require_table_file(out)
    with _saying("Running the fish"):
        options: dict[str, Any] = {
            "engine": choose_engine(loaded, size, engine, logging=agent_log is not None).name,
            "time_step": step,
            "seed": checked_seed(number("--seed", seed)),
        }
        run = fishabm.simulate(loaded, size, agent_log=agent_log, log_fraction=fraction, force=force, **options)
    _write(run, out, provenance(loaded, system_size=size, **options))
    if agent_log:
        print(f"Wrote the agent log to {agent_log}")


def growth_rate(
    scenario: ScenarioName,
    settings: Settings = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", callback=expanded, help="Also write a .csv or .parquet.")
    ] = None,
) -> None:
    """Find how fast a rare stock grows, and what that depends on."""
    loaded = scenario_from(scenario, settings)
    if out:
        _require_table_file(out)
    with _saying("Finding the growth rate"):
        table = deterministic.growth_rate(loaded)
    print(*("\n".join(_growth_lines(row)) for row in table.rows(named=True)), sep="\n\n")
    if out:
        _write(table, out, provenance(loaded))


def _growth_lines(row: dict[str, Any]) -> Iterator[str]:
    """Yield a species' numbers, each to the digits that are known."""
    rate = row["growth_rate"]
    values = {
        "r, per unit of time": (rate, 6),
        "λ = exp(r)": (None if rate is None else math.exp(min(rate, 709)), 6),
        "R0, the young of one life": (row["r0"], 6),
        "the mothers' mean age": (row["generation_time"], 5),
    }
    values |= {f"dr/d {name.partition('_')[2]}": (row[name], 4) for name in row if name.startswith("sensitivity_")}
    yield f"While {row['species'] or 'the stock'} is rare:"
    for name, (value, digits) in values.items():
        yield f"  {name:<{max(map(len, values))}}  {'none' if value is None else f'{value:.{digits}g}'}"


@contextmanager
def _saying(what: str) -> Iterator[None]:
    from experiments.running.progress import reporting, stage

    with reporting(True), stage(f"{what} (the first time, this compiles)"):
        yield


def _require_table_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"--out must be a file, and {path} is a folder")
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--out must end in .csv or .parquet, not {path.name!r}")
    require_writable(path.parent)


def _write(table: pl.DataFrame, path: Path, record: dict[str, Any]) -> None:
    with atomically(path) as draft:
        if path.suffix.lower() == ".csv":
            table.write_csv(draft)
        else:
            table.write_parquet(draft, metadata={"fishabm": json.dumps({"format": FORMAT, "provenance": record})})
    print(f"Wrote {table.height:,} row{'s' * (table.height != 1)} to {path}")
