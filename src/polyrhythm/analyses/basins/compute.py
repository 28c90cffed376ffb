"""Basins of attraction: find each start's attractor."""

import numpy as np
import xarray as xr

from polyrhythm.analyses.basins.dataset import Fates, dataset
from polyrhythm.analyses.basins.settings import WORK_SECONDS, WORK_STARTS, BasinSettings
from polyrhythm.attractors.catalogue import Symmetries
from polyrhythm.attractors.entrainment import drive_as_cell
from polyrhythm.attractors.search import Search
from polyrhythm.attractors.trajectories import Unsettled
from polyrhythm.circuit.model import Circuit
from polyrhythm.circuit.symmetry import is_symmetric
from polyrhythm.settings import Integration
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.starts import MIRROR, basin_starts
from polyrhythm.tables import entry

SCOUTS = 24  # starts per point that run first, so that the others find its attractors known
FEWEST_SCOUTS = 4
SCOUT_CYCLES = 200  # that the work allowed should cover for each


def basins(
    circuit: Circuit,
    points: np.ndarray,
    settings: BasinSettings | None = None,
    integration: Integration | None = None,
) -> xr.Dataset:
    """The attractors at each parameter point, and the one that each start reaches."""
    return dataset(follow_starts(circuit, points, settings or BasinSettings(), integration or Integration()))


def follow_starts(
    circuit: Circuit, points: np.ndarray, settings: BasinSettings, integration: Integration
) -> Fates:
    starts, phases = basin_starts(circuit, settings), 4 * min(settings.grid, 60) if circuit.size < 4 else 240
    launcher = Launcher(circuit, points, integration, phases, every_spike=True)
    launcher.allow_single_precision()
    at, shape = launcher.at, (len(points), len(starts.lags))
    budget = settings.work * WORK_SECONDS * max(1, shape[1] / WORK_STARTS)
    symmetries = Symmetries.of(launcher) if settings.shortcuts else Symmetries.none(len(points))
    search = Search(drive_as_cell(launcher), budget, settings.cycles, settings.seed, symmetries)
    search.classifier.guess_rests(np.flatnonzero(at.runs))

    fate = np.full(shape, Unsettled.NOT_RUN, np.int32)
    stuck = np.tile(launcher.system.start, (len(points), 1)).astype(float)  # of a start that did not settle
    # The first start of a sample is the file's own, which must never go without.
    order = np.random.default_rng(settings.seed).permutation(shape[1])
    order = order[np.argsort(order > 0, kind="stable")] if starts.dims == ("start",) else order

    def run(wanted: np.ndarray) -> None:
        """In waves, each as large as the work that is left allows, judging by the wave before."""
        wanted, size = wanted[:, order], _scouts(search)
        size[(size == SCOUTS) & (wanted.sum(axis=1) <= 2 * SCOUTS)] *= 2  # too few for two waves
        while (
            wave := wanted
            & (np.cumsum(wanted, axis=1, dtype=np.int32) <= size.clip(max=shape[1]).astype(np.int32)[:, None])
        ).any():
            owner, place = np.nonzero(wave)
            start, before = order[place], search.work.left.copy()
            state = launcher.states(owner, starts.lags.take(start, axis=0), starts.spread.take(start, axis=0))
            if not settings.shortcuts:
                state = _after(launcher, owner, state, settings.cycles)
            fate[owner, start], last = search.find(owner, state)
            unsettled = np.flatnonzero(fate[owner, start] < 0)
            unsettled = unsettled[np.isfinite(last[unsettled]).all(axis=1)]
            stuck[owner[unsettled]] = last[unsettled]
            left = search.work.left.copy()
            wanted, size = wanted & ~wave, np.floor(0.8 * left * wave.sum(axis=1) / (before - left + 1e-9))
            size = np.where(left > 0.05 * budget, np.maximum(size, FEWEST_SCOUTS), 0)

    # Where swapping cells 2 and 3 changes nothing, a grid of lags is its own mirror image.
    on_cycles, mirrored = np.isfinite(at.orbit[:, 0, 0]), np.zeros(shape, bool)
    swaps = symmetries.holds & on_cycles[:, None] & (len(starts.shape) == 2)
    if swaps.any():
        swaps &= (symmetries.cells == MIRROR).all(axis=2)
        mirrored = swaps.any(axis=1)[:, None] & np.tri(settings.grid, k=-1, dtype=bool).ravel()
    run(at.runs[:, None] & ~mirrored)
    if mirrored.any():
        original, catalogue = (
            fate.reshape(-1, *starts.shape).swapaxes(1, 2).reshape(shape)[mirrored],
            search.catalogue,
        )
        images = entry(catalogue.images, swaps.argmax(axis=1)[catalogue.owner])
        original[original >= 0] = images[original[original >= 0]]
        fate[mirrored] = original
        # What never repeats has no image at hand, so its mirrored starts are run.
        again = fate == Unsettled.RUNNING
        fate[again] = Unsettled.NOT_RUN
        run(again)
    if len({cell.start for cell in circuit.cells}) > 1:
        # A file that starts its cells apart may know a rhythm that no start on their own cycles reaches.
        search.find(np.flatnonzero(at.runs & on_cycles), at.start[at.runs & on_cycles])
    symmetric = swaps.any(axis=1)
    if not settings.shortcuts and len(starts.shape) == 2:  # mirror images were run, but tell nothing new
        symmetric = is_symmetric(circuit, MIRROR, points) & on_cycles
    return Fates(launcher, search, starts, fate, stuck, symmetric)


def _scouts(search: Search) -> np.ndarray:
    at = search.launcher.at
    cycle_seconds = search.work.step_seconds(at.method) * at.period / at.step
    return np.where(
        at.runs, np.clip(search.work.left / (SCOUT_CYCLES * cycle_seconds), FEWEST_SCOUTS, SCOUTS), 0
    )


def _after(launcher: Launcher, owner: np.ndarray, state: np.ndarray, cycles: int) -> np.ndarray:
    ensemble, duration = launcher.ensemble(owner, state), cycles * launcher.at.period[owner]
    launcher.flow.run(ensemble, duration, attempts=ensemble.steps_allowed(duration), spikes=False)
    return ensemble.state
