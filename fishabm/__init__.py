"""Does a deterministic model's result survive demographic noise? This one import has every function."""

from typing import TYPE_CHECKING, Any

from fishabm.description.habitat_shift.scenario import HabitatShift
from fishabm.description.life_history import LifeHistory
from fishabm.description.parts import AtStart, Brood, Dead, Event, Mean, Noise, Normal, Trait
from fishabm.description.scenario import Scenario
from fishabm.loading.scenarios import load
from fishabm.matrices.model import matrix_model
from fishabm.simulation.run import simulate
from fishabm.support.errors import InputError

if TYPE_CHECKING:
    from deterministic import equilibria, growth_rate, solve
    from experiments.report.beside import plot
    from experiments.results.result import load_result
    from experiments.sweeps.run import sweep
    from experiments.validation.compare import compare
    from experiments.validation.contrast import contrast
    from experiments.validation.validate import cross_validate as validate
    from fishabm.engines.mesa.model import LifeHistoryModel

__all__ = [
    "AtStart",
    "Brood",
    "Dead",
    "Event",
    "HabitatShift",
    "InputError",
    "LifeHistory",
    "LifeHistoryModel",
    "Mean",
    "Noise",
    "Normal",
    "Scenario",
    "Trait",
    "compare",
    "contrast",
    "equilibria",
    "growth_rate",
    "load",
    "load_result",
    "matrix_model",
    "plot",
    "simulate",
    "solve",
    "sweep",
    "validate",
]


def __getattr__(name: str) -> Any:
    """Import these names on first use. Mesa, polars and the solvers take seconds, which `--help` must not wait for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "LifeHistoryModel":
        from fishabm.engines.mesa.model import LifeHistoryModel

        return LifeHistoryModel
    if name in ("solve", "equilibria", "growth_rate"):
        import deterministic

        return getattr(deterministic, name)
    import experiments

    return getattr(experiments, "cross_validate" if name == "validate" else name)


def __dir__() -> list[str]:
    return __all__
