"""Find AUTO-07p and a Fortran compiler. Standard library only, since the Snakefile imports this.

Run as a script, it exits with 0 if both are there.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

MISSING = (
    "AUTO-07p with gfortran was not found, and the `floquet` and `bifurcations` analyses need it. "
    "On Debian or Ubuntu run `make env`, which needs no root, or `apt-get install auto-07p gfortran`. "
    "Elsewhere install gfortran, build AUTO-07p from https://github.com/auto-07p/auto-07p and set "
    "AUTO_DIR to its folder."
)
SYSTEM_FOLDERS = ("/usr/lib/auto-07p", "/usr/local/lib/auto-07p", "/usr/local/auto/07p", "/opt/auto/07p")


class Installation(NamedTuple):
    folder: Path  # what AUTO calls AUTO_DIR
    compiler: Path

    @property
    def objects(self) -> list[Path]:
        """AUTO itself, to be linked with a circuit's equations."""
        return sorted((self.folder / "lib").glob("*.o"))


def find_auto(prefix: str | Path = sys.prefix) -> Installation | None:
    """AUTO from AUTO_DIR, the system or `prefix`/auto, in that order, if a gfortran works too.

    POLYRHYTHM_AUTO=none hides every installation, and POLYRHYTHM_AUTO=local all but the last.
    """
    choice = os.environ.get("POLYRHYTHM_AUTO", "").lower()
    if choice == "none":
        return None
    local = Path(prefix) / "auto"
    folders, compilers = [local / "usr/lib/auto-07p"], [local / "bin/gfortran"]
    if choice != "local":
        folders[:0] = [Path(name) for name in (os.environ.get("AUTO_DIR"), *SYSTEM_FOLDERS) if name]
        compilers[:0] = [Path(name) for name in [shutil.which("gfortran")] if name]
    folder = next((folder for folder in folders if os.path.isfile(folder / "lib/main.o")), None)
    compiler = next(filter(_compiles, compilers), None) if folder else None
    return Installation(folder.absolute(), compiler.absolute()) if folder and compiler else None


def _compiles(compiler: Path) -> bool:
    """The driver answers --version even when the compiler behind it is missing, so give it a program."""
    command = [str(compiler), "-fsyntax-only", "-ffree-form", "-x", "f95", "-"]
    try:
        return subprocess.run(command, input=b"end\n", capture_output=True, timeout=60).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


if __name__ == "__main__":
    sys.exit(0 if find_auto(*sys.argv[1:]) else 1)
