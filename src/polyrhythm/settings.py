"""The keys of a study that all analyses share. Each analysis has its own block in its folder."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from polyrhythm.schema import Number, Positive, Strict, Threshold, Whole, finite_number, unknown
from polyrhythm.textfiles import DECIMAL_COMMA

MOST_VALUES = 100_000  # per parameter
MOST_STEPS_PER_CYCLE = 10_000_000  # with a given `integration.step`: one cycle then takes about a second

Count = Annotated[Whole, Field(ge=1)]
RandomSeed = Annotated[Whole, Field(ge=0, lt=2**32)]


def _values(entry: Any) -> list[float]:
    """A number, a list of numbers, or {from, to, points}."""
    if isinstance(entry, Mapping):
        known = ("from", "to", "points")
        for key in (*entry, *known):
            if key not in known or key not in entry:
                raise ValueError(f'a range needs "{key}".' if key in known else unknown("key", key, known))
        first, last, count = (finite_number(entry[key]) for key in known)
        if count < 1 or (count > 1 and first == last):
            raise ValueError(f"the range is empty: {count:g} points from {first:g} to {last:g}.")
        if first > last:
            raise ValueError(f"the range is empty: from ({first:g}) is above to ({last:g}). Swap them.")
        if count != int(count) or count > MOST_VALUES:
            raise ValueError(f"points must be a whole number up to {MOST_VALUES}, not {count:g}.")
        # Rounded, so that 0.47 in a range is the 0.47 that a user selects.
        return [float(f"{value:.14g}") for value in np.linspace(first, last, int(count))]
    listed = entry if isinstance(entry, list | tuple | np.ndarray) else [entry]
    values = list(map(finite_number, listed))
    if not values:
        raise ValueError("the list of values is empty.")
    if len(set(values)) < len(values):
        raise ValueError("a value is listed twice.")
    return values


class Integration(Strict):
    step: Positive | None = None
    """Time step of simulations, or the longest if it adapts; `cell` and `reduction` ignore this block.
    At most 10,000,000 per cycle. Default: from an error estimate."""
    rearm: Number | None = None
    """A cell must fall below this level before its next spike counts. Default: halfway to its trough, or
    in `basins`, just below its threshold."""
    precision: Literal["auto", "float32", "float64"] = "auto"
    """Of the state under `rk4`, and of the starts of `basins` under `dormand_prince`; auto is float32 where
    that is accurate. All else is float64, as is a circuit in which rounding could decide a `floor`, a `mod`
    or a test."""
    method: Literal["auto", "rk4", "dormand_prince", "rosenbrock", "lsoda"] = "auto"
    """auto takes the cheapest that is accurate at each point; rk4 has a fixed step, the others adapt
    theirs."""


class Onsets(Strict):
    variables: list[str] = []
    """The cells of an .ode file: one variable per cell. Other circuits name their own."""
    threshold: Annotated[list[Threshold], BeforeValidator(lambda v: v if isinstance(v, list) else [v])] = [
        0.0
    ]
    """A spike is a rise of the cell's variable through this value: one for all, or one per cell. `auto` finds
    it from the cell's range. It replaces the threshold of a built-in or .yaml circuit."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.variables and "threshold" not in self.model_fields_set:
            raise ValueError("expected `variables`, one per cell, or a `threshold`.")
        return self


def _formula(entry: Any) -> str:
    """A number is a formula too."""
    if isinstance(entry, str) and not DECIMAL_COMMA.fullmatch(entry.strip()):
        return entry
    return repr(finite_number(entry)).removesuffix(".0")


class Forcing(Strict):
    period: Annotated[str, BeforeValidator(_formula)]
    """With which the equations repeat in `t`: a number, or a formula in the parameters, such as `2*pi/w`."""


class CommonKeys(Strict):
    circuit: str = "fitzhugh_nagumo"
    """A built-in name, or a .yaml or .ode file relative to the working directory."""
    onsets: Onsets | None = None
    """The cells of an .ode file, and the threshold of any circuit."""
    parameter_set: str | None = None
    """The name of a `set` in an .ode file, whose parameters and start replace the file's defaults."""
    forcing: Forcing | None = None
    """A periodic drive, for equations that hold `t`."""
    parameters: dict[str, Annotated[list[float], BeforeValidator(_values)]] = {}
    """Per parameter a number, a list, or `{from, to, points}`. The grid is their product."""
    analyses: list[str] = ["basins"]
    integration: Integration = Integration()
