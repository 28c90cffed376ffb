"""Compile Fortran, and keep what was built for the next job.

AUTO spends most of its time on dense elimination. The linker can put newton.f90 in the place of its solver,
but that rests on names and records which AUTO does not promise to keep. So the *tuning* is used only once
it has reproduced the answers of the same AUTO as shipped, on the problem in trial.f90.
"""

import logging
import os
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np

from polyrhythm.continuation.auto.install import Installation
from polyrhythm.errors import NumericalError
from polyrhythm.flow.binaries import folder_for_programs, kept, meaning

log = logging.getLogger(__name__)

SOURCES = Path(__file__).absolute().parent
FLAGS = ("-O2", "-ftree-vectorize", "-fno-fast-math", "-fPIC", "-frecursive")
NATIVE = "-march=native"
TUNING = ("collocation.f90", "newton.f90")  # each uses those before it
REDIRECT = ("tuning.o", "-Wl,--wrap=__solvebv_MOD_solvbv")
TUNED = "tuned"  # a run uses the tuning if its folder has a file of this name

# Along the trial's branch to its fold, and then onto the larger system that defines the fold.
TRIAL = "NDIM=3\nIPS=2\nJAC=0\nISP=0\nNTST=12\nNCOL=4\nIAD=0\nDS=-0.1\nDSMAX=0.1\nEPSL=1e-9\nEPSU=1e-9\n"
TRIAL_RUNS = (
    "IRS=0\nICP=[1,11]\nILP=1\nSTOP=['LP1']\nNMX=30\nNPR=30\nEPSS=1e-8\n",
    "IRS=2\nICP=[1,2,11]\nISW=2\nILP=0\nNMX=5\nNPR=5\n",
)
TRIAL_SECONDS = 20  # it takes a few hundredths
AGREEMENT = 1e-7  # of numbers of order one, which Newton's method finds to 1e-9


def library(installation: Installation, equations: str) -> bytes:
    """The very object that AUTO is linked with, for Python to call and prove."""

    def build(path: Path) -> None:
        path.with_name("equations.o").write_bytes(_object(installation, equations))
        _gfortran(installation, path.parent, "-shared", "-o", path.name, "equations.o")

    return _kept(installation, equations, "equations.so", build)


def executable(installation: Installation, equations: str) -> bytes:
    """AUTO with the module `equations`, and with the tuning if that has passed its trial."""
    try:
        tuning = _kept(installation, "", "tuning.o", lambda path: _build_tuning(installation, path))
    except NumericalError as error:
        log.info("AUTO runs untuned, which is several times slower: %s", error)
        tuning = b""

    def build(path: Path) -> None:
        path.with_name("equations.o").write_bytes(_object(installation, equations))
        path.with_name("tuning.o").write_bytes(tuning)
        _link(installation, path, "equations.o", *REDIRECT * bool(tuning))

    return _kept(installation, equations, "tuned-auto" if tuning else "auto", build)


def run(program: Path, folder: Path, constants: str, timeout: float) -> bytes:
    """What AUTO prints. It exits with 0 whether it has converged or not."""
    return subprocess.run(
        [program],
        input=constants.encode(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        timeout=timeout,
        check=True,
    ).stdout


def _build_tuning(installation: Installation, path: Path) -> None:
    """Raises NumericalError unless it can be linked, and passes its trial."""
    with folder_for_programs("polyrhythm-trial-") as folder:
        (folder / "tuning.f90").write_text("".join((SOURCES / name).read_text() for name in TUNING))
        _gfortran(installation, folder, "-c", "tuning.f90", SOURCES / "trial.f90")
        _link(installation, folder / "shipped", "trial.o")
        _link(installation, folder / "ours", "trial.o", *REDIRECT)
        (folder / TUNED).touch()
        for constants in TRIAL_RUNS:
            ours, shipped = (_answer(folder / name, TRIAL + constants) for name in ("ours", "shipped"))
            if ours.shape != shipped.shape or not np.allclose(ours, shipped, rtol=0, atol=AGREEMENT):
                raise NumericalError("our solver does not reproduce this AUTO's own answer")
            (folder / "fort.8").replace(folder / "fort.3")
        path.write_bytes((folder / "tuning.o").read_bytes())


def _answer(program: Path, constants: str) -> np.ndarray:
    """The parameters, period, norm and maxima at each step. Lines of comment begin with 0."""
    result = program.with_name("fort.7")
    result.unlink(missing_ok=True)
    try:
        run(program, program.parent, constants, TRIAL_SECONDS)
        rows = [row for row in map(str.split, result.read_text().splitlines()) if row[:1] != ["0"]]
        if len(rows) < 2:
            raise ValueError("it took no step")
        return np.array(rows, float)
    except (subprocess.SubprocessError, OSError, ValueError) as error:
        raise NumericalError(f"the trial of our solver failed: {error}") from None


def _object(installation: Installation, equations: str) -> bytes:
    def build(path: Path) -> None:
        path.with_suffix(".f90").write_text(equations + (SOURCES / "interface.f90").read_text())
        _gfortran(installation, path.parent, "-c", "equations.f90")

    return _kept(installation, equations, "equations.o", build)


def _link(installation: Installation, path: Path, *objects: str) -> None:
    _gfortran(installation, path.parent, "-fopenmp", "-o", path.name, *installation.objects, *objects)


def _kept(installation: Installation, equations: str, name: str, build: Callable[[Path], None]) -> bytes:
    stamps = [(str(each), each.stat().st_mtime) for each in (installation.compiler, *installation.objects)]
    sources = [source.read_text() for source in sorted(SOURCES.glob("*.f90"))]
    command = str(installation.compiler), *FLAGS, NATIVE
    return kept(name, [command, meaning(command, "f95"), stamps, sources, equations], build)


def _gfortran(installation: Installation, folder: Path, *arguments: str | Path) -> None:
    """For this processor if the compiler can tell which it is."""
    for target in ([NATIVE], []):
        command = [installation.compiler, *FLAGS, *target, *arguments]
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if not result.returncode:
            return
    raise NumericalError(
        f"{installation.compiler} could not build the equations with the AUTO-07p in "
        f"{installation.folder}:\n{result.stderr[-2000:]}"
    )
