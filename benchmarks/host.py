"""What would cap a GPU: Python's share of a sweep, the steps that JAX wastes, and the bytes it fetches."""

import ctypes
import os
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.common import CIRCUIT, cpu_seconds, plane
from polyrhythm import load_circuit
from polyrhythm.analyses.basins.compute import basins
from polyrhythm.analyses.diffusion.compute import diffusion
from polyrhythm.circuit.model import System
from polyrhythm.flow import device
from polyrhythm.flow.c import kernels as in_c
from polyrhythm.flow.contract import CHOICE, Scheme
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.xla import kernels as in_jax
from polyrhythm.flow.xla.rows import Moving, fields
from polyrhythm.grid import Grid

THINNED = 11  # JAX runs every so-manieth point of the plane


@contextmanager
def _clocked() -> Iterator[Counter]:
    """CPU seconds in each of our C functions, and in calls of JAX's kernels."""
    spent: Counter = Counter()
    compiled = device.Compiled.__call__

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = time.process_time()
            result = function(*arguments)
            spent[name] += time.process_time() - began
            return result

        return call

    def attribute(library: ctypes.CDLL, name: str) -> Any:
        found = object.__getattribute__(library, name)
        return timed(name, found) if isinstance(found, ctypes._CFuncPtr) else found

    with (
        patch.object(ctypes.CDLL, "__getattribute__", attribute, create=True),
        patch.object(
            device.Compiled,
            "__call__",
            timed("JAX", lambda *own: device.jax.block_until_ready(compiled(*own))),
        ),
    ):
        yield spent


@contextmanager
def _counted() -> Iterator[Counter]:
    """The `steps` of both back ends, and the `bytes` from device to host.

    In C only the trajectories' own steps count. In JAX each block counts in full while any of it runs.
    """
    counts: Counter = Counter()
    run, kernel, fetched = in_c.run, in_jax.kernel, device.fetched

    def counted_run(system: System, scheme: Scheme, ensemble: Ensemble, *others: Any) -> Any:
        counts["steps"] -= int(ensemble.elapsed.sum())
        record = run(system, scheme, ensemble, *others)
        counts["steps"] += int(ensemble.elapsed.sum())
        return record

    def counted_round(system: System, variant: in_jax.Variant, moving: Any, *others: Any) -> Any:
        """One at a time, since blocks are packed anew for each."""
        before, orders = fields(Moving, system, np.array(moving).T), np.array(others[-1])
        orders[1] = 1
        results = kernel(system, variant)(moving, *others[:-1], orders)
        steps = (fields(Moving, system, np.array(results[0]).T).elapsed - before.elapsed)[before.going > 0]
        blocks = np.pad(steps, (0, -len(steps) % variant.width)).reshape(-1, variant.width)
        counts["steps"] += variant.width * blocks.max(axis=1).sum()
        return results

    def counted_fetch(*arguments: Any, **options: Any) -> np.ndarray:
        """A GPU sends these same rows whatever its widths, with up to twice the columns."""
        found = fetched(*arguments, **options)
        counts["bytes"] += found.nbytes * (2 if len(arguments) > 2 else 1)
        return found

    with (
        patch.object(in_c, "run", counted_run),
        patch.object(in_jax, "kernel", lambda *which: partial(counted_round, *which)),
        patch.object(device, "fetched", counted_fetch),
    ):
        yield counts


def _seconds(work: Callable[[], Any]) -> tuple[float, float]:
    """In all, and outside compiled code."""
    with _clocked() as spent:
        total = cpu_seconds(work)
    return total, total - spent.total()


def _large_plane() -> np.ndarray:
    return plane(41, 34, weakest=0.001).points()


def share() -> None:
    """The CPU time outside compiled code, once all is imported and compiled."""
    device.use_device("cpu")
    for name, analysis, points, target in (
        ("basin", basins, _large_plane(), " (target 10 % or less)"),
        ("noise", diffusion, plane(8, 8).points(), ""),
    ):
        analysis(CIRCUIT, points[:: len(points) // 4])
        total, python = _seconds(partial(analysis, CIRCUIT, points))
        print(
            f"  {name} sweep of {len(points)} points: {total:.1f} s, {python / total:.1%} in Python{target}"
        )


def back_ends() -> None:
    """A warm basin sweep with the kernels of JAX, over the same with those of C."""
    device.use_device("cpu")
    points, found = _large_plane()[::THINNED], []
    for backend in ("c", "jax"):
        with patch.dict(os.environ, {CHOICE: backend}):
            with _counted() as counts:
                basins(CIRCUIT, points)
            found.append([counts["steps"], *_seconds(partial(basins, CIRCUIT, points))])
    print(f"  {len(points)} points of the plane")
    names, targets = ("steps", "CPU seconds", "seconds in Python"), (1.3, 4, 1.5)
    for name, c, jax, target in zip(names, *found, targets, strict=True):
        print(f"  {name}: C {c:.3g}, JAX {jax:.3g}, {jax / c:.2f} times as many (target {target} or less)")


def transfers() -> None:
    """Bytes from device to host, for the basins at one point of the quadruped."""
    device.use_device("cpu")
    circuit = load_circuit("quadruped")
    with patch.dict(os.environ, {CHOICE: "jax"}), _counted() as counts:
        basins(circuit, Grid({}, circuit.defaults).points())
    print(f"  at most {counts['bytes'] / 1e6:.1f} MB (target under 100)")
