"""What every model's scenario has: validation in the user's terms, and the grid of times."""

import math
import re
from collections.abc import Callable, Iterator
from html import escape
from typing import Any, ClassVar, Literal, NamedTuple, Self, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_serializer, model_validator
from pydantic_core import ErrorDetails

from fishabm.description.keys import RUN_OPTIONS, where_it_goes
from fishabm.description.story import Story
from fishabm.description.typed_numbers import as_fraction, divides, fraction, how_to_write, unrounded
from fishabm.support.errors import InputError, positive_number, suggest
from fishabm.support.notices import warn

MOST_ROWS = 2_000_000
MOST_STEPS = 200_000_000
DISPERSION = "brood_dispersion"
LEAST_DISPERSION = 1e-6

_GREEK = {"δ": "delta", "ρ": "rho", "η": "eta", "β": "beta", "σ": "sigma", "α": "alpha", "²": "2"}
_BOUNDS = {
    "greater_than": "more than",
    "greater_than_equal": "at least",
    "less_than": "less than",
    "less_than_equal": "at most",
}


def parameter(default: Any, symbol: str | None, meaning: str, **bounds: Any) -> Any:
    """A scenario key. Its symbol in the paper is kept as the field's title."""
    return Field(default, title=symbol, description=meaning, **bounds)


def half_the_duration() -> Any:
    return Field(
        default_factory=lambda keys: keys.get("duration", 0) / 2,
        ge=0,
        description="long-run statistics start here (default: half the duration)",
    )


def dispersion_key(default: float = math.inf) -> Any:
    meaning = "of broods with no law of their own: a mean m has the variance m + m²/k, and inf is Poisson"
    return parameter(default, "k", meaning, ge=LEAST_DISPERSION, allow_inf_nan=True)


class TimeGrid(NamedTuple):
    """Equal steps, a whole number of them between output rows."""

    step: float
    steps_per_row: int
    rows: int

    @property
    def steps(self) -> int:
        return self.steps_per_row * (self.rows - 1)

    def step_nearest(self, time: float) -> int:
        return round(min(time / self.step, self.steps + 1))


def checked_step(time_step: object, fastest_rate: float) -> float:
    """A user's time step, which must be short enough to resolve that rate."""
    step = positive_number("time_step", time_step)
    if step * fastest_rate > 1:
        raise InputError(
            f"time_step {step:g} is too coarse for this scenario's rates: "
            f"use at most {1 / fastest_rate:.2g}, or leave it out"
        )
    return step


class LogLayout(NamedTuple):
    """The columns of a model's agent log, beside `time` and `fish_id`.

    A column's kind is `float`, `bool`, or a tuple of the labels that it can hold.
    """

    events: tuple[str, ...]  # what can happen to a fish
    state: dict[str, Any]  # what both tables say of a fish
    census_only: dict[str, Any]
    has_parents: bool = False  # a birth names its two parents
    causes: tuple[str, ...] = ()  # if there are any, a death names its own


class Scenario(BaseModel):
    """A model and its parameters: frozen, and valid once made. Make one with `fishabm.load`.

    Each key is an attribute. Every scenario has the four below, and the reference lists each model's own.

    Args:
        model: which model it is.
        duration: the length of a run.
        output_interval: the time between two rows of output.
        settle_time: when the window of the long-run statistics starts.

    Example:
        >>> scenario = fishabm.load("logistic", capacity=2)
        >>> isinstance(scenario, fishabm.Scenario), scenario.capacity, scenario.duration
        (True, 2.0, 100.0)
    """

    # The plain names belong to the keys, which in a life history are the user's. So all that the rest of fishabm
    # asks of a scenario starts with an underscore.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=False)

    _columns: ClassVar[tuple[str, ...]]  # of its output, after `time`
    _source: ClassVar[dict[str, Any]] = {}  # of a model that the user wrote: its file, text and hash

    model: str
    duration: float
    output_interval: float
    settle_time: float

    def __init__(self, /, **keys: Any) -> None:
        for key in keys:
            if key not in type(self).model_fields:
                raise InputError(f"unknown key {key!r}: {self._likely_key(key)}")
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0])) from None

    def _repr_html_(self) -> str:
        """For a notebook: the biology, and each key with its value and meaning."""
        fields = type(self).model_fields
        keys = ((key, value, fields[key].description or "") for key, value in self if key not in ("model", "sha256"))
        cells = ("".join(f'<td style="text-align: left">{escape(str(cell))}</td>' for cell in row) for row in keys)
        rows = "".join(f"<tr>{row}</tr>" for row in cells)
        return f"<p><b>{escape(self.model)}.</b> {escape(self._story.biology)}</p><table>{rows}</table>"

    @classmethod
    def _likely_key(cls, key: str) -> str:
        if key in RUN_OPTIONS:
            return where_it_goes(key)
        for name, field in cls.model_fields.items():
            if field.title and _spelled(field.title) == _spelled(key):
                return f"did you mean {name!r}, whose symbol is {field.title}?"
        return suggest(key.lower().replace("-", "_"), cls.model_fields)

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: Any, info: Any) -> Any:
        """A choice is the same in capitals, 1/12 is a number, and true is not the number 1."""
        kind = cls.model_fields[info.field_name].annotation
        if value is None and info.field_name == DISPERSION:
            return math.inf
        if isinstance(value, bool) and kind is not bool:
            raise ValueError(f"{info.field_name} cannot be {str(value).lower()}")
        if isinstance(value, str) and kind is float and (quotient := fraction(value)) is not None:
            return quotient
        return value.strip().lower() if isinstance(value, str) and get_origin(kind) is Literal else value

    @model_serializer(mode="wrap")
    def _without_poisson(self, dump: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        """Results from before there was a dispersion are so still those of the same scenario."""
        keys = dump(self)
        if keys.get(DISPERSION) == math.inf == type(self).model_fields[DISPERSION].default:
            del keys[DISPERSION]
        return keys

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        intervals = self.duration / self.output_interval
        if intervals >= MOST_ROWS:
            raise ValueError(
                f"duration / output_interval gives {intervals:.3g} rows and the limit is {MOST_ROWS:,}: "
                "use a longer output_interval"
            )
        if not divides(self.output_interval, self.duration):
            self._unround_output_interval()
        if self.settle_time >= self.duration:
            raise ValueError(f"settle_time ({self.settle_time:g}) must be before duration ({self.duration:g})")
        return self

    def _unround_output_interval(self) -> None:
        """Take 0.0833 for the 1/12 that it rounds, or refuse an interval that does not divide the duration."""
        meant = unrounded(self.output_interval, self.duration)
        if meant is None:
            raise ValueError(
                f"duration ({self.duration:g}) must be a whole number of output intervals "
                f"(output_interval is {self.output_interval:g}); a fraction such as 1/12 can be typed"
            )
        warn(f"output_interval {self.output_interval} is taken for {as_fraction(meant)}, which divides the duration.")
        self.__dict__["output_interval"] = meant  # the scenario is frozen, but nobody has it yet
        self.model_fields_set.add("output_interval")

    @property
    def _size_means(self) -> str:
        """What the system size is. Two scenarios can be set against each other only if this is the same."""
        return "the animals per unit of density"

    @property
    def _trait_varies(self) -> bool:
        return False

    @property
    def _dispersion(self) -> float:
        """Of the broods that have no law of their own."""
        return self.__dict__.get(DISPERSION, math.inf)

    @property
    def _may_vary_broods(self) -> bool:
        """Whether it has Poisson broods to which the key `brood_dispersion` could give luck."""
        return self.__dict__.get(DISPERSION) == math.inf

    def _idle_keys(self) -> Iterator[str]:
        """A sentence for each key that was changed from its default, but that other keys leave without effect."""
        return iter(())

    def _idle_among(self, keys: tuple[str, ...], reason: str) -> Iterator[str]:
        for key in keys:
            field = type(self).model_fields[key]
            if not field.default_factory and getattr(self, key) != field.default:
                yield f"{key} has no effect, since {reason}."

    @property
    def _story(self) -> Story:
        """What was modelled, for a report."""
        return Story(f"A scenario of the {self.model} model.")

    @property
    def _log_layout(self) -> LogLayout:
        raise NotImplementedError

    def _fastest_rate(self) -> float:
        """The pace of the quickest process that a time step has to resolve, or 0 if the keys alone do not tell."""
        return 0.0

    def _time_grid(self, time_step: float | None, default: float) -> TimeGrid:
        """The longest step that divides `output_interval` and is no longer than the one asked for."""
        wanted = default if time_step is None else checked_step(time_step, self._fastest_rate())
        if self.duration > MOST_STEPS * wanted:
            raise InputError(
                f"this needs more than the limit of {MOST_STEPS:,} time steps: "
                "shorten the duration, or use a longer time_step or slower rates"
            )
        steps_per_row = max(1, math.ceil(self.output_interval / wanted - 1e-9))
        rows = round(self.duration / self.output_interval) + 1
        return TimeGrid(self.output_interval / steps_per_row, steps_per_row, rows)

    def _commented_keys(self) -> Iterator[tuple[str, Any, str]]:
        """Each key with its value and meaning; the model first and the times last."""
        fields = type(self).model_fields
        for key in sorted(fields, key=lambda key: key in Scenario.model_fields and key != "model"):
            field = fields[key]
            yield key, getattr(self, key), ": ".join(filter(None, (field.title, field.description)))


def _spelled(symbol: str) -> str:
    """One spelling for η_H, eta_H and etaH."""
    return re.sub(r"[^a-z0-9]", "", "".join(_GREEK.get(letter, letter) for letter in symbol).lower())


def _explain(error: ErrorDetails) -> str:
    context = error.get("ctx", {})
    kind = error["type"]
    value = error["input"]
    if kind == "value_error":
        return str(context["error"])
    key = error["loc"][0]
    if kind == "missing":
        return f"{key} is missing, and has no default"
    if kind in _BOUNDS:
        return f"{key} must be {_BOUNDS[kind]} {next(iter(context.values())):g}, not {value}"
    if kind == "literal_error":
        return f"{key} must be {context['expected']}, not {value!r}"
    if kind == "finite_number":
        return f"{key} must be a finite number, not {value}"
    if kind in ("float_parsing", "float_type"):
        return f"{key} must be a number, not {value!r}{how_to_write(str(value))}"
    return f"{key}: {error['msg']}"
