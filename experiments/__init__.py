"""The comparison of the fish with their deterministic limit."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.report.beside import plot
    from experiments.results.result import Result, load_result
    from experiments.sweeps.run import sweep
    from experiments.validation.compare import compare
    from experiments.validation.contrast import contrast
    from experiments.validation.validate import cross_validate

__all__ = ["Result", "compare", "contrast", "cross_validate", "load_result", "plot", "sweep"]


def __getattr__(name: str) -> Any:
    """The public names are imported on first use, so that the command line starts without polars and scipy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from experiments.report.beside import plot
    from experiments.results.result import Result, load_result
    from experiments.sweeps.run import sweep
    from experiments.validation.compare import compare
    from experiments.validation.contrast import contrast
    from experiments.validation.validate import cross_validate

    return {each.__name__: each for each in (Result, compare, contrast, cross_validate, load_result, plot, sweep)}[name]


def __dir__() -> list[str]:
    return __all__
