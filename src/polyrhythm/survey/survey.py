"""A system's own scales of time and amplitude, found with no assumption about its units."""

from dataclasses import dataclass

import numpy as np

from polyrhythm import statuses
from polyrhythm.circuit import resets
from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.influence import counters
from polyrhythm.circuit.model import System
from polyrhythm.events import bursts
from polyrhythm.events.spikes import cell_heights
from polyrhythm.events.thresholds import chosen_threshold, rises
from polyrhythm.flow.ensemble import Ensemble, Method
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.paths import Path, Paths
from polyrhythm.flow.space import difference
from polyrhythm.grid import evenly
from polyrhythm.solutions.sampling import after_resets, between_events, recorded, states_at
from polyrhythm.survey import stimulus
from polyrhythm.tables import Table, slabs

TOLERANCE = 1e-8
FIRST_LEG, LAST_LEG = 2**11, 2**19  # steps; each leg is twice as long as the one before
RECORDED = 2**23  # numbers held at a time
ASIDE = 1e-9  # a file may start exactly on an unstable rest
FOREVER = 1e100  # at an exact rest the step grows without bound
REPEATS = 1e-5  # of each variable's range
STILL = 1e-5  # of the range that a variable has been through
STATIONARY = 0.2  # the two halves of a leg cover the same range to within this share of it
GRAZE = 1e-4  # of its range: how far a cell must fall below threshold, for rounding to add no spike
LONGEST_LEG = 1.0  # estimated core seconds
RARE = 10  # times the median cell's cycle: a cell whose single spikes come less often does not set the pace
# Where accuracy sets the step, a step covers a few hundredths of some variable's range.
CRAWL = 5e-3
UNSTABLE = 2.5  # the step times the fastest rate of decay. Dormand-Prince cannot pass 3.3


@dataclass
class Survey(Table):
    """What a run from one start settled on. Unless the status is ok, the period is that of a mean cycle."""

    status: np.ndarray
    state: np.ndarray  # at an onset of cell 1, if the status is ok
    period: np.ndarray  # of the whole state
    cycle: np.ndarray  # from onset to onset of the slowest cell; at rest, the time taken to get there
    steps: np.ndarray  # in one period
    method: np.ndarray
    low: np.ndarray  # (point, variable)
    high: np.ndarray
    lowest: np.ndarray  # with the transient
    highest: np.ndarray
    threshold: np.ndarray  # (point, cell)
    spikes: np.ndarray  # per burst; 0 for a cell that does not cross its threshold
    gap: np.ndarray  # a longer interval between spikes ends a burst
    trough: np.ndarray  # the shallowest height between two spikes

    @property
    def ok(self) -> np.ndarray:
        return self.status == statuses.OK

    @property
    def lost(self) -> np.ndarray:
        """Where the run shows nothing of the system: it blew up, or a reset is at fault."""
        return ~np.isin(
            self.status, [statuses.OK, statuses.AT_REST, statuses.NO_ONSET, statuses.NOT_PERIODIC]
        )

    @property
    def scale(self) -> np.ndarray:
        return scale_of(self.low, self.high, self.highest - self.lowest)


def scale_of(low: np.ndarray, high: np.ndarray, visited: np.ndarray) -> np.ndarray:
    """Each variable's unit of distance: its range, but not zero for one that has come to rest."""
    scale = np.maximum.reduce([high - low, 0.05 * visited, 1e-3 * np.maximum(abs(low), abs(high))])
    return np.where(scale > 1e-100, scale, 1e-3)


def survey(
    system: System,
    points: np.ndarray,
    start: np.ndarray | None = None,
    cycles: int = 200,
    method: Method | None = None,
) -> Survey:
    """Follow the system until its state repeats or rests, or has kept to one range for `cycles` cycles.

    With no `method`, a run turns to a stiff one if it crawls.
    """
    count, cells = len(points), len(system.onsets)
    state = stimulus.own_starts(system, points) * (1 + ASIDE) if start is None else start
    given, faults = resets.thresholds(system, points), resets.faults(system, points)
    ensemble = Ensemble.at(
        system, state, points, np.full(count, 1e-9), np.zeros((count, cells)), np.nan_to_num(given)
    )
    ensemble.method[:], ensemble.tolerance[:] = method or Method.DORMAND_PRINCE, TOLERANCE
    ensemble.longest = stimulus.longest_steps(system, points)
    found = Survey(
        status=np.where(faults == statuses.OK, statuses.NOT_PERIODIC, faults),
        method=ensemble.method,
        threshold=ensemble.threshold,
        **{name: np.full(count, np.nan) for name in ("period", "cycle", "steps")},
        **{name: state.copy() for name in ("state", "low", "high", "lowest", "highest")},
        **{name: np.zeros((count, cells)) for name in ("spikes", "gap", "trough")},
    )
    if cells == 1:  # a lone cell's transient tells nothing, and grids of cells are large
        Flow(system).run(ensemble, np.full(count, FOREVER**0.5), attempts=FIRST_LEG)
        ensemble.scale = np.nan_to_num(0.1 * abs(ensemble.state))
        ensemble.rearm = -GRAZE * ensemble.scale[:, [system.onsets[0].variable]]
    live, length = np.flatnonzero(~found.lost), FIRST_LEG
    while len(live) and length <= min(LAST_LEG, 4 * RECORDED // len(system.y)):
        ended = []
        for rows in np.array_split(live, min(len(live), 1 + len(live) * length * len(system.y) // RECORDED)):
            own = ensemble[rows]
            runs = Flow(system).paths(own, np.full(len(rows), FOREVER), attempts=length)
            ensemble[rows] = own
            for row, path in zip(rows, runs, strict=True):
                seconds = 4 * length * Flow(system).step_seconds(ensemble.method[row])  # alone in its vector
                ended.append(_judge(system, path, ensemble, found, row, cycles, length == FIRST_LEG))
                # The first legs only find the scales, so even a slow solver gets three.
                ended[-1] |= seconds > LONGEST_LEG / 2 and length > 2 * FIRST_LEG
                if not ended[-1] and method is None and length > FIRST_LEG:
                    explicit = ensemble.method[row] == Method.DORMAND_PRINCE
                    if explicit and crawls(system, path, points[row], ensemble.scale[row]):
                        ensemble.method[row] = Flow(system).stiff_method
        live, length = live[~np.array(ended)], 2 * length
    found.status[(found.status == statuses.NOT_PERIODIC) & (found.spikes[:, 0] == 0)] = statuses.NO_ONSET
    return found


def crawls(system: System, path: Path, point: np.ndarray, scale: np.ndarray) -> bool:
    """Whether the system is stiff: the steps are held far below what accuracy asks, by their stability."""
    if len(path.time) < 2 or np.median((abs(np.diff(path.state, axis=0)) / scale).max(axis=1)) > CRAWL:
        return False
    steps, nudge = evenly(len(path.time) - 1, 9), 1e-7
    with np.errstate(all="ignore"):
        rates = velocity(
            system, path.state[steps, None] + nudge * np.vstack([0 * scale, np.diag(scale)]), point
        )
        jacobian = np.nan_to_num((rates[:, 1:] - rates[:, :1]) / (nudge * scale), posinf=0, neginf=0)
    return np.median(abs(np.linalg.eigvals(jacobian)).max(axis=1) * np.diff(path.time)[steps]) > UNSTABLE


def stationary(system: System, path: Path, scale: np.ndarray) -> bool:
    """Whether no variable drifts: a burster in a long burst or a long pause is not done."""
    first, second = np.split(path.state, [np.searchsorted(path.time, path.time[[0, -1]].mean())])
    if not len(first):
        return False
    moved = np.maximum(
        abs(first.min(axis=0) - second.min(axis=0)), abs(first.max(axis=0) - second.max(axis=0))
    )
    drifts = moved > STATIONARY * np.ptp(path.state, axis=0) + 1e-3 * scale
    return not np.delete(drifts, [*system.angles, *counters(system)]).any()


def swings(system: System, path: Path, scale: np.ndarray) -> np.ndarray:
    """Times that mark the cycles of a run with no spikes: the rises of the variable that moves the most."""
    moved = np.ptp(path.state, axis=0) / scale
    moved[counters(system)] = -1
    values = path.state[:, moved.argmax()]
    values = np.sin(values) if moved.argmax() in system.angles else values
    level = (values.min() + values.max()) / 2
    before = rises(values, level)
    share = (level - values[before]) / (values[before + 1] - values[before])
    return path.time[before] + share * (path.time[before + 1] - path.time[before])


def _judge(
    system: System, path: Path, ensemble: Ensemble, found: Survey, row: int, cycles: int, first: bool
) -> bool:
    """Note what a leg shows, and prepare its run for the next. True if no other is needed."""
    angles, voltages = list(system.angles), [onset.variable for onset in system.onsets]
    late = path.state[max(0, np.searchsorted(path.time, path.time[[0, -1]].mean()) - 1) :]
    largest = np.delete(abs(ensemble.state[row]), counters(system)).max()
    if not (ensemble.alive[row] and largest < 1e12 * (1 + np.abs(system.start).max())):
        found.status[row] = statuses.BLOWS_UP
        if (culprit := ensemble.endless[row]) >= 0:
            found.status[row] = statuses.ENDLESS.format(place=resets.jumps(system)[culprit].place)
        return True
    found.state[row] = ensemble.state[row]
    found.lowest[row] = np.minimum(found.lowest[row], path.state.min(axis=0))
    found.highest[row] = np.maximum(found.highest[row], path.state.max(axis=0))
    found.highest[row, angles] = np.minimum(found.highest[row, angles], found.lowest[row, angles] + 2 * np.pi)
    visited = found.highest[row] - found.lowest[row]
    _note_range(system, found, row, late)
    ensemble.scale[row] = scale = scale_of(found.low[row], found.high[row], visited)

    moving = np.ptp(late, axis=0) > STILL * (visited + 1e-3 * abs(late[-1])) + 1e-100
    if not np.delete(moving, counters(system)).any():
        away = np.flatnonzero((abs(difference(system, path.state, late[-1])) > 0.01 * scale).any(axis=1))
        found.status[row], found.spikes[row] = statuses.AT_REST, 0
        found.cycle[row] = found.period[row] = path.time[min(away.max(initial=20) + 1, len(path.time) - 1)]
        found.steps[row] = 1 + away.max(initial=20)
        return True

    settled, changed = stationary(system, path, scale), False
    for cell, (index, given) in enumerate(
        zip(voltages, resets.thresholds(system, ensemble.point[[row]])[0], strict=True)
    ):
        if (
            np.isnan(given)
            and index not in angles
            and not (found.spikes[row, cell] and np.isfinite(found.cycle[row]))
        ):
            ensemble.threshold[row, cell], changed = chosen_threshold(late[:, index]), True
    ensemble.rearm[row] = -GRAZE * scale[voltages]
    ensemble.armed[row] = (
        cell_heights(system, ensemble.state[row], ensemble.threshold[row]) < ensemble.rearm[row]
    )

    heights, marks = cell_heights(system, path.state, ensemble.threshold[row]), []
    found.spikes[row] = 0
    for cell, times in enumerate(path.spikes):
        if len(times) > 2 and (settled or not changed):
            found.gap[row, cell] = bursts.gap(intervals := np.diff(times))
            marks.append(onsets := times[1:][intervals > found.gap[row, cell]])
            found.spikes[row, cell] = len(intervals) / len(onsets)
            found.trough[row, cell] = np.minimum.reduceat(
                heights[:, cell], np.searchsorted(path.time, times)
            )[:-1].max()
    slowest = min(marks, key=len) if marks else swings(system, path, scale)
    # With no cycle in sight, a leg is the best guess at one.
    cycle = np.ptp(slowest) / (len(slowest) - 1) if len(slowest) > 1 else np.ptp(path.time)
    if marks and found.spikes[row].max() < 2:
        cycle = min(cycle, RARE * np.ptp(path.time) / np.median([len(onsets) for onsets in marks]))
    cycle = max(cycle, stimulus.drive_periods(system, ensemble.point[[row]]).item())
    found.cycle[row] = found.period[row] = cycle
    found.steps[row] = len(path.time) * cycle / np.ptp(path.time)
    if changed or not settled and not marks:
        found.spikes[row] *= settled
        return False

    if found.spikes[row, 0]:
        compared = states = path.at(marks[0])
        if system.resets and len(marks[0]) > 1:
            # At an onset the state is about to jump, and in synchrony other cells may have jumped or not.
            alone, last = (
                Paths(path.time, path.state, np.array([0, len(path.time)]), np.zeros(1)),
                marks[0][-1:],
            )
            times = marks[0] - (last - between_events(alone, marks[0][-2:-1], last))
            times = np.hstack([times, after_resets(alone, last[None], np.array([cycle]))])
            states = states_at(Flow(system), ensemble[[row]], alone, times.clip(path.time[0]))[0]
            compared = states[:-1]
        repeats = (abs(difference(system, compared[:-1], compared[-1])) < REPEATS * scale).all(axis=1)
        if repeats.any():
            begin, end = marks[0][np.flatnonzero(repeats)[-1]], marks[0][-1]
            inside = path.state[(path.time >= begin) & (path.time <= end)]
            found.status[row], found.state[row] = statuses.OK, states[-1]
            found.period[row], found.steps[row] = end - begin, len(inside)
            found.cycle[row] = (end - begin) / max(1, round((end - begin) / cycle))
            _note_range(system, found, row, inside)
            return True
    # One that still drifts after many times as long has shown its scales all the same.
    return not first and np.ptp(path.time) / cycle > cycles * (0.5 if settled else 50) and len(slowest) > 1


def _note_range(system: System, found: Survey, row: int, states: np.ndarray) -> None:
    low, high, angles = states.min(axis=0), states.max(axis=0), list(system.angles)
    high[angles] = np.minimum(high[angles], low[angles] + 2 * np.pi)
    found.low[row], found.high[row] = low, high


def ensemble_on(system: System, points: np.ndarray, cycle: Survey, tolerance: float = TOLERANCE) -> Ensemble:
    """Adaptive runs at the states of a survey."""
    scale = cycle.scale
    rearm = -GRAZE * scale[:, [onset.variable for onset in system.onsets]]
    ensemble = Ensemble.at(system, cycle.state, points, cycle.period / cycle.steps, rearm, cycle.threshold)
    ensemble.method[:], ensemble.tolerance[:], ensemble.scale = cycle.method, tolerance, scale
    return ensemble


def sample_cycle(system: System, points: np.ndarray, cycle: Survey, phases: int) -> np.ndarray:
    """States at phases 0, 1/phases, ... as (point, phase, variable), good to about 1e-5."""
    flow, ensemble = Flow(system), ensemble_on(system, points, cycle)
    times = np.outer(cycle.period, np.arange(phases) / phases)
    parts = slabs(cycle.steps * len(system.y), RECORDED)
    turns = ((rows, recorded(flow, ensemble[rows], cycle.period[rows])) for rows in parts)
    return np.concatenate([states_at(flow, ensemble[rows], turn, times[rows]) for rows, turn in turns])
