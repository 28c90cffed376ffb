"""The paper's circuit in Diffrax, vmapped over starts. Run as a process per core, it prints its timing."""

import json
import os
import sys
import time
from collections.abc import Callable

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

BATCH = 256
SAVED = 1024  # samples of the last three periods, in which the onsets are found


def solver(tolerance: float, cycles: int) -> Callable:
    def rates(_: float, y: tuple, p: jax.Array) -> tuple:
        I, eps, g = p[0], p[1], p[2]
        V, x = y[:3], y[3:]
        active = [jax.nn.sigmoid(100 * v) for v in V]
        fast = [
            V[i] - V[i] ** 3 + I - x[i] - g * (V[i] + 1.5) * (active[i - 1] + active[i - 2]) for i in range(3)
        ]
        return (*fast, *(eps * (jax.nn.sigmoid(10 * V[i]) - x[i]) for i in range(3)))

    def lane(state: jax.Array, p: jax.Array, period: jax.Array) -> jax.Array:
        common = {
            "terms": diffrax.ODETerm(rates),
            "solver": diffrax.Tsit5(),
            "dt0": 0.1,
            "args": p,
            "max_steps": 200 * cycles,
            "throw": False,
        }
        common["stepsize_controller"] = diffrax.PIDController(rtol=tolerance, atol=tolerance)
        early = diffrax.diffeqsolve(
            t0=0, t1=(cycles - 3) * period, y0=(*state[::2], *state[1::2]), **common
        ).ys
        times = diffrax.SaveAt(ts=jnp.linspace(0, 3 * period, SAVED))
        late = diffrax.diffeqsolve(t0=0, t1=3 * period, y0=tuple(y[0] for y in early), saveat=times, **common)
        return jnp.stack(late.ys[:3])

    return jax.jit(jax.vmap(lane))


def last_lags(voltages: np.ndarray) -> np.ndarray:
    onsets = []
    for trace in voltages:
        k = np.flatnonzero((trace[:-1] < 0) & (trace[1:] >= 0))
        onsets.append(k + trace[k] / (trace[k] - trace[k + 1]))
    if len(onsets[0]) < 2 or not all(map(len, onsets)):
        return np.full(3, np.nan)
    return np.array([own[-1] - onsets[0][-1] for own in onsets]) / (onsets[0][-1] - onsets[0][-2])


if __name__ == "__main__":
    job = json.load(sys.stdin)
    os.sched_setaffinity(0, [job["core"]])
    run = solver(job["tolerance"], job["cycles"])
    arrays = [np.array(job[key], "f4") for key in ("states", "points", "periods")]
    run = run.lower(*(a[:BATCH] for a in arrays)).compile()
    began = time.perf_counter()
    parts = [np.asarray(run(*(a[k : k + BATCH] for a in arrays))) for k in range(0, len(arrays[0]), BATCH)]
    seconds = time.perf_counter() - began
    json.dump(
        {"seconds": seconds, "lags": [last_lags(lane).tolist() for lane in np.concatenate(parts)]}, sys.stdout
    )
