"""`fishabm validate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments._cli import options
from experiments._cli.options import number, scenario_from
from experiments._cli.output import default_folder, end_with
from fishabm.gallery.table import DEFAULT_SCENARIO


def validate(
    scenario: options.ScenarioName = DEFAULT_SCENARIO,
    settings: options.Settings = None,
    system_sizes: options.SystemSizes = None,
    replicates: options.Replicates = None,
    engine: options.EngineName = "auto",
    seed: options.Seed = None,
    tolerance: options.Tolerance = "0.05",
    judge: options.Judge = None,
    budget: options.Budget = None,
    collapse: options.Collapse = None,
    sources: Annotated[bool, Option("--sources", help="Also find where a life history's noise comes from.")] = False,
    time_step: options.TimeStep = None,
    against: Annotated[Path | None, Option(metavar="FILE", help="Judge your own series in place of our limit.")] = None,
    columns: Annotated[str | None, Option(metavar="LIST", help="Its columns, as time=1,biomass_nursery=Bn.")] = None,
    details: options.Details = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.OutFolder = None,
    force: options.Force = False,
) -> None:
    """Run the fish at growing sizes beside their limit, and say whether they agree, and from how many fish.

    If it is stopped, the same command goes on from the runs that were finished.

    Exit status: 0 agrees, 1 differs, 2 bad input, 3 inconclusive, 4 another failure.
    """
    loaded = scenario_from(scenario, settings)
    asked = options.asked_for(system_sizes, replicates, tolerance, budget, collapse, time_step)
    chosen_seed = number("--seed", seed)
    from experiments.inputs.engines import OurEngines
    from experiments.inputs.request import checked_request
    from experiments.inputs.tables import parse_columns
    from experiments.running.progress import reporting, stage
    from experiments.validation.pipeline import Validation
    from experiments.validation.validate import CHECKING

    with reporting(True), stage(CHECKING):
        request = checked_request(**asked, judge=judge, engine=engine)
        source = OurEngines(loaded, request, against, None if columns is None else parse_columns(columns), sources)
        plan = Validation(source, chosen_seed)
    folder = out or default_folder(Path(scenario).stem, plan.is_unfinished_in)
    result = plan.run(folder, force, number("--workers", workers), scheduler, progress=True)
    end_with(result, folder, details)
