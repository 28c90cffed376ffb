"""AUTO's solution files: as text, or for a tuned AUTO as the same numbers in binary."""

import math
import re
from pathlib import Path

import numpy as np

from polyrhythm.continuation.auto.orbit import COLLOCATION, Frame, Orbit
from polyrhythm.continuation.auto.program import Model

COLUMNS = 7  # reals to a line
HEADER = (6, 6, 6, 6, 6, 6, 8, 6, 8, 5, 5, 5, 5, 5, 5, 5)  # the widths of the integers that begin a solution


def write(orbit: Orbit, folder: Path, binary: bool) -> None:
    """The orbit as label 1. In `binary` the text keeps the integers, and an empty line per READ of reals."""
    sizes = orbit.model.size, orbit.model.padded
    states = _resized(orbit.states, *sizes)
    parts: list[np.ndarray | str] = [np.column_stack([orbit.times, states])]
    if orbit.tangent is not None:
        parts.append("".join(f"{slot:5d}" for slot in orbit.free) + "\n")
        parts += np.array([orbit.free_tangent]), _resized(orbit.tangent, *sizes)
    parts.append(orbit.par[None])
    lines = sum(
        1 if isinstance(part, str) else len(part) * math.ceil(part.shape[1] / COLUMNS) for part in parts
    )
    if binary:
        tables = (np.asarray(part, float).tobytes() for part in parts if not isinstance(part, str))
        (folder / "numbers.in").write_bytes(b"".join(tables))
        # AUTO reads the first table row by row, and each of the others at once.
        parts = ["\n" * len(states), *(part if isinstance(part, str) else "\n" for part in parts[1:])]
    body = "".join(part if isinstance(part, str) else _rows(part) for part in parts)
    count, width = states.shape
    header = [1, 1, orbit.type, 1, len(orbit.free), orbit.switch, count, width + 1, lines]
    header += (orbit.intervals, COLLOCATION, len(orbit.par), orbit.internal, orbit.model.padded, 2, 0)
    text = "".join(f"{value:{width}d}" for value, width in zip(header, HEADER, strict=True))
    (folder / "fort.3").write_text(f"{text}\n{body}")


def read(folder: Path, model: Model, frame: Frame) -> list[Orbit]:
    """The orbits that AUTO has written. Raises ValueError if they are cut short or garbled."""
    binary = folder / "numbers.out"
    numbers = np.fromfile(binary) if binary.exists() else _numbers((folder / "fort.8").read_bytes())
    if not np.isfinite(numbers).all():
        raise ValueError("a number is not finite")
    orbits = []
    while len(numbers):
        header = map(int, numbers[: len(HEADER)])
        _, _, kind, _, free, switch, count, width, _, _, _, length, internal, _, _, _ = header
        ends = np.cumsum([len(HEADER), count * width, free, free, count * (width - 1), length])
        _, table, indices, free_tangent, tangent, par, numbers = np.split(numbers, ends)
        if len(par) != length:
            raise ValueError("incomplete solution")
        table = table.reshape(count, width)
        states, tangent = (
            _resized(part, model.padded, model.size) for part in (table[:, 1:], tangent.reshape(count, -1))
        )
        direction = tangent, tuple(map(int, indices)), tuple(free_tangent)
        solution = par.copy(), table[:, 0].copy(), states
        orbits.append(Orbit(model, frame, *solution, *direction, kind, switch, internal))
    return orbits


def _resized(table: np.ndarray, old: int, new: int) -> np.ndarray:
    """A copy with the state and each eigenfunction cut or filled with zeros to `new` columns."""
    blocks = table.reshape(len(table), -1, old)[..., :new]
    resized = np.zeros((*blocks.shape[:2], new))
    resized[..., :old] = blocks
    return resized.reshape(len(table), -1)


def _rows(table: np.ndarray) -> str:
    count, width = table.shape
    row = "".join(
        "    " + "%19.10E" * min(COLUMNS, width - start) + "\n" for start in range(0, width, COLUMNS)
    )
    return row * count % tuple(table.ravel().tolist())


def _numbers(text: bytes) -> np.ndarray:
    try:
        return np.array(text.split(), float)
    except ValueError:
        # Fortran drops the E from a three-digit exponent.
        return np.array(re.sub(rb"([-+])(?<=\d.)", rb"E\1", text).split(), float)
