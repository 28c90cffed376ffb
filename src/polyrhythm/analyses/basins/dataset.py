"""From the fates of the starts to basins.nc: order and name the attractors, and say what did not settle."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from polyrhythm import statuses
from polyrhythm.analyses.basins.drive import drive_variables
from polyrhythm.analyses.basins.statistics import entropy_variables, fractions
from polyrhythm.attractors.attractors import CAPTURE, Wandering
from polyrhythm.attractors.description import Rhythm, unresolved
from polyrhythm.attractors.entrainment import rhythm_of_cells
from polyrhythm.attractors.finder import Finder
from polyrhythm.attractors.runs import Unsettled
from polyrhythm.attractors.search import Search
from polyrhythm.circuit.symmetry import is_symmetric
from polyrhythm.datasets import POINT, cell_coordinate, variable
from polyrhythm.events.labels import labels
from polyrhythm.events.names import firing_pattern
from polyrhythm.flow.ensemble import Method
from polyrhythm.lags import circular_difference, on_circle
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.starts import Starts

# A cell with no spikes oscillates if it swings by this share of the others' swing, or of twice its distance
# from threshold.
RIPPLE = 0.1
FEW = 0.05  # with no more of the starts unresolved, the status still begins with ok
CAUSES = {
    Unsettled.DIVERGED: statuses.SOME_DIVERGE,
    Unsettled.ENDLESS: statuses.SOME_ENDLESS,
    Unsettled.NEUTRAL: statuses.NEUTRAL,
    Unsettled.OUT_OF_CYCLES: statuses.OUT_OF_CYCLES,
    Unsettled.OUT_OF_WORK: statuses.OUT_OF_WORK,
}
# Each field of a Rhythm: its last dimension, long name and unit.
FIELDS = {
    "period": ((), "time between onsets of the first cell that spikes", "time"),
    "full_period": ((), "time after which the whole state repeats", "time"),
    "lag": (("cell",), "phase lag behind the first cell that spikes", "cycles"),
    "spikes": (("cell",), "spikes in one full period", "1"),
    "bursts": (("cell",), "bursts in one full period", "1"),
    "duty_cycle": (("cell",), "share of the cycle from onset to the burst's end", "1"),
    "low": (("cell",), "lowest value of the onset variable", "unit of the variable"),
    "high": (("cell",), "highest value of the onset variable", "unit of the variable"),
    "state": (("variable",), "a state on the attractor", "1"),
}

Slots = dict[int, Rhythm]  # in the order of a dataset, by their indices in a search; `unresolved` has -1


class Fates(NamedTuple):
    """What became of the starts. Arrays have points along their first axis."""

    launcher: Launcher
    finder: Finder
    starts: Starts
    fate: np.ndarray  # (point, start): the index of an attractor in the point's search, or why there is none
    stuck: np.ndarray  # a state of a start that did not settle
    mirrored: np.ndarray  # half of the grid of lags is the mirror image of the other half


def dataset(fates: Fates) -> xr.Dataset:
    launcher, starts = fates.launcher, fates.starts
    circuit, at, count = launcher.circuit, launcher.at, len(fates.fate)
    codes, basin = slots(fates)
    data, coords = attractor_variables(fates, codes, basin)
    settled = fates.fate >= 0
    data |= {
        **entropy_variables(launcher, starts, np.where(settled, basin, -1), fates.fate != Unsettled.NOT_RUN),
        "basin": variable(
            (POINT, *starts.dims), basin.reshape(count, *starts.shape), "attractor index of each start"
        ),
        "integrator": variable(POINT, launcher.integrators, "method of the sweep"),
        "step": variable(POINT, at.step, "time step; the mean, if it adapts", "time"),
    }
    if circuit.cells:
        lags = starts.lags.reshape(*starts.shape, -1)
        data["start_lag"] = variable((*starts.dims, "cell"), lags, "lag of each start", "cycles")
    for dim, size in zip(starts.dims, starts.shape, strict=True):
        if dim != "start":
            coords[dim] = variable(
                dim, (np.arange(size) + 0.5) / size, f"starting lag of cell {dim[-1]}", "cycles"
            )
    return xr.Dataset(data, coords, launcher.precision)


def slots(fates: Fates) -> tuple[list[Slots], np.ndarray]:
    """Each point's attractors in the order of a dataset, and each start's place among them.

    Rests and orbits that no start reached, such as the images of others, come last.
    """
    system, listed, basin = fates.launcher.system, [], np.zeros(fates.fate.shape, np.int16)
    for point, (search, fate) in enumerate(zip(fates.finder.searches, fates.fate, strict=True)):
        codes, firsts, index = np.unique(merged(search, fate), return_index=True, return_inverse=True)
        found = list(zip(codes.tolist(), firsts.tolist(), strict=True))
        found += [
            (code, len(fate))
            for code, other in enumerate(search.attractors)
            if not isinstance(other, Wandering) and code not in codes
        ]
        rhythms = [
            rhythm_of_cells(search, code) if code >= 0 else unresolved(system, fates.stuck[point])
            for code, _ in found
        ]
        keys = [
            (first == len(fate), not rhythm.name.startswith("wave"), rhythm.name, first)
            for rhythm, (_, first) in zip(rhythms, found, strict=True)
        ]
        order = sorted(range(len(found)), key=keys.__getitem__)
        listed.append({found[k][0]: rhythms[k] for k in order})
        basin[point] = np.argsort(order)[index]
    return listed, basin


def merged(search: Search, fate: np.ndarray) -> np.ndarray:
    """Fates with one index for groups of lanes that proved to be one attractor, and -1 for all unsettled."""
    same = {id(each.rhythm): code for code, each in reversed(list(enumerate(search.attractors)))}
    return np.array([*(same[id(each.rhythm)] for each in search.attractors), -1])[np.maximum(fate, -1)]


def attractor_variables(
    fates: Fates, codes: list[Slots], basin: np.ndarray
) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
    """What describes the attractors in these `slots` and their points, and the coordinates of it."""
    launcher, fate = fates.launcher, fates.fate
    circuit, at, listed, status = launcher.circuit, launcher.at, [], launcher.at.status.copy()
    for point, own in enumerate(codes):
        rhythms = list(own.values())
        remarks = _name_subthreshold(launcher, point, rhythms)
        listed.append(rhythms)
        if at.runs[point]:
            status[point] = _status(launcher, point, rhythms, fate[point], remarks)
    shape, each = (len(listed), max(map(len, listed))), (POINT, "attractor")
    sizes = {"cell": circuit.size, "variable": len(launcher.system.y)}
    values = {
        key: np.full((*shape, *map(sizes.__getitem__, dims)), np.nan) for key, (dims, *_) in FIELDS.items()
    }
    name, pattern = np.full(shape, "", object), np.full(shape, "", object)
    for point, rhythms in enumerate(listed):
        for slot, rhythm in enumerate(rhythms):
            name[point, slot] = rhythm.name
            for key, table in values.items():
                table[point, slot] = getattr(rhythm, key)
    lag = values["lag"] = on_circle(values["lag"], snap=5e-4)
    _rename_split_pairs(launcher, name, lag)
    label = labels(circuit, at.point, name, lag, values["bursts"])
    timed = np.isfinite(lag).any(axis=2)
    pattern[timed] = [firing_pattern(lags) for lags in lag[timed]]
    # Starts run in random order, so those that the work covered are a fair sample.
    ran = (fate != Unsettled.NOT_RUN) | ~at.runs[:, None]
    shares = [fractions(*own, shape[1]) for own in zip(basin, ran, fates.mirrored, strict=True)]
    fraction, error = np.moveaxis(np.array(shares), 1, 0)
    error[(name == "") | ~at.runs[:, None]] = np.nan
    data = {
        "name": variable(each, name, "attractor"),
        "label": variable(each, label, "the user's name for the rhythm, or else its name"),
        "pattern": variable(each, pattern, "groups of cells in firing order"),
        "fraction": variable(each, fraction, "share of the starts that were run"),
        "fraction_error": variable(each, error, "standard error of the fraction"),
        "starts_run": variable(POINT, ran.sum(axis=1) * at.runs, "number of starts that were run"),
        **{key: variable((*each, *dims), values[key], *about) for key, (dims, *about) in FIELDS.items()},
        **drive_variables(launcher, listed),
        "threshold": variable((POINT, "cell"), at.threshold, "onset threshold", "unit of the variable"),
        "status": variable(POINT, status, "status of the point"),
    }
    coords = cell_coordinate(circuit.size)
    coords["variable"] = variable("variable", list(launcher.system.variables), "state variable")
    return data, coords


def _name_subthreshold(launcher: Launcher, point: int, rhythms: list[Rhythm]) -> list[str]:
    """Rename the rhythms in which a cell oscillates without a spike, and return a remark on each such cell.

    Beside active cells, one that is known to spike elsewhere is held down by them, and stays silent.
    """
    threshold, remarks = launcher.at.threshold[point], dict[int, str]()
    spiking = [rhythm.spikes != 0 for rhythm in rhythms if rhythm.name != "unresolved"]
    able = np.any([launcher.at.spikes[point] > 0, *spiking], axis=0)
    for slot, rhythm in enumerate(rhythms):
        if rhythm.name != "silent":
            continue
        quiet, swing = rhythm.spikes == 0, rhythm.high - rhythm.low
        moves = swing > 1e-3 * launcher.at.scale[point, launcher.voltages]
        if not quiet.all():
            distance = abs(rhythm.high + rhythm.low - 2 * threshold)
            moves &= ~able & (swing > RIPPLE * np.minimum(distance, swing[~quiet].max()))
        for cell in np.flatnonzero(quiet & moves).tolist():
            rhythms[slot] = replace(rhythm, name="subthreshold")
            ends = {"low": rhythm.low[cell], "high": rhythm.high[cell], "threshold": threshold[cell]}
            cell_name = launcher.system.variables[launcher.voltages[cell]]
            remarks.setdefault(cell, statuses.SUBTHRESHOLD.format(cell=cell_name, **ends))
    return list(remarks.values())


def _status(
    launcher: Launcher, point: int, rhythms: list[Rhythm], fate: np.ndarray, remarks: list[str]
) -> str:
    causes = [text for cause, text in CAUSES.items() if (fate == cause).any()]
    if launcher.at.method[point] == Method.LSODA and launcher.asked is None:
        remarks = [*remarks, statuses.LIBRARY_SOLVER]
    if (fate == Unsettled.NOT_RUN).any():
        remarks = [statuses.SAMPLED, *remarks]
    off_orbit = launcher.circuit.cells and np.isnan(launcher.at.orbit[point, 0, 0])
    if np.mean(fate[fate != Unsettled.NOT_RUN] < 0) > FEW:
        return "; ".join([*causes, *[statuses.NOT_ALONE] * bool(off_orbit), *remarks])
    if all(rhythm.name == "unresolved" or (rhythm.low == rhythm.high).all() for rhythm in rhythms):
        return "; ".join([statuses.AT_REST, *causes])
    return "; ".join([statuses.OFF_ORBIT if off_orbit else statuses.OK, *causes, *remarks])


def _rename_split_pairs(launcher: Launcher, name: np.ndarray, lag: np.ndarray) -> None:
    """If the two followers are interchangeable, a pacemaker has them fire exactly together.

    Strong coupling also holds them slightly apart. That is another rhythm, with its own bifurcations.
    """
    for lone, (a, b) in enumerate(((1, 2), (0, 2), (0, 1)) if lag.shape[2] == 3 else ()):
        split = (name == f"pacemaker_{lone + 1}") & (
            abs(circular_difference(lag[..., a], lag[..., b])) > CAPTURE / 2
        )
        if split.any():
            order = [{a: b, b: a}.get(cell, cell) for cell in range(3)]
            name[split & is_symmetric(launcher.circuit, order, launcher.at.point)[:, None]] = "locked"
