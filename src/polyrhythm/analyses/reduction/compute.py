"""Phase reduction: all equilibria of the averaged lag flow, and the rhythms among them."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from polyrhythm.analyses.lag_equilibria import guesses, stability_types, zeros
from polyrhythm.analyses.reduction.lag_flow import LagFlow
from polyrhythm.analyses.reduction.settings import ReductionSettings
from polyrhythm.circuit.model import Circuit
from polyrhythm.datasets import POINT, cell_coordinate, in_rhythm_order, variable
from polyrhythm.events.names import FIVE, attractor_names, rhythm_of
from polyrhythm.lags import circular_difference, on_circle
from polyrhythm.statuses import COARSE_PHASES, CORNERS, MANY_EQUILIBRIA, OK
from polyrhythm.tables import padded

DENSITIES = (12, 36, 96)  # of the guesses; raised while the indices do not sum to zero
# The flow of bursters turns at every spike. Equilibria are then missed in pairs, which the indices do not
# show, so the density is raised until it finds no more. By number of cells:
BURSTER_DENSITIES = {2: (2048, 8192, 32768), 3: (64, 128, 256, 512)}
CONVERGED = 5e-3  # half the phases must give the slope of each interaction function to within this share
MOST_PHASES = 2**16
MOST_EQUILIBRIA = 256  # kept per point, the most stable first
SAME = 1e-6  # cycles
ROWS = 200_000  # guesses refined at a time


class Equilibria(NamedTuple):
    lag: np.ndarray  # (equilibrium, cell)
    eigenvalues: np.ndarray  # largest real part first
    index_sum: int


def reduction(circuit: Circuit, points: np.ndarray, settings: ReductionSettings | None = None) -> xr.Dataset:
    """Equilibria of the lags at each parameter point, with eigenvalues per unit coupling and unit time."""
    settings = settings or ReductionSettings()
    flow = LagFlow(circuit, points, 2 * -(-settings.phases // 2), settings.strength)
    none = Equilibria(np.empty((0, circuit.size)), np.empty((0, circuit.size - 1), complex), 0)
    found, status = [none] * len(points), flow.status.copy()
    easy = (status == OK) & (flow.error < CONVERGED) & ~flow.spiky
    hard, pending = np.flatnonzero((status == OK) & ~easy), np.flatnonzero(easy)
    for density in DENSITIES if circuit.size <= 3 else DENSITIES[:1]:
        starts = guesses(circuit.size, density)
        for batch in np.array_split(pending, 1 + len(pending) * len(starts) // ROWS):
            for point, lags in zip(batch, _search(flow, batch, starts, density), strict=True):
                found[point] = _distinct(flow, point, np.concatenate([found[point].lag, lags]))
        pending = np.array([point for point in pending if found[point].index_sum], int)
    for point in hard:
        found[point], status[point] = _refined(flow, int(point), none, settings.strength)
    if circuit.network.resets and circuit.size > 2:
        status[status == OK] = CORNERS
    strength = settings.strength if settings.strength in circuit.defaults else ""
    threshold = variable((POINT, "cell"), flow.threshold, "onset threshold", "unit of the variable")
    return _dataset(circuit, status, found, strength).assign(threshold=threshold)


def _refined(flow: LagFlow, point: int, found: Equilibria, strength: str) -> tuple[Equilibria, str]:
    """One point, with as many phases and guesses as it needs."""
    cells = flow.circuit.size
    while flow.error[point] >= CONVERGED and flow.phases < MOST_PHASES:
        flow = LagFlow(flow.circuit, flow.points[[point]], min(4 * flow.phases, MOST_PHASES), strength)
        point = 0
    if flow.status[point] != OK:
        return found, flow.status[point]
    spiky, complete = flow.spiky[point], False
    smooth_densities = DENSITIES[: 3 if cells <= 3 else 1]
    for density in BURSTER_DENSITIES.get(cells, DENSITIES[:2]) if spiky else smooth_densities:
        starts, before = guesses(cells, density), len(found.lag)
        parts = np.array_split(starts, 1 + len(starts) // ROWS)
        lags = [_search(flow, np.array([point]), part, density)[0] for part in parts]
        found = _distinct(flow, point, np.concatenate([found.lag, *lags]))
        if complete := not found.index_sum and (not spiky or len(found.lag) == before):
            break
    if flow.error[point] >= CONVERGED:
        return found, COARSE_PHASES
    return found, OK if complete or not spiky else MANY_EQUILIBRIA


def _search(flow: LagFlow, batch: np.ndarray, starts: np.ndarray, density: int) -> np.ndarray:
    owner, lags, cells = np.repeat(batch, len(starts)), np.tile(starts, (len(batch), 1)), starts.shape[1]
    if cells > 3 and len(batch):
        # In many dimensions Newton's method misses attractors, so every other guess first follows the flow.
        for _ in range(200):
            speed, jacobian = flow(owner[::2], lags[::2])
            rate = np.maximum(abs(jacobian).sum(axis=2).max(axis=1), 50 * abs(speed).max(axis=1)) + 1e-300
            lags[::2, 1:] += speed / rate[:, None]
    reach = 2 / density if cells <= 3 else 0.5
    found = zeros(lambda rows, at: flow(owner[rows], at), lags, 1e-9, 25, reach)
    return found.reshape(len(batch), *starts.shape)


def _distinct(flow: LagFlow, point: int, lags: np.ndarray) -> Equilibria:
    lags = np.unique(on_circle(lags[np.isfinite(lags[:, 1])].round(8)), axis=0)
    # Of equilibria that only rounding tells apart, the first stays.
    pairs = KDTree(lags, boxsize=1).query_pairs(SAME, np.inf, output_type="ndarray")
    lags = np.delete(lags, pairs[:, 1], axis=0)
    jacobian = flow(np.full(len(lags), point), lags)[1]
    values = np.sort_complex(np.linalg.eigvals(jacobian))[:, ::-1]
    order = np.argsort(values[:, 0].real.round(6), kind="stable")
    return Equilibria(lags[order], values[order], int(np.sign(np.linalg.det(-jacobian)).sum()))


def _rhythms(found: Equilibria, names: np.ndarray) -> dict[str, int]:
    """The equilibrium that stands for each rhythm: wave and pacemaker always, others where stable."""
    growth, chosen = found.eigenvalues[:, 0].real.round(5), dict[str, int]()
    # The saddles beside a pitchfork look like pacemakers, but only the true one has an exact pair.
    exact = abs(circular_difference(found.lag, np.roll(found.lag, 1, axis=1))).min(axis=1) < 1e-6
    for index in sorted(range(len(growth)), key=lambda k: (not exact[k], growth[k], names[k])):
        if names[index] in FIVE or growth[index] < 0:
            chosen.setdefault(rhythm_of(names[index], found.lag[index]), index)
    return chosen


def _kept(found: Equilibria) -> Equilibria:
    """The most stable, and those that stand for a rhythm."""
    if len(found.lag) <= MOST_EQUILIBRIA:
        return found
    others = ~np.isin(np.arange(len(found.lag)), list(_rhythms(found, attractor_names(found.lag)).values()))
    rows = np.sort(np.argsort(others, kind="stable")[:MOST_EQUILIBRIA])
    return found._replace(lag=found.lag[rows], eigenvalues=found.eigenvalues[rows])


def _dataset(circuit: Circuit, status: np.ndarray, found: list[Equilibria], strength: str) -> xr.Dataset:
    counts, found = [len(each.lag) for each in found], list(map(_kept, found))
    nothing = complex(np.nan, np.nan)
    lag, values = padded([each.lag for each in found]), padded([each.eigenvalues for each in found], nothing)
    named = attractor_names(lag.reshape(-1, circuit.size)).reshape(lag.shape[:2])
    chosen = list(map(_rhythms, found, named))
    rhythms = in_rhythm_order({name for names in chosen for name in names})
    slot = np.array([[names.get(rhythm, -1) for rhythm in rhythms] for names in chosen])[..., None]
    rhythm_lag = np.where(slot >= 0, np.take_along_axis(lag, slot, axis=1), np.nan)
    rhythm_values = np.where(slot >= 0, np.take_along_axis(values, slot, axis=1), nothing)
    kinds, index_sums = stability_types(values), [each.index_sum for each in found]
    units = f"per unit {strength} and time" if strength else "per time"
    data = {
        "status": variable(POINT, status, "status of the point"),
        "index_sum": variable(POINT, index_sums, "sum of indices; 0 if none is missed"),
        "equilibria": variable(POINT, counts, "number of equilibria found"),
        "equilibrium_type": variable((POINT, "equilibrium"), kinds, "type"),
        "equilibrium_name": variable((POINT, "equilibrium"), named, "the rhythm that its lags show"),
    }
    for prefix, dim, lags, modes in (
        ("", "rhythm", rhythm_lag, rhythm_values),
        ("equilibrium_", "equilibrium", lag, values),
    ):
        data[f"{prefix}lag"] = variable((POINT, dim, "cell"), lags, "phase lag behind cell 1", "cycles")
        for key, part, about in (("re", modes.real, "real part"), ("im", modes.imag, "imaginary part")):
            described = variable((POINT, dim, "mode"), part, f"eigenvalue, {about}", units)
            data[f"{prefix}eigenvalue_{key}"] = described
    return xr.Dataset(data, cell_coordinate(circuit.size) | {"rhythm": variable("rhythm", rhythms, "rhythm")})
