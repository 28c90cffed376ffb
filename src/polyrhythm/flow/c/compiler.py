"""Find a C compiler whose arithmetic can be trusted, and compile kernels with it."""

import ctypes
import logging
import os
import shlex
import shutil
import subprocess
from functools import cache, partial
from pathlib import Path

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.errors import MachineError
from polyrhythm.flow.binaries import built, kept, loaded, meaning
from polyrhythm.flow.c.source import SOURCES
from polyrhythm.flow.proof import DOUBLE, SINGLE, disagreement

log = logging.getLogger(__name__)

# Intel's compilers have fast math unless told otherwise. That flag comes first, since it resets the next two.
ARITHMETIC = ("-fno-fast-math", "-fno-math-errno", "-ffp-contract=fast")
FLAGS = ("-std=gnu11", "-O2", "-ftree-vectorize", "-fPIC", *ARITHMETIC, "-w", "-Wno-psabi")
# GCC then mixes the cells' operations, and RK4 gains a tenth.
INTERLEAVE = ("-fschedule-insns", "-fsched-pressure")
TUNINGS = (("-march=native", *INTERLEAVE), ("-march=native",), ())  # the first that works is used
FALL_BACK = "%s. JAX takes its place, and is several times slower."

_verdicts: dict[ctypes.CDLL, bool] = {}


class CompileError(RuntimeError):
    pass


@cache
def compiler() -> tuple[str, ...]:
    """The command of a C compiler that works, tuned to this processor if it can be; empty if none does."""
    try:
        return working_compiler()
    except MachineError as cause:
        log.warning(FALL_BACK, str(cause).rstrip("."))
        return ()


def _named() -> str:
    return os.environ.get("CC", "").strip() or "cc"


@cache
def working_compiler() -> tuple[str, ...]:
    """As `compiler`, but raises MachineError with the cause. CC may hold a command, such as `ccache gcc`."""
    name = _named()
    try:
        program, *words = [name] if shutil.which(name) else shlex.split(name)
    except ValueError as error:
        raise MachineError(f'CC="{name}" is no command: {str(error).lower()}') from None
    if not (path := shutil.which(program)):
        raise MachineError(f'The C compiler "{program}" was not found; CC may name another')
    for tuning in TUNINGS:
        command = (os.path.abspath(path), *words, *FLAGS, *tuning)
        if not (fault := _fault(command)):
            return command
    raise MachineError(f'The C compiler "{name}" {fault}')


def _fault(command: tuple[str, ...]) -> str:
    text = "#define SINGLE 0\n" + "".join((SOURCES / name).read_text() for name in ("vectors.h", "probe.c"))
    try:
        probe = loaded(built("probe.so", partial(_compile, command, text)))
    except CompileError as error:
        lines = str(error).strip().splitlines()[1:] or ["it gives no reason"]
        return f"fails: {next((line for line in lines if 'error' in line), lines[0]).strip()}"
    except OSError as error:
        return f"gives no library that can be loaded: {error}"
    probe.broken_rule.restype = ctypes.c_char_p
    rule = probe.broken_rule().decode()
    return rule and f"{rule}, as under -ffast-math, though it was given -fno-fast-math"


def _compile(command: tuple[str, ...], text: str, library: Path) -> None:
    done = subprocess.run(
        [*command, "-shared", "-x", "c", "-", "-o", library, "-lm"],
        input=text,
        text=True,
        errors="replace",
        capture_output=True,
    )
    if done.returncode:
        raise CompileError(f"{_named()} could not compile the equations:\n{done.stderr[-2000:]}")


@cache
def compiled(text: str, interleave: bool = False) -> ctypes.CDLL:
    """Compiled once per process, or kept beside JAX's kernels if those are kept."""
    command = tuple(word for word in compiler() if interleave or word not in INTERLEAVE)
    recipe = command, meaning(compiler(), "c"), text
    return loaded(kept("native.so", recipe, partial(_compile, command, text)))


def rates_at(library: ctypes.CDLL, states: np.ndarray, points: np.ndarray) -> np.ndarray:
    """As a kernel has compiled them, row by row."""
    arrays = [np.ascontiguousarray(each, float) for each in (states, points)] + [np.empty(states.shape)]
    library.formulas(ctypes.c_int64(len(states)), *(ctypes.c_void_p(array.ctypes.data) for array in arrays))
    return arrays[-1]


def proves_itself(
    library: ctypes.CDLL, system: System, states: np.ndarray, points: np.ndarray, single: bool
) -> bool:
    """Whether a kernel may be used. It is held against the rates once, near the first states it gets."""
    if library not in _verdicts and (alive := np.isfinite(states.sum(axis=1) + points.sum(axis=1))).any():
        own, precision = partial(rates_at, library), SINGLE if single else DOUBLE
        if wrong := disagreement(own, system.rates, system, states[alive], points[alive], precision):
            log.warning(FALL_BACK, f'The C compiler "{_named()}" has built a wrong kernel: {wrong}')
        _verdicts[library] = not wrong
    return _verdicts.get(library, True)
