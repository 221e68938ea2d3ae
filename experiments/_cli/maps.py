"""`fishabm equilibria`, `fishabm sweep` and `fishabm reproduce`: many scenarios, to one folder."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments._cli import options
from experiments._cli.options import number, numbers, scenario_from
from experiments._cli.output import default_folder
from experiments._cli.vary import key_range, key_values
from fishabm import InputError

RUN_VALUES = 13  # of the key, at which `equilibria` starts runs


def equilibria(
    scenario: options.ScenarioName,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=FROM:TO",
            help=f"Such as shift_size=0.1:0.5. Runs start at {RUN_VALUES} values, or with FROM:TO:COUNT at so many.",
        ),
    ] = None,
    settings: options.Settings = None,
    system_sizes: options.SystemSizes = None,
    replicates: Annotated[
        str | None, Option(metavar="N", help="Runs from each stable state, at each size.  [default: 20]")
    ] = None,
    engine: options.EngineName = "auto",
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.OutFolder = None,
    force: options.Force = False,
) -> None:
    """List the steady states, or follow them along one key; with --system-sizes, start runs on the stable ones.

    If it is stopped, the same command goes on from the runs that were finished.
    """
    loaded = scenario_from(scenario, settings)
    if not vary:
        if system_sizes or replicates or seed or out:
            raise InputError("runs and a folder need a key to follow: give --vary KEY=FROM:TO")
        from experiments.bifurcations.survey import listed_states

        print(*listed_states(loaded), sep="\n")
        return
    if len(vary) > 1:
        raise InputError("equilibria follows one key: give one --vary")
    sizes = numbers("--system-sizes", system_sizes)
    ends, values = key_range(vary[0], RUN_VALUES if sizes else None)
    from experiments.bifurcations.survey import planned

    plan = planned(loaded, ends, values, sizes, number("--replicates", replicates), number("--seed", seed), engine)
    folder = out or default_folder(f"{Path(scenario).stem}-equilibria", plan.is_unfinished_in)
    lines = plan.run(folder, force, number("--workers", workers), scheduler)
    print(*lines, f"Diagram and tables: {folder}", sep="\n")


def sweep(
    scenario: options.ScenarioName,
    vary: Annotated[list[str], Option(metavar="KEY=FROM:TO:COUNT", help="Or KEY=A,B,C. Repeatable.")],
    settings: options.Settings = None,
    system_sizes: options.SystemSizes = None,
    replicates: options.Replicates = None,
    engine: options.EngineName = "auto",
    seed: options.Seed = None,
    tolerance: options.Tolerance = "0.05",
    judge: options.Judge = None,
    budget: Annotated[
        str, Option(metavar="SECONDS", help="Of one core, for each cell to search for its needed sizes.")
    ] = "0",
    collapse: options.Collapse = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.OutFolder = None,
    force: options.Force = False,
) -> None:
    """Map the limit's statistics over a grid of keys; with --system-sizes, the verdict too.

    If it is stopped, the same command goes on from the cells that were finished.
    """
    loaded = scenario_from(scenario, settings)
    axes = key_values(vary)
    from experiments.sweeps.cell import idle_keys
    from experiments.sweeps.run import planned
    from experiments.sweeps.sizes import counted_in, has_sizes, size_lines

    sizes = numbers("--system-sizes", system_sizes)
    count = number("--replicates", replicates)
    plan = planned(
        loaded,
        axes,
        sizes,
        count,
        number("--seed", seed),
        engine,
        number("--tolerance", tolerance),
        judge,
        number("--budget", budget),
        options.threshold(collapse),
    )
    folder = out or default_folder(f"{Path(scenario).stem}-sweep", plan.is_unfinished_in)
    table = plan.run(folder, force, number("--workers", workers), scheduler, progress=True)
    failed = table.drop_nulls("error")
    if failed.height == table.height:
        is_one_mistake = failed["error"].n_unique() == 1
        raise InputError(failed["error"][0] if is_one_mistake else f"every cell failed: {failed['error'][0]}")
    if has_sizes(table):
        print(*size_lines(table, list(plan.grid.axes), counted_in(loaded)), sep="\n")
    if failed.height:
        first = ", ".join(f"{key} = {failed[key][0]}" for key in plan.grid.axes)
        print(f"WARNING: {failed.height:,} cells failed; the first, at {first}: {failed['error'][0]}", file=sys.stderr)
    if "warnings" in table.columns and (warned := table["warnings"].count()):
        print(f"WARNING: {warned:,} cells have a warning, in the column `warnings`.", file=sys.stderr)
    for key in idle_keys(table, plan.grid):
        print(f"WARNING: {key} changes none of the limit's statistics in this sweep.", file=sys.stderr)
    if "verdict" in table.columns:
        counts = table["verdict"].drop_nulls().value_counts().sort("verdict").rows()
        print("Verdicts:", ", ".join(f"{count:,} {verdict}" for verdict, count in counts))
    print(
        f"{table.height - failed.height:,} of {table.height:,} cells: {folder / 'sweep.parquet'}, and figures beside it"
    )


def reproduce(
    figures: Annotated[list[str] | None, Argument(metavar="[FIGURE]...", help="Such as fig2; by default, all.")] = None,
    quick: Annotated[bool, Option("--quick", help="Coarser and shorter: about a minute.")] = False,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.OutFolder = None,
    force: options.Force = False,
) -> None:
    """Compute and draw the papers' figures, and set our numbers beside theirs.

    If it is stopped, the same command with the same --out goes on from the work that was finished.

    \b
    Chen et al. (2023):
      fig2, figS3           cycles with a fixed trait; with a safer nursery
      fig3, figS4, figS5    with an evolving trait; a safer nursery; more spread
      fig4, figS1           steady states, by shift size; by the reserve's size
      fig5                  the yield over time
      figS2, figS6, figS7   the CV and the two yields, by mortality and fishing
      noise-map             ours: how many fish those results need
      broods                ours: and how many if broods are unequal
    Baskett et al. (2005):
      maturation-C1         the population model beside individuals
      maturation-D1         two pools beside the coast
      maturation-D2         designs of reserves
      maturation-claims     ours: the abstract's claims, with individuals
    """
    from experiments.papers import run

    folder = out or default_folder("figures")
    page = run.reproduce(
        figures or (), folder, quick, number("--seed", seed), force, number("--workers", workers), scheduler
    )
    print(f"Figures and numbers: {page}")
