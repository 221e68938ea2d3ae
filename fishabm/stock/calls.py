"""The user's functions as kernels call them.

A kernel cannot raise. So a call that goes wrong is noted, the kernel halts, and `faults.require_sound` then asks the
plain functions what went wrong.
"""

import math
from typing import Any

from numba import config, types
from numba.extending import intrinsic

from fishabm.compiler.layout import LABELS
from fishabm.stock.arrays import Arrays, Calls
from fishabm.support import pointers
from fishabm.support.apart import apart
from fishabm.support.jit import Matrix, Vector, inner, outlined

FAULT_TASK, FAULT_TIME, FAULT_ROW = range(3)  # places in `Calls.fault`; the environment follows the row


@intrinsic
def _call_at_address(context: Any, address: Any, numbers: Any, time: Any, arrays: Any) -> Any:
    """Call a function of `fishabm.compiler.compiled`. As its address is only a number, the caller can be cached."""
    whole_numbers = types.UniTuple(types.int64, len(numbers))

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = [builder.extract_value(values[1], place) for place in range(len(numbers))]
        passed.append(values[2])
        for place, kind in enumerate(arrays):
            passed.append(target.make_array(kind)(target, builder, builder.extract_value(values[3], place)).data)
        return pointers.call(builder, values[0], pointers.WORD, passed)

    return types.int64(types.int64, whole_numbers, types.float64, arrays), generate


def _call_uncompiled(function: Any, numbers: tuple[int, ...], time: float, arrays: Any) -> int:
    return function(*numbers, time, *(array.reshape(-1) for array in arrays))


_call = _call_uncompiled if config.DISABLE_JIT else _call_at_address


@outlined
def evaluate_pairs(
    calls: Calls, task: int, rows: Matrix, first: int, last: int, others: Matrix, env: Vector, time: float, out: Matrix
) -> bool:
    """Run a task on the rows from `first` up to `last`, each against all `others`. Return whether all went well.

    A row's results go to the same row of `out`, unless that has only one.
    """
    address = calls.addresses[task]
    if address == 0 or first == last:
        return True
    calls.evaluations[task] += last - first
    results = out.shape[1] if out.shape[0] > 1 else 0
    arrays = (rows, others, env, calls.parameters, out)
    if _call(address, (first, last, others.shape[0], rows.shape[1], results), time, arrays):
        return True
    row = first
    while row < last - 1 and _call(address, (row, row + 1, others.shape[0], rows.shape[1], results), time, arrays):
        row += 1
    calls.fault[FAULT_TASK] = task
    calls.fault[FAULT_TIME] = time
    for column in range(rows.shape[1]):
        calls.fault[FAULT_ROW + column] = rows[row, column]
    for column in range(env.size):
        calls.fault[FAULT_ROW + rows.shape[1] + column] = env[column]
    return False


@inner
def evaluate(
    calls: Calls, task: int, rows: Matrix, first: int, last: int, env: Vector, time: float, out: Matrix
) -> bool:
    """Run any task but an encounter on the rows from `first` up to `last`. Return whether all went well."""
    return evaluate_pairs(calls, task, rows, first, last, rows, env, time, out)


@inner
def evaluate_labels(calls: Calls, rows: Matrix, row: int, env: Vector, labels: Matrix) -> bool:
    """Find one row's states at birth, its threshold, and the chances of its labels and its next stage."""
    return evaluate(calls, LABELS, rows, row, row + 1, env, 0.0, labels)


@apart
def evaluate_each(stock: Arrays, task: int, rows: Matrix, envs: Matrix, time: float, out: Matrix) -> None:
    """Run a task on each row in the environment of the same place, or in the only one. A bad result is NaN."""
    if envs.shape[0] == 1 and evaluate(stock.calls, task, rows, 0, rows.shape[0], envs[0], time, out):
        return
    for place in range(out.shape[0]):
        row = min(place, rows.shape[0] - 1)
        env = envs[min(place, envs.shape[0] - 1)]
        if not evaluate(stock.calls, task, rows, row, row + 1, env, time, out[place:][:1]):
            for column in range(out.shape[1]):
                out[place, column] = math.nan
