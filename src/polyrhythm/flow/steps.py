"""One step of one trajectory. A state is a list of scalars, which XLA vectorises better than a vector."""

import math
from collections.abc import Callable
from typing import Any

from polyrhythm.flow.device import jax, jnp

State = list[Any]


def rk4(f: Callable[[State], State], y: State, h: Any) -> State:
    k1 = f(y)
    k2 = f([u + h / 2 * k for u, k in zip(y, k1, strict=True)])
    k3 = f([u + h / 2 * k for u, k in zip(y, k2, strict=True)])
    k4 = f([u + h * k for u, k in zip(y, k3, strict=True)])
    return [u + h / 6 * (a + 2 * (b + c) + d) for u, a, b, c, d in zip(y, k1, k2, k3, k4, strict=True)]


def rearmed(armed: list[Any], heights: list[Any], rearm: Any) -> list[Any]:
    """A cell is armed from when it falls below its `rearm` until it reaches its threshold."""
    return [(b < low) | (ready & (b < 0)) for ready, b, low in zip(armed, heights, rearm, strict=True)]


# Weak order 2 needs only the first five moments of a Gaussian, which three values match: 0 and, with
# probability 1/6 each, plus or minus sqrt(3). So one random byte serves one cell for one step.
TAIL = 43
KICK = math.sqrt(256 / (2 * TAIL))  # in standard deviations


def _stream(key: Any, counter: Any) -> Any:
    """On a CPU Philox costs a third as much as Threefry."""
    return jax.random.fold_in(jax.random.wrap_key_data(key, impl="philox4x32"), counter)


def random_words(key: Any, counter: Any, variables: int, shape: tuple[int, ...]) -> Any:
    """A byte per variable, four to a word."""
    return jax.random.bits(_stream(key, counter), (math.ceil(variables / 4), *shape), jnp.uint32)


def random_normals(key: Any, counter: Any, variables: int, shape: tuple[int, ...]) -> Any:
    return jax.random.normal(_stream(key, counter), (variables, *shape), float)


def next_word(generator: State) -> tuple[State, Any]:
    """xoshiro128++ (Blackman and Vigna 2021): four words of state, and a tenth of Philox's cost."""

    def rotated(word: Any, by: int) -> Any:
        return word << by | word >> (32 - by)

    a, b, c, d = generator
    word = rotated(a + d, 7) + a
    c, d = c ^ a, d ^ b
    return [a ^ d, b ^ c, c ^ b << 9, rotated(d, 11)], word


def kick(words: Any, slot: int, size: Any) -> Any:
    byte = (words[slot // 4] >> (8 * (slot % 4))) & 255
    return jnp.where(byte < TAIL, size, jnp.where(byte > 255 - TAIL, -size, 0))
