"""The deterministic limits: what each model does with infinitely many fish."""

from deterministic.growing import growth_rate
from deterministic.solving import solve
from deterministic.tracing import equilibria

__all__ = ["equilibria", "growth_rate", "solve"]
