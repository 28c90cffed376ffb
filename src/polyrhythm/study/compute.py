"""Run an analysis on one chunk of a grid."""

import socket
from inspect import signature
from pathlib import Path

import xarray as xr

from polyrhythm.analyses.table import analysis_named
from polyrhythm.analyses.task import Task
from polyrhythm.flow.device import platform, use_device
from polyrhythm.study.provenance import stamp_of


def prepare(device: str = "cpu", cache: str | Path | None = None) -> str:
    """Choose a job's device. Compiled kernels are kept per host, because they are tied to its processor."""
    return use_device(device, None if cache is None else Path(cache) / socket.gethostname())


def compute(task: Task, start: int, stop: int) -> xr.Dataset:
    step = analysis_named(task.analysis).load("compute")
    options = {"integration": task.study.integration} if "integration" in signature(step).parameters else {}
    found = step(task.circuit, task.grid.points(start, stop), task.settings, **options)
    return found.assign_attrs(stamp_of(task), device=platform(), points=[start, stop])
