"""Keep what a compiler has built, and run it, on disks that are shared, full or may hold no programs."""

import ctypes
import hashlib
import logging
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from polyrhythm.datasets import replacing
from polyrhythm.errors import MachineError
from polyrhythm.flow.device import kernel_folder

log = logging.getLogger(__name__)

CHECKSUM_BYTES = hashlib.sha256().digest_size
FENV_BYTES = 256  # more than any system's fenv_t


@cache
def meaning(command: tuple[str, ...], language: str) -> bytes:
    """A compiler's own account of what the command does here.

    It has the version, the flags that a wrapper adds, and the processor that `-march=native` stands for.
    """
    asked = [*command, "-###", "-fsyntax-only", "-x", language, "-"]
    answer = subprocess.run(asked, stdin=subprocess.DEVNULL, capture_output=True).stderr
    return answer.replace(os.getcwdb(), b"")  # which Clang names too


def kept(name: str, recipe: Sequence[object], build: Callable[[Path], object]) -> bytes:
    """The file `name`, from among the kept kernels. If it is not there, or not whole, `build` writes it."""
    digest = hashlib.sha256(repr(recipe).encode()).hexdigest()[:32]
    stored = Path(kernel_folder() or _own_store().name, name).with_stem(f"{Path(name).stem}-{digest}")
    if stored.exists():
        found = stored.read_bytes()
        if _sealed(binary := found[:-CHECKSUM_BYTES]) == found:
            return binary
        log.warning("A compiled kernel was damaged, as by a full disk or a broken copy, and is built again.")
    binary = built(name, build)
    with replacing(stored) as aside:
        aside.write_bytes(_sealed(binary))
    return binary


def _sealed(binary: bytes) -> bytes:
    return binary + hashlib.sha256(binary).digest()


@cache
def _own_store() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory(prefix="polyrhythm-kernels-", ignore_cleanup_errors=True)


def built(name: str, build: Callable[[Path], object]) -> bytes:
    """The file `name`, which `build` writes in a folder of its own."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        build(path := Path(folder) / name)
        return path.read_bytes()


def loaded(binary: bytes) -> ctypes.CDLL:
    """A shared library. Its file gets no folder of its own, which NFS could not remove while it is in use."""
    c, modes = ctypes.CDLL(None), ctypes.create_string_buffer(FENV_BYTES)
    with tempfile.NamedTemporaryFile(prefix="polyrhythm-", suffix=".so", dir=_place_for_programs()) as file:
        file.write(binary)
        file.flush()
        # Linked under fast math, a library has the whole process round small numbers to zero.
        c.fegetenv(modes)
        try:
            return ctypes.CDLL(file.name)
        finally:
            c.fesetenv(modes)


@contextmanager
def folder_for_programs(prefix: str) -> Iterator[Path]:
    """A temporary one. NFS may hold on to a program's file for a while after it has ended."""
    with tempfile.TemporaryDirectory("", prefix, _place_for_programs(), ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _place_for_programs() -> str:
    """The temporary folder or, if that is mounted `noexec`, the one where the work is done."""
    places = [tempfile.gettempdir(), os.path.abspath(kernel_folder() or ".")]
    for place in places:
        if _runs_programs(place):
            return place
    raise MachineError(
        f"Compiled equations can run neither in {places[0]} nor in {places[1]}: they are mounted noexec,"
        " or cannot be written. Set TMPDIR to a folder that may hold programs."
    )


def _runs_programs(folder: str) -> bool:
    try:
        os.makedirs(folder, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder) as file:
            os.chmod(file.name, 0o700)
            return os.access(file.name, os.X_OK)
    except OSError:
        return False
