"""A circuit's scales at each point: from its uncoupled cells if they oscillate, else from the network."""

import math
from dataclasses import dataclass

import numpy as np
import sympy as sp

from polyrhythm import statuses
from polyrhythm.circuit.model import Circuit, System
from polyrhythm.circuit.resets import thresholds
from polyrhythm.circuit.time.clocks import is_clock
from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.flow import Flow
from polyrhythm.solutions.conserved import free_directions
from polyrhythm.solutions.equilibria import GUESSES, equilibria, guesses
from polyrhythm.survey import stimulus
from polyrhythm.survey.survey import ASIDE, Survey, sample_cycle, survey
from polyrhythm.tables import Table

DISTURBED = 8  # further starts, where the initial state leaves a cell quiet
NETWORK_CYCLES = 12
FLAT = 1e-3  # of the other cells' swing: a cell that moves less has no threshold of its own


@dataclass
class Scales(Table):
    status: np.ndarray
    point: np.ndarray
    start: np.ndarray  # the file's own, after any stimulus
    longest: np.ndarray  # step that leaps over no pulse of a drive
    period: np.ndarray  # the cycle of the slowest cell; NaN if the circuit cannot be run
    adaptive: np.ndarray  # the adaptive method that suits it
    threshold: np.ndarray  # (point, cell)
    rearm: np.ndarray  # a height that noise does not reach after a spike, but the cell does
    spikes: np.ndarray  # per burst; 0 for a cell that was not seen to cross its threshold
    gap: np.ndarray  # a longer interval between spikes ends a burst
    low: np.ndarray  # (point, variable): the box that the state explores
    high: np.ndarray
    scale: np.ndarray
    orbit: np.ndarray  # (point, phase, variable): each cell's uncoupled cycle; NaN if there is none


def scales(
    circuit: Circuit, network: System, points: np.ndarray, phases: int, method: Method | None
) -> Scales:
    count, width = len(points), len(network.variables)
    at = Scales(
        status=np.full(count, statuses.OK, object),
        point=points,
        start=stimulus.own_starts(network, points),
        longest=stimulus.longest_steps(network, points),
        period=np.full(count, np.nan),
        adaptive=np.zeros(count, np.int8),
        orbit=np.full((count, phases, width), np.nan),
        **{name: np.zeros((count, circuit.size)) for name in ("threshold", "rearm", "spikes", "gap")},
        **{name: np.zeros((count, width)) for name in ("low", "high", "scale")},
    )

    def take(rows: np.ndarray, parts: list[Survey]) -> None:
        at.period[rows] = np.max([part.cycle for part in parts], axis=0)
        at.adaptive[rows] = np.max([part.method for part in parts], axis=0)
        for name in ("threshold", "spikes", "gap", "low", "high", "scale"):
            values = np.hstack([getattr(part, name) for part in parts])
            getattr(at, name)[rows, : values.shape[1]] = values
        at.rearm[rows] = np.hstack([np.where(part.spikes > 0, part.trough / 2, 0) for part in parts])

    alone = np.zeros(count, bool)
    if circuit.has_parts:
        cycles = {cell: _survey_cell(cell, points, method) for cell in dict.fromkeys(circuit.cells)}
        alone = np.all([cycle.ok for cycle in cycles.values()], axis=0)
    if (together := ~alone | bool(circuit.relays)).any():
        whole = _survey_network(network, points[together], at.start[together], method)
        take(together, [whole])
        at.status[together] = np.where(whole.ok & circuit.has_parts, statuses.OFF_ORBIT, whole.status)
        at.status[alone] = statuses.OK
        at.period[np.flatnonzero(together)[whole.lost & ~alone[together]]] = np.nan
    if alone.any():
        orbits = {cell: sample_cycle(cell, points[alone], cycles[cell][alone], phases) for cell in cycles}
        at.orbit[alone, :, : circuit.firsts[circuit.size]] = np.concatenate(
            [orbits[cell] for cell in circuit.cells], axis=2
        )
        # Only the network shows what relay cells do. Where it leaves a cell quiet, the cells know better.
        own = alone & ~((at.spikes > 0).all(axis=1) & np.isfinite(at.period))
        take(own, [cycles[cell][own] for cell in circuit.cells])
        _rest_relays(circuit, at, np.flatnonzero(alone))
    at.threshold = np.where(np.isnan(given := thresholds(network, points)), at.threshold, given)
    # A cell that was quiet in the survey borrows the depth of the others.
    borrowed = np.minimum(at.rearm.min(axis=1), -1e-4 * at.scale[:, network.onsets[0].variable])
    at.rearm = np.where(at.rearm < 0, at.rearm, borrowed[:, None])
    at.rearm[:, [index in network.angles for index, _ in network.onsets]] = -math.pi / 4
    return at


def _survey_cell(cell: System, points: np.ndarray, method: Method | None) -> Survey:
    """Once for all the points that differ only in what the cell does not feel, such as the coupling."""
    felt = _symbols(cell)
    own = points[:, [symbol in felt for symbol in cell.p]]
    _, first, same = np.unique(own, axis=0, return_index=True, return_inverse=True)
    return survey(cell, points[first], method=method)[same]


def _symbols(part: object) -> set[sp.Basic]:
    """Those in any formula of a system, or of a part of one."""
    if isinstance(part, System):
        part = tuple(vars(part).values())
    if isinstance(part, tuple):
        return set().union(*map(_symbols, part))
    return part.free_symbols if isinstance(part, sp.Basic) else set()


def _rest_relays(circuit: Circuit, at: Scales, rows: np.ndarray) -> None:
    """A relay cell that has just one stable rest when alone starts there. Others stay NaN."""
    found: dict[System, np.ndarray] = {}
    for relay, first in zip(circuit.relays, circuit.firsts[circuit.size :], strict=False):
        columns, size = slice(first, first + len(relay.y)), len(relay.y)
        if relay not in found and not relay.resets:  # whose rest may lie beyond the reset
            guess, owner = (
                guesses(at.low[rows, columns], at.high[rows, columns]),
                np.arange(len(rows)).repeat(GUESSES),
            )
            scale, free = np.maximum(at.scale[rows, columns], abs(guess).max(axis=1)), np.eye(size)[None]
            rests = equilibria(
                Flow(relay), at.point[rows], scale, free.repeat(len(rows), 0), owner, guess.reshape(-1, size)
            )
            rests = rests[rests.stable]
            rests = rests[np.bincount(rests.owner)[rests.owner] == 1]
            found[relay] = np.full((len(rows), 1, size), np.nan)
            found[relay][rests.owner, 0] = rests.state
        at.orbit[rows, :, columns] = found.get(relay, np.nan)


def _survey_network(network: System, points: np.ndarray, own: np.ndarray, method: Method | None) -> Survey:
    """From the initial state, and where that leaves a cell quiet, from disturbed ones as well."""
    found = survey(network, points, own * (1 + ASIDE), NETWORK_CYCLES, method)
    voltages, auto = np.array(network.onsets).T
    swing = (found.high - found.low)[:, voltages.astype(int)]
    # A threshold of its own would make a spike of any ripple, so a cell that hardly moves counts as quiet.
    held = np.isnan(auto) & (swing < 0.5 * swing.max(axis=1, keepdims=True))
    quiet = np.flatnonzero(((found.spikes == 0) | held).any(axis=1) & (found.status != statuses.BLOWS_UP))
    shifts, starts = np.random.default_rng(0).uniform(-0.5, 0.5, (DISTURBED, len(network.y))), []
    for row, start in zip(quiet, own[quiet], strict=True):
        reach = np.maximum.reduce([abs(start), found.highest[row] - found.lowest[row], found.scale[row]])
        free = free_directions(network, points[[row]], start[None], reach[None])[0]
        moved = start + shifts @ free * reach
        starts.append(np.where(is_clock(network), moved.clip(found.lowest[row], found.highest[row]), moved))
    if len(quiet):
        again = survey(
            network, points[quiet].repeat(DISTURBED, axis=0), np.concatenate(starts), NETWORK_CYCLES, method
        )
        for index, row in enumerate(quiet):
            runs = again[np.arange(DISTURBED) + DISTURBED * index]
            found[row] = _joined(
                network, [found[row], *(runs[k] for k in np.flatnonzero(runs.status != statuses.BLOWS_UP))]
            )
    found.status[(found.spikes > 0).any(axis=1) & (found.status != statuses.BLOWS_UP)] = statuses.OK
    # The starts should also vary a variable that has come to rest, if it moved on its way there.
    resting = found.high - found.low < 0.05 * (found.highest - found.lowest)
    found.low, found.high = (
        np.where(resting, found.lowest, found.low),
        np.where(resting, found.highest, found.high),
    )
    return found


def _joined(network: System, runs: list[Survey]) -> Survey:
    """The liveliest of these single runs, with the ranges of all, and each cell where it swings most."""
    best = max(runs, key=lambda run: (np.count_nonzero(run.spikes), run.status != statuses.AT_REST))
    swings = np.array([run.high - run.low for run in runs])[:, [index for index, _ in network.onsets]]
    cells = {name: getattr(best, name).copy() for name in ("threshold", "spikes", "gap", "trough")}
    for cell, swing in enumerate(swings.T):
        source = runs[np.argmax(swing * (1 + np.array([run.spikes[cell] > 0 for run in runs])))]
        for name, values in cells.items():
            values[cell] = getattr(source, name)[cell]
    flat = np.isnan([threshold for _, threshold in network.onsets]) & (
        swings.max(axis=0) <= FLAT * swings.max()
    )
    cells["threshold"][flat], cells["spikes"][flat] = cells["threshold"][swings.max(axis=0).argmax()], 0
    ends = {"low": np.min, "lowest": np.min, "high": np.max, "highest": np.max}
    ranges = {name: end([getattr(run, name) for run in runs], axis=0) for name, end in ends.items()}
    return Survey(**vars(best) | cells | ranges)
