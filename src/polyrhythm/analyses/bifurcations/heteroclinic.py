"""The end of the invariant circle that a wave sheds in a torus bifurcation.

The circle grows until it meets three saddles. Before that, lags that start beside the wave stay on the
circle; after it, they spiral out to a pacemaker. The change is bracketed by simulation.
"""

import logging
from typing import NamedTuple

import numpy as np

from polyrhythm.analyses.bifurcations.curves import ON_CIRCLE
from polyrhythm.analyses.return_map.fixed_points import follow, polish
from polyrhythm.circuit.model import Circuit
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.lags import torus_distance
from polyrhythm.settings import Integration
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.sequences import lag_sequences

log = logging.getLogger(__name__)

RUNS = 24  # per bracket and pass
BATCH = 24  # brackets at a time, which bounds memory
FAR = 0.3  # lags this far from the wave's have left its neighbourhood
TURNS = 16  # round the wave, at the speed it has at the torus bifurcation
FEWEST_CYCLES, MOST_CYCLES = 800, 20_000
FINER = 2.5  # than a sweep's step, whose error would move the circle's end
# In units of the span: the search's first distances from the torus curve, its precision, and the step that
# shows on which side the wave is unstable.
NEAREST, FURTHEST, PRECISION, SIDE = 2e-4, 0.15, 1 / 4000, 1e-3
NUDGE = 0.02  # of a kick: the runs must start inside the smallest circle
# Of the distance in lag from the wave.
ELSEWHERE, STILL = 0.05, 0.01  # a run that stays further out, and varies by less, is on another fixed point
GROWN, STEADY = 2, 1.02  # a circle is this much wider than the first cycles, and has stopped growing


class Bracket(NamedTuple):
    """Values of the parameter with and without the circle; NaN where no stable circle was found."""

    inside: np.ndarray
    outside: np.ndarray


def heteroclinic(
    circuit: Circuit,
    torus: np.ndarray,
    waves: list[FirstOrbit],
    parameter: str,
    span: float,
    integration: Integration | None = None,
) -> Bracket:
    """From points on a wave's torus curve, search along `parameter` to within PRECISION * `span`.

    `waves` are stable waves, from the nearest of which the wave is carried to each point.
    """
    column, owner = list(circuit.defaults).index(parameter), np.arange(len(torus))
    launcher = Launcher(circuit, torus, integration or Integration(), phases=8)
    wave = polish(launcher, owner, _carried(launcher, waves))
    unit = span * np.eye(torus.shape[1])[column]
    beyond = polish(launcher, owner, wave.state, torus + SIDE * unit)
    side = np.sign(abs(beyond.multipliers[:, 0]) - abs(wave.multipliers[:, 0]))
    angle = abs(np.angle(wave.multipliers[:, 0]))
    critical = abs(abs(wave.multipliers[:, 0]) - 1) < ON_CIRCLE
    live = np.flatnonzero(critical & (angle > 0) & np.isfinite(side))
    start = wave.state + NUDGE * launcher.kicks(owner, np.random.default_rng(0))
    centre = follow(launcher, owner, wave.state, 1)[:, 0]

    def fates_at(rows: np.ndarray, distance: np.ndarray) -> np.ndarray:
        copies = np.repeat(rows, RUNS)
        ensemble = launcher.ensemble(copies, start[copies], FINER)
        ensemble.point = ensemble.point + (side[copies] * distance.ravel())[:, None] * unit
        cycles = np.clip(TURNS * 2 * np.pi / angle[copies], FEWEST_CYCLES, MOST_CYCLES)

        def gone(running: np.ndarray, lags: np.ndarray) -> np.ndarray:
            return np.fmax.reduce(torus_distance(lags, centre[copies[running], None]), axis=1) > FAR

        patience = cycles * wave.period[copies]
        sequences = lag_sequences(circuit.network, ensemble, int(cycles.max()), patience, gone)
        return np.reshape(list(map(_fate, sequences, centre[copies])), distance.shape)

    inside, outside = np.full(len(torus), np.nan), np.full(len(torus), np.nan)
    distance = np.tile(np.geomspace(NEAREST, FURTHEST, RUNS), (len(live), 1))
    while len(live):
        log.info("narrowing the end of the circle at %d of %d points", len(live), len(torus))
        batches = (slice(k, k + BATCH) for k in range(0, len(live), BATCH))
        fates = np.concatenate([fates_at(live[batch], distance[batch]) for batch in batches])
        for row, values, fate in zip(live, distance, fates, strict=True):
            outside[row] = np.fmin.reduce(values[fate == "gone"], initial=outside[row])
            before = values < outside[row]
            if np.isfinite(inside[row]) or (fate[before] == "circle").any():
                inside[row] = np.fmax.reduce(values[before], initial=inside[row])
        live = live[outside[live] - inside[live] > PRECISION]
        distance = np.linspace(inside[live], outside[live], RUNS + 2, axis=1)[:, 1:-1]
    outside[np.isnan(inside)] = np.nan
    return Bracket(*(torus[:, column] + side * span * end for end in (inside, outside)))


def _carried(launcher: Launcher, waves: list[FirstOrbit]) -> np.ndarray:
    """The wave's basin is tiny near its torus bifurcation, so it is led there by a slow change."""
    target, known = launcher.at.point, np.array([wave.point for wave in waves])
    scale = np.ptp(np.concatenate([known, target]), axis=0) + 1e-300
    nearest = [np.linalg.norm((known - point) / scale, axis=1).argmin() for point in target]
    ensemble = launcher.ensemble(np.arange(len(target)), np.array([waves[k].state for k in nearest]), 4)
    for share in 1 - np.linspace(1, 0, 100) ** 2:
        ensemble.point = known[nearest] + share * (target - known[nearest])
        launcher.flow.advance(ensemble)
    return ensemble.state


def _fate(sequence: np.ndarray, centre: np.ndarray) -> str:
    """`gone` from the wave's neighbourhood, on a `circle` of steady size, or still `growing`."""
    sequence = sequence[np.isfinite(sequence[:, 1])]
    if len(sequence) < FEWEST_CYCLES / 4:
        return "gone"
    radius = torus_distance(sequence, centre)
    earlier, later = np.array_split(radius, 4)[2:]
    if radius.max() > FAR or (later.min() > ELSEWHERE and np.ptp(later) < STILL):
        return "gone"
    grown, steady = later.max() > GROWN * radius[:20].max(), later.max() < STEADY * earlier.max()
    return "circle" if grown and steady else "growing"
