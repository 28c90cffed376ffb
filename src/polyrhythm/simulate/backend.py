"""Where kernels run, and how many lanes they take at a time."""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np

from polyrhythm.errors import InputError

# A kernel always sees the same width, so a lane's result does not depend on its neighbours' number.
# On a CPU, 128 lanes are a tenth faster when full, but a sweep ends on a few slow lanes.
WIDTH = {"cpu": 64, "gpu": 32768}

CPU_OPTIONS = {
    # The simplifier turns exp(u)^10 back into a second exponential, which doubles the cost of a step.
    "xla_disable_hlo_passes": "algsimp",
}
# Compiles a whole time loop as one function, instead of dispatching each operation of each step.
CPU_FLAG = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"


def use_device(device: str = "auto", cache: Path | None = None) -> str:
    """Run kernels on `cpu`, on `gpu`, or with `auto` on a GPU if there is one. Returns the choice."""
    _set_flags()
    if cache is not None:
        jax.config.update("jax_compilation_cache_dir", str(cache))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    try:
        chosen = jax.devices(None if device == "auto" else device)[0]
    except RuntimeError:
        raise InputError(
            "device: gpu is asked for, but JAX finds no GPU here. Install the CUDA environment "
            "(envs/cuda.yaml), or set device to auto or cpu."
        ) from None
    jax.config.update("jax_default_device", chosen)
    return platform()


def platform() -> str:
    _set_flags()
    device = jax.config.values["jax_default_device"] or jax.devices()[0]
    return "cpu" if getattr(device, "platform", device) == "cpu" else "gpu"


@cache
def _set_flags() -> None:
    # Every result is awaited at once, so handing a call to another thread only adds a wake-up.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    # XLA reads its flags when the first device is opened.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # several jobs may share one GPU
    flags = os.environ.get("XLA_FLAGS", "")
    if "xla_backend_extra_options" not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {CPU_FLAG}".strip()


class Kernel:
    """A function of one lane, compiled for many. Arrays go in and come out with lanes along axis 0."""

    def __init__(self, lane: Callable[..., Any], shared: int = 0, narrow: int = 1) -> None:
        """The first `shared` arguments are common to all lanes. `narrow` divides the width."""
        self.batched = lambda *args: jax.vmap(lambda *own: lane(*args[:shared], *own))(*args[shared:])
        self.shared, self.narrow = shared, narrow
        self.compiled: dict[str, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        where = platform()
        if where not in self.compiled:
            self.compiled[where] = jax.jit(
                self.batched, compiler_options=CPU_OPTIONS if where == "cpu" else None
            )
        width = WIDTH[where] // self.narrow
        common, arrays = arguments[: self.shared], arguments[self.shared :]
        count = len(arrays[0])
        if count == 0:
            arrays = tuple(np.zeros((1, *a.shape[1:]), a.dtype) for a in arrays)
        padded = [np.concatenate([a, np.repeat(a[-1:], -len(a) % width, axis=0)]) for a in arrays]
        with jax.enable_x64(True):
            parts = [
                jax.tree.map(np.asarray, self.compiled[where](*common, *(a[i : i + width] for a in padded)))
                for i in range(0, max(count, 1), width)
            ]
        return jax.tree.map(lambda *pieces: np.concatenate(pieces)[:count], *parts)
