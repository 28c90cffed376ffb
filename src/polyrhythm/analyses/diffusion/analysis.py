"""What `diffusion` costs, and what it asks of a study."""

from polyrhythm.analyses.diffusion.settings import DiffusionSettings
from polyrhythm.analyses.table import Analysis, Cost
from polyrhythm.analyses.task import Task

RARE_CYCLES = 1e6  # that cost as much as an estimate at an effort of 1
SCOUT_CYCLES = 5e4  # and as its preparation


def cost(task: Task) -> Cost:
    cycles = task.settings.periods + task.settings.rare * (RARE_CYCLES * task.settings.effort + SCOUT_CYCLES)
    return Cost(seconds=cycles * task.cycle_seconds, memory=40_000 * task.circuit.size)


def check(task: Task) -> None:
    task.require_cell_variable("variable")


ANALYSIS = Analysis("diffusion", DiffusionSettings, cost, check, forced_cells=2, uses_gpu=True)
