"""The text of the loop that asks one task's functions about many rows.

It is made of indices alone: nothing that the user wrote is pasted into it. The function of the task's n-th term is
called `function_n`, and stands for its value if it is a constant. `table` is the task's own, by [kind, column].
"""

from collections.abc import Iterator

from fishabm.compiler.arguments import Argument, Arguments, names_passed
from fishabm.compiler.biology import OF_PAIR, OF_STOCK, Label, Task, Term
from fishabm.compiler.layout import COUNT, KIND
from fishabm.compiler.plain import CHANCES_SLACK, NEGLIGIBLE, ROUNDING

_PARAMETERS = "first, last, others, width, results, t, rows, other_rows, environment, values, out"
# `entry` fills `out`, and returns whether all went well: an exception could not cross into a kernel.
# The work is in a function of its own because numba is slow to compile a long `try`.
_TEMPLATE = """
@jit
def fill({parameters}):
    env = {env}
    eaten = {eaten}
    p = {p}
    least = -{rounding}
    sound = True
    for n in range(first, last):
        at = n * width
        to = n * results
        alive = True
        {body}
    return sound

def entry({parameters}):
    try:
        return fill({parameters})
    except Exception:
        return False
"""
_TESTS = {"rate": "(value >= 0) & (value < inf)", "death": "value >= 0", "signed": "abs(value) < inf"}


def arguments_used(task: Task) -> set[str]:
    """Return the fields of `Arguments` that a task's loop makes. With none, it can serve other models too."""
    return {name for term in task.terms if not term.function.is_constant for name in names_passed(term.function)}


def source_of(task: Task, arguments: Arguments) -> str:
    """Return the text that defines a task's `entry`."""
    used = arguments_used(task)
    duration = f"values[{arguments.p.make._fields.index('duration')}]"
    return _TEMPLATE.format(
        parameters=_PARAMETERS,
        env=_made(arguments.env, "environment", "0", "") if "env" in used else None,
        eaten=_made(arguments.eaten, "environment", "0", "") if "eaten" in used else None,
        p=_made(arguments.p, "values", "0", "") if "p" in used else None,
        rounding=f"min({ROUNDING}, {NEGLIGIBLE} / {duration})" if task.is_per_time else ROUNDING,
        body="\n        ".join(_body(task, arguments)),
    )


def _body(task: Task, arguments: Arguments) -> Iterator[str]:
    if task.terms[0].function.arguments != OF_STOCK:
        yield f"kind = int(rows[at + {KIND}])"
        for name in sorted({"fish", "inherited"} & arguments_used(task)):
            yield f"{name} = {_made(getattr(arguments, name), 'rows', 'at', 'kind')}"
    yield f"for column in range({task.results}):"
    yield f"    out[to + column] = {'table[kind, column]' if any(term.by_kind for term in task.terms) else '0.0'}"
    for number, term in enumerate(task.terms):
        if term.function.arguments == OF_PAIR:
            yield from _encounter(term, number, arguments)
        elif not term.is_settled:
            yield from _term(term, number)
    for chances in task.chances:
        excess = f"{' + '.join(f'out[to + {column}]' for column in chances.columns)} - 1"
        yield f"if {_condition(chances.only, 'kind')}:"
        yield f"    sound &= {'abs' if chances.is_whole else ''}({excess}) <= {CHANCES_SLACK}"


def _term(term: Term, number: int) -> Iterator[str]:
    conditions = [_condition(term.only, "kind")]
    if term.if_alive:
        conditions.append("alive")
    if term.if_present:
        conditions.append("t >= 0")
    yield f"if {' and '.join(conditions)}:"
    yield f"    out[to + {term.column}] = {_call(term, number)}"
    yield f"    value = out[to + {term.column}]"
    if term.allowed != "signed":
        yield f"    out[to + {term.column}] = value = 0.0 if (value >= least) & (value < 0) else value"
    yield f"    sound &= {_TESTS[term.allowed]}"
    if term.allowed == "death":
        yield "    alive &= value < inf"


def _encounter(term: Term, number: int, arguments: Arguments) -> Iterator[str]:
    yield "total = 0.0"
    yield "for m in range(others):"
    if not term.function.is_constant:
        yield f"    other_kind = int(other_rows[m * width + {KIND}])"
        yield f"    other = {_made(arguments.fish, 'other_rows', 'm * width', 'other_kind')}"
    yield f"    total += other_rows[m * width + {COUNT}] * {_call(term, number)}"
    if not term.function.is_constant:
        yield "other = fish"
    yield "out[to] = total"
    yield f"out[to + 1] = {_call(term, number)}"
    yield "sound &= abs(total) < inf"


def _call(term: Term, number: int) -> str:
    if term.function.is_constant:
        return f"function_{number}"
    return f"function_{number}({', '.join(names_passed(term.function))})"


def _made(argument: Argument, array: str, offset: str, kind: str) -> str:
    fields = [f"{array}[{offset} + {column}]" for column in argument.columns]
    fields += [_condition(label, kind) for label in argument.labels]
    return f"{argument.make.__name__}({', '.join(fields)})"


def _condition(label: Label | None, kind: str) -> str:
    return "True" if label is None else f"{kind} // {label.group.stride} % {label.group.size} == {label.place}"
