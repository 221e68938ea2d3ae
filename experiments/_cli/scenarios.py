"""`fishabm scenarios`."""

import sys
from typing import Annotated

from typer import Argument

from experiments._cli.options import Settings, scenario_from
from fishabm import InputError
from fishabm.gallery.table import builtin_file, builtins
from fishabm.loading.matrix_file import with_numbers
from fishabm.loading.toml_file import as_toml


def scenarios(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="A built-in name, a TOML file, or a .py life history.")
    ] = None,
    settings: Settings = None,
) -> None:
    """List the built-in scenarios, or print one to start your own from: as TOML, or a life history's Python file."""
    file = builtin_file(name)
    if file and file.suffix == ".py":
        if settings:
            raise InputError(f"{name} is a Python file: print it without --set, and edit its parameters")
        _print_file(file.read_text("utf-8"))
    elif name is not None:
        scenario = scenario_from(name, settings)
        _print_file(with_numbers(scenario) or as_toml(scenario))
    elif settings:
        raise InputError("--set needs the name of a scenario")
    else:
        width = max(map(len, builtins()))
        for builtin, description in builtins().items():
            print(f"{builtin:<{width}}  {description}")


def _print_file(text: str) -> None:
    """It will be read as UTF-8, but Windows would write redirected output in its own code page."""
    if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    print(text, end="")
