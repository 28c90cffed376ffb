"""How processes end when a run is cut short."""

import atexit
import ctypes
import gc
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import NoReturn

PATIENCE = 2.0  # seconds that a killed process may take to go; one that waits for a disk can take longer
PR_SET_CHILD_SUBREAPER = 36  # from linux/prctl.h

_tidying: list[Callable[[], object]] = []


def adopt_orphans() -> None:
    """On Linux, what a dead job had started then stays in this process's tree, for `kill_tree` to find."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def kill_tree(pid: int) -> None:
    """Kill a process and all that it has started. This process is spared, and their parents reap them."""
    import psutil  # which jobs do not need

    # All are stopped first. A job must not see its compiler or AUTO die, and go on to try something else.
    stopped: set[psutil.Process] = set()
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        while found := [each for each in (root, *root.children(recursive=True)) if each not in stopped]:
            stopped.update(found)
            for process in found:
                with suppress(psutil.Error):
                    if process.pid != os.getpid():
                        process.suspend()
    doomed = [process for process in stopped if process.pid != os.getpid()]
    for process in doomed:
        with suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + PATIENCE
    for process in doomed:
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.005)


def at_exit(tidy: Callable[[], object]) -> None:
    """As `atexit.register`, but for `leave` too."""
    _tidying.append(atexit.register(tidy))


def leave(status: int) -> NoReturn:
    """Tidy up and exit, from any thread and past any `except`. A negative status is a signal to die of."""
    gc.unfreeze()  # or the search for temporary folders, Snakemake's among them, would miss the early ones
    folders = [each.cleanup for each in gc.get_objects() if type(each) is TemporaryDirectory]
    for tidy in (*reversed(_tidying), *folders):
        with suppress(Exception):
            tidy()
    if status < 0:
        with suppress(ValueError):  # only the main thread may set a handler
            signal.signal(-status, signal.SIG_DFL)
            os.kill(os.getpid(), -status)
    os._exit(status if status >= 0 else 128 - status)
