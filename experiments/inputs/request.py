"""What the user asks of the runs and of the verdict, checked before any work."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

from fishabm import InputError
from fishabm.engines.contract import checked_size
from fishabm.support.errors import positive_number, whole_number

TOLERANCE = 0.05
MOST_REPLICATES = 10_000
MOST_SIZES = 20
FEWEST_DEFAULT_REPLICATES = 16
DEFAULT_BUDGET = 120
LARGEST_BUDGET = 1_000_000


@dataclass(frozen=True)
class Request:
    """The options of `validate` of the same names. None leaves the choice to us."""

    system_sizes: tuple[float, ...] | None
    replicates: int | None
    engine: str = "auto"
    time_step: float | None = None
    judge: tuple[str, ...] | None = None
    budget: float = 0.0  # of the search, in modelled seconds of one core
    collapse: float | Mapping[str, float] | None = None
    tolerance: float = TOLERANCE


def checked_request(
    system_sizes: object,
    replicates: object,
    tolerance: object,
    judge: object,
    budget: object,
    collapse: object = None,
    engine: str = "auto",
    time_step: float | None = None,
) -> Request:
    """By default there is a search only where the sizes were left to us."""
    if budget is None:
        budget = DEFAULT_BUDGET if system_sizes is None else 0
    if isinstance(budget, bool) or not isinstance(budget, Real) or not 0 <= float(budget) <= LARGEST_BUDGET:
        raise InputError(f"budget must be a number of seconds from 0 to {LARGEST_BUDGET:,}, not {budget!r}")
    return Request(
        None if system_sizes is None else _checked_sizes(system_sizes),
        None if replicates is None else whole_number("replicates", replicates, 2, MOST_REPLICATES),
        engine,
        time_step,
        _checked_judge(judge),
        float(budget),
        None if collapse is None else _checked_collapse(collapse),
        _share("tolerance", tolerance, ", such as 0.05 for 5%"),
    )


def _checked_sizes(system_sizes: object) -> tuple[float, ...]:
    if isinstance(system_sizes, str) or not isinstance(system_sizes, Iterable):
        raise InputError(f"system_sizes must be a list of numbers, not {system_sizes!r}")
    sizes = tuple(sorted({checked_size(size) for size in system_sizes}))
    if not 0 < len(sizes) <= MOST_SIZES:
        raise InputError(f"give from 1 to {MOST_SIZES} system sizes, not {len(sizes)}")
    return sizes


def _checked_judge(judge: object) -> tuple[str, ...] | None:
    """A list of names, or one text with commas between them."""
    if judge is None:
        return None
    names = judge.split(",") if isinstance(judge, str) else list(judge) if isinstance(judge, Iterable) else []
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"judge must be a list of statistics or columns, such as number_mean, not {judge!r}")
    return tuple(sorted({name.strip() for name in names}))


def _checked_collapse(collapse: object) -> float | dict[str, float]:
    """A share of the usual stock, or one column with its threshold."""
    if not isinstance(collapse, Mapping):
        share = positive_number("collapse", collapse)
        if share >= 1:
            raise InputError(
                f"collapse is a share of the usual stock, such as 0.1, and must be below 1, not {share:g}; for a "
                f'threshold in animals, name a column: --collapse number={share:g}, or collapse={{"number": {share:g}}}'
            )
        return share
    if len(collapse) != 1 or not all(isinstance(column, str) and column for column in collapse):
        raise InputError(f'collapse takes one column and its threshold, such as {{"number": 10}}, not {collapse!r}')
    return {column: positive_number("the threshold of collapse", least) for column, least in collapse.items()}


def _share(option: str, given: object, example: str) -> float:
    share = positive_number(option, given)
    if share >= 1:
        raise InputError(f"{option} is a share{example}, and must be below 1, not {share:g}")
    return share
