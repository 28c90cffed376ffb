"""From the fates of the starts to basins.nc: order and name the attractors, and say what did not settle."""

from itertools import compress
from typing import NamedTuple

import numpy as np
import xarray as xr

from polyrhythm import statuses
from polyrhythm.analyses.basins.drive import drive_variables
from polyrhythm.analyses.basins.statistics import entropy_variables, fractions
from polyrhythm.attractors.profiles import CAPTURE
from polyrhythm.attractors.rhythms import Rhythm
from polyrhythm.attractors.search import Search
from polyrhythm.attractors.trajectories import Unsettled
from polyrhythm.circuit.symmetry import is_symmetric
from polyrhythm.datasets import POINT, cell_coordinate, variable
from polyrhythm.events.labels import labels
from polyrhythm.events.names import firing_patterns
from polyrhythm.flow.ensemble import Method
from polyrhythm.lags import circular_difference, on_circle
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.starts import Starts
from polyrhythm.tables import by_owner, ranks

# A cell with no spikes oscillates if it swings by this share of the others' swing, or of twice its distance
# from threshold.
RIPPLE = 0.1
MOVES = 1e-3  # of its scale: a smaller swing is none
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
    "multiplier": ((), "largest modulus of a multiplier, but for time shift and conserved sums", "1"),
    "lag": (("cell",), "phase lag behind the first cell that spikes", "cycles"),
    "spikes": (("cell",), "spikes in one full period", "1"),
    "bursts": (("cell",), "bursts in one full period", "1"),
    "duty_cycle": (("cell",), "share of the cycle from onset to the burst's end", "1"),
    "low": (("cell",), "lowest value of the onset variable", "unit of the variable"),
    "high": (("cell",), "highest value of the onset variable", "unit of the variable"),
    "state": (("variable",), "a state on the attractor", "1"),
}

UNRESOLVED, EMPTY = -1, -2  # in a slot of a dataset, where others hold an index into the catalogue


class Fates(NamedTuple):
    """What became of the starts. Arrays have points along their first axis."""

    launcher: Launcher
    search: Search
    starts: Starts
    fate: (
        np.ndarray
    )  # (point, start): the index of an attractor in the search's catalogue, or why there is none
    stuck: np.ndarray  # a state of a start that did not settle
    mirrored: np.ndarray  # half of the grid of lags is the mirror image of the other half


def dataset(fates: Fates) -> xr.Dataset:
    launcher, starts = fates.launcher, fates.starts
    circuit, at, count = launcher.circuit, launcher.at, len(fates.fate)
    listed, basin = slots(fates)
    data, coords = attractor_variables(fates, listed, basin)
    settled = fates.fate >= 0
    data |= {
        **entropy_variables(launcher, starts, np.where(settled, basin, -1), fates.fate != Unsettled.NOT_RUN),
        "basin": variable(
            (POINT, *starts.dims), basin.reshape(count, *starts.shape), "attractor index of each start"
        ),
        "integrator": variable(POINT, launcher.integrators, "method of the sweep"),
        "step": variable(POINT, at.step, "time step; the mean, if it adapts", "time"),
    }
    if circuit.has_parts:
        lags = starts.lags.reshape(*starts.shape, -1)
        data["start_lag"] = variable((*starts.dims, "cell"), lags, "lag of each start", "cycles")
    for dim, size in zip(starts.dims, starts.shape, strict=True):
        if dim != "start":
            coords[dim] = variable(
                dim, (np.arange(size) + 0.5) / size, f"starting lag of cell {dim[-1]}", "cycles"
            )
    return xr.Dataset(data, coords, launcher.precision)


def slots(fates: Fates) -> tuple[np.ndarray, np.ndarray]:
    """Each point's attractors (point, slot) in the order of a dataset, and each start's slot (point, start).

    Rests and orbits that no start reached, such as the images of others, come last.
    """
    catalogue, (points, starts) = fates.search.catalogue, fates.fate.shape
    # Each point's unsettled starts get an index after those of the attractors.
    known, owner = len(catalogue.owner), np.append(catalogue.owner, np.arange(points))
    index = np.where(fates.fate >= 0, fates.fate, known + np.arange(points)[:, None])
    first = np.full(len(owner), starts)
    np.minimum.at(first, index.ravel(), np.tile(np.arange(starts), points))
    name = np.append(catalogue.rhythm.name, ["unresolved"] * points).astype(str)
    order = np.lexsort((first, name, ~np.strings.startswith(name, "wave"), first == starts, owner))
    order = order[((first < starts) | np.pad(~catalogue.irregular, (0, points)))[order]]
    slot = np.zeros(len(owner), np.int16)
    slot[order] = ranks(owner[order])
    return by_owner(owner[order], np.where(order < known, order, UNRESOLVED), points, EMPTY), slot[index]


def rhythms_at(fates: Fates, listed: np.ndarray) -> list[list[Rhythm]]:
    """Those of each point's attractors, without `unresolved`."""
    return [[fates.search.catalogue.rhythm[index] for index in own if index >= 0] for own in listed]


def attractor_variables(
    fates: Fates, listed: np.ndarray, basin: np.ndarray
) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
    """What describes the attractors in these `slots` and their points, and the coordinates of it."""
    launcher, fate, known = fates.launcher, fates.fate, fates.search.catalogue.rhythm
    circuit, at, each = launcher.circuit, launcher.at, (POINT, "attractor")
    others = Rhythm.unresolved(np.vstack([fates.stuck, np.nan * fates.stuck[:1]]), circuit.size)
    others.name[-1] = ""
    rows = np.select(
        [listed >= 0, listed == UNRESOLVED], [listed, len(known) + np.arange(len(at))[:, None]], -1
    )
    rhythm = Rhythm.joined([known, others])[rows]
    status = _statuses(launcher, rhythm, fate, _name_subthreshold(launcher, rhythm))
    name, pattern, values = rhythm.name, np.full(listed.shape, "", object), vars(rhythm)
    lag = values["lag"] = on_circle(values["lag"], snap=5e-4)
    _rename_split_pairs(launcher, name, lag)
    label = labels(circuit, at.point, name, lag, values["bursts"])
    timed = np.isfinite(lag).any(axis=2)
    pattern[timed] = firing_patterns(lag[timed])
    # Starts run in random order, so those that the work covered are a fair sample.
    ran = (fate != Unsettled.NOT_RUN) | ~at.runs[:, None]
    fraction, error = fractions(basin, ran, fates.mirrored, listed.shape[1])
    error[(name == "") | ~at.runs[:, None]] = np.nan
    data = {
        "name": variable(each, name, "attractor"),
        "label": variable(each, label, "the user's name for the rhythm, or else its name"),
        "pattern": variable(each, pattern, "groups of cells in firing order"),
        "fraction": variable(each, fraction, "share of the starts that were run"),
        "fraction_error": variable(each, error, "standard error of the fraction"),
        "starts_run": variable(POINT, ran.sum(axis=1) * at.runs, "number of starts that were run"),
        **{key: variable((*each, *dims), values[key], *about) for key, (dims, *about) in FIELDS.items()},
        **drive_variables(launcher, rhythm),
        "threshold": variable((POINT, "cell"), at.threshold, "onset threshold", "unit of the variable"),
        "status": variable(POINT, status, "status of the point"),
    }
    coords = cell_coordinate(circuit.size)
    coords["variable"] = variable("variable", list(launcher.system.variables), "state variable")
    return data, coords


def _name_subthreshold(launcher: Launcher, rhythm: Rhythm) -> dict[int, list[str]]:
    """Rename the rhythms (point, slot) in which a cell oscillates without a spike. Returns remarks by point.

    Beside active cells, one that is known to spike elsewhere is held down by them, and stays silent.
    """
    at, quiet, swing = launcher.at, rhythm.spikes == 0, rhythm.high - rhythm.low
    able = (at.spikes > 0) | (~quiet & np.isfinite(swing)).any(axis=1)
    distance = abs(rhythm.high + rhythm.low - 2 * at.threshold[:, None])
    ripples = swing > RIPPLE * np.minimum(distance, swing.max(axis=2, where=~quiet, initial=0, keepdims=True))
    moves = (
        quiet & (swing > MOVES * at.scale[:, None, launcher.voltages]) & (rhythm.name == "silent")[..., None]
    )
    moves &= quiet.all(axis=2, keepdims=True) | (ripples & ~able[:, None])
    rhythm.name[moves.any(axis=2)], remarks = "subthreshold", dict[int, list[str]]()
    for point, cell in np.argwhere(moves.any(axis=1)).tolist():
        own, variable = (point, moves[point, :, cell].argmax(), cell), launcher.voltages[cell]
        ends = {"low": rhythm.low[own], "high": rhythm.high[own], "threshold": at.threshold[point, cell]}
        remarks.setdefault(point, []).append(
            statuses.SUBTHRESHOLD.format(cell=launcher.system.variables[variable], **ends)
        )
    return remarks


def _statuses(
    launcher: Launcher, rhythm: Rhythm, fate: np.ndarray, remarks: dict[int, list[str]]
) -> np.ndarray:
    at, not_run = launcher.at, (fate == Unsettled.NOT_RUN).sum(axis=1)
    failed = (fate < 0).sum(axis=1) - not_run > FEW * (fate.shape[1] - not_run)
    rests = ~failed & ~(rhythm.low < rhythm.high).any(axis=(1, 2))
    off_orbit = launcher.circuit.has_parts & np.isnan(at.orbit[:, 0, 0])
    parts = {
        statuses.OK: ~failed & ~rests & ~off_orbit,
        statuses.OFF_ORBIT: ~failed & ~rests & off_orbit,
        statuses.AT_REST: rests,
        **{text: (fate == cause).any(axis=1) for cause, text in CAUSES.items()},
        statuses.NOT_ALONE: failed & off_orbit,
        statuses.SAMPLED: ~rests & (not_run > 0),
    }
    cases, index = np.unique(np.column_stack(list(parts.values())), axis=0, return_inverse=True)
    status = np.array(["; ".join(compress(parts, case)) for case in cases], object)[index]
    for point, own in remarks.items():
        status[point] = "; ".join([status[point], *own])
    status[~rests & (at.method == Method.LSODA) & (launcher.asked is None)] += f"; {statuses.LIBRARY_SOLVER}"
    return np.where(at.runs, status, at.status)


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
