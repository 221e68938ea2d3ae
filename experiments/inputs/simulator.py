"""A user's function or Mesa model, run for one size and seed, in a worker."""

import inspect
import pickle
import random
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import polars as pl

from experiments.inputs.fingerprint import fingerprint_of, is_users
from experiments.inputs.mesa_models import SizeArguments, as_function
from experiments.inputs.tables.many_runs import RUN, SIZE, read_runs
from experiments.inputs.tables.options import Reading
from fishabm import InputError
from fishabm.support.seeds import derive

SEEDS = 2**31 - 1  # a prime. NetLogo, R and numpy all take seeds below it.
SEED_STRIDE = 1_327_217_885  # its golden section, which spreads them
LONGEST_ERROR = 300  # characters

_ONE_AT_A_TIME = threading.Lock()  # the threads of a Dask worker share the global generators


def seed_of(seed: int, size: float, replicate: int) -> int:
    """No two runs of a size share one."""
    return (derive(seed, "outside", size) + replicate * SEED_STRIDE) % SEEDS or SEEDS


class Simulator(NamedTuple):
    """It travels to the workers, where whatever goes wrong in the user's code is caught."""

    pickled: bytes  # a function of (system_size, seed)
    name: str
    fingerprint: str
    series: Sequence[str]
    reading: Reading

    def run(self, size: float, seed: int) -> pl.DataFrame | str:
        """The run's `time` and series, or else what went wrong."""
        try:
            with _ONE_AT_A_TIME:
                # Libraries that the simulator calls may draw from these, as networkx does.
                random.seed(seed)
                np.random.seed(seed)  # noqa: NPY002
                table = _unpickled(self.pickled)(int(size) if size % 1 == 0 else size, seed)
        except (Exception, SystemExit) as error:
            return " ".join(f"{type(error).__name__}: {error}".split())[:LONGEST_ERROR].rstrip(".: ")
        try:
            data = read_runs(table, self.series, self.reading).data
        except InputError as error:
            return f"its table cannot be read ({str(error).removeprefix('the runs: ')})"
        return data.drop(SIZE, RUN) if data[RUN].n_unique() == 1 else "its table holds several runs"

    def timed(self, size: float, seed: int) -> dict[str, Any] | str:
        """Its `seconds` and `columns`. The first run in a process imports and compiles, so it is not the one timed."""
        for _ in range(1 if _unpickled.cache_info().currsize else 2):
            start = time.perf_counter()
            table = self.run(size, seed)
        if isinstance(table, str):
            return table
        return {"seconds": time.perf_counter() - start, "columns": table.columns[1:]}


@cache
def _unpickled(pickled: bytes) -> Callable[[float, int], Any]:
    return pickle.loads(pickled)


def simulator_of(
    runs: Any, size_arguments: SizeArguments | None, end: float, series: Sequence[str], reading: Reading
) -> Simulator:
    """A Mesa model is stepped up to the time `end`."""
    name = getattr(runs, "__name__", "simulate").strip("<>")
    if inspect.isclass(runs):
        function = as_function(runs, size_arguments, end, reading)
    elif size_arguments is not None:
        raise InputError("size_arguments is for a Mesa model class, and runs is a function")
    else:
        _require_two_arguments(runs)
        function = runs
    return Simulator(_pickled(function, runs), name, fingerprint_of(runs, size_arguments), series, reading)


def _require_two_arguments(function: Callable[..., Any]) -> None:
    try:
        with suppress(ValueError):  # it has no signature to check
            inspect.signature(function).bind(100, 1)
    except TypeError:
        raise InputError("the function must take two arguments: the system size and a seed") from None


def _pickled(function: Callable[..., Any], runs: Any) -> bytes:
    """The user's own module goes along whole, since a worker may not be able to import it."""
    module = inspect.getmodule(getattr(runs, "func", runs))
    is_sent = (
        module is not None and is_users(module) and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    )
    if is_sent:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(function)
    except Exception as error:
        raise InputError(
            f"the simulator cannot be sent to a worker ({error}); open files and the like inside it"
        ) from None
    finally:
        if is_sent:
            cloudpickle.unregister_pickle_by_value(module)
