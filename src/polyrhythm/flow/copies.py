"""Short runs of many copies of a circuit under Gaussian noise, for the splitting of rare events.

A rare event lies in the tails, where the three-valued kicks of long runs differ from a Gaussian.
A copy is one record, cheap to clone, and counts its own onsets. Those with a fixed step enter the fixed time
loop directly, since a run is often too short to pay for an ensemble and its spikes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.events.spikes import cell_heights
from polyrhythm.flow.c.copies import CopiesInC
from polyrhythm.flow.c.kernels import proven
from polyrhythm.flow.contract import Scheme, uses_c
from polyrhythm.flow.ensemble import Ensemble, Method, Noise
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.xla.fixed import copies_kernel

PER_CELL = ("armed", "onsets", "since_onset", "since_spike")
NOISY_TOLERANCE = 30  # times the usual. The kicks are far larger, and would else shorten every step
SLOWER, SPARE_STEPS = 50, 1000  # an adaptive copy that needs so many times the usual steps, and more, is lost


class WhiteNoise(NamedTuple):
    """The noise of each copy."""

    sigma: np.ndarray
    seeds: np.ndarray  # (copy, 4) uint32: the state of its own random generator
    longest: np.ndarray  # the adaptive step that the noise allows


@dataclass
class Propagator:
    system: System
    ensemble: Ensemble  # one per parameter point: a copy takes all but its state from that of its `owner`
    gap: np.ndarray  # (point, cell): a spike after so long an interval is an onset
    noisy: tuple[int, ...]  # the variables that take the noise

    def in_c(self, point: int) -> CopiesInC | None:
        """For fixed steps in this point's precision; None if JAX takes them."""
        own, scheme = self.ensemble, Scheme(Method.RK4, not self.ensemble.double[point])
        kernel = proven(self.system, scheme, own.state, own.point, copies=True) if uses_c() else None
        return CopiesInC(kernel, own, self.gap, self.noisy) if kernel else None

    def copies(self, owner: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Records with the fields `state`, `step` and PER_CELL. The start counts as a spike."""
        fields = [("state", float, state.shape[1:]), ("step", float, ())]
        new = np.zeros(len(owner), fields + [(name, float, self.gap.shape[1:]) for name in PER_CELL])
        new["state"], new["step"] = state, self.ensemble.step[owner]
        heights = cell_heights(self.system, state, self.ensemble.threshold[owner])
        new["armed"] = heights < self.ensemble.rearm[owner]
        return new

    def propagate(
        self,
        owner: np.ndarray,
        copies: np.ndarray,
        duration: np.ndarray,
        noise: WhiteNoise | None = None,
        coarser: float = 1,
    ) -> np.ndarray:
        """The copies after these durations. Steps that are `coarser` serve for a rough forecast."""
        if not len(owner):
            return copies
        ensemble = self.ensemble
        kind = (2 * ensemble.method + (ensemble.double & (ensemble.method == Method.RK4)))[owner]
        if (kind != kind[0]).any():
            moved = np.empty_like(copies)
            for rows in (np.flatnonzero(kind == each) for each in np.unique(kind)):
                own = noise and WhiteNoise(*(each[rows] for each in noise))
                moved[rows] = self.propagate(owner[rows], copies.take(rows), duration[rows], own, coarser)
            return moved
        if ensemble.method[owner[0]] != Method.RK4:
            return self._adaptive(owner, copies, duration, noise, NOISY_TOLERANCE if noise else coarser**5)
        steps = np.maximum(1, np.rint(duration / (coarser * ensemble.step[owner]))).astype(np.int64)
        if in_c := self.in_c(owner[0]):
            return in_c.propagate(owner, copies, duration, steps, noise and (noise.sigma, noise.seeds))
        moved, run = copies.copy(), copies_kernel(self.system, self.noisy if noise else ())
        found = run(*self.arguments(owner, copies, duration, steps, noise))
        for name, values in zip(("state", *PER_CELL), found, strict=True):
            moved[name] = values
        return moved

    def arguments(
        self,
        owner: np.ndarray,
        copies: np.ndarray,
        duration: np.ndarray,
        steps: np.ndarray,
        noise: WhiteNoise | None,
    ) -> list[np.ndarray]:
        """Of `copies_kernel`."""
        ensemble, real = self.ensemble, np.float64 if self.ensemble.double[owner[0]] else np.float32
        arrays = [copies[name] for name in ("state", *PER_CELL)] + [duration, steps]
        arrays += [each[owner] for each in (ensemble.point, ensemble.threshold, ensemble.rearm, self.gap)]
        arrays = [each.astype(real) for each in arrays]
        return arrays + ([noise.sigma.astype(real), noise.seeds] if noise else [])

    def _adaptive(
        self,
        owner: np.ndarray,
        copies: np.ndarray,
        duration: np.ndarray,
        noise: WhiteNoise | None,
        looser: float,
    ) -> np.ndarray:
        ensemble, moved = self.ensemble[owner], copies.copy()
        if noise:
            ensemble.longest = np.minimum(ensemble.longest, noise.longest)
        allowed = SPARE_STEPS + SLOWER * duration / np.minimum(ensemble.step, ensemble.longest)
        ensemble.state, ensemble.step = moved["state"], moved["step"].copy()
        ensemble.armed = copies["armed"] > 0
        ensemble.double[:] = True
        ensemble.tolerance = ensemble.tolerance * looser
        white = noise and Noise(self.noisy, 1.0, noise.seeds[:, :2], noise.sigma)
        spikes = Flow(self.system).run(ensemble, duration, white, allowed)
        moved["state"][ensemble.time < duration] = np.nan
        latest = np.fmax.accumulate(np.concatenate([-copies["since_spike"][..., None], spikes], 2), axis=2)
        begins = spikes - latest[..., :-1] >= self.gap[owner, :, None]
        onset = np.where(begins, spikes, -copies["since_onset"][..., None]).max(axis=2)
        moved["step"], moved["armed"] = ensemble.step, ensemble.armed
        moved["onsets"] += begins.sum(axis=2)
        moved["since_onset"] = duration[:, None] - onset
        moved["since_spike"] = duration[:, None] - latest[..., -1]
        return moved
