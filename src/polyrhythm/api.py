"""Run an analysis from Python, with no workflow around it."""

import logging
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from polyrhythm.analyses.first_orbits import find_first_orbits
from polyrhythm.analyses.table import analysis_named
from polyrhythm.analyses.task import Task
from polyrhythm.circuit.load import load_circuit, with_thresholds
from polyrhythm.circuit.model import Circuit
from polyrhythm.continuation.auto.first_orbit import load_first_orbits, save_first_orbits
from polyrhythm.continuation.auto.install import MISSING, find_auto
from polyrhythm.datasets import save
from polyrhythm.errors import InputError
from polyrhythm.flow.device import on_device
from polyrhythm.schema import validated
from polyrhythm.settings import Onsets
from polyrhythm.study import cost
from polyrhythm.study.compute import compute
from polyrhythm.study.config import Study
from polyrhythm.study.continued import continue_orbits
from polyrhythm.study.finish import finish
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
    keys: dict[str, Any] = {
        "analyses": analysis,
        "parameters": dict(parameters or {}),
        "integration": integration,
    }
    keys |= {"onsets": onsets, "parameter_set": parameter_set, "forcing": forcing}
    validated(Study, keys, "run")
    study = validated(Study, keys | {analysis: settings}, "run")
    written = _circuit(circuit, study.onsets, study.parameter_set)
    task = task_with(written, analysis, study, "run")
    check(task)
    for warning in task.circuit.warnings[len(written.warnings) :]:  # the others were logged on loading
        logger.warning("%s", warning)
    if device not in ("auto", "cpu", "gpu"):
        raise InputError(f'run: device: expected auto, cpu or gpu, found "{device}".')
    with (
        on_device(device if analysis_named(analysis).uses_gpu else "cpu"),
        tempfile.TemporaryDirectory() as folder,
    ):
        path = Path(folder) / f"{analysis}.nc"
        if analysis_named(analysis).needs_auto:
            return _continued(task, path)
        chunks = []
        for index, (start, stop) in enumerate(cost.chunks(task, device == "gpu")):
            chunks.append(path.with_name(f"{index}.nc"))
            save(compute(task, start, stop), chunks[-1])
        finish(task, chunks, path, task.analysis)
        return xr.load_dataset(path)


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


def _continued(task: Task, path: Path) -> xr.Dataset:
    if find_auto() is None:
        raise InputError(MISSING)
    analysis, first_orbits = analysis_named(task.analysis), path.with_name("first_orbits.npy")
    save_first_orbits(find_first_orbits(task), first_orbits)
    logs, chunks = Path(tempfile.mkdtemp(prefix="polyrhythm-auto-")), []
    for index, points in enumerate(cost.chunks(task)):
        chunks.append(path.with_name(f"{index}.nc") if analysis.gathered else path)
        continue_orbits(task, first_orbits, points, chunks[-1], logs / str(index))
    if not any(logs.iterdir()):
        logs.rmdir()
    if analysis.gathered:
        finish(task, chunks, path, task.analysis)
    found = xr.load_dataset(path)
    if analysis.has("simulated"):
        return analysis.load("simulated")(task, found, load_first_orbits(first_orbits))
    return found
