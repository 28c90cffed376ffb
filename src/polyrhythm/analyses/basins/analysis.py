"""What `basins` costs, and what it asks of a study."""

from polyrhythm.analyses.basins.settings import BasinSettings
from polyrhythm.analyses.table import Analysis, Cost
from polyrhythm.analyses.task import Task

TYPICAL_CYCLES = 12  # after which a start retires, on average
CYCLES_PER_POINT = 4000  # for its scales, and to confirm its attractors
ATLAS_BYTES = 12e6  # before encoding; a browser must hold them
TRACE_BYTES = 500  # in the atlas, per cell and point; a start takes one


def cost(task: Task) -> Cost:
    settings, circuit = task.settings, task.circuit
    starts = settings.grid if circuit.size == 2 and circuit.has_parts else settings.grid**2
    cycles = TYPICAL_CYCLES if settings.shortcuts else settings.cycles
    return Cost(
        seconds=(starts * cycles + CYCLES_PER_POINT) * task.cycle_seconds,
        memory=(100 * starts + 4000) * task.variables,
    )


def extra_files(task: Task) -> dict[str, bool]:
    size = task.grid.size * (task.settings.grid**2 + TRACE_BYTES * task.circuit.size)
    return {"rhythms.png": True, "atlas.html": size < ATLAS_BYTES}


ANALYSIS = Analysis(
    "basins",
    BasinSettings,
    cost,
    start_seconds=0.5,
    forced_cells=1,
    uses_gpu=True,
    whole_grid_names=("family",),
    extra_files=extra_files,
)
