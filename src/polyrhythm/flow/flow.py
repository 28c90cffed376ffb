"""Move trajectories on in time, each by its own method, on whichever back end supports it."""

from functools import cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from polyrhythm.circuit.model import System
from polyrhythm.circuit.resets import touching
from polyrhythm.flow import lsoda, pairs
from polyrhythm.flow.c import kernels as in_c
from polyrhythm.flow.c.compiler import compiler
from polyrhythm.flow.contract import Backend, Record, Request, Scheme, joined, uses_c
from polyrhythm.flow.ensemble import Ensemble, Method, Noise
from polyrhythm.flow.linearisation import Linearisation, linearised
from polyrhythm.flow.paths import Paths
from polyrhythm.flow.trapping import Stop
from polyrhythm.flow.xla import kernels as in_jax

LARGEST_IN_XLA = 24  # variables; beyond, XLA takes minutes to compile a Rosenbrock step
FINEST_SINGLE = 1e-6  # tolerance: a step in float32 is rounded by a tenth of this
SCHEMES = [Scheme(method, single) for method in Method for single in (False, True)]


def stiff_method(system: System) -> Method:
    return Method.ROSENBROCK if uses_c() or len(system.variables) <= LARGEST_IN_XLA else Method.LSODA


@cache
def step_seconds(system: System, method: Method) -> float:
    """What a step costs on a laptop's core, by counting operations: no result depends on a clock."""
    nodes = {node for rate in system.rates for node in sp.preorder_traversal(rate) if node.args}
    rates = sum(
        len(node.args) - 1 if node.is_Add or node.is_Mul else 3 if node.is_Pow else 10 for node in nodes
    )
    work = rates + 6 * len(system.y)
    if method == Method.RK4:
        return 0.15e-9 * work
    if method == Method.DORMAND_PRINCE:
        seconds = 30e-9 + 0.8e-9 * work
    else:
        seconds = 40e-9 + 1.3e-9 * work + 0.6e-9 * pairs.elimination(system).operations
    return 100e-6 + 20 * seconds if method == Method.LSODA else seconds


class Flow(NamedTuple):
    """What happens to a trajectory depends, to the last bit, on nothing but its own row of the ensemble."""

    system: System

    @property
    def stiff_method(self) -> Method:
        return stiff_method(self.system)

    def step_seconds(self, method: Method) -> float:
        return step_seconds(self.system, method)

    def rates(self, states: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The right-hand sides, with variables and parameters along the last axes."""
        return in_c.velocity(self.system, states, points)

    def ends(self, ensemble: Ensemble, spans: np.ndarray) -> np.ndarray:
        """Where each trajectory is after its span; NaN if it did not get there. No spikes are looked for."""
        ensemble.time[:], ensemble.armed[:], ensemble.rearm[:] = 0, False, -np.inf
        self.run(ensemble, spans, attempts=ensemble.steps_allowed(spans), spikes=False)
        return np.where((ensemble.time >= spans)[:, None], ensemble.state, np.nan)

    def linearise(
        self, ensemble: Ensemble, spans: np.ndarray, nudge: float, free: np.ndarray
    ) -> Linearisation:
        """The ends of adaptive runs, and their derivatives in the starts. The ensemble stays as it is.

        The `nudge` is in units of the scale. `free` projects onto the directions in which states may move.
        """
        return linearised(self.system, self.ends, ensemble, spans, nudge, free)

    def advance(self, ensemble: Ensemble, noise: Noise | None = None) -> np.ndarray:
        """`run` for one round of steps."""
        return self.run(ensemble, np.inf, noise, attempts=1)

    def run(
        self,
        ensemble: Ensemble,
        until: float | np.ndarray,
        noise: Noise | None = None,
        attempts: float | np.ndarray = np.inf,
        stop: Stop | None = None,
        spikes: bool = True,
    ) -> np.ndarray:
        """Move each trajectory in place to the time `until`, or for about `attempts` steps, in whole rounds.

        RK4 runs on to the end of its round: 1024 steps, or 256 with a `stop`. Returns spike times as
        (trajectory, cell, spike), padded with NaN; with a `stop`, of only those that it has not stopped.
        Without `spikes` that array has no rows.

        Where `ensemble.double` is False, steps are in float32 if they are those of RK4, or those of
        Dormand-Prince with no noise, no resets and a tolerance of FINEST_SINGLE or more.
        """
        request = _request(ensemble, until, attempts)._replace(noise=noise, stop=stop, spikes=spikes)
        return self._run(ensemble, request).spikes

    def paths(
        self,
        ensemble: Ensemble,
        until: float | np.ndarray,
        noise: Noise | None = None,
        attempts: float | np.ndarray = np.inf,
    ) -> Paths:
        """As `run`, and keep every step."""
        request = _request(ensemble, until, attempts)._replace(noise=noise, steps=True)
        spikes, steps = self._run(ensemble, request)
        assert steps is not None
        return Paths.of(self.system, *steps, spikes)

    def trapped(
        self,
        stop: Stop,
        spikes: np.ndarray,
        states: np.ndarray,
        began: float | np.ndarray,
        now: float | np.ndarray,
    ) -> None:
        """Fill in `stop.reached`, given the spikes from `began` to `now` as `run` returns them."""
        system, count = self.system, len(states)
        _check(system, stop, count)
        if spikes.shape[:2] != (count, len(system.onsets)) or states.shape[1] != len(system.variables):
            raise ValueError(f"Spikes of shape {spikes.shape} do not go with states of shape {states.shape}.")
        backend = in_c if compiler() else in_jax  # even beside a GPU, since the spikes are on the host
        backend.trapped(system, stop, spikes, states, _each(began, count), _each(now, count))

    def _run(self, ensemble: Ensemble, request: Request) -> Record:
        system, stop, noise, count = self.system, request.stop, request.noise, len(ensemble)
        if stop:
            _check(system, stop, count)
        if noise and len(noise.keys) < count:
            raise ValueError(f"The noise has {len(noise.keys)} keys for {count} trajectories.")
        # Each needs a look, or a path, even if it has nowhere to go.
        rows = np.arange(count) if stop or request.steps else (ensemble.time < request.until).nonzero()[0]
        codes = self._schemes(ensemble, noise)[rows]
        present = np.bincount(codes).nonzero()[0].tolist()
        if noise and noise.gaussian is not None and present and SCHEMES[present[0]].method == Method.RK4:
            raise ValueError("Gaussian noise with a fixed step is for the copies of flow/copies.py.")
        parts = []
        for code in present:
            own, scheme = rows if len(present) == 1 else rows[codes == code], SCHEMES[code]
            parts.append((own, self._backend(scheme, ensemble)(system, scheme, ensemble, own, request)))
        if request.stalled.any():
            if system.resets:  # one of them may fire ever sooner
                stuck = ensemble[request.stalled]
                ensemble.endless[request.stalled] = touching(system, stuck.state, stuck.point, stuck.scale)
            ensemble.state[request.stalled] = np.nan
        return joined(system, parts, request)

    def _schemes(self, ensemble: Ensemble, noise: Noise | None) -> np.ndarray:
        """Each trajectory's index in SCHEMES."""
        method = ensemble.method
        single = method == Method.RK4.value
        if not (noise or self.system.resets):
            single |= (method == Method.DORMAND_PRINCE.value) & (ensemble.tolerance >= FINEST_SINGLE)
        return 2 * method + (single > ensemble.double)

    def _backend(self, scheme: Scheme, ensemble: Ensemble) -> Backend:
        prefers_c = uses_c()
        if scheme.method == Method.LSODA:
            return lsoda.run
        if scheme.method == Method.RK4 and self.system.resets:
            raise ValueError("A fixed step cannot locate resets. Give these trajectories an adaptive method.")
        if prefers_c and in_c.proven(self.system, scheme, ensemble.state, ensemble.point):
            return in_c.run
        return in_jax.run


def _each(value: float | np.ndarray, count: int) -> np.ndarray:
    is_full = isinstance(value, np.ndarray) and value.shape == (count,)
    return np.asarray(value) if is_full else np.full(count, value, float)


def _request(ensemble: Ensemble, until: float | np.ndarray, attempts: float | np.ndarray) -> Request:
    limit = np.add(ensemble.elapsed, attempts, dtype=float)
    return Request(_each(until, len(limit)), limit, stalled=np.zeros(len(limit), bool))


def _check(system: System, stop: Stop, count: int) -> None:
    """The kernels in C would read beyond the arrays."""
    if not len(stop.own) == len(stop.reached) == count:
        raise ValueError(f"The stop is for {len(stop.own)} trajectories, and there are {count}.")
    if count and not 0 <= stop.own.min() <= stop.own.max() < len(stop.lists):
        raise ValueError(f"The stop has {len(stop.lists)} lists, and a trajectory names another.")
    if len(stop.regions.centre) and stop.regions.centre.shape[1] != len(system.variables):
        raise ValueError("The trapping regions are those of another system.")
