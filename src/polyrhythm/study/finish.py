"""From chunks to the finished dataset: gather, add what needs the whole grid, and say what failed."""

import logging

import xarray as xr

from polyrhythm.analyses.stages import Job
from polyrhythm.analyses.table import analysis_named
from polyrhythm.analyses.task import Task
from polyrhythm.datasets import replacing, undecoded
from polyrhythm.grid import describe, tiles
from polyrhythm.statuses import tally
from polyrhythm.study.gather import gather

logger = logging.getLogger(__name__)

MOST_WARNINGS = 5


def work(job: Job) -> None:
    task = job.task
    with replacing(job.output) as aside:
        gather(task, job.inputs["chunks"], aside)
        with undecoded(aside) as gathered:
            if not analysis_named(task.analysis).needs_auto:  # whose jobs have said what failed
                _report(task, gathered, job.name)
            extra = _across_the_grid(task, gathered)
        if extra:
            extra.to_netcdf(aside, mode="a")


def warm_up() -> None:
    """Let xarray look for its plug-ins and for other kinds of array, as it does on first use."""
    xr.backends.list_engines()
    xr.Dataset(coords={"name": ["wave"]})


def _across_the_grid(task: Task, gathered: xr.Dataset) -> xr.Dataset:
    analysis = analysis_named(task.analysis)
    return analysis.load("whole_grid")(task, gathered) if analysis.has("whole_grid") else xr.Dataset()


def _report(task: Task, gathered: xr.Dataset, name: str) -> None:
    """A line for each kind of status, with that of its first point in full."""
    design, parameters = task.design, task.circuit.network.parameters
    kinds = tally(
        status
        for _, block in tiles(design.shape)
        for status in gathered["status"][block].values.ravel().tolist()
    )
    for kind in kinds[:MOST_WARNINGS]:
        where = f"{kind.count} of {design.size} points"
        if parameters:
            where += f", the first at {describe(parameters, design.points(kind.first, kind.first + 1)[0])}"
        logger.warning("%s: %s%s.", name, f"{where}: " if parameters else "", kind.status)
    if others := sum(kind.count for kind in kinds[MOST_WARNINGS:]):
        logger.warning("%s: %d more points have other statuses; see the variable `status`.", name, others)
