"""What `robustness` costs, and what it asks of a study."""

from polyrhythm.analyses.robustness.settings import RobustnessSettings
from polyrhythm.analyses.table import Analysis, Cost
from polyrhythm.analyses.task import Task

UNLIKE_ATTRACTORS = 2  # at a typical point
CYCLES_PER_PULSE = 20
SCANS = 60  # of all phases, that the search for the smallest pulse comes to
NOISY_CYCLES = 2.5e5  # for one lifetime and tolerance


def cost(task: Task) -> Cost:
    settings = task.settings
    pulses = settings.phases * (2 * settings.sizes + SCANS) * task.circuit.size
    cycles = CYCLES_PER_PULSE * (settings.grid**2 + pulses)
    cycles += UNLIKE_ATTRACTORS * NOISY_CYCLES * settings.effort * (settings.sigma > 0)
    memory = 100 * (settings.grid**2 * task.variables + pulses)
    return Cost(seconds=cycles * task.cycle_seconds, memory=memory)


def check(task: Task) -> None:
    task.require_cell_variable("variable")


ANALYSIS = Analysis("robustness", RobustnessSettings, cost, check, forced_cells=1)
