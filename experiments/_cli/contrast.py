"""`fishabm contrast`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments._cli import options
from experiments._cli.options import number, scenario_from
from experiments._cli.output import default_folder, end_with
from fishabm import InputError, Scenario
from fishabm.gallery.table import DEFAULT_SCENARIO


def contrast(
    scenario: options.ScenarioName = DEFAULT_SCENARIO,
    versus: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="What the second setting changes. Repeatable. Or name another scenario."),
    ] = None,
    settings: options.Settings = None,
    system_sizes: options.SystemSizes = None,
    replicates: options.Replicates = None,
    engine: options.EngineName = "auto",
    seed: options.Seed = None,
    tolerance: options.Tolerance = "0.05",
    judge: options.Judge = None,
    budget: options.Budget = None,
    collapse: options.Collapse = None,
    time_step: options.TimeStep = None,
    details: options.Details = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.OutFolder = None,
    force: options.Force = False,
) -> None:
    """Say what a change of setting does in the limit, and from how many fish that shows.

    The other options, and the exit status, are those of validate.
    """
    loaded = scenario_from(scenario, settings)
    other = _second_setting(loaded, versus or [])
    asked = options.asked_for(system_sizes, replicates, tolerance, budget, collapse, time_step)
    chosen_seed = number("--seed", seed)
    from experiments.inputs.request import checked_request
    from experiments.inputs.settings import TwoSettings
    from experiments.running.progress import reporting, stage
    from experiments.validation.pipeline import Validation
    from experiments.validation.validate import CHECKING

    with reporting(True), stage(CHECKING):
        request = checked_request(**asked, judge=judge, engine=engine)
        plan = Validation(TwoSettings(loaded, other, request), chosen_seed)
    folder = out or default_folder(f"{Path(scenario).stem}-contrast", plan.is_unfinished_in)
    result = plan.run(folder, force, number("--workers", workers), scheduler, progress=True)
    end_with(result, folder, details)


def _second_setting(scenario: Scenario, versus: list[str]) -> Scenario:
    """Keys change the scenario as `--set` has left it, or else the other scenario that is named."""
    if not versus:
        raise InputError("say what to set it against, as in --versus fishing_mortality=0.1")
    names = [each for each in versus if "=" not in each or Path(each).suffix.lower() in (".py", ".toml")]
    if len(names) > 1:
        raise InputError(f"--versus takes KEY=VALUE, or one other scenario, not {names[0]!r} and {names[1]!r}")
    if names and names[0] in type(scenario).model_fields:
        raise InputError(f"--versus needs a value for that key, as in --versus {names[0]}=0.1")
    return scenario_from(names[0] if names else scenario, [each for each in versus if each not in names], "--versus")
