"""What a command leaves behind: its folder, its lines in the terminal, and its status."""

import re
import secrets
import sys
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from typer import Exit

if TYPE_CHECKING:
    from experiments.results.result import Result

RESULTS = Path("results")
STATUS = {"agrees": 0, "differs": 1, "inconclusive": 3}


def default_folder(name: str, is_unfinished: Callable[[Path], bool] = lambda _: False) -> Path:
    """A new one, unless the same command left one unfinished."""
    stem = re.sub(r"[^A-Za-z0-9_-]+", "-", name)
    from experiments.running.folders import is_locked

    earlier = sorted(RESULTS.glob(f"{stem}-*"), reverse=True)
    unfinished = (folder for folder in earlier if is_unfinished(folder) and not is_locked(folder))
    # The letters keep apart commands that start in the same second.
    return next(unfinished, RESULTS / f"{stem}-{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}")


def end_with(result: "Result", folder: Path, details: bool) -> NoReturn:
    """Show the result, and end with its verdict's status."""
    from experiments.report.page import REPORT_FILE
    from experiments.report.text import short_lines

    print(f"\n{result.details}\n" * details, flush=True)
    for text, is_warning in short_lines(result):
        print(text, file=sys.stderr if is_warning else sys.stdout, flush=True)
    print(f"Report: {folder / REPORT_FILE}")
    raise Exit(STATUS[result.verdict])
