"""Make a study's tasks, check them, and hand them to jobs as plain data."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from polyrhythm.analyses.table import analysis_named, every_analysis
from polyrhythm.analyses.task import Task
from polyrhythm.circuit.load import read_any
from polyrhythm.circuit.model import Circuit
from polyrhythm.circuit.resets import faults, with_moving_levels_named
from polyrhythm.circuit.time.autonomous import autonomous, holds_time, terms_in_time
from polyrhythm.errors import InputError
from polyrhythm.statuses import OK
from polyrhythm.study.config import Study
from polyrhythm.study.provenance import stamp_of
from polyrhythm.textfiles import Texts, kept_in

BATCH = 10_000  # points at a time

logger = logging.getLogger(__name__)

_parsed: dict[tuple, Circuit] = {}  # the studies of a config mostly share a circuit


def task_of(analysis: str, study: Study, place: str = "study", texts: Texts | None = None) -> Task:
    """The circuit's files are taken from `texts`, and those that it lacks are added to it."""
    texts = {} if texts is None else texts
    onsets = (tuple(study.onsets.variables), tuple(study.onsets.threshold)) if study.onsets else ()
    key = (study.circuit, onsets, study.parameter_set)
    if (circuit := _parsed.get((key, *texts.items()))) is None:
        try:
            with kept_in(texts):
                circuit = read_any(study.circuit, *onsets, parameter_set=study.parameter_set)
        except InputError as error:
            raise InputError(f"{place}.circuit: {error}") from None
        _parsed[key, *texts.items()] = circuit
    return task_with(circuit, analysis, study, place)


def task_with(circuit: Circuit, analysis: str, study: Study, place: str) -> Task:
    """A task's circuit holds no t. One whose cells are not named is left for `check` to refuse."""
    task, period = Task(analysis, study, circuit, place), study.forcing.period if study.forcing else None
    if period is not None and analysis_named(analysis).forced_cells is None and holds_time(circuit.network):
        able = [each.name for each in every_analysis() if each.forced_cells is not None]
        task.fail(
            "forcing",
            f"{analysis} is about rhythms whose phase is free, and the drive pins it:"
            f" {terms_in_time(circuit.network)}. Under forcing use {', '.join(able)}; or switch the drive off"
            " and leave this key out.",
        )
    circuit = with_moving_levels_named(circuit)
    return replace(task, circuit=autonomous(circuit, task.grid, period, place)) if circuit.size else task


def spec_of(task: Task, texts: Texts | None = None) -> dict[str, Any]:
    """Plain data from which a job makes the task again. With the circuit's `texts` it opens no file."""
    return {
        "analysis": task.analysis,
        "study": task.study.model_dump(),
        "texts": texts or {},
        "stamp": stamp_of(task),
    }


def from_spec(spec: Mapping[str, Any]) -> Task:
    task = task_of(spec["analysis"], Study.model_validate(spec["study"]), texts=dict(spec["texts"]))
    if (stamp := stamp_of(task)) != spec["stamp"]:
        code = stamp["code_hash"] != spec["stamp"]["code_hash"]
        what = "polyrhythm's code" if code else f"A file that {task.study.circuit} reads"
        raise InputError(f"{what} is not what it was when this run began. Start the run again.")
    for note in task.circuit.notes:
        logger.info("%s", note)
    return task


def check(task: Task) -> None:
    """Refuse what cannot run, with the reason."""
    analysis = analysis_named(task.analysis)
    if len(task.design.coordinates) < len(task.study.parameters):
        task.fail("parameters", "a parameter is given twice, in different letter case.")
    if task.circuit.size < (task.study.forcing and analysis.forced_cells or analysis.fewest_cells):
        if task.circuit.names:
            task.fail(
                "analyses", f"{task.analysis} needs two cells that have an onset; this circuit has one."
            )
        example = "`onsets: {variables: [v1, v2], threshold: 0}`"
        task.fail("onsets", f"{task.analysis} needs the cells named, as in {example}.")
    if (rearm := task.study.integration.rearm) is not None:
        thresholds = [onset.threshold for onset in task.circuit.network.onsets]
        if any(map(math.isnan, thresholds)):
            task.fail("integration.rearm", "a threshold is auto. Leave this out, or give it as a number.")
        if any(rearm >= threshold for threshold in thresholds):
            task.fail("integration.rearm", "the level must lie below the onset threshold.")
    if task.circuit.network.resets:
        _check_resets(task)
    if analysis.uses_integration:
        task.require_usable_step()
    analysis.check(task)


def _check_resets(task: Task) -> None:
    """A fault that only some parameter points have is left to their statuses."""
    network, design = task.circuit.network, task.design
    if task.study.integration.method == "rk4":
        task.fail(
            "integration.method",
            f"a fixed step cannot locate a reset ({network.resets[0].place}). Leave the method at auto.",
        )
    batches = (design.points(start, start + BATCH) for start in range(0, design.size, BATCH))
    if not any((faults(network, points) == OK).any() for points in batches):
        task.fail("circuit", f"{faults(network, design.points(0, 1))[0]}.")
