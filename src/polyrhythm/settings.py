"""The settings of each analysis. These models validate a study and generate the config reference."""

from typing import Annotated, Literal

from pydantic import Field

from polyrhythm.schema import Number, Positive, Strict, Whole

Count = Annotated[Whole, Field(ge=1)]
RandomSeed = Annotated[Whole, Field(ge=0, lt=2**32)]


class Integration(Strict):
    step: Positive | None = None
    """Time step of simulations; `cell` and `reduction` ignore this block. Default: from an error estimate."""
    rearm: Number | None = None
    """A cell must fall below this level before its next onset counts. Default: halfway to its minimum."""
    precision: Literal["auto", "float32", "float64"] = "auto"
    """Of the state in sweeps; auto is float32 at the points where that is accurate. Orbits are float64."""


class CellSettings(Strict):
    phases: Annotated[Whole, Field(ge=8, le=8192)] = 256
    """Samples of the orbit and of the PRC per cycle."""
    drive: str = "I"
    """The parameter whose saddle-node values are sought, if the circuit has it."""
    strength: str = "g"
    """The parameter whose hard-lock value is sought, if the circuit has it."""
    field: bool = False
    """Also save the vector field of a two-variable cell, for its nullclines."""


class BasinSettings(Strict):
    grid: Annotated[Whole, Field(ge=2, le=400)] = 40
    """Starts per lag. Beyond three cells, and for .ode files, the number of starts is its square."""
    cycles: Annotated[Whole, Field(ge=1, le=10**7)] = 3000
    """Cycles after which a start counts as unresolved."""
    seed: RandomSeed = 1
    """Seed of the sampled starts and of the kicks."""
    shortcuts: bool = True
    """Retire starts early and use mirror symmetry. Without them every start runs all `cycles`."""


class ReductionSettings(Strict):
    strength: str = "g"
    """Eigenvalues are per unit of this parameter, if the circuit has it."""
    phases: Annotated[Whole, Field(ge=64, le=16384)] = 1024
    """Samples per cycle in the averages. They must resolve the synapse's switching."""


class FloquetSettings(Strict):
    starts: list[dict[str, Number]] = []
    """Further points at which to simulate starting orbits, laid over the study's fixed values."""
    rhythms: list[str] = []
    """The rhythms to continue, such as wave or pacemaker. Default: all that simulation finds."""
    timeout: Positive = 120.0
    """Seconds after which one AUTO run counts as hung."""


class BifurcationSettings(FloquetSettings):
    parameters: Annotated[list[str], Field(min_length=1, max_length=2)] | None = None
    """The parameters to continue in. Default: the first two that are swept."""
    lines: Annotated[Whole, Field(ge=2, le=200)] = 5
    """Grid lines along the first parameter that are searched in full. More may find narrower windows."""
    heteroclinic: bool = True
    """Follow the invariant circles born on a wave's torus curve to their end."""


class DiffusionSettings(Strict):
    sigma: Annotated[Number, Field(ge=0)] = 0.01
    """Strength of the white noise, in units of the variable per square root of time."""
    variable: str | None = None
    """The cell variable that takes the noise. Default: the onset variable."""
    periods: Annotated[Whole, Field(ge=100)] = 20000
    """Cycles that enter the estimate."""
    segment: Annotated[Whole, Field(ge=10, le=1000)] = 50
    """Cycles per segment of the variance fit."""
    seed: RandomSeed = 1
    """Seed of the noise."""


class TraceSettings(Strict):
    lags: Annotated[list[list[Number]], Field(max_length=64)] = []
    """Starting lags of cells 2, 3, ..., one list per run. Default: one run from uneven lags."""
    cycles: Annotated[Whole, Field(ge=2, le=5000)] = 40
    """Length of each run, in uncoupled periods."""
    sigma: Annotated[Number, Field(ge=0)] = 0.0
    """Strength of the white noise on the onset variables."""
    seed: RandomSeed = 1
    """Seed of the noise."""


class ReturnMapSettings(Strict):
    grid: Annotated[Whole, Field(ge=2, le=64)] = 16
    """Trajectories per lag."""
    cycles: Annotated[Whole, Field(ge=5, le=1000)] = 100
    """Cycles per trajectory."""
    geometry: bool = True
    """Also find the fixed points, separatrices and invariant circles."""
