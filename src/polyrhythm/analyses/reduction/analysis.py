"""What `reduction` costs, and what it asks of a study."""

from polyrhythm.analyses.reduction.settings import ReductionSettings
from polyrhythm.analyses.table import Analysis, Cost
from polyrhythm.analyses.task import Task


def cost(task: Task) -> Cost:
    own, kinds_of_pair = task.cell_variables, len(set(task.circuit.cells)) ** 2
    return Cost(
        seconds=1e-4 * task.circuit.size**3 * own,
        memory=task.settings.phases * (30 * (own + 1) * own + 80 * kinds_of_pair),
    )


def check(task: Task) -> None:
    task.require_parts()
    if task.circuit.relays:
        task.fail(
            "analyses",
            f"reduction needs a phase for every cell, and {task.circuit.names[task.circuit.size]} has no"
            " onset. Write a relay cell as a synapse's own equations, or use basins.",
        )
    if not task.circuit.connections:
        task.fail("analyses", "reduction needs at least one synapse.")
    task.require_parameter("strength")


ANALYSIS = Analysis(
    "reduction",
    ReductionSettings,
    cost,
    check,
    uses_integration=False,
    whole_grid_names=("border",),
)
