"""Run AUTO for a few steps, retry with safer settings, and keep the log of what still fails."""

import hashlib
import math
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from polyrhythm.continuation.auto import build, files
from polyrhythm.continuation.auto.program import Model
from polyrhythm.continuation.auto.solution import COLLOCATION, PERIOD, SLOTS, STUCK, Solution
from polyrhythm.grid import describe

MAX_INTERVALS = 4000
LOG_TAIL = 20_000  # characters kept of each of AUTO's outputs

# Per attempt: the factors on the step and on the mesh, and how many Newton iterations may be spent.
ATTEMPTS = ((1.0, 1.0, 8), (0.25, 1.5, 12), (0.05, 2.5, 20))
FAILED_RUN = 10  # the steps that it counts as, since AUTO halves its step several times before it gives up
CRASHED, UNREADABLE = "crashed", "wrote no readable orbit"
OUT_OF_WORK = "the branch was left here, because the allowance of AUTO steps is used up; raise `work`"


class Failure(Exception):
    """A computation was given up. The message names the parameters, the cause and the log."""

    def __init__(self, message: str, log: Path) -> None:
        super().__init__(f"{message}; see {log}")
        self.log = log


class OutOfWork(Failure):
    """No other way of going on is worth trying."""


@contextmanager
def attempted() -> Iterator[None]:
    """For a run that has an alternative: its failure is forgotten, unless the work is used up."""
    try:
        yield
    except OutOfWork:
        raise
    except Failure as failure:
        failure.log.unlink(missing_ok=True)


@dataclass
class Work:
    """An allowance of AUTO's steps times their mesh intervals. Unlike time, it is the same everywhere."""

    allowed: int
    spent: int = 0


@dataclass(frozen=True)
class Steps:
    """What one run is to do. A negative `size` goes against the orbit's direction."""

    count: int
    size: float
    intervals: int | None = None  # of the mesh; by default those of the start
    bounds: Sequence[Sequence[float]] = ()  # per coordinate, the values at which to stop
    adapt: bool = True  # move the mesh with the orbit
    every: bool = False  # return the orbit of every step, and not only the last
    curve: bool = False  # follow the start's bifurcation in both coordinates


@dataclass(frozen=True)
class Auto:
    model: Model
    scratch: Path
    logs: Path
    timeout: float
    work: Work

    def afresh(self, share: float = 1) -> "Auto":
        """With an allowance of its own. Threads must not share one, or their timing would decide results."""
        return replace(self, work=Work(math.ceil(share * self.work.allowed)))

    def run(self, start: Solution, steps: Steps) -> list[Solution]:
        """The orbits after `start`: at least one. `every` gives those that AUTO found before it got stuck."""
        log: list[str] = []
        for shorter, finer, iterations in ATTEMPTS:
            if self.work.spent >= self.work.allowed:
                raise self.failure(start.point, OUT_OF_WORK, "\n".join(log), OutOfWork)
            intervals = min(MAX_INTERVALS, math.ceil(finer * (steps.intervals or start.intervals)))
            safer = replace(steps, size=shorter * steps.size, intervals=intervals)
            constants = _constants(start, safer, iterations)
            orbits, cause, output = self._attempt(start, constants, tuned=not log)
            if not log and cause.startswith((CRASHED, UNREADABLE)):  # the tuning may not fit this AUTO
                orbits, cause, output = self._attempt(start, constants, tuned=False)
            # On a curve the unknowns include an eigenfunction, and a step's time goes with their square.
            widening = (start.states.shape[1] // self.model.size) ** 2
            taken = FAILED_RUN if not orbits else len(orbits) if steps.every else steps.count
            self.work.spent += taken * intervals * widening
            if orbits:
                return orbits
            log.append(f"==== attempt {len(log) + 1}: AUTO {cause}\n{output}")
        raise self.failure(start.point, f"AUTO {cause} in the last of {len(log)} attempts", "\n".join(log))

    def failure(
        self, point: np.ndarray, cause: str, details: str = "", kind: type[Failure] = Failure
    ) -> Failure:
        message = f"{describe(self.model.system.parameters, point)}: {cause}"
        path = self.logs / f"failure_{hashlib.sha256(point.tobytes() + cause.encode()).hexdigest()[:10]}.log"
        path.write_text(f"{message}\n\n{details}", encoding="utf-8")
        return kind(message, path)

    def _attempt(
        self, start: Solution, constants: dict[str, Any], tuned: bool
    ) -> tuple[list[Solution], str, str]:
        """The new orbits or, if there are none, the cause and what AUTO wrote.

        A `tuned` run has our solver for the linear systems (newton.f90).
        """
        text = "".join(f"{name} = {value}\n" for name, value in constants.items())
        frame = np.r_[self.model.time_unit, self.model.units, start.frame.origin, start.frame.directions.flat]
        with tempfile.TemporaryDirectory(dir=self.scratch) as name:
            folder, output = Path(name), b""
            (folder / "frame").write_text("".join(f"{value!r}\n" for value in frame.tolist()))
            files.write(start, folder)
            if tuned:
                (folder / build.TUNED).touch()
            try:
                output = build.run(self.model.program.executable, folder, text, self.timeout)
                found = files.read(folder, start.model, start.frame)
                cause = "did not converge" if found else "wrote no orbit"
                found = _directed(found, start, constants)
                if orbits := [orbit for orbit in found if math.fmod(orbit.type, 10) != STUCK]:
                    return orbits, "", ""
            except subprocess.TimeoutExpired as error:
                cause, output = f"hung (no end after `timeout` = {self.timeout:g} s)", error.output or b""
            except subprocess.CalledProcessError as error:
                cause, output = f"{CRASHED} (exit status {error.returncode})", error.output
            except (FileNotFoundError, ValueError):
                cause = UNREADABLE
            written = [output, *(path.read_bytes() for path in folder.glob("fort.9"))]
            return [], cause, "\n".join([text, *(part[-LOG_TAIL:].decode("latin-1") for part in written)])


def _keeps_direction(start: Solution, steps: Steps) -> bool:
    if steps.count > 1 or steps.every or start.tangent is None or start.switch != 1 + steps.curve:
        return False
    return steps.intervals == start.intervals or not start.tangent.any()


def _directed(found: list[Solution], start: Solution, constants: dict[str, Any]) -> list[Solution]:
    """The new orbits, each with a direction. Where AUTO has printed none, it is that of the last step."""
    if constants["IIS"] == 0:
        assert start.tangent is not None
        tangents = (replace(each, tangent=np.resize(start.tangent, each.states.shape)) for each in found)
        return [replace(each, free=start.free, free_tangent=start.free_tangent) for each in tangents]
    if constants["NPR"] > 1:
        return found
    directed, free = [], found[-1].free if found else ()
    for last, orbit in pairwise(found):  # the first is the start, uncorrected
        if orbit.tangent is None:
            chord = orbit.states - last.states_at(orbit.times)
            change = (orbit.par - last.par)[np.array(free) - 1]
            square = np.trapezoid((chord**2).sum(axis=1), orbit.times)
            square += change**2 @ np.not_equal(free, PERIOD)
            length = math.copysign(math.sqrt(square), constants["DS"])
            orbit = replace(orbit, tangent=chord / length, free=free, free_tangent=tuple(change / length))
        directed.append(orbit)
    return directed


def _constants(start: Solution, steps: Steps, iterations: int) -> dict[str, Any]:
    constants: dict[str, Any] = {
        # Periodic orbits from label 1, with our Jacobian.
        **{"NDIM": start.model.padded, "NPAR": SLOTS, "IPS": 2, "IRS": 1, "JAC": 1},
        # Printing takes as long as finding an orbit. So AUTO prints only the last one's direction, and not
        # even that after one step, where it is still the start's.
        **{"NPR": 1 if steps.every else 10_000, "IIS": 0 if _keeps_direction(start, steps) else 2},
        # Diagnostics are slow to write, so only a retry has them.
        **{"IID": 2 * (iterations > ATTEMPTS[0][2])},
        **({"ISW": 2, "ICP": [1, 2, PERIOD]} if steps.curve else {"ISW": 1, "ICP": [1, PERIOD]}),
        # AUTO's own detection steps over close bifurcations without a word, so it is off.
        **{"ISP": 0, "ILP": 0, "MXBF": 0},
        **{"NTST": steps.intervals, "NCOL": COLLOCATION, "IAD": int(steps.adapt)},
        **{"NMX": steps.count + 1, "IADS": 1, "THL": {PERIOD: 0.0}},
        **{"DS": float(steps.size), "DSMAX": float(abs(steps.size)), "DSMIN": float(abs(steps.size)) / 50},
        **{"EPSL": 1e-7, "EPSU": 1e-7, "EPSS": 1e-7, "ITMX": 15, "ITNW": iterations, "NWTN": iterations - 5},
    }
    if len(steps.bounds):
        constants["UZSTOP"] = {slot: list(map(float, ends)) for slot, ends in enumerate(steps.bounds, 1)}
    return constants
