"""What `bifurcations` costs, and what it asks of a study."""

import math

from polyrhythm.analyses.bifurcations.settings import BifurcationSettings, continued_parameters
from polyrhythm.analyses.continuation import check_continuation
from polyrhythm.analyses.stages import FIRST_ORBITS, Stage
from polyrhythm.analyses.table import Analysis, Cost
from polyrhythm.analyses.task import Task


def cost(task: Task) -> Cost:
    """A plane costs the same however many points it has."""
    points = math.prod(len(task.grid.axes[name]) for name in continued_parameters(task))
    plane = (16 if task.settings.heteroclinic else 8) * task.variables
    return Cost(seconds=plane / points, memory=0)


def check(task: Task) -> None:
    if resets := task.circuit.network.resets:
        task.fail(
            "analyses",
            f"bifurcations runs AUTO, which cannot follow an orbit through a reset ({resets[0].place})."
            " Use basins, or floquet for the multipliers.",
        )
    check_continuation(task)
    continued_parameters(task)


CURVES = Stage(
    "bifurcation_curves",
    "polyrhythm.study.continued",
    "continued",
    "auto/{analysis}_curves.nc",
    reads={"first_orbits": FIRST_ORBITS.makes},
    priority=2,
)
HETEROCLINIC = Stage(  # adds the curve that AUTO cannot find
    "heteroclinic",
    "polyrhythm.study.whole",
    "simulated",
    log="{analysis}_heteroclinic",
    reads={"curves": CURVES.makes, "first_orbits": FIRST_ORBITS.makes},
    priority=2,
)
ANALYSIS = Analysis(
    "bifurcations",
    BifurcationSettings,
    cost,
    check,
    stages=(FIRST_ORBITS, CURVES, HETEROCLINIC),
    needs_auto=True,
)
