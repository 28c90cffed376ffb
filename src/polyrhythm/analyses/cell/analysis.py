"""What `cell` costs, and what it asks of a study."""

from polyrhythm.analyses.cell.settings import CellSettings
from polyrhythm.analyses.table import Analysis, Cost
from polyrhythm.analyses.task import Task

ATLAS_POINTS = 5000  # the dataset is read whole, with every orbit


def cost(task: Task) -> Cost:
    settings, own = task.settings, task.cell_variables
    orbit = max(2048, settings.phases) * 30 * (own + 1) * own  # with the derivatives of the flow
    return Cost(seconds=5e-4 * own**2, memory=orbit + 2e6 * settings.field)


def check(task: Task) -> None:
    task.require_parameter("drive")
    task.require_parameter("strength")


def extra_files(task: Task) -> dict[str, bool]:
    """A circuit of one cell has no basins, unless it is driven. Its atlas then shows this dataset."""
    alone = task.circuit.size == 1 and "basins" not in task.study.analyses
    return {"atlas.html": task.grid.size <= ATLAS_POINTS} if alone else {}


ANALYSIS = Analysis(
    "cell", CellSettings, cost, check, fewest_cells=1, uses_integration=False, extra_files=extra_files
)
