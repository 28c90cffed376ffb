"""Where kernels run, and how many trajectories they take at a time."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache as cached
from functools import partial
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
        setattr(self, name, getattr(module, name))  # so that the next use does not come here
        return getattr(self, name)


_waiting: dict[str, Any] = {}  # settings for when it starts
jax: Any = _OnFirstUse("jax")
jnp: Any = _OnFirstUse("jax.numpy")

# A kernel always sees the same width, so a trajectory's result does not depend on its neighbours' number.
# On a CPU, 128 are a tenth faster when full, but a sweep ends on a few slow ones.
WIDTH = {"cpu": 64, "gpu": 32768}

ALIGNMENT = 64  # bytes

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


@cached
def _first_device() -> Any:
    """Every transfer asks for it, and JAX is slow to answer."""
    return jax.devices()[0]


def platform() -> str:
    if "jax" not in sys.modules and os.environ.get("JAX_PLATFORMS") == "cpu":
        return "cpu"
    device = jax.config.jax_default_device or _first_device()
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


def shares_memory() -> bool:
    """Whether the host can read the device's arrays in place."""
    return platform() == "cpu"


def _power_of_two(count: int) -> int:
    """The least that is not below `count`. Transfers come in these sizes, since each size is compiled."""
    return 1 << max(int(count) - 1, 0).bit_length()


def _padded(array: np.ndarray, rows: int) -> np.ndarray:
    """Aligned, so that XLA on a CPU reads it in place."""
    memory = np.zeros(rows * array[0].nbytes + ALIGNMENT, np.uint8)
    padded = np.ndarray((rows, *array.shape[1:]), array.dtype, memory, -memory.ctypes.data % ALIGNMENT)
    padded[: len(array)] = array
    return padded


def _filled_up(array: Any, rows: int) -> Any:
    return jnp.pad(array, [(0, rows - len(array))] + [(0, 0)] * (array.ndim - 1))


def _part(array: Any, rows: Any, columns: int | None) -> Any:
    return array[..., :columns][rows]


@cached
def _on_device(function: Callable[..., Any], *static: int) -> Callable[..., Any]:
    return jax.jit(function, static_argnums=static)


def sent(array: np.ndarray, rows: int) -> Any:
    """For kernels to read without another transfer, filled up with zeros to so many rows."""
    if shares_memory():
        return _padded(array, rows)
    return _on_device(_filled_up, 1)(_padded(array, min(rows, _power_of_two(len(array)))), rows)


def fetched(array: Any, rows: np.ndarray | None = None, columns: int | None = None) -> np.ndarray:
    """These rows of an array on the device, and no others, with so many `columns` along the last axis."""
    if rows is None:
        return np.asarray(array)
    if shares_memory():
        return _part(np.asarray(array), rows, columns)
    parts = [np.empty((0, *array.shape[1:]), array.dtype)[..., :columns]]
    width = columns and _power_of_two(columns)
    while len(rows):
        own, rows = np.split(rows, [_power_of_two(len(rows) + 1) // 2])
        parts.append(np.asarray(_on_device(_part, 2)(array, own, width))[..., :columns])
    return np.concatenate(parts)


def _as_one_function(function: Callable[..., Any]) -> Callable[..., Any]:
    """It must use each of its arguments, or XLA aborts when it is called in a loop."""
    from jax.experimental.xla_metadata import set_xla_metadata

    return lambda *arguments: set_xla_metadata(jax.jit(function)(*arguments), **ONE_FUNCTION)


class Compiled:
    """`function(fused, *arguments)`, compiled for each platform. It wraps its time loops in `fused`."""

    def __init__(self, function: Callable[..., Any], reused: tuple[int, ...] = ()) -> None:
        """The arguments that are `reused` give their memory to the results."""
        self.function, self.reused = function, reused
        self.compiled: dict[str, Callable[..., Any]] = {}

    def jitted(self, where: str, fused: Callable[..., Any] = lambda loop: loop) -> Callable[..., Any]:
        options = CPU_OPTIONS if where == "cpu" else None
        return jax.jit(partial(self.function, fused), donate_argnums=self.reused, compiler_options=options)

    def __call__(self, *arguments: Any) -> Any:
        if (where := platform()) in self.compiled:
            return self.compiled[where](*arguments)
        if where == "cpu":
            try:
                results = (whole := self.jitted(where, _as_one_function))(*arguments)
                self.compiled[where] = whole
                return results
            except jax.errors.JaxRuntimeError as error:  # one function can hold no scatter, sort or solve
                logger.warning("A kernel runs operation by operation, which is slower: %s", error)
        self.compiled[where] = self.jitted(where)
        return self.compiled[where](*arguments)


class Kernel:
    """A function of rows, for any number of them from one up. Arrays have these along axis 0."""

    def __init__(self, batched: Callable[..., Any]) -> None:
        self.batched = batched
        self.block = Compiled(lambda fused, *arrays: fused(batched)(*arrays))

    def __call__(self, *arrays: np.ndarray) -> Any:
        width, count, parts = WIDTH[platform()], len(arrays[0]), []
        padded = [np.concatenate([a, np.repeat(a[-1:], -count % width, axis=0)]) for a in arrays]
        with jax.enable_x64(True):
            for first in range(0, count, width):
                found = self.block(*(a[first : first + width] for a in padded))
                parts.append(jax.tree.map(partial(fetched, rows=np.arange(min(width, count - first))), found))
        return jax.tree.map(lambda *pieces: np.concatenate(pieces), *parts)
