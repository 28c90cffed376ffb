"""Looking after a long run: the time it has left, and the lock that it leaves if it is killed."""

import json
import shutil
import socket
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

import psutil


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


def note_owner(locks: Path) -> None:
    """Record that this process is among those that hold the locks in the folder `locks`."""
    process, owners = psutil.Process(), locks.with_name("lock_owners")
    owners.mkdir(parents=True, exist_ok=True)
    host = socket.gethostname()
    (owners / f"{host}-{process.pid}").write_text(json.dumps([host, process.pid, process.create_time()]))


def forget_owner(locks: Path) -> None:
    (locks.with_name("lock_owners") / f"{socket.gethostname()}-{psutil.Process().pid}").unlink(
        missing_ok=True
    )


def clear_stale_locks(locks: Path) -> None:
    """Remove the locks if every process that took them ran on this host and has died."""
    owners = list(locks.with_name("lock_owners").glob("*"))
    if owners and all(map(_has_died, owners)):
        shutil.rmtree(locks, ignore_errors=True)
        locks.mkdir()
        for owner in owners:
            owner.unlink()


def _has_died(owner: Path) -> bool:
    try:
        host, pid, created = json.loads(owner.read_text())
    except ValueError:
        return True  # killed while it wrote
    try:
        process = psutil.Process(pid)
        gone = abs(process.create_time() - created) > 2 or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        gone = True
    return gone and host == socket.gethostname()
