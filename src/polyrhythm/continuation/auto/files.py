"""AUTO's solution files. They are text, which NumPy writes and parses for all numbers at once."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polyrhythm.continuation.auto.program import Model
from polyrhythm.continuation.auto.solution import COLLOCATION, Frame, Solution

COLUMNS = 7  # reals to a line
HEADER = (6, 6, 6, 6, 6, 6, 8, 6, 8, 5, 5, 5, 5, 5, 5, 5)  # the widths of the integers that begin a solution
HEADER_LINE = re.compile(rb"(?: +-?\d+){%d} *\n" % len(HEADER))
ZERO, MINUS = b"0-"
QUARTETS = np.array([b"%04d" % number for number in range(10_000)])
TINY = 1e-99  # less counts as zero, since its exponent has three digits
PLACES = np.array([1e10, 0, *10.0 ** np.arange(9, -1, -1)])  # of the characters of 1.2345678901
POWERS = 10.0 ** np.arange(-120, 120)


def write(orbit: Solution, folder: Path) -> None:
    """The orbit as label 1."""
    sizes = orbit.model.size, orbit.model.padded
    states = _resized(orbit.states, *sizes)
    body = _rows(np.column_stack([orbit.times, states]))
    if orbit.tangent is not None:
        body += b"".join(b"%5d" % slot for slot in orbit.free) + b"\n"
        body += _rows(np.array([orbit.free_tangent])) + _rows(_resized(orbit.tangent, *sizes))
    body += _rows(orbit.par[None])
    count, width = states.shape
    header = [1, 1, orbit.type, 1, len(orbit.free), orbit.switch, count, width + 1, body.count(b"\n")]
    header += (orbit.intervals, COLLOCATION, len(orbit.par), orbit.internal, orbit.model.padded, 2, 0)
    text = "".join(f"{value:{width}d}" for value, width in zip(header, HEADER, strict=True))
    (folder / "fort.3").write_bytes(f"{text}\n".encode() + body)


def read(folder: Path, model: Model, frame: Frame) -> list[Solution]:
    """The orbits that AUTO has written. Raises ValueError if they are cut short or garbled."""
    text = (folder / "fort.8").read_bytes()
    points = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("."))  # one for each real number
    orbits, begin = [], 0
    while begin < len(text):
        if not (header := HEADER_LINE.match(text, begin)):
            raise ValueError("no solution begins here")
        numbers = map(int, header[0].split())
        _, _, kind, _, free, switch, count, width, lines, _, _, length, internal, *_ = numbers
        directed = lines > count * math.ceil(width / COLUMNS) + math.ceil(length / COLUMNS)
        ends = np.cumsum([count * width, directed * free, directed * count * (width - 1), length])
        own, points = np.split(points, ends[-1:])
        if len(own) < ends[-1]:  # NaN and Infinity have no point
            raise ValueError("incomplete solution")
        table, free_tangent, tangent, par = np.split(_reals(text, own), ends[:-1])
        table, sizes = table.reshape(count, width), (model.padded, model.size)
        solution = par.copy(), table[:, 0].copy(), _resized(table[:, 1:], *sizes)
        orbit = Solution(model, frame, *solution, type=kind, switch=switch, internal=internal)
        if directed:
            slots = tuple(map(int, text[own[ends[0] - 1] : own[ends[0]]].split()[1:-1]))
            tangent = _resized(tangent.reshape(count, -1), *sizes)
            orbit = replace(orbit, tangent=tangent, free=slots, free_tangent=tuple(free_tangent))
        orbits.append(orbit)
        begin = text.index(b"\n", own[-1]) + 1
    return orbits


def _resized(table: np.ndarray, old: int, new: int) -> np.ndarray:
    """A copy with the state and each eigenfunction cut or filled with zeros to `new` columns."""
    blocks = table.reshape(len(table), -1, old)[..., :new]
    resized = np.zeros((*blocks.shape[:2], new))
    resized[..., :old] = blocks
    return resized.reshape(len(table), -1)


def _rows(table: np.ndarray) -> bytes:
    """Each number with 12 digits, as in -123456789012E-0011. AUTO reads any layout that keeps its lines."""
    count, width = table.shape
    if not table.any():  # as is the direction of many a start
        return (b"%d*0" % width + b"\n") * count
    size = np.where(abs(table) > TINY, abs(table), 0)
    exponent = np.floor(np.log10(size + TINY)).astype(int) - 11
    mantissa = np.minimum(np.rint(size * POWERS[120 - exponent]), 1e12 - 1).astype(np.int64)
    text = np.empty(table.shape, "S1, S4, S4, S4, S2, S4, S1")
    text["f0"], text["f4"] = np.where(table < 0, b"-", b"+"), np.where(exponent < 0, b"E-", b"E+")
    text["f1"], text["f2"], text["f3"] = (QUARTETS[mantissa // unit % 10_000] for unit in (10**8, 10**4, 1))
    text["f5"], text["f6"] = QUARTETS[abs(exponent)], b" "
    text["f6"][:, [*range(COLUMNS - 1, width, COLUMNS), -1]] = b"\n"
    return text.tobytes()


def _reals(text: bytes, points: np.ndarray) -> np.ndarray:
    """The numbers with these decimal points: -1.2345678901E-002, or in some versions E-02 and -100."""
    fields = sliding_window_view(np.frombuffer(text + bytes(18), np.uint8), 18)[points - 2]
    digits, marked = fields - np.uint8(ZERO), fields[:, 13] == ord("E")
    exponent = digits[:, 15] * np.int64(10) + digits[:, 16]
    exponent = np.where(digits[:, 17] < 10, 10 * exponent + digits[:, 17], exponent)
    exponent = np.where(marked, np.where(fields[:, 14] == MINUS, -exponent, exponent), -100)
    if not (marked | (fields[:, 13] == MINUS)).all() or exponent.max() > 99:
        raise ValueError("a number is garbled, or all but infinite")
    sizes = digits[:, 1:13] @ PLACES * POWERS[110 + exponent.clip(-100)] * (exponent > -100)
    return np.where(fields[:, 0] == MINUS, -sizes, sizes)
