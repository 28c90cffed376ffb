"""The averaged flow of the lags at weak coupling.

Cell i's phase gains w H(phase of j - phase of i) from a connection of weight w, where H(psi) is the mean
over the cycle of Z(phi) current(y(phi), y(phi + psi)), and Z is the phase gained per unit of input.
The current carries its own sign: inhibition delays where Z is positive.
"""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from polyrhythm.circuit.evaluate import evaluate
from polyrhythm.circuit.model import INPUT, Circuit, Connection
from polyrhythm.statuses import OK, SEVERAL_BURSTS
from polyrhythm.survey.cycles import Cycles, limit_cycles


class LagFlow:
    """d(lag)/dt at many parameter points, per unit of the parameter `strength` if the circuit has it."""

    def __init__(self, circuit: Circuit, points: np.ndarray, phases: int, strength: str) -> None:
        self.circuit, self.phases, self.points = circuit, phases, points.copy()
        unit = np.ones(len(points))
        if strength in circuit.defaults:
            column = self.points[:, list(circuit.defaults).index(strength)]
            column[column == 0] = 1e-9  # the limit of vanishing coupling
            unit = abs(column)
        self.p = dict(zip(circuit.network.p, self.points.T[..., None], strict=True))
        found = {cell: limit_cycles(cell, self.points, phases) for cell in dict.fromkeys(circuit.cells)}
        self.status = np.full(len(points), OK, object)
        for cycles in found.values():
            self.status[~cycles.ok] = cycles.status[~cycles.ok]
            self.status[cycles.bursts > 1] = SEVERAL_BURSTS
        self.cycles: list[Cycles] = [found[cell] for cell in circuit.cells]
        frequency = np.column_stack([1 / cycles.period for cycles in self.cycles])
        self.detuning = (frequency - frequency[:, :1]) / unit[:, None]

        tables: dict[tuple, np.ndarray] = {}
        self.edges = []
        self.error = np.zeros(len(points))  # of the slope of H with half the phases, relative to its size
        self.threshold = np.hstack([cycles.threshold for cycles in self.cycles])
        self.spiky = np.any([cycles.spikes > 1 for cycles in self.cycles], axis=0)
        for link in circuit.connections:
            ends = circuit.cells[link.receiver], circuit.cells[link.sender]
            kind = (circuit.driven[link.receiver], *ends, link.current)
            if kind not in tables:
                spectrum, corners = self.interaction(link), any(end.resets for end in ends)
                tables[kind] = _cubic_table(spectrum / unit[:, None], corners)
                error = _corner_error if corners else _slope_error
                self.error = np.fmax(self.error, error(spectrum, 2 * self.interaction(link, 2)))
            weight = np.broadcast_to(evaluate([link.weight], self.p)[0], (len(points), 1))[:, 0]
            self.edges.append((link.receiver, link.sender, weight, tables[kind]))

    def interaction(self, link: Connection, stride: int = 1) -> np.ndarray:
        """The spectrum of H, as (point, harmonic), from one phase in `stride`."""
        circuit, receiver, sender = self.circuit, self.cycles[link.receiver], self.cycles[link.sender]
        phases, adjoint = self.phases // stride, receiver.adjoint[:, ::stride]
        post_orbit, pre_orbit = (np.moveaxis(end.orbit[:, ::stride], -1, 0) for end in (receiver, sender))
        post = dict(zip(circuit.cells[link.receiver].y, post_orbit, strict=True))
        pre = dict(zip(circuit.pre, pre_orbit, strict=False))
        gains = [rate.diff(INPUT).xreplace({INPUT: sp.S.Zero}) for rate in circuit.driven[link.receiver]]
        response = sum(adjoint[..., k] * gain for k, gain in enumerate(evaluate(gains, self.p | post)))
        terms = list(_separated(link.current, circuit.pre))
        if any(sent.has(*post) for _, sent in terms):
            # No sum of products, so no convolution: average shift by shift.
            shifted = ({y: np.roll(values, -k, axis=1) for y, values in pre.items()} for k in range(phases))
            currents = (evaluate([link.current], self.p | post | at)[0] for at in shifted)
            means = [(response * current).mean(axis=1) for current in currents]
            return np.fft.rfft(np.column_stack(means))
        spectra = (
            np.fft.rfft(response * a).conj() * np.fft.rfft(b + 0 * response)
            for a, b in (evaluate(term, self.p | post | pre) for term in terms)
        )
        return np.sum(list(spectra), axis=0) / phases

    def __call__(self, owner: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flow of the lags of cells 2, 3, ... and its Jacobian. `lags` (row, cell) has 0 for cell 1."""
        cells = lags.shape[1]
        speed, slope = self.detuning[owner].T.copy(), np.zeros((cells, cells, len(owner)))
        for receiver, sender, weight, table in self.edges:
            position = (lags[:, receiver] - lags[:, sender]) * self.phases
            below = np.floor(position)
            x, (a, b, c, d) = position - below, table[owner, below.astype(int) % self.phases].T
            speed[receiver] += weight[owner] * (a + x * (b + x * (c + x * d)))
            derivative = weight[owner] * self.phases * (b + x * (2 * c + 3 * x * d))
            slope[receiver, receiver] += derivative
            slope[receiver, sender] -= derivative
        return (speed[0] - speed[1:]).T, np.moveaxis((slope[0] - slope[1:])[:, 1:], -1, 0)


def _separated(current: sp.Expr, pre: tuple[sp.Symbol, ...]) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """The current as a sum of (receiver's factor) times (the rest)."""
    common, sent = current.as_independent(*pre, as_Add=False)
    for term in sp.Add.make_args(sp.expand_mul(sp.expand_trig(sent), deep=False)):
        own, rest = term.as_independent(*pre, as_Add=False)
        yield common * own, rest


def _slope_error(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """The root mean square difference between the derivatives of two spectra, relative to the first."""
    harmonics = np.arange(fine.shape[1])
    gap = fine - np.pad(coarse, ((0, 0), (0, fine.shape[1] - coarse.shape[1])))
    size = np.linalg.norm(harmonics * fine, axis=1) + 1e-9 * abs(fine[:, 0]) + 1e-300
    return np.linalg.norm(harmonics * gap, axis=1) / size


def _corner_error(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """As `_slope_error`, for a function with corners: the mean difference between slopes of chords."""
    values = np.fft.irfft(fine)[:, ::2], np.fft.irfft(coarse) / 2
    rise, rough = (np.roll(each, -1, axis=1) - each for each in values)
    return abs(rise - rough).sum(axis=1) / (abs(rise).sum(axis=1) + 1e-9 * abs(values[0][:, 0]) + 1e-300)


def _cubic_table(spectrum: np.ndarray, corners: bool) -> np.ndarray:
    """Hermite coefficients (point, interval, 4) of the periodic function with this spectrum.

    Resets give it corners, beside which the spectrum's derivative would ring.
    """
    phases = 2 * (spectrum.shape[1] - 1)
    value = np.fft.irfft(spectrum)
    slope = np.fft.irfft(spectrum * 2j * np.pi * np.arange(spectrum.shape[1]) / phases)
    if corners:
        slope = (np.roll(value, -1, axis=1) - np.roll(value, 1, axis=1)) / 2
    rise, next_slope = np.roll(value, -1, axis=1) - value, np.roll(slope, -1, axis=1)
    return np.stack([value, slope, 3 * rise - 2 * slope - next_slope, slope + next_slope - 2 * rise], axis=-1)
