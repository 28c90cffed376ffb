"""Basins of attraction: find each start's attractor."""

import numpy as np
import xarray as xr

from polyrhythm.analyses.basins.dataset import Fates, dataset
from polyrhythm.analyses.basins.settings import WORK_SECONDS, WORK_STARTS, BasinSettings
from polyrhythm.attractors.entrainment import drive_as_cell
from polyrhythm.attractors.finder import Finder
from polyrhythm.attractors.runs import Unsettled
from polyrhythm.attractors.search import Search
from polyrhythm.circuit.model import Circuit
from polyrhythm.circuit.symmetry import Symmetry, generators, is_symmetric
from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.flow import Flow
from polyrhythm.settings import Integration
from polyrhythm.solutions import rests
from polyrhythm.solutions.space import difference
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.starts import MIRROR, basin_starts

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
    at, shape = launcher.at, (len(points), len(starts.lags))
    budget = settings.work * WORK_SECONDS * max(1, shape[1] / WORK_STARTS)
    watched = drive_as_cell(launcher)
    searches = [
        Search(watched, point, budget, own)
        for point, own in enumerate(_symmetries(launcher) if settings.shortcuts else [()] * len(points))
    ]
    symmetric = np.array([_mirror_images(search) is not None for search in searches])
    finder = Finder(watched, searches, settings.cycles, settings.seed)
    finder.find_rests(np.flatnonzero(at.runs))

    fate = np.full(shape, Unsettled.NOT_RUN, np.int32)
    stuck = np.tile(
        np.array(launcher.system.start), (len(points), 1)
    )  # a state of a start that did not settle
    # The first start of a sample is the file's own, which must never go without.
    order = np.random.default_rng(settings.seed).permutation(shape[1])
    order = order[np.argsort(order > 0, kind="stable")] if starts.dims == ("start",) else order

    def run(wanted: np.ndarray) -> None:
        """In waves, each as large as the work that is left allows, judging by the wave before."""
        wanted, size = wanted[:, order], _scouts(launcher, searches)
        size[(size == SCOUTS) & (wanted.sum(axis=1) <= 2 * SCOUTS)] *= 2  # too few for two waves
        while (wave := wanted & (np.cumsum(wanted, axis=1) <= size[:, None])).any():
            owner, place = np.nonzero(wave)
            start, before = order[place], np.array([search.left for search in searches])
            state = launcher.states(owner, starts.lags[start], starts.spread[start])
            if not settings.shortcuts:
                state = _after(launcher, owner, state, settings.cycles)
            fate[owner, start], last = finder.find(owner, state)
            unsettled = (fate[owner, start] < 0) & np.isfinite(last).all(axis=1)
            stuck[owner[unsettled]] = last[unsettled]
            left = np.array([search.left for search in searches])
            wanted, size = wanted & ~wave, np.floor(0.8 * left * wave.sum(axis=1) / (before - left + 1e-9))
            size = np.where(left > 0.05 * budget, np.maximum(size, FEWEST_SCOUTS), 0)

    mirrored = np.zeros(shape, bool)
    if symmetric.any():
        mirrored = symmetric[:, None] & np.tri(settings.grid, k=-1, dtype=bool).ravel()
    run(at.runs[:, None] & ~mirrored)
    for point in np.flatnonzero(mirrored.any(axis=1)):
        original = fate[point].reshape(starts.shape).T.ravel()[mirrored[point]]
        images = (_mirror_images(searches[point]) or {}) | {cause: cause for cause in Unsettled}
        codes, index = np.unique(original, return_inverse=True)
        fate[point, mirrored[point]] = np.array([images.get(code, Unsettled.RUNNING) for code in codes])[
            index
        ]
    # What never repeats has no image at hand, so its mirrored starts are run.
    again = (fate == Unsettled.RUNNING) & at.runs[:, None]
    fate[again] = Unsettled.NOT_RUN
    run(again)
    if len({cell.start for cell in circuit.cells}) > 1:
        # A file that starts its cells apart may know a rhythm that no start on their own cycles reaches.
        owner = np.flatnonzero(at.runs & np.isfinite(at.orbit[:, 0, 0]))
        if len(owner):
            finder.find(owner, np.tile(launcher.system.start, (len(owner), 1)))
    if not settings.shortcuts and len(starts.shape) == 2:  # mirror images were run, but tell nothing new
        symmetric = is_symmetric(circuit, MIRROR, points) & np.isfinite(at.orbit[:, 0, 0])
    return Fates(launcher, finder, starts, fate, stuck, symmetric)


def _symmetries(launcher: Launcher) -> list[list[Symmetry]]:
    """Those of the wiring that also keep the thresholds that were found, and what the start conserves."""
    at, start = launcher.at, np.array(launcher.system.start)

    def holds(point: int, symmetry: Symmetry) -> bool:
        moved = difference(launcher.system, start[None, symmetry.state], start[None])
        lost = moved - launcher.allowed(np.array([point]), moved) if moved.any() else moved
        alike = (at.threshold[point, symmetry.cells] == at.threshold[point]).all()
        return bool(alike and (abs(lost) <= rests.SAME * at.scale[point]).all())

    return [
        [each for each in own if at.runs[point] and holds(point, each)]
        for point, own in enumerate(generators(launcher.circuit, at.point))
    ]


def _mirror_images(search: Search) -> dict[int, int] | None:
    """Each attractor's image, if the point's grid of lags is its own mirror image."""
    on_cycles = np.isfinite(search.launcher.at.orbit[search.point, 0, 0])
    found = zip(search.symmetries, search.images, strict=True)
    return next((images for each, images in found if on_cycles and each.cells == MIRROR), None)


def _scouts(launcher: Launcher, searches: list[Search]) -> np.ndarray:
    at, sizes = launcher.at, np.zeros(len(searches))
    for point in np.flatnonzero(at.runs):
        cycle = (
            Flow(launcher.system).step_seconds(Method(at.method[point])) * at.period[point] / at.step[point]
        )
        sizes[point] = np.clip(searches[point].left / (SCOUT_CYCLES * cycle), FEWEST_SCOUTS, SCOUTS)
    return sizes


def _after(launcher: Launcher, owner: np.ndarray, state: np.ndarray, cycles: int) -> np.ndarray:
    ensemble, period = launcher.ensemble(owner, state), launcher.at.period[owner]
    for age in np.linspace(0, cycles, 2 + cycles // 16)[1:]:  # in pieces, since all spikes are returned
        Flow(launcher.system).run(
            ensemble, age * period, attempts=1e4 + 1000 * period / launcher.at.step[owner]
        )
    return ensemble.state
