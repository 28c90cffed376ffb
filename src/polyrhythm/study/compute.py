"""Run an analysis on one chunk of its points."""

import logging
import socket
from inspect import signature
from pathlib import Path

import numpy as np
import xarray as xr

from polyrhythm.analyses.stages import Job
from polyrhythm.analyses.table import analysis_named
from polyrhythm.analyses.task import Task
from polyrhythm.datasets import POINT, save, undecoded
from polyrhythm.flow.device import jax, platform, use_device
from polyrhythm.study.devices import take_device
from polyrhythm.study.provenance import stamp_of

logger = logging.getLogger(__name__)


def prepare(device: str = "cpu", cache: str | Path | None = None) -> str:
    """Choose a job's device. Compiled kernels are kept per host, because they are tied to its processor."""
    number = None if device == "cpu" else take_device()
    chosen = use_device(device, None if cache is None else Path(cache) / socket.gethostname())
    if number is not None:
        devices = jax.devices(chosen)  # of CUDA's GPUs, only its own is still visible
        jax.config.update("jax_default_device", own := devices[number % len(devices)])
        logger.info("Took device %d of the run, which JAX calls %s.", number, own)
    return chosen


def work(job: Job) -> None:
    start, stop = job.points
    needed = {name: _rows(path, job.task.design.shape, start, stop) for name, (path,) in job.inputs.items()}
    save(compute(job.task, start, stop, **needed), job.output)


def compute(task: Task, start: int, stop: int, **needed: xr.Dataset) -> xr.Dataset:
    step = analysis_named(task.analysis).load("compute")
    options = {"integration": task.study.integration} if "integration" in signature(step).parameters else {}
    found = step(task.circuit, task.design.points(start, stop), task.settings, **options, **needed)
    return found.assign_attrs(stamp_of(task), device=platform(), points=[start, stop])


def _rows(path: str, shape: tuple[int, ...], start: int, stop: int) -> xr.Dataset:
    """A range of the points of a gathered dataset, along `POINT`."""
    with undecoded(path) as whole:
        if not shape:
            return xr.decode_cf(whole).load().expand_dims(POINT)
        indices = (xr.Variable(POINT, each) for each in np.unravel_index(np.arange(start, stop), shape))
        return xr.decode_cf(whole.isel(dict(zip(whole["status"].dims, indices, strict=False)))).load()
