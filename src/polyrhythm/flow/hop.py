"""Short runs of many copies of a circuit under Gaussian noise, for the splitting of rare events.

A rare event lies in the tails, where the three-valued kicks of the other kernels differ from a Gaussian.
A copy is one record, cheap to clone, and counts its own onsets. Copies with a fixed step have the kernel
below, or its twin native/hop.c; the others go through the adaptive kernels.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.events.spikes import cell_heights, facing, heights, wrapped
from polyrhythm.flow.c.hops import hop_copies, is_proven
from polyrhythm.flow.device import Kernel, jax, jnp
from polyrhythm.flow.ensemble import Ensemble, Method, Noise
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.steps import field, next_word, rk4

PER_CELL = ("armed", "onsets", "since_onset", "since_spike")
SHAKEN_TOLERANCE = 30  # times the usual. The kicks are far larger, and would else shorten every step
SLOWER, SPARE_STEPS = 50, 1000  # an adaptive copy that needs so many times the usual steps, and more, is lost


class Shaking(NamedTuple):
    """The noise of each copy."""

    sigma: np.ndarray
    seeds: np.ndarray  # (copy, 4) uint32: the state of its own random generator
    longest: np.ndarray  # the adaptive step that the noise allows


@dataclass
class Hopper:
    system: System
    ensemble: Ensemble  # one per parameter point: a copy takes all but its state from that of its `owner`
    gap: np.ndarray  # (point, cell): a spike after so long an interval is an onset
    noisy: tuple[int, ...]  # the variables that take the noise

    def is_native(self, point: int) -> bool:
        return Flow(self.system).is_native and is_proven(
            self.system, not self.ensemble.double[point], self.ensemble
        )

    def copies(self, owner: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Records with the fields `state`, `step` and PER_CELL. The start counts as a spike."""
        fields = [("state", float, state.shape[1:]), ("step", float, ())]
        new = np.zeros(len(owner), fields + [(name, float, self.gap.shape[1:]) for name in PER_CELL])
        new["state"], new["step"] = state, self.ensemble.step[owner]
        new["armed"] = (
            cell_heights(self.system, state, self.ensemble.threshold[owner]) < self.ensemble.rearm[owner]
        )
        return new

    def hop(
        self,
        owner: np.ndarray,
        copies: np.ndarray,
        duration: np.ndarray,
        noise: Shaking | None = None,
        coarser: float = 1,
    ) -> np.ndarray:
        """The copies after these durations. Steps that are `coarser` serve for a rough forecast."""
        kind = (2 * self.ensemble.method + (self.ensemble.double & (self.ensemble.method == Method.RK4)))[
            owner
        ]
        if not len(owner):
            return copies
        if (kind == kind[0]).all():
            run = self._fixed if kind[0] < 2 else self._adaptive
            return run(owner, copies, duration, noise, coarser)
        moved = np.empty_like(copies)
        for rows in (np.flatnonzero(kind == each) for each in np.unique(kind)):
            own = noise and Shaking(*(each[rows] for each in noise))
            moved[rows] = self.hop(owner[rows], copies.take(rows), duration[rows], own, coarser)
        return moved

    def _fixed(
        self,
        owner: np.ndarray,
        copies: np.ndarray,
        duration: np.ndarray,
        noise: Shaking | None,
        coarser: float,
    ) -> np.ndarray:
        steps = np.maximum(1, np.rint(duration / (coarser * self.ensemble.step[owner]))).astype(np.int64)
        if self.is_native(owner[0]):
            arrays = self.members(owner, copies, duration, steps, noise)
            hop_copies(self.system, not self.ensemble.double[owner[0]], noise is not None, arrays)
            return arrays[-1]
        moved, run = copies.copy(), kernel(self.system, self.noisy if noise else ())
        found = run(*self.arguments(owner, copies, duration, steps, noise))
        for name, values in zip(("state", *PER_CELL), found, strict=True):
            moved[name] = values
        return moved

    def members(
        self,
        owner: np.ndarray,
        copies: np.ndarray,
        duration: np.ndarray,
        steps: np.ndarray,
        noise: Shaking | None,
    ) -> list[np.ndarray]:
        """Of the struct `Hop` in hop.c. The last is for the moved copies."""
        whole = [np.asarray(each, np.int64) for each in (self.noisy, owner, steps)]
        sigma, seeds = noise[:2] if noise else (duration, steps)  # which are then not read
        real = [self.ensemble.point, self.ensemble.threshold, self.ensemble.rearm, self.gap, duration, sigma]
        return [*whole, *(np.asarray(each, float) for each in real), seeds, copies, np.empty_like(copies)]

    def arguments(
        self,
        owner: np.ndarray,
        copies: np.ndarray,
        duration: np.ndarray,
        steps: np.ndarray,
        noise: Shaking | None,
    ) -> list[np.ndarray]:
        """Of `kernel`."""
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
        noise: Shaking | None,
        coarser: float,
    ) -> np.ndarray:
        ensemble, moved = self.ensemble[owner], copies.copy()
        if noise:
            ensemble.longest = np.minimum(ensemble.longest, noise.longest)
        allowed = SPARE_STEPS + SLOWER * duration / np.minimum(ensemble.step, ensemble.longest)
        ensemble.state, ensemble.step, ensemble.armed = (
            moved["state"],
            moved["step"].copy(),
            copies["armed"] > 0,
        )
        ensemble.tolerance = ensemble.tolerance * (SHAKEN_TOLERANCE if noise else coarser**5)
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


def _gaussians(generator: list[Any], count: int, real: Any) -> tuple[list[Any], list[Any]]:
    """An even `count` of them, by the method of Box and Muller. They reach 6.6 standard deviations."""
    uniform = []
    for _ in range(count):
        generator, word = next_word(generator)
        uniform.append(((word >> 1).astype(real) + 0.5) * 2.0**-31)
    pairs = zip(uniform[::2], uniform[1::2], strict=True)
    return generator, [
        jnp.sqrt(abs(2 * jnp.log(u))) * turn(2 * np.pi * v) for u, v in pairs for turn in (jnp.cos, jnp.sin)
    ]


@cache
def kernel(system: System, noisy: tuple[int, ...] = ()) -> Kernel:
    def lane(*arguments: Any) -> Any:
        y, armed, onsets, since_onset, since_spike, duration, steps, p, threshold, rearm, gap = arguments[:11]
        f, thresholds = field(system, list(p), fast=True), list(threshold)

        def step(index: Any, y: Any, cells: Any, normals: list[Any]) -> Any:
            h = jnp.where(index < steps, duration / steps, 0)
            z = rk4(f, y, h)
            for variable, normal in zip(noisy, normals, strict=True):
                z[variable] += arguments[11] * jnp.sqrt(h) * normal
            z = [wrapped(u, jnp) if i in system.angles else u for i, u in enumerate(z)]
            before, after = heights(system, y, jnp, thresholds), heights(system, z, jnp, thresholds)
            watched = zip(cells, before, after, facing(system, z, jnp, thresholds), rearm, gap, strict=True)
            cells = []
            for (ready, count, onset, spike), a, b, near, low, pause in watched:
                fires, time = ready & (b >= 0) & near, h * (index + a / (a - b))
                begins, ready = fires & (time - spike >= pause), (b < low) | (ready & (b < 0))
                onset, spike = jnp.where(begins, time, onset), jnp.where(fires, time, spike)
                cells.append((ready, count + begins, onset, spike))
            return z, cells

        def two_steps(carry: Any) -> Any:
            """Two, since Gaussian numbers come in pairs."""
            index, y, cells, generator = carry
            generator, normals = _gaussians(generator, 2 * len(noisy), duration.dtype)
            y, cells = step(index, y, cells, normals[: len(noisy)])
            return index + 2, *step(index + 1, y, cells, normals[len(noisy) :]), generator

        cells = list(zip(armed > 0, onsets, -since_onset, -since_spike, strict=True))
        first = (0 * steps, list(y), cells, list(arguments[12]) if noisy else [])
        _, y, cells, _ = jax.lax.while_loop(lambda carry: carry[0] < steps, two_steps, first)
        armed, onsets, onset, spike = (jnp.stack(each) for each in zip(*cells, strict=True))
        return jnp.stack(y), armed, onsets, duration - onset, duration - spike

    return Kernel(lane)
