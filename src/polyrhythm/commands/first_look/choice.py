"""The keys that a study of a circuit needs, found by running it: its cells, their thresholds, its drive."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polyrhythm.analyses.basins.settings import WORK_SECONDS
from polyrhythm.analyses.task import Task
from polyrhythm.attractors.irregular import PROOF, REPRESENTATIVES
from polyrhythm.circuit.influence import without_idle_resets
from polyrhythm.circuit.load import read_any, with_thresholds
from polyrhythm.circuit.model import AUTO, Circuit, Onset
from polyrhythm.circuit.time.autonomous import autonomous, drive_period
from polyrhythm.commands.first_look.levels import levels
from polyrhythm.commands.first_look.links import Box, Links
from polyrhythm.commands.first_look.preview import Preview, onsets_among, preview
from polyrhythm.commands.first_look.voltages import VOLTAGE_NAME, Cells, find_cells
from polyrhythm.commands.first_look.words import listed
from polyrhythm.errors import InputError
from polyrhythm.events.thresholds import chosen_threshold
from polyrhythm.grid import Grid
from polyrhythm.schema import validated
from polyrhythm.study.config import Study
from polyrhythm.study.tasks import task_with

# Starts per lag: fewer than a figure needs. All but a pair of cells in a .yaml file take the square.
GRID, PAIR_GRID = 16, 64
# Where a cycle is so dear that the usual proof of a rhythm that never repeats would use up the work allowed.
DEAR_GRID, DEAR_PAIR_GRID, DEAR_CYCLES = 2, 4, 200


@dataclass
class Choice:
    keys: dict[str, Any]  # of the study
    circuit: Circuit  # as the study loads it
    seen: Preview
    thresholds: np.ndarray  # per cell, with `auto` worked out
    remarks: list[str]  # on what was chosen

    def task(self, analysis: str, **keys: Any) -> Task:
        return task_with(self.circuit, analysis, validated(Study, self.keys | keys, "study"), "study")


def choose(file: str, onsets: Sequence[str] = (), parameter_set: str | None = None) -> Choice:
    """`onsets` names the cells of an .ode file, if the user knows better."""
    written = read_any(file, onsets, "auto" if onsets else None, parameter_set=parameter_set)
    keys: dict[str, Any] = {"circuit": file} | ({"parameter_set": parameter_set} if parameter_set else {})
    remarks: list[str] = []
    seen = _run(written, file) if written.size else _with_cells_found(written, file, remarks)
    given: list[float | str] | None = None
    if not written.format.names_cells or _misses_its_threshold(seen):
        given = levels(seen, Links(seen.launcher.system, seen.launcher.at.point[0], seen.box))
        if written.format.names_cells:
            given = _in_place_of_the_files(written, seen, given, remarks)
        else:
            onsets = [written.network.variables[k] for k in seen.launcher.voltages]
        keys["onsets"] = {"variables": list(onsets)} if onsets else {}
        keys["onsets"]["threshold"] = given if len(set(given)) > 1 else given[0]
    circuit = written if written.size else _with_cells(written, seen.launcher.voltages)
    circuit = circuit if given is None else with_thresholds(circuit, given, file)
    if period := drive_period(circuit, Grid({}, circuit.defaults)):
        keys["forcing"] = {"period": period}
    keys["analyses"] = ["basins"] if circuit.size > 1 or period else ["cell", "traces"]
    if "basins" in keys["analyses"]:
        keys["basins"] = _effort(seen, remarks)
    fixed = np.array([onset.threshold for onset in circuit.network.onsets])
    thresholds = np.where(np.isnan(fixed), seen.launcher.at.threshold[0], fixed)
    return Choice(keys, circuit, seen, thresholds, remarks)


def _effort(seen: Preview, remarks: list[str]) -> dict[str, int]:
    """The `basins` block."""
    pair = seen.circuit.has_parts and seen.circuit.size == 2
    if not seen.oscillates or REPRESENTATIVES * PROOF * seen.cycle_seconds < WORK_SECONDS / 2:
        return {"grid": PAIR_GRID if pair else GRID}
    remarks.append(
        f"A cycle takes long to compute, so the study runs few starts, for {DEAR_CYCLES} cycles. To be surer,"
        " raise basins.grid, basins.cycles and basins.work."
    )
    return {"grid": DEAR_PAIR_GRID if pair else DEAR_GRID, "cycles": DEAR_CYCLES}


def _run(circuit: Circuit, file: str) -> Preview:
    grid = Grid({}, circuit.defaults)
    return preview(autonomous(circuit, grid, drive_period(circuit, grid), file), grid.points()[0])


def _with_cells(written: Circuit, voltages: list[int]) -> Circuit:
    """As `read_any` would give it, without reading a long file again."""
    network = replace(written.network, onsets=tuple(Onset(k, AUTO) for k in voltages))
    return without_idle_resets(replace(written, network=network))


def _with_cells_found(written: Circuit, file: str, remarks: list[str]) -> Preview:
    """A run needs cells, and the choice of cells needs a run. So the first guess is from the equations."""
    network, point = written.network, Grid({}, written.defaults).points()[0]
    guess = find_cells(Links(network, point, Box.around(np.array(network.start)))).voltages
    if not guess:
        raise InputError(
            f"{file}: no rate depends on a variable, so there is no cell and no rhythm. Is this the file that"
            " holds the equations?"
        )
    seen, size = _run(_with_cells(written, guess), file), len(network.y)
    links = Links(network, point, Box(*(column[:size] for column in seen.box)))  # less the phase of a drive
    cells = _with_outputs(find_cells(links), seen, links, remarks)
    names = network.variables
    if cells.compartments:
        parts = [f"{names[branch]} of {names[soma]}" for branch, soma in sorted(cells.compartments.items())]
        remarks.append(f"Taken for further compartments of a cell: {listed(parts)}.")
    if cells.passive:
        relays = listed([names[k] for k in cells.passive])
        remarks.append(f"Taken for relay cells, which get no lag: {relays}.")
    return seen if cells.voltages == guess else _run(_with_cells(written, cells.voltages), file)


def _with_outputs(cells: Cells, seen: Preview, links: Links, remarks: list[str]) -> Cells:
    """A clock may drive a variable that acts on nothing, and yet is the one that fires the bursts."""
    system, names = links.system, links.system.variables
    inner = [k for k in cells.voltages if links.reads[:, k].any()]
    if not (seen.runs and inner):
        return cells

    def bursts(k: int) -> bool:
        run = seen.runs[seen.swings[:, k].argmax()]
        spikes = seen.spikes(run, k, chosen_threshold(run.state[:, k]))
        return bool(seen.swings[:, k].any()) and 1 < len(onsets_among(spikes)) < len(spikes) / 1.5

    outputs: dict[int, int] = {}
    for k in np.flatnonzero(~links.reads.any(axis=0)).tolist():
        sources = [cell for cell in inner if links.reads[k, cell]]
        if len(sources) != 1 or not links.box.signed[k] or VOLTAGE_NAME.match(names[sources[0]]):
            continue
        if k not in system.angles and bursts(k) and not bursts(sources[0]):
            outputs[k] = sources[0]
    if outputs:
        clocks = listed([names[k] for k in sorted(set(outputs.values()))])
        remarks.append(f"Taken for clocks, whose outputs fire the bursts: {clocks}.")
    voltages = sorted({*cells.voltages, *outputs} - {*outputs.values()})
    return cells._replace(voltages=voltages, passive=[k for k in cells.passive if k not in outputs])


def _crosses(seen: Preview) -> np.ndarray:
    counts = [[len(times) for times in run.spikes[: seen.circuit.size]] for run in seen.runs]
    return np.any(counts, axis=0)


def _misses_its_threshold(seen: Preview) -> bool:
    moves = seen.swings[:, seen.launcher.voltages].any(axis=0)
    return seen.oscillates and bool((moves & ~_crosses(seen)).any())


def _in_place_of_the_files(
    written: Circuit, seen: Preview, found: list[float | str], remarks: list[str]
) -> list[float | str]:
    """A .yaml file keeps each threshold that is crossed by its cell, or by one of the same type."""
    own: list[float | str] = ["auto" if np.isnan(level) else level for _, level in written.network.onsets]
    working = {kind for kind, crosses in zip(written.kinds, _crosses(seen), strict=False) if crosses}
    changed = [
        cell for cell, level in enumerate(found) if level != "auto" and written.kinds[cell] not in working
    ]
    if changed:
        cells = listed([written.cell_names[cell] for cell in changed])
        remarks.append(f"The file's threshold is never crossed, and is replaced, for the cells {cells}.")
    return [found[cell] if cell in changed else level for cell, level in enumerate(own)]
