"""From chunks to the finished dataset: gather, add what needs the whole grid, and say what failed."""

import logging
from collections import Counter
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import xarray as xr

from polyrhythm.analysis.families import families
from polyrhythm.datasets import replacing
from polyrhythm.grid import describe
from polyrhythm.study.gather import gather
from polyrhythm.study.task import Task

logger = logging.getLogger(__name__)


def finish(
    task: Task, chunks: Sequence[str | Path], path: str | Path, cache: str | Path | None = None
) -> None:
    with replacing(path) as aside:
        gather(task, chunks, aside)
        with xr.open_dataset(aside) as gathered:
            _report(task, gathered, path)
            extra = _across_the_grid(task, gathered, cache)
        if extra:
            extra.to_netcdf(aside, mode="a")


def _across_the_grid(task: Task, gathered: xr.Dataset, cache: str | Path | None) -> xr.Dataset:
    if task.analysis == "basins":
        return xr.Dataset({"family": families(gathered)})
    if task.analysis == "reduction":
        # Imported by name, so that gathering the other analyses neither starts JAX nor depends on this code.
        import_module("polyrhythm.study.compute").prepare(cache=cache)
        return import_module("polyrhythm.analysis.reduction_borders").borders(
            task.circuit, task.grid, gathered, task.settings
        )
    return xr.Dataset()


def _report(task: Task, gathered: xr.Dataset, path: str | Path) -> None:
    status = gathered["status"].values.ravel().tolist()
    for cause, count in Counter(status).items():
        if cause != "ok":
            first = status.index(cause)
            point = describe(task.circuit.network.parameters, task.grid.points(first, first + 1)[0])
            logger.warning(
                "%s: %d of %d points, the first at %s: %s.", path, count, len(status), point, cause
            )
