"""Where kernels run, and how many lanes they take at a time."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from polyrhythm.errors import InputError

logger = logging.getLogger(__name__)


class _OnFirstUse(ModuleType):
    """JAX takes a second to start, and a job whose kernels are all in C never needs it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        module = import_module(self.__name__)
        while _waiting:
            sys.modules["jax"].config.update(*_waiting.popitem())
        return getattr(module, name)


_waiting: dict[str, Any] = {}  # settings for when it starts
jax: Any = _OnFirstUse("jax")
jnp: Any = _OnFirstUse("jax.numpy")

# A kernel always sees the same width, so a lane's result does not depend on its neighbours' number.
# On a CPU, 128 lanes are a tenth faster when full, but a sweep ends on a few slow lanes.
WIDTH = {"cpu": 64, "gpu": 32768}

PLUGINS = "jax_plugins"  # the package and the entry points through which JAX finds a GPU

CPU_OPTIONS = {
    # The simplifier turns exp(u)^10 back into a second exponential, which doubles the cost of a step.
    "xla_disable_hlo_passes": "algsimp",
}
# A call with these attributes compiles to one function, where XLA would dispatch each operation of each step:
# two to four times as fast. XLA's flag for the same holds for the whole process, and only if set before JAX
# starts, so it cannot serve in a notebook.
ONE_FUNCTION = {"xla_cpu_small_call": "true", "inlineable": "false"}


def use_device(device: str = "auto", cache: Path | None = None) -> str:
    """Set up a process of our own to run kernels on `cpu`, on `gpu`, or with `auto` on a GPU if one is free.

    Returns the choice. In a user's process call `on_device`, which leaves no trace.
    """
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # several jobs may share one GPU
    # Every result is awaited at once, so handing a call to another thread only adds a wake-up.
    options: dict[str, Any] = {"jax_cpu_enable_async_dispatch": False}
    if device == "cpu" or (device == "auto" and not (find_spec(PLUGINS) or entry_points(group=PLUGINS))):
        # Asked for any device, JAX opens all that it may: that takes a GPU's memory, or fails if it is busy.
        options["jax_platforms"] = "cpu"
    if cache is not None:
        options |= {
            "jax_compilation_cache_dir": str(cache),
            "jax_persistent_cache_min_compile_time_secs": 0.1,
        }
    if "jax_platforms" in options and "jax" not in sys.modules:
        os.environ["JAX_PLATFORMS"] = "cpu"
        _waiting.update(options)
        return "cpu"
    for name, value in options.items():
        jax.config.update(name, value)
    jax.config.update("jax_default_device", _opened(device))
    return platform()


@contextmanager
def on_device(device: str = "auto") -> Iterator[None]:
    """Within the block, this thread's kernels run there, whatever the caller has set for their own work."""
    with (
        jax.default_device(_opened(device)),
        jax.debug_nans(False),  # a start that blows up is a result
        jax.debug_infs(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


def kernel_folder() -> str | None:
    """Where compiled kernels are kept, if they are."""
    name = "jax_compilation_cache_dir"
    return jax.config.values[name] if "jax" in sys.modules else _waiting.get(name)


def platform() -> str:
    if "jax" not in sys.modules and os.environ.get("JAX_PLATFORMS") == "cpu":
        return "cpu"
    device = jax.config.values["jax_default_device"] or jax.devices()[0]
    return "cpu" if getattr(device, "platform", device) == "cpu" else "gpu"


def _opened(device: str) -> Any:
    try:
        return jax.devices(None if device == "auto" else device)[0]
    except RuntimeError as error:
        cause = str(error)
    if device == "gpu":
        raise InputError(
            "device: gpu is asked for, but JAX finds no GPU here that it can use. Install the CUDA "
            f"environment (envs/cuda.yaml), or set device to auto or cpu. JAX says: {cause}"
        )
    try:
        cpu = jax.devices("cpu")[0]  # JAX opens it first, and keeps it when a GPU then fails
    except RuntimeError:
        raise InputError(
            f"device: JAX cannot use the CPU. Add cpu to JAX_PLATFORMS. JAX says: {cause}"
        ) from None
    logger.warning("Running on the CPU, since another device failed to open. JAX says: %s", cause)
    return cpu


class Kernel:
    """A function of one lane, compiled for many. Arrays go in and come out with lanes along axis 0."""

    def __init__(
        self, lane: Callable[..., Any], shared: int = 0, narrow: int = 1, batched: bool = False
    ) -> None:
        """The first `shared` arguments are common to all lanes. `narrow` divides the width.

        A function that is `batched` takes all the lanes itself.
        """

        def mapped(*arguments: Any) -> Any:
            return jax.vmap(lambda *own: lane(*arguments[:shared], *own))(*arguments[shared:])

        self.batched = lane if batched else mapped
        self.shared, self.narrow = shared, narrow
        self.compiled: dict[str, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        where = platform()
        width = WIDTH[where] // self.narrow
        common, arrays = arguments[: self.shared], arguments[self.shared :]
        count = len(arrays[0])
        if count == 0:
            arrays = tuple(np.zeros((1, *a.shape[1:]), a.dtype) for a in arrays)
        padded = [np.concatenate([a, np.repeat(a[-1:], -len(a) % width, axis=0)]) for a in arrays]
        with jax.enable_x64(True):
            parts = [
                jax.tree.map(np.asarray, self._run(where, *common, *(a[i : i + width] for a in padded)))
                for i in range(0, max(count, 1), width)
            ]
        return jax.tree.map(lambda *pieces: np.concatenate(pieces)[:count], *parts)

    def _run(self, where: str, *arguments: Any) -> Any:
        if where in self.compiled:
            return self.compiled[where](*arguments)
        if where == "cpu":
            from jax.experimental.xla_metadata import set_xla_metadata

            whole = jax.jit(
                lambda *args: set_xla_metadata(jax.jit(self.batched)(*args), **ONE_FUNCTION),
                compiler_options=CPU_OPTIONS,
            )
            try:
                results = whole(*arguments)
                self.compiled[where] = whole
                return results
            except jax.errors.JaxRuntimeError as error:  # one function can hold no scatter, sort or solve
                logger.warning("A kernel runs operation by operation, which is slower: %s", error)
        self.compiled[where] = jax.jit(self.batched, compiler_options=CPU_OPTIONS if where == "cpu" else None)
        return self.compiled[where](*arguments)
