"""Run an analysis from Python, with no workflow around it."""

import logging
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from polyrhythm.analyses.stages import DATASET, Job
from polyrhythm.analyses.table import analysis_named
from polyrhythm.analyses.task import Task
from polyrhythm.circuit.load import load_circuit, with_thresholds
from polyrhythm.circuit.model import Circuit
from polyrhythm.continuation.auto.install import MISSING, find_auto
from polyrhythm.errors import InputError
from polyrhythm.flow.device import on_device
from polyrhythm.schema import validated
from polyrhythm.settings import Onsets
from polyrhythm.study import cost
from polyrhythm.study.config import Study
from polyrhythm.study.tasks import check, task_with

logger = logging.getLogger(__name__)


def run(
    analysis: str,
    circuit: Circuit | str | Path = "fitzhugh_nagumo",
    parameters: Mapping[str, Any] | None = None,
    *,
    integration: Mapping[str, Any] | None = None,
    onsets: Mapping[str, Any] | None = None,
    parameter_set: str | None = None,
    forcing: Mapping[str, Any] | None = None,
    device: str = "auto",
    **settings: Any,
) -> xr.Dataset:
    """The dataset that a study with these keys would write. `settings` are those of the analysis's block.

    >>> run("basins", parameters={"I": [0.41, 0.5], "g": 0.02}, grid=20)

    The attribute `notes` says how the equations that ran differ from the file's, as in what became of `t`.
    `bifurcations` continues in the first two of `parameters` that are swept.
    Logs of AUTO runs that failed are kept in a temporary folder, which the attribute `failures` names.
    """
    keys: dict[str, Any] = {"analyses": analysis, "parameters": dict(parameters or {})}
    keys |= {"integration": integration, "onsets": onsets, "parameter_set": parameter_set, "forcing": forcing}
    validated(Study, keys, "run")
    study = validated(Study, keys | {analysis: settings}, "run")
    written = _circuit(circuit, study.onsets, study.parameter_set)
    tasks = [task_with(written, name, study, "run") for name in study.analyses]  # those it needs come first
    for task in tasks:
        check(task)
    for warning in tasks[-1].circuit.warnings[len(written.warnings) :]:  # the others were logged on loading
        logger.warning("%s", warning)
    if device not in ("auto", "cpu", "gpu"):
        raise InputError(f'run: device: expected auto, cpu or gpu, found "{device}".')
    if any(analysis_named(name).needs_auto for name in study.analyses) and find_auto() is None:
        raise InputError(MISSING)
    failures = Path(tempfile.mkdtemp(prefix="polyrhythm-auto-"))
    try:
        with tempfile.TemporaryDirectory() as folder:
            for task in tasks:
                _make(task, device, folder, failures)
            return xr.load_dataset(analysis_named(analysis).file(DATASET, folder))
    finally:
        if not any(failures.iterdir()):
            failures.rmdir()


def _make(task: Task, device: str, folder: str, failures: Path) -> None:
    """Do the jobs of the task's stages one by one, as the workflow would in the study's folder."""
    analysis = analysis_named(task.analysis)
    device = device if analysis.uses_gpu else "cpu"
    chunks = cost.chunks(task, device == "gpu")
    for stage in analysis.stages:
        inputs = analysis.inputs(stage, task.study.analyses, lambda: range(len(chunks)), folder)
        with on_device(device if stage.heavy else "cpu"):
            for number, points in enumerate(chunks if stage.chunked else [(0, task.design.size)]):
                output = analysis.file(stage.makes, folder, number)
                Job(stage, task, inputs, output, points, failures / str(number), task.analysis).perform()


def _circuit(circuit: Circuit | str | Path, onsets: Onsets | None, parameter_set: str | None) -> Circuit:
    if not isinstance(circuit, Circuit):
        cells = (onsets.variables, onsets.threshold) if onsets else ()
        return load_circuit(circuit, *cells, parameter_set=parameter_set)
    if parameter_set is not None:
        raise InputError("run: parameter_set: the circuit is loaded already. Name it in load_circuit.")
    if onsets is None:
        return circuit
    if onsets.variables:
        raise InputError("run: onsets.variables: the circuit is loaded already. Name them in load_circuit.")
    return with_thresholds(circuit, onsets.threshold, "run")
