"""A few cycles of a circuit at one parameter point, with every variable kept."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polyrhythm.circuit.model import Circuit, System
from polyrhythm.circuit.resets import ceilings
from polyrhythm.commands.first_look.links import Box
from polyrhythm.events.bursts import first_spikes
from polyrhythm.events.spikes import zero_between
from polyrhythm.events.thresholds import rises
from polyrhythm.flow.device import use_device
from polyrhythm.flow.ensemble import Ensemble, Method
from polyrhythm.flow.paths import Path
from polyrhythm.settings import Integration
from polyrhythm.survey.launch import STEP_TOLERANCE, Launcher, uneven_lags
from polyrhythm.survey.survey import ASIDE

STARTS = 8
SETTLING, KEPT = 30, 8  # cycles
SECONDS = 0.5  # estimated core seconds for each of the two
MOST_NUMBERS = 2**24  # that are kept
STILL = 1e-3  # of its scale: a variable that swings by less is at rest
RESTING_STEPS = 2**14
ARRIVED = 0.01  # of the way to its rest
TO_AND_FRO = 2.5  # times its range: the way that a variable must cover to oscillate
FADING = 0.5  # of its swing in the first half of a run: with less in the second, it is coming to rest


@dataclass
class Preview:
    launcher: Launcher
    runs: list[Path]  # after a transient. Those that blew up are left out
    own_first: bool = False  # whether the first began at the file's initial state

    @property
    def circuit(self) -> Circuit:
        return self.launcher.circuit

    def __post_init__(self) -> None:
        system, scale = self.launcher.system, self.launcher.at.scale[0]
        found = np.reshape([lasting_swings(system, run, scale) for run in self.runs], (-1, 2, len(scale)))
        self.swings, self.rests = found[:, 0], found[:, 1] > 0  # (run, variable)

    @cached_property
    def is_reset(self) -> np.ndarray:
        """Per cell, whether its spike ends in a reset at a fixed level."""
        return np.isfinite(ceilings(self.launcher.system, self.launcher.at.point)[0])

    @property
    def oscillates(self) -> bool:
        return bool(self.swings[:, self.launcher.voltages].any())

    @property
    def cycle_seconds(self) -> float:
        """What a cycle of one run of a sweep costs."""
        at = self.launcher.at[0]
        step = self.launcher.flow.step_seconds(Method(int(at.method)))
        return float(np.nan_to_num(step * at.period / at.step))

    def liveliest(self, variable: int) -> np.ndarray:
        """A variable in the run in which it swings the most."""
        return self.runs[self.swings[:, variable].argmax()].state[:, variable]

    @property
    def box(self) -> Box:
        at = self.launcher.at[0]
        if not self.runs:
            return Box.around(at.start)
        low = np.min([run.state.min(axis=0) for run in self.runs], axis=0)
        high = np.max([run.state.max(axis=0) for run in self.runs], axis=0)
        signed, speed = np.minimum(low, at.start) < -STILL * at.scale, 0 * low
        for run in self.runs:
            steps = np.diff(run.time)
            changes = abs(np.diff(run.state, axis=0))[steps > 0] / steps[steps > 0, None]
            speed = np.maximum(speed, changes.max(axis=0, initial=0) / np.maximum(high - low, at.scale))
        resting, guess = ~self.swings.any(axis=0), Box.around(high)
        low, high = np.where(resting, guess.low, low), np.where(resting, guess.high, high)
        angles = list(self.launcher.system.angles)
        low[angles], high[angles] = -np.pi / 2, np.pi / 2  # across a whole turn nothing has a slope
        return Box(low, high, signed, speed)

    def spikes(self, run: Path, variable: int, threshold: float) -> np.ndarray:
        """The times at which a variable rises through any threshold."""
        is_angle, height = variable in self.launcher.system.angles, run.state[:, variable] - threshold
        height = np.sin(height) if is_angle else height
        before = rises(height, 0.0)
        if is_angle:  # not as it falls through the opposite angle
            before = before[np.cos(run.state[before + 1, variable] - threshold) > 0]
        return zero_between(run.time[before], run.time[before + 1], height[before], height[before + 1])


def _ensemble(launcher: Launcher, states: np.ndarray) -> Ensemble:
    """Free of `integration.step`: a small one would spend the steps of a preview within the first cycle."""
    owner = np.zeros(len(states), int)
    ensemble = launcher.precise(owner, states, STEP_TOLERANCE)
    ensemble.longest = launcher.longest_steps(owner)
    return ensemble


def way_to_rest(seen: Preview) -> Path:
    """From the file's initial state, until soon after the cells have stopped moving."""
    launcher, at = seen.launcher, seen.launcher.at[0]
    ensemble = _ensemble(launcher, at.start[None] * (1 + ASIDE))
    (run,) = launcher.flow.paths(ensemble, np.array([SETTLING * at.period]), attempts=RESTING_STEPS)
    away = abs(run.state - run.state[-1])[:, launcher.voltages].max(axis=1)
    arrival = run.time[np.flatnonzero(away >= ARRIVED * away.max())[-1]]
    kept = slice(max(3, np.searchsorted(run.time, 2 * arrival) + 1))
    return Path(run.time[kept], run.state[kept], [])


def lasting_swings(system: System, run: Path, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each variable swings, or 0 if it only drifts or dies away. And whether it is at rest."""
    middle = np.searchsorted(run.time, run.time[[0, -1]].mean())
    early, late = np.ptp(run.state[: middle + 1], axis=0), np.ptp(run.state[middle:], axis=0)
    swing, angles = np.ptp(run.state, axis=0), list(system.angles)
    returns = abs(np.diff(run.state, axis=0)).sum(axis=0) > TO_AND_FRO * swing
    returns[angles] |= late[angles] > np.pi
    rests = late < STILL * scale
    return np.where(returns & ~rests & (late > FADING * early), swing, 0), rests


def onsets_among(spikes: np.ndarray) -> np.ndarray:
    """The first spike of a record is none, since its burst may have begun before."""
    return spikes[1:][first_spikes(np.diff(spikes))] if len(spikes) > 1 else spikes[:0]


def preview(circuit: Circuit, point: np.ndarray, integration: Integration | None = None) -> Preview:
    """From starts of the kind that `basins` takes. The circuit holds no t."""
    use_device("cpu")  # and JAX need not start
    launcher = Launcher(circuit, point[None], integration or Integration(), every_spike=True)
    at, system, owner = launcher.at[0], launcher.system, np.zeros(STARTS, int)
    if not launcher.at.runs[0] or not np.isfinite(at.period):
        return Preview(launcher, [])
    states = launcher.states(owner, uneven_lags(STARTS, circuit.size))
    # The cells of a .yaml file mostly start alike, and would stay so even where that is unstable.
    own = 0 if circuit.format.starts_as_whole else -1
    states[own] = at.start * (1 + ASIDE)
    ensemble = _ensemble(launcher, states)
    affordable = SECONDS / (STARTS * launcher.flow.step_seconds(Method(int(at.adaptive))))
    launcher.flow.run(ensemble, np.full(STARTS, SETTLING * at.period), attempts=affordable)
    kept = min(affordable, MOST_NUMBERS / (STARTS * len(system.y)))
    runs = launcher.flow.paths(ensemble, ensemble.time + KEPT * at.period, attempts=kept)
    usable = ensemble.alive & [len(run.time) > 2 for run in runs]
    return Preview(launcher, [runs[k] for k in np.flatnonzero(usable)], own == 0 and bool(usable[0]))
