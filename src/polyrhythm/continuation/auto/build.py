"""Compile Fortran, and keep what was built for the next job."""

import logging
import subprocess
from collections.abc import Callable
from pathlib import Path

from polyrhythm.continuation.auto.install import Installation
from polyrhythm.errors import NumericalError
from polyrhythm.flow.binaries import kept, meaning

log = logging.getLogger(__name__)

SOURCES = Path(__file__).absolute().parent
# Without -frecursive large local arrays are static, and threads would share them.
FLAGS = ("-O2", "-ftree-vectorize", "-fno-fast-math", "-fPIC", "-frecursive")
NATIVE = "-march=native"
TUNING = ("binary.f90", "collocation.f90", "newton.f90")  # each uses those before it
# What the tuning takes over from AUTO and from gfortran's library.
WRAPPED = (
    "__solvebv_MOD_solvbv",
    *(f"_gfortran_{name}" for name in ("st_write", "st_write_done")),
    *(f"_gfortran_transfer_{name}" for name in ("real", "array")),
    *(f"_gfortran_transfer_{name}_write" for name in ("real", "array", "integer", "character")),
)


def library(installation: Installation, equations: str) -> bytes:
    """The module `equations` with its variational equations, for Python to call."""

    def build(path: Path) -> None:
        path.with_name("equations.f90").write_text(equations + (SOURCES / "variations.f90").read_text())
        _gfortran(installation, path.parent, "-O3", "-shared", "-o", path.name, "equations.f90")

    return _kept(installation, equations, "equations.so", build)


def executable(installation: Installation, equations: str) -> bytes:
    """AUTO with the module `equations`. It is tuned if the linker can redirect calls, as GNU's can."""

    def tuning(path: Path) -> None:
        path.with_name("tuning.f90").write_text("".join((SOURCES / name).read_text() for name in TUNING))
        _gfortran(installation, path.parent, "-c", "tuning.f90")

    def build(path: Path) -> None:
        folder = path.parent
        (folder / "equations.f90").write_text(equations + (SOURCES / "interface.f90").read_text())
        _gfortran(installation, folder, "-c", "equations.f90")
        link = ("-fopenmp", "-o", path.name, "equations.o", *map(str, installation.objects))
        try:
            (folder / "tuning.o").write_bytes(_kept(installation, "", "tuning.o", tuning))
            _gfortran(installation, folder, *link, "tuning.o", *(f"-Wl,--wrap={name}" for name in WRAPPED))
        except NumericalError as error:
            log.info("AUTO runs untuned, which is several times slower: %s", error)
            _gfortran(installation, folder, *link)

    return _kept(installation, equations, "auto", build)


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
