"""A user's Mesa model class, as a function of the system size and a seed."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from experiments.inputs.tables.options import Reading
from experiments.inputs.tables.request import plain_name
from fishabm import InputError

MOST_STEPS = 1_000_000

SizeArguments = str | Callable[[Any], Mapping[str, Any]]
Columns = dict[str, list[Any]]


def as_function(
    model: type, size_arguments: SizeArguments | None, end: float, reading: Reading
) -> Callable[[float, int], Columns]:
    """The function steps the model up to the time `end`, and returns what its `datacollector` has collected."""
    return partial(_table, model, _checked_arguments(model, size_arguments), _seed_name(model), end, reading)


def _checked_arguments(model: type, size_arguments: SizeArguments | None) -> SizeArguments:
    parameters = inspect.signature(model).parameters
    if not hasattr(model, "step"):
        raise InputError(f"{model.__name__} has no step method, so it is no Mesa model; give a function instead")
    if callable(size_arguments):
        return size_arguments
    name = size_arguments or "system_size"
    if name not in parameters and not (size_arguments and any(p.kind == p.VAR_KEYWORD for p in parameters.values())):
        example = next(iter(parameters), "n")
        raise InputError(
            f"{model.__name__} takes no {name}; name the argument that is its size, as in size_arguments={example!r}, "
            "or give a function of the size that returns all its arguments"
        )
    return name


def _seed_name(model: type) -> str:
    parameters = inspect.signature(model).parameters
    if name := next((name for name in ("rng", "seed") if name in parameters), None):
        return name
    if any(each.kind == each.VAR_KEYWORD for each in parameters.values()):
        return "rng"
    raise InputError(f"{model.__name__} takes neither rng nor seed; add one, and pass it on to mesa.Model")


def _table(
    kind: type, arguments: SizeArguments, seed_name: str, end: float, reading: Reading, size: float, seed: int
) -> Columns:
    given = arguments(size) if callable(arguments) else {arguments: size}
    model = kind(**given, **{seed_name: seed})
    collected = model.datacollector.model_vars
    own_name = plain_name(str((reading.columns or {}).get("time", "time")))
    own_times = next((values for name, values in collected.items() if plain_name(name) == own_name), None)
    if own_times is None and not reading.step_length:
        raise InputError(
            "a step need not be a unit of the limit's time; give the time that one takes, as in step_length=1"
        )
    last = end / (reading.step_length or 1) * (1 - 1e-9)
    if own_times is None:
        return _with_steps(model, last)
    for _ in range(MOST_STEPS):
        if not model.running or (own_times and own_times[-1] >= last):
            break
        model.step()
    return dict(collected)


def _with_steps(model: Any, last: float) -> Columns:
    """Each row's `time` is the number of steps that had been taken when it was collected."""
    collected = model.datacollector.model_vars
    steps: list[int] = []  # during which each row was collected
    lag: int | None = None  # 1 if the model collects before it acts, as in Mesa's tutorial
    for step in range(MOST_STEPS):
        steps += [step] * (len(next(iter(collected.values()))) - len(steps))
        if not model.running or (steps and steps[-1] - (lag or 0) >= last):
            break
        if lag is None:
            lag = _step_and_find_lag(model)
        else:
            model.step()
    times = [step - (lag or 0) for step in steps]
    return {name: values[times.count(-1) :] for name, values in (collected | {"time": times}).items()}


def _step_and_find_lag(model: Any) -> int | None:
    """1 if the step's row shows the model before it, and 0 if after. None if this step does not tell."""
    collected = model.datacollector.model_vars
    rows = len(next(iter(collected.values())))
    before = _present_row(model)
    model.step()
    after = _present_row(model)
    if before is None or after is None:
        return 0
    changed = [name for name, values in collected.items() if before[name] != after[name] and len(values) > rows]
    if not changed:
        return None
    like_before = sum(repr(collected[name][-1]) == before[name] for name in changed)
    like_after = sum(repr(collected[name][-1]) == after[name] for name in changed)
    return int(like_before > like_after)


def _present_row(model: Any) -> dict[str, str] | None:
    """What would be collected now, as text so that NaN equals NaN. None if a reporter needs a step to have begun."""
    collected = model.datacollector.model_vars
    rows = {name: len(values) for name, values in collected.items()}
    try:
        model.datacollector.collect(model)
        return {name: repr(values[-1]) for name, values in collected.items()}
    except Exception:
        return None
    finally:
        for name, values in collected.items():
            del values[rows[name] :]
