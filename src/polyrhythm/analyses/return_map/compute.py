"""The geometry of three cells' return map: trajectories, fixed points, separatrices, invariant circles."""

import itertools
from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.interpolate import CloughTocher2DInterpolator

from polyrhythm.analyses.lag_equilibria import stability_types
from polyrhythm.analyses.return_map.fixed_points import FixedPoints, fixed_points, follow
from polyrhythm.analyses.return_map.settings import ReturnMapSettings
from polyrhythm.analyses.return_map.unstable import completed
from polyrhythm.attractors.search import Search
from polyrhythm.circuit.model import Circuit
from polyrhythm.circuit.switches import switches
from polyrhythm.datasets import POINT, cell_coordinate, stacked, variable
from polyrhythm.events.names import attractor_names
from polyrhythm.flow.ensemble import Method
from polyrhythm.lags import circular_difference
from polyrhythm.settings import Integration
from polyrhythm.solutions.orbits import leading_directions
from polyrhythm.statuses import (
    CORNERS,
    MANY_FIXED_POINTS,
    MISSED_PAIRS,
    NOT_ALONE,
    OFF_ORBIT,
    OK,
    UNCLEAR_BURSTS,
)
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.onsets import measure_bursts
from polyrhythm.survey.starts import lag_grid

LENGTH = 600  # cycles along a separatrix or a circle
OFFSET = 2e-3  # from a saddle to the first point of its separatrix
SEARCH_CYCLES, SEARCH_SECONDS = 3000, 30.0  # allowed for finding attractors
TABLE = 48  # starts per lag in the table of the inverse map


def return_map(
    circuit: Circuit,
    points: np.ndarray,
    settings: ReturnMapSettings | None = None,
    integration: Integration | None = None,
) -> xr.Dataset:
    """The map from one cycle's lags to the next's, at each parameter point. Curves are unwrapped."""
    launcher = Launcher(circuit, points, integration or Integration(), phases=2048)
    clear = measure_bursts(launcher)
    parts = [
        _geometry(launcher, point, settings or ReturnMapSettings()) if status == OK else xr.Dataset()
        for point, status in enumerate(launcher.at.status)
    ]
    found = stacked(parts).assign_coords(cell_coordinate(circuit.size))
    status = np.where(launcher.at.status == OFF_ORBIT, NOT_ALONE, launcher.at.status)
    if "index_sum" in found:
        none = found["period"].isnull().all("fixed_point")
        status[(status == OK) & ((found["index_sum"] != 0) | none).values] = MANY_FIXED_POINTS
        status[(status == OK) & launcher.at.gap.any(axis=1)] = MISSED_PAIRS
        status[(status == OK) & bool(circuit.network.resets)] = CORNERS
    status[~clear & (launcher.at.status == OK)] = UNCLEAR_BURSTS
    return found.assign(
        status=variable(POINT, status, "status of the point"),
        threshold=variable((POINT, "cell"), launcher.at.threshold, "onset threshold", "unit of the variable"),
    ).assign_attrs(precision="mixed")


def _geometry(launcher: Launcher, point: int, settings: ReturnMapSettings) -> xr.Dataset:
    def along(states: np.ndarray, cycles: int, fine: int = 2) -> np.ndarray:
        return follow(launcher, np.full(len(states), point), states, cycles, fine=fine)

    def attractors(states: np.ndarray, modulated: bool) -> np.ndarray:
        search = Search(launcher, SEARCH_SECONDS, SEARCH_CYCLES, seed=1)
        fate, _ = search.find(np.full(len(states), point), states)
        found = search.catalogue.rhythm[np.unique(fate[fate >= 0])]
        return found.state[np.isfinite(found.lag).all(axis=1) & ((found.name == "modulated") == modulated)]

    lags = lag_grid(settings.grid, 3)
    starts = launcher.states(np.full(len(lags), point), lags)
    trajectories = np.concatenate([lags[:, None], along(starts, settings.cycles, fine=1)], axis=1)
    about = "lags of each cycle"
    paths = {"trajectory": variable("start cycle cell", trajectories.astype("f4"), about, "cycles")}
    if not settings.geometry:
        return xr.Dataset(paths)

    fixed = fixed_points(launcher, point, attractors(starts[:: max(1, len(starts) // 30) | 1], False))
    if _is_smooth(launcher, point):
        fixed = completed(launcher, point, fixed)
    control = fixed.multipliers[:, :2]
    # A negative multiplier flips but does not turn, so it counts by its size alone.
    kinds = stability_types(np.log(np.where(abs(control.imag) > 1e-6, control, abs(control))))

    nudge = 0.05 * launcher.kicks(np.array([point]), np.random.default_rng(0))
    circles = along(attractors(fixed.state[kinds == "unstable focus"] + nudge, True), LENGTH)

    saddles = fixed[kinds == "saddle"]
    owner = np.full(len(saddles), point)
    ensemble = launcher.precise(owner, saddles.state, 0)
    direction = OFFSET * leading_directions(launcher.flow, ensemble, launcher.free[owner], saddles)
    outgoing = along(np.concatenate([saddles.state + direction, saddles.state - direction]), LENGTH)
    separatrices = np.concatenate([outgoing, _incoming(launcher, point, saddles)])
    saddle = np.tile(np.flatnonzero(kinds == "saddle"), 4)

    def lag(dims: str, values: np.ndarray, name: str) -> xr.Variable:
        return variable(f"{dims} cell", values, name, "cycles")

    names = attractor_names(fixed.lag)
    sides = np.repeat(np.array(["unstable", "stable"], object), 2 * len(saddles))
    other = abs(fixed.multipliers[:, 2:]).max(axis=1, initial=0)
    data = {
        "lag": lag("fixed_point", fixed.lag, "lags of the fixed point"),
        "name": variable("fixed_point", names, "the rhythm that its lags show"),
        "type": variable("fixed_point", kinds, "type"),
        "period": variable("fixed_point", fixed.period, "period", "time"),
        "multiplier_re": variable("fixed_point mode", control.real, "control multiplier, real part"),
        "multiplier_im": variable("fixed_point mode", control.imag, "control multiplier, imaginary part"),
        "other_multiplier": variable("fixed_point", other, "largest other multiplier"),
        "index_sum": variable((), float(fixed.index.sum()), "sum of indices; 0 if no fixed point is missed"),
        "separatrix": lag("branch step", separatrices, "lags along a separatrix, from its saddle"),
        "separatrix_kind": variable("branch", sides, "the manifold that it is part of"),
        "separatrix_saddle": variable("branch", saddle.astype(float), "index of its fixed point"),
        "invariant_circle": lag("circle step", circles, "lags of successive cycles on an invariant circle"),
    }
    return xr.Dataset(paths | data)


def _is_smooth(launcher: Launcher, point: int) -> bool:
    """Bursts, jumps and stiffness give a map so many folds that continuing its fixed points would not end."""
    at = launcher.at[point]
    return at.adaptive == Method.DORMAND_PRINCE and not (switches(launcher.system).tests or at.gap.any())


def _incoming(launcher: Launcher, point: int, saddles: FixedPoints) -> np.ndarray:
    """Stable separatrices. The circuit cannot run backward, so these iterate a tabulated inverse map."""
    curves = np.full((2 * len(saddles), LENGTH, 3), np.nan)
    # The map of bursters turns at every spike, which the table is too coarse to show.
    if not len(saddles) or launcher.at.gap[point].any() or (back := _inverse_step(launcher, point)) is None:
        return curves
    centre = saddles.lag[:, 1:]
    slopes = [(back(centre + d) - back(centre - d)) / (2 * OFFSET) for d in OFFSET * np.eye(2)]
    jacobian = np.stack(slopes, axis=-1)
    values, vectors = np.linalg.eig(jacobian)
    direction = vectors[np.arange(len(centre)), :, values.real.argmax(axis=1)].real
    at = np.concatenate([centre + OFFSET * direction, centre - OFFSET * direction])
    for step in range(LENGTH):
        curves[:, step] = np.pad(at, ((0, 0), (1, 0)))
        at = at + back(at)
    return curves


def _inverse_step(launcher: Launcher, point: int) -> Callable[[np.ndarray], np.ndarray] | None:
    """The step from a cycle's lags to those before it; None where strong coupling folds the map."""
    lags = lag_grid(TABLE, 3)
    owner = np.full(len(lags), point)
    sequence = follow(launcher, owner, launcher.states(owner, lags), 2, fine=2)[..., 1:]
    image, step = sequence[:, 1] % 1, circular_difference(sequence[:, 0], sequence[:, 1])
    if not (abs(step) < 0.2).all():
        return None
    tiles = np.concatenate([image + shift for shift in itertools.product((-1, 0, 1), repeat=2)])
    near = (abs(tiles - 0.5) < 0.8).all(axis=1)
    table = CloughTocher2DInterpolator(tiles[near], np.tile(step, (9, 1))[near], fill_value=0.0)
    return lambda at: table(at % 1)
