"""Looking after a long run: the time it has left, and the lock that it leaves if it is killed."""

import fcntl
import json
import os
import secrets
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO

from polyrhythm.study.processes import at_exit


def progress_line(done: float, total: float, elapsed: float) -> str:
    """From the estimated work done and in all, scaled by the time that the work done really took."""
    if done <= 0:
        return f"Progress: no job has ended after {elapsed / 60:.0f} min."
    left = max(1, round(elapsed * (total - done) / done / 60))
    return (
        f"Progress: {done / total:.0%} of the estimated work after {elapsed / 60:.0f} min; about {left} min"
        " left."
    )


def report_progress(work: Callable[[], tuple[float, float]], interval: float = 60) -> None:
    """Print a line every `interval` seconds for as long as the process lives."""
    began = time.monotonic()

    def loop() -> None:
        while True:
            time.sleep(interval)
            print(progress_line(*work(), time.monotonic() - began), file=sys.stderr, flush=True)

    threading.Thread(target=loop, daemon=True).start()


def cancel_timers() -> None:
    """For the end of a run. Python would wait for the scheduler's last wake-up call, a second later."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()


def locks_on(files: Iterable[str], among: Iterable[Path]) -> list[Path]:
    """Those of Snakemake's lock files that list these files and no others."""
    own, found = set(files), []
    for lock in among:
        with suppress(OSError, UnicodeError):
            if (listed := set(lock.read_text().splitlines())) and listed <= own:
                found.append(lock)
    return found


class LockOwner:
    """A record of the lock files that one run holds, so that the next can remove them if it is killed.

    Snakemake's lock files do not say whose they are, and their names are used again. So a record identifies
    each file exactly, and its run keeps it flocked, which the system undoes however the run ends. A lock
    is removed only on this evidence. One of another workflow, of another host, or of a run that has not
    yet written its record is left for `snakemake --unlock`.
    """

    def __init__(self, records: Path) -> None:
        self.records = records
        self._record: IO[str] | None = None
        self._files: dict[str, list[int]] = {}

    def claim(self, lock_files: Iterable[str | Path]) -> None:
        self.records.mkdir(parents=True, exist_ok=True)
        self._record = (self.records / secrets.token_hex(8)).open("x", encoding="utf-8")
        at_exit(self.release)
        with suppress(OSError):  # on a disk without flock the record stays empty, and so proves nothing
            # Relative, so that the record in a copy of the folder cannot name the original's locks.
            self._files = {os.path.relpath(file, self.records): _identity(Path(file)) for file in lock_files}
            fcntl.flock(self._record, fcntl.LOCK_EX)
            record = {"host": socket.gethostname(), "files": self._files}
            print(json.dumps(record), file=self._record, flush=True)

    def release(self) -> None:
        """At exit. The locks are still there only if the run was cut short."""
        if self._record is not None:
            self._remove(self._files)
            Path(self._record.name).unlink(missing_ok=True)
            self._record.close()

    def clear_stale_locks(self) -> None:
        for path in self.records.glob("*"):
            # Skipped: a record that a live run holds, that is half written, or that is not ours to open.
            with suppress(OSError, ValueError, TypeError), path.open("r+", encoding="utf-8") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # also keeps out other runs that clear
                record = json.load(file)
                if record["host"] != socket.gethostname():  # some cluster disks keep flocks per host
                    continue
                self._remove(record["files"])
                path.unlink()

    def _remove(self, files: dict[str, list[int]]) -> None:
        for name, identity in files.items():
            with suppress(FileNotFoundError):
                if _identity(self.records / name) == identity:
                    (self.records / name).unlink()


def _identity(file: Path) -> list[int]:
    status = file.stat()
    return [status.st_ino, status.st_mtime_ns, status.st_size]
