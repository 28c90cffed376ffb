"""The stages through which an analysis comes to its dataset.

The workflow makes a rule of each stage, and `polyrhythm.run` does them in their order.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Literal, NamedTuple

from polyrhythm.analyses.task import Task

Step = Literal["compute", "whole_grid", "picture", "summary", "continued", "simulated"]

DATASET, CHUNKS = "{analysis}.nc", "chunks/{analysis}_{chunk}.nc"


class Job(NamedTuple):
    """One stage of a task, or one chunk of that."""

    stage: "Stage"
    task: Task
    inputs: Mapping[str, Sequence[str]]  # by their names in `Analysis.inputs`
    output: str
    points: tuple[int, int]  # the range of the design's points
    failures: Path  # a folder for what other programs leave when they fail
    name: str  # of the output, in warnings
    threads: int = 1

    def perform(self) -> None:
        import_module(self.stage.work).work(self)


@dataclass(frozen=True, eq=False)
class Stage:
    """Files are named from the study's folder. One with `{chunk}` stands for those of all chunks."""

    name: str  # of its rule
    work: str  # the module whose function `work` does a `Job`
    step: Step | None = None  # the module of the analysis that this calls
    makes: str = DATASET
    log: str = "{analysis}"
    reads: Mapping[str, str] = field(default_factory=dict)  # what earlier stages make
    uses: tuple[str, ...] = ()  # the analyses whose datasets it reads if the study has them
    # A file without `{analysis}` serves all analyses with this stage, and depends on these settings of each.
    shared: tuple[str, ...] = ()
    heavy: bool = True  # whether it takes the analysis's estimated time, and its device
    priority: int = 0  # 0 lets the longest jobs go first; stages that others wait for have more

    @property
    def chunked(self) -> bool:
        return self.makes == CHUNKS


CHUNK = Stage("chunk", "polyrhythm.study.compute", "compute", CHUNKS, "{analysis}_{chunk}")
GATHER = Stage(
    "gather", "polyrhythm.study.finish", "whole_grid", reads={"chunks": CHUNKS}, heavy=False, priority=1
)
FIRST_ORBITS = Stage(
    "first_orbits",
    "polyrhythm.analyses.first_orbits",
    makes="auto/first_orbits.npy",
    log="first_orbits",
    uses=("basins",),
    shared=("starts",),
    heavy=False,
    priority=2,
)
