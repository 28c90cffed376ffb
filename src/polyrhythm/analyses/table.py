"""What the rest of the package knows of an analysis.

The folder `analyses/NAME` declares itself in `analysis.py`, as `ANALYSIS`, and that must import without JAX.
It names the datasets that it needs, and its stages. The work is done in steps. A step is a module with a
function `NAME`, loaded by the job that runs it:

| step | arguments | returns |
| --- | --- | --- |
| `compute` | circuit, points, settings; by name, `integration` and `needs` | rows along `POINT` |
| `whole_grid`, optional | task, gathered dataset | further variables |
| `continued` | task, first orbits, range of points, folder, threads | rows along `POINT`, or a table |
| `simulated` | task, that table, first orbits | the table, with what AUTO cannot find |
| `picture` | dataset | a figure |
| `summary`, optional | dataset, circuit | `Findings`, for the study's summary |
"""

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

from polyrhythm.analyses import NAMES
from polyrhythm.analyses.stages import CHUNK, CHUNKS, GATHER, Stage, Step
from polyrhythm.analyses.task import Task
from polyrhythm.schema import Strict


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
    needs: tuple[str, ...] = ()  # the analyses whose datasets its first stage reads; a study gets them too
    stages: tuple[Stage, ...] = (CHUNK, GATHER)  # the last makes its dataset
    fewest_cells: int = 2
    forced_cells: int | None = None  # the fewest under `forcing`; None if it takes none
    start_seconds: float = 4.0  # that one more chunk costs, whatever its size; this much if it starts JAX
    uses_integration: bool = True  # the study's block of that name
    uses_gpu: bool = False
    needs_auto: bool = False
    whole_grid_names: tuple[str, ...] = ()  # what `whole_grid` adds, so that no parameter takes these names
    # Further files of the study, and whether each is small enough to be built unasked.
    extra_files: Callable[[Task], dict[str, bool]] = lambda task: {}
    # Ranges of points, if it splits the design itself.
    chunks: Callable[[Task], list[tuple[int, int]]] | None = None

    @property
    def gathered(self) -> bool:
        """Whether it is computed in chunks, and its dataset lies on the design."""
        return any(stage.chunked for stage in self.stages)

    def sources(self, listed: Container[str]) -> list[str]:
        """The analyses whose datasets it reads, in a study that lists these."""
        used = (name for stage in self.stages for name in stage.uses if name in listed)
        return list(dict.fromkeys([*self.needs, *used]))

    def inputs(
        self, stage: Stage, listed: Container[str], chunks: Callable[[], Iterable[object]], folder: str
    ) -> dict[str, list[str]]:
        """The files in the study's folder that a stage reads, by name. `chunks` gives their numbers."""
        datasets = [*self.needs * (stage is self.stages[0]), *(name for name in stage.uses if name in listed)]
        patterns = {**stage.reads, **{name: f"{name}.nc" for name in datasets}}
        return {
            name: [self.file(pattern, folder, each) for each in (chunks() if pattern == CHUNKS else [""])]
            for name, pattern in patterns.items()
        }

    def file(self, pattern: str, folder: str, chunk: object = "") -> str:
        return f"{folder}/{pattern.format(analysis=self.name, chunk=chunk)}"

    def module(self, step: Step) -> str:
        return f"polyrhythm.analyses.{self.name}.{step}"

    def has(self, step: Step) -> bool:
        return find_spec(self.module(step)) is not None

    def modules(self, *steps: Step | None) -> list[str]:
        """Of those of the steps that it has."""
        return [self.module(step) for step in steps if step and self.has(step)]

    def load(self, step: Step) -> Callable[..., Any]:
        return getattr(import_module(self.module(step)), self.name)


@cache
def analysis_named(name: str) -> Analysis:
    return import_module(f"polyrhythm.analyses.{name}.analysis").ANALYSIS


def every_analysis() -> list[Analysis]:
    return [analysis_named(name) for name in NAMES]


def every_stage() -> dict[str, Stage]:
    return {stage.name: stage for analysis in every_analysis() for stage in analysis.stages}


def analyses_with(stage: Stage) -> list[Analysis]:
    return [analysis for analysis in every_analysis() if stage in analysis.stages]


def with_sources(name: str, listed: Container[str] = ()) -> list[str]:
    """An analysis, after all whose datasets it reads, directly or not, in a study that lists these."""
    sources = analysis_named(name).sources(listed)
    before = (each for source in sources for each in with_sources(source, listed))
    return list(dict.fromkeys([*before, name]))
