"""`polyrhythm check FILE`: show what is understood of a circuit or a study, and draw a short trace."""

import shlex
import warnings
from pathlib import Path

import numpy as np

from polyrhythm.analyses.basins.settings import WORK_SECONDS, WORK_STARTS
from polyrhythm.analyses.table import analysis_named
from polyrhythm.analyses.task import Task
from polyrhythm.commands.first_look.arguments import is_study, parser_for
from polyrhythm.commands.first_look.choice import choose
from polyrhythm.commands.first_look.findings import Findings
from polyrhythm.commands.first_look.picture import trace
from polyrhythm.commands.first_look.preview import preview
from polyrhythm.commands.first_look.study_text import MOST_NAMED, study_name
from polyrhythm.commands.first_look.words import listed, say
from polyrhythm.commands.terminal import counted, duration
from polyrhythm.continuation.auto.install import MISSING, find_auto
from polyrhythm.errors import InputError
from polyrhythm.report.style import save_figure
from polyrhythm.study import cost
from polyrhythm.study.plan import Plan

PICTURES = Path("results", "check")


def main(arguments: list[str]) -> int:
    parser = parser_for("check", f"Show what is understood of a file, and draw a short trace in {PICTURES}/.")
    parser.add_argument(
        "file", metavar="FILE", help="an .ode or .yaml circuit, a built-in's name, or a study"
    )
    options = parser.parse_args(arguments)
    if not is_study(options.file):
        _check_circuit(options.file, options.onsets, options.parameter_set)
    elif options.onsets or options.parameter_set:
        raise InputError(
            f"{options.file}: a study names its own `onsets` and `parameter_set`. Edit it there."
        )
    else:
        _check_studies(options.file)
    return 0


def _check_circuit(file: str, onsets: list[str], parameter_set: str | None) -> None:
    choice = choose(file, onsets, parameter_set)
    tasks = [choice.task(analysis) for analysis in choice.keys["analyses"]]
    found = Findings(choice.seen, choice.thresholds)
    _describe(study_name(file), tasks, found, choice.remarks)
    options = ["--onsets", ",".join(onsets)] * bool(onsets)
    options += ["--parameter-set", parameter_set] if parameter_set else []
    say("Next", *found.verdict(), f"To write this study: polyrhythm init {shlex.join([file, *options])}")


def _check_studies(file: str) -> None:
    plan = Plan([file])
    for name in plan.config.studies:
        tasks = list(plan.tasks[f"studies/{name}"].values())
        grid = tasks[0].grid
        middle = {axis: float(values[len(values) // 2]) for axis, values in grid.axes.items()}
        seen = preview(
            tasks[0].circuit, np.array([*{**grid.defaults, **middle}.values()]), tasks[0].study.integration
        )
        found = Findings(seen, seen.launcher.at.threshold[0])
        say("Study", name)
        where = ", ".join(f"{axis} = {middle[axis]:g}" for axis in grid.swept)
        _describe(name, tasks, found, [f"This is at the middle of the grid: {where}."] * bool(where))
        say("Next", *found.verdict())
        print()
    say("Run with", f"polyrhythm --configfile {shlex.quote(file)}")


def _describe(name: str, tasks: list[Task], found: Findings, remarks: list[str]) -> None:
    circuit, study, grid = tasks[0].circuit, tasks[0].study, tasks[0].grid
    network = circuit.network
    parts = [counted(circuit.size, "cell"), counted(len(network.y) - bool(network.drive), "variable")]
    parts += [counted(len(circuit.connections), "connection")] * circuit.has_parts
    parts += [counted(len(network.resets), "reset")] * bool(network.resets)
    say("Circuit", f"{study.circuit}: {', '.join(parts)}")
    values = [
        f"{axis}={own[0]:g}" if len(own) == 1 else f"{axis}={own.min():g}..{own.max():g} ({len(own)} values)"
        for axis, own in grid.axes.items()
    ]
    values += [f"{key}={value:g}" for key, value in grid.defaults.items() if key not in grid.axes]
    say("Parameters", listed(values, MOST_NAMED) or "none")
    say("Onsets", *found.cells(), *remarks)
    if found.seen.runs:
        say("Time scales", *found.time_scales())
    say("Symmetry", *found.symmetry())
    needs_auto = any(analysis_named(task.analysis).needs_auto for task in tasks)
    say("Warnings", *([*circuit.warnings, *[MISSING] * (needs_auto and find_auto() is None)] or ["none"]))
    say("Notes", *(note for note in circuit.notes if note not in circuit.warnings))
    cycle = found.seen.cycle_seconds
    seconds = {task.analysis: cost.seconds_in_all(task, cycle, _allowed(task)) for task in tasks}
    shares = ", ".join(f"{analysis} {duration(own)}" for analysis, own in seconds.items())
    in_all = duration(cost.AROUND_STUDY + sum(seconds.values()))
    total = f"{counted(grid.size, 'point')}, roughly {in_all} on one core"
    say("Cost", f"{total}, of which {shares}" if len(tasks) > 1 else f"{total}, for {tasks[0].analysis}")
    if found.seen.runs:
        say("Trace", _drawn(found, name))


def _allowed(task: Task) -> float:
    """The seconds after which a point is cut short."""
    if task.analysis != "basins":
        return np.inf
    return task.settings.work * WORK_SECONDS * max(1, task.settings.grid**2 / WORK_STARTS)


def _drawn(found: Findings, name: str) -> str:
    path = PICTURES / f"{name}.png"
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
            save_figure(trace(found, name), path)
    except OSError as error:
        return f"{path} cannot be written: {error.strerror}."
    return str(path)
