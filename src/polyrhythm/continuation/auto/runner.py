"""Run AUTO for a few steps, retry with safer settings, and keep the log of what still fails."""

import hashlib
import math
import os
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from polyrhythm.continuation.auto import files
from polyrhythm.continuation.auto.orbit import COLLOCATION, PERIOD, SLOTS, STUCK, Orbit
from polyrhythm.continuation.auto.program import Model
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

    def run(self, start: Orbit, steps: Steps) -> list[Orbit]:
        """The orbits after `start`: at least one, and fewer than asked for if AUTO got stuck on the way."""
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
            self.work.spent += (len(orbits) or FAILED_RUN) * intervals * widening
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

    def _attempt(self, start: Orbit, constants: dict[str, Any], tuned: bool) -> tuple[list[Orbit], str, str]:
        """The new orbits or, if there are none, the cause and what AUTO wrote.

        A `tuned` run has our solver for the linear systems (newton.f90) and binary files (binary.f90).
        """
        text = "".join(f"{name} = {value}\n" for name, value in constants.items())
        frame = np.r_[self.model.time_unit, self.model.units, start.frame.origin, start.frame.directions.flat]
        with tempfile.TemporaryDirectory(dir=self.scratch) as name:
            folder, output = Path(name), b""
            (folder / "frame").write_text("".join(f"{value!r}\n" for value in frame.tolist()))
            files.write(start, folder, binary=tuned)
            try:
                output = subprocess.run(
                    [self.model.program.executable],
                    input=text.encode(),
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    cwd=folder,
                    env=os.environ | {"OMP_NUM_THREADS": "1"},
                    timeout=self.timeout,
                    check=True,
                ).stdout
                # AUTO exits with 0 whatever happened, and its first orbit is the start, uncorrected.
                found = files.read(folder, start.model, start.frame)
                cause = "did not converge" if found else "wrote no orbit"
                if orbits := [orbit for orbit in found[1:] if math.fmod(orbit.type, 10) != STUCK]:
                    return orbits, "", ""
            except subprocess.TimeoutExpired as error:
                cause, output = f"hung (no end after `timeout` = {self.timeout:g} s)", error.output or b""
            except subprocess.CalledProcessError as error:
                cause, output = f"{CRASHED} (exit status {error.returncode})", error.output
            except (FileNotFoundError, ValueError):
                cause = UNREADABLE
            written = [output, *(path.read_bytes() for path in folder.glob("fort.9"))]
            return [], cause, "\n".join([text, *(part[-LOG_TAIL:].decode("latin-1") for part in written)])


def _constants(start: Orbit, steps: Steps, iterations: int) -> dict[str, Any]:
    constants: dict[str, Any] = {
        # Periodic orbits from label 1, with our Jacobian, and every step saved.
        **{"NDIM": start.model.padded, "NPAR": SLOTS, "IPS": 2, "IRS": 1, "JAC": 1, "NPR": 1},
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
