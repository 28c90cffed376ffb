"""What `floquet` costs, how its grid is split, and what it asks of a study."""

from polyrhythm.analyses.continuation import check_continuation
from polyrhythm.analyses.floquet.settings import FloquetSettings
from polyrhythm.analyses.stages import CHUNKS, FIRST_ORBITS, GATHER, Stage
from polyrhythm.analyses.table import Analysis, Cost
from polyrhythm.analyses.task import Task
from polyrhythm.grid import slabs

# Points times variables in a chunk. For the paper's circuit that is 500 points, 30 MB and two minutes.
CHUNK = 3000


def cost(task: Task) -> Cost:
    return Cost(seconds=0.05 * task.variables, memory=10_000 * task.variables)


def chunks(task: Task) -> list[tuple[int, int]]:
    """Orbits are continued from point to point within a chunk, so `chunk_size` must have no say in it."""
    return slabs(task.grid.shape, max(1, CHUNK // task.variables))


CONTINUATION = Stage(
    "floquet",
    "polyrhythm.study.continued",
    "continued",
    CHUNKS,
    "{analysis}_{chunk}",
    reads={"first_orbits": FIRST_ORBITS.makes},
    priority=2,
)
ANALYSIS = Analysis(
    "floquet",
    FloquetSettings,
    cost,
    check_continuation,
    stages=(FIRST_ORBITS, CONTINUATION, GATHER),
    needs_auto=True,
    chunks=chunks,
)
