"""How much of a warm sweep runs outside compiled code. That part caps what a faster device could gain."""

import ctypes
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

from benchmarks.common import CIRCUIT, cpu_seconds, plane
from polyrhythm.analyses.basins.compute import basins
from polyrhythm.analyses.diffusion.compute import diffusion
from polyrhythm.flow.device import Kernel, use_device


@contextmanager
def _clocked() -> Iterator[Counter]:
    """CPU seconds in each of our C functions, and in JAX's kernels."""
    spent: Counter = Counter()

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
        patch.object(Kernel, "__call__", timed("JAX", Kernel.__call__)),
    ):
        yield spent


def share() -> None:
    """The CPU time outside compiled code, once all is imported and compiled."""
    use_device("cpu")
    for name, analysis, grid in (("basin", basins, plane()), ("noise", diffusion, plane(8, 8))):
        analysis(CIRCUIT, grid.points()[:: grid.size // 4])
        with _clocked() as spent:
            total = cpu_seconds(partial(analysis, CIRCUIT, grid.points()))
        parts = ", ".join(f"{function} {seconds / total:.1%}" for function, seconds in spent.most_common())
        print(
            f"  {name} sweep of {grid.size} points: {total:.1f} s, of which the host has"
            f" {1 - spent.total() / total:.1%} (target 2 %); compiled: {parts}"
        )
