"""The flow and its derivative in float64, for Newton's method, multipliers and adjoints."""

from functools import cache
from typing import Any

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.flow.c import variational as native
from polyrhythm.flow.contract import uses_c
from polyrhythm.flow.device import Kernel, jax, jnp
from polyrhythm.flow.steps import field, rk4


def flows(
    system: System,
    states: np.ndarray,
    points: np.ndarray,
    durations: np.ndarray,
    segments: int,
    substeps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Cut each lane's duration into segments of `substeps` RK4 steps.

    Returns the state at the end of each segment and the Jacobian of that state by the one before.
    """
    if uses_c() and native.is_proven(system, states, points):
        return native.flows(system, states, points, durations, segments, substeps)
    return kernel(system, segments)(substeps, states, points, durations)


@cache
def kernel(system: System, segments: int) -> Kernel:
    """`flows` in JAX."""
    y = system.y
    jacobian = [
        (i, j, d) for i, rate in enumerate(system.rates) for j, u in enumerate(y) if (d := rate.diff(u)) != 0
    ]
    expressions = (*system.rates, *(entry for _, _, entry in jacobian))
    extended = System(system.variables, system.parameters, expressions, system.start, system.onsets)
    n = len(y)

    def lane(substeps: Any, y0: Any, p: Any, duration: Any) -> Any:
        h, both = duration / (segments * substeps), field(extended, list(p))

        def f(state: list[Any]) -> list[Any]:
            """After the n variables come the n rows of the tangent matrix."""
            values = both(state[:n])
            rows = [jnp.zeros(n)] * n
            for (i, j, _), entry in zip(jacobian, values[n:], strict=True):
                rows[i] = rows[i] + entry * state[n + j]
            return [*values[:n], *rows]

        def segment(y: list[Any], _: None) -> Any:
            state = jax.lax.fori_loop(0, substeps, lambda _, state: rk4(f, state, h), [*y, *jnp.eye(n)])
            return state[:n], (jnp.stack(state[:n]), jnp.stack(state[n:]))

        return jax.lax.scan(segment, list(y0), None, segments)[1]

    return Kernel(lane, shared=1, narrow=2)
