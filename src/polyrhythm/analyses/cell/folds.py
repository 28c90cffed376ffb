"""Parameter values at which a cell comes to rest through a saddle-node of equilibria."""

import numpy as np
import sympy as sp

from polyrhythm.circuit.evaluate import evaluate, velocity
from polyrhythm.circuit.model import INPUT, Circuit, Connection, System
from polyrhythm.events.spikes import cell_heights
from polyrhythm.solutions.newton import newton
from polyrhythm.survey.cycles import Cycles
from polyrhythm.tables import greatest, least

SEEDS = 4  # on each side of the threshold
NUDGE = 1e-6  # of each unknown's scale, for the derivatives
TOLERANCE, LONGEST_STEP, ITERATIONS = 1e-8, 0.1, 60  # of Newton's method


def saddle_nodes(circuit: Circuit, points: np.ndarray, cycles: Cycles, parameter: str) -> np.ndarray:
    """The nearest folds of the uncoupled cell below and above each point's value, as (point, 2)."""
    cell = circuit.cells[0]
    column = cell.parameters.index(parameter)
    value, _ = _folds(cell, cell.rates, {}, points, cycles, column)
    here = points[:, [column]]
    below, above = np.where(value <= here, value, np.nan), np.where(value >= here, value, np.nan)
    return np.column_stack([greatest(below), least(above)])


def like_links(circuit: Circuit) -> list[Connection]:
    """The connections into cell 1 from cells that it can stand in for: its own cycle gives their peak."""
    kinds = [(kind, part.variables) for kind, part in zip(circuit.kinds, circuit.parts, strict=False)]
    return [link for link in circuit.connections if link.receiver == 0 and kinds[link.sender] == kinds[0]]


def hard_lock(circuit: Circuit, points: np.ndarray, cycles: Cycles, parameter: str) -> np.ndarray:
    """The least coupling at which one sender, held at its peak, gives cell 1 a rest below threshold."""
    cell, links = circuit.cells[0], like_links(circuit)
    current = sp.Add(*(link.weight * link.current for link in links if link.sender == links[0].sender))
    rates = tuple(rate.xreplace({INPUT: current}) for rate in circuit.driven[0])
    peak = _heights(cell, cycles.orbit, cycles).argmax(axis=1)
    sender = cycles.orbit[np.arange(len(points)), peak].copy()
    # A synapse's own variables lag behind the voltage, so they are taken at their own peaks.
    gates = [index for index, symbol in enumerate(circuit.pre) if current.has(symbol)]
    gates = [index for index in gates if index != cell.onsets[0].variable]
    sender[:, gates] = cycles.orbit[:, :, gates].max(axis=1)
    held = dict(zip(circuit.pre, sender.T, strict=False))
    value, state = _folds(cell, rates, held, points, cycles, cell.parameters.index(parameter))
    quiet = _heights(cell, state, cycles) < 0
    return least(np.where(quiet & (value > 0), value, np.nan))


def _heights(cell: System, states: np.ndarray, cycles: Cycles) -> np.ndarray:
    return cell_heights(cell, states, cycles.threshold[:, None])[..., 0]


def _folds(
    cell: System, rates: tuple[sp.Expr, ...], held: dict, points: np.ndarray, cycles: Cycles, column: int
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method on f = 0, det Df = 0, from the slow parts of the orbit, where the folds' ghosts are."""
    n, extent = len(cell.y), np.ptp(cycles.orbit, axis=1)[:, None] + 1e-300
    speed = np.linalg.norm(velocity(cell, cycles.orbit, points[:, None]) / extent, axis=2)
    active = _heights(cell, cycles.orbit, cycles) > 0
    ranks = np.arange(SEEDS) * (speed.shape[1] // (8 * SEEDS))
    slowest_first = (np.argsort(np.where(side, speed, np.inf), axis=1) for side in (active, ~active))
    slow = np.hstack([order[:, ranks] for order in slowest_first])
    state = np.take_along_axis(cycles.orbit, slow[..., None], axis=1)
    unknown = np.concatenate([state, np.broadcast_to(points[:, None, [column]], (*slow.shape, 1))], axis=2)
    size = np.where(points[:, column] == 0, 1, abs(points[:, column]))
    scale = np.concatenate([extent, size[:, None, None]], axis=2)
    expressions = [*rates, *(rate.diff(y) for rate in rates for y in cell.y)]
    given = held | dict(zip(cell.p, points.T, strict=True))

    def residual(unknown: np.ndarray, owner: np.ndarray) -> np.ndarray:
        values = {symbol: value[owner] for symbol, value in given.items()}
        values |= dict(zip((*cell.y, cell.p[column]), np.moveaxis(unknown, -1, 0), strict=True))
        parts = np.stack(np.broadcast_arrays(unknown[..., 0], *evaluate(expressions, values))[1:], axis=-1)
        return np.dstack([parts[..., :n], np.linalg.det(parts[..., n:].reshape(*parts.shape[:2], n, n))])

    nudges = NUDGE * np.vstack([np.zeros(n + 1), np.eye(n + 1), -np.eye(n + 1)])[:, None]
    owner = np.arange(len(points)).repeat(slow.shape[1])

    def linearised(rows: np.ndarray, scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = residual((scaled + nudges) * scale[owner[rows], 0], owner[rows])
        return values[0], np.moveaxis(values[1 : n + 2] - values[n + 2 :], 0, -1) / (2 * NUDGE)

    longest = np.append(np.full(n, LONGEST_STEP), np.inf)  # the fold may lie at many times the parameter
    roots = newton(linearised, (unknown / scale).reshape(-1, n + 1), TOLERANCE, longest, ITERATIONS)
    found = roots.value.reshape(unknown.shape) * scale
    return found[..., n], found[..., :n]
