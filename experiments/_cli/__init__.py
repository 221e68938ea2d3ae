"""The `fishabm` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import logging
import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer

from experiments._cli import compare, contrast, live, maps, runs, scenarios, validate
from experiments._cli.interrupts import INTERRUPTED, end_promptly_on_ctrl_c
from fishabm import InputError
from fishabm.support.memory import collect_garbage_seldom

BAD_INPUT = 2
FAILURE = 4


def _without_status_1(command: Callable[..., None]) -> Callable[..., None]:
    """Status 1 means `differs`, and Typer and rich would end with it on these failures."""

    @wraps(command)
    def guarded(**options: Any) -> None:
        try:
            command(**options)
        except (BrokenPipeError, SystemExit) as error:
            raise RuntimeError("the output was closed before the end") from error
        except EOFError as error:
            raise RuntimeError("a file or the input ended too soon") from error

    return guarded


class _ToStandardError(logging.Handler):
    """To whatever is `sys.stderr` at the time: a live line of progress replaces it, to print above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


app = typer.Typer(
    help="Does a deterministic fish model's result survive demographic noise, and from how many fish?",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    validate.validate,
    contrast.contrast,
    compare.compare,
    runs.solve,
    runs.simulate,
    runs.growth_rate,
    scenarios.scenarios,
    maps.equilibria,
    maps.sweep,
    maps.reproduce,
    live.app,
):
    app.command()(_without_status_1(command))


def main() -> None:
    end_promptly_on_ctrl_c()
    collect_garbage_seldom()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # not every console can show Ω
    log = logging.getLogger("fishabm")
    log.addHandler(_ToStandardError())
    log.setLevel(logging.INFO)
    logging.getLogger("fishabm.compiling").disabled = True  # each command's line of progress says that
    run(sys.argv[1:])


def run(arguments: list[str]) -> None:
    try:
        app(arguments, prog_name="fishabm")
    except InputError as error:
        _fail(f"Error: {error}", BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if os.environ.get("FISHABM_TRACEBACK"):
            raise
        _fail(f"Failed: {type(error).__name__}: {error} (set FISHABM_TRACEBACK=1 for details)", FAILURE)


def _fail(message: str, status: int) -> None:
    print(" ".join(message.split()), file=sys.stderr)
    sys.exit(status)
