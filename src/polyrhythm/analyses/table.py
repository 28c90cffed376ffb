"""What the rest of the package knows of an analysis.

The folder `analyses/NAME` declares itself in `analysis.py`, as `ANALYSIS`, and that must import without JAX.
Its work is done in steps. A step is a module with a function `NAME`, loaded by the job that runs it:

| step | arguments | returns |
| --- | --- | --- |
| `compute` | circuit, points, settings, and `integration` if it has that | a dataset along `POINT` |
| `whole_grid`, optional | task, gathered dataset | further variables |
| `picture` | dataset | a figure |
| `summary`, optional | dataset, circuit | `Findings`, for the study's summary |

An analysis that needs AUTO is run through these in place of the first two:

| `continued` | task, first orbits, range of points, folder, threads | a dataset along `POINT`, or a table |
| `simulated`, optional | task, that table, first orbits | the table, with what AUTO cannot find |
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Literal, NamedTuple

from polyrhythm.analyses import NAMES
from polyrhythm.analyses.task import Task
from polyrhythm.schema import Strict

Step = Literal["compute", "whole_grid", "picture", "summary", "continued", "simulated"]


class Cost(NamedTuple):
    """Of one parameter point, roughly: measured on the built-in circuit and scaled by a circuit's size."""

    seconds: float  # on one core
    memory: float  # bytes


@dataclass(frozen=True)
class Analysis:
    name: str  # of its folder, its block in a study, and its files
    settings: type[Strict]
    cost: Callable[[Task], Cost]
    check: Callable[[Task], None] = lambda task: None  # refuses, by `task.fail`, what cannot run
    fewest_cells: int = 2
    forced_cells: int | None = None  # the fewest under `forcing`; None if it takes none
    start_seconds: float = 4.0  # that one more chunk costs, whatever its size; this much if it starts JAX
    uses_integration: bool = True  # the study's block of that name
    uses_gpu: bool = False
    needs_auto: bool = False
    whole_grid_simulates: bool = False  # otherwise gathering need not start JAX
    whole_grid_names: tuple[str, ...] = ()  # what that step adds, so that no parameter takes these names
    # Further files of the study, and whether each is small enough to be built unasked.
    extra_files: Callable[[Task], dict[str, bool]] = lambda task: {}
    # Ranges of flat grid indices, if it splits the grid itself. With AUTO and without them it yields a table.
    chunks: Callable[[Task], list[tuple[int, int]]] | None = None

    @property
    def gathered(self) -> bool:
        """Whether it is computed in chunks, and its dataset lies on the grid."""
        return not self.needs_auto or self.chunks is not None

    def module(self, step: Step) -> str:
        return f"polyrhythm.analyses.{self.name}.{step}"

    def has(self, step: Step) -> bool:
        return find_spec(self.module(step)) is not None

    def load(self, step: Step) -> Callable[..., Any]:
        return getattr(import_module(self.module(step)), self.name)


@cache
def analysis_named(name: str) -> Analysis:
    return import_module(f"polyrhythm.analyses.{name}.analysis").ANALYSIS


def every_analysis() -> list[Analysis]:
    return [analysis_named(name) for name in NAMES]
