"""Run a local job as a fork of one process, the template, that has done the imports of all jobs once.

Imports take two seconds, which is more than most jobs' work. So our executor plugin has the template run each
job's script. Where there is no template, or it dies, Snakemake starts the script as usual, with the
same result.
"""

import json
import os
import pickle
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import ItemsView, Iterable
from contextlib import suppress
from typing import Any

from polyrhythm.study.processes import at_exit, kill_tree

EXECUTOR = "polyrhythm"
SWITCH = "POLYRHYTHM_TEMPLATE"  # the user's: "none" gives every job a fresh interpreter
STREAMS = (1, 2)  # the standard output and error, which a fork takes over
# Libraries read these when imported, and threads survive no fork.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMEXPR_NUM_THREADS"), "1"
)


class Named(list):
    """As a script's `snakemake.input`: a list, with names for some of its parts."""

    def __init__(self, values: Iterable[Any], names: dict[str, Any]) -> None:
        super().__init__(values)
        vars(self).update(names)

    def items(self) -> ItemsView[str, Any]:
        return vars(self).items()


class Template:
    """The workflow's handle on that process, which ends with the workflow's."""

    def __init__(self) -> None:
        self.wanted = False  # by the run's executor
        self.is_open = False
        self._started: tuple[subprocess.Popen, socket.socket] | None = None
        self._folder = ""  # of the forks' temporary files

    def start(self) -> None:
        """Call this early: the template imports on another core while the workflow is planned."""
        # macOS's libraries forbid forks.
        if self._started or sys.platform != "linux" or os.environ.get(SWITCH) == "none":
            return
        at_exit(self.stop)
        door, theirs = socket.socketpair()
        with suppress(OSError), theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "polyrhythm.study.template", str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | ONE_THREAD,
            )
            self._started = process, door

    def offer(self, specs: Iterable[dict[str, Any]], modules: Iterable[str]) -> None:
        """Open it to the jobs that start from now on, which will need these tasks and modules. Or end it."""
        if not (self._started and self.wanted):
            return self.stop()
        orders = self._started[0].stdin
        assert orders
        with suppress(OSError):
            self._folder = tempfile.mkdtemp(prefix="polyrhythm-")
            orders.write(json.dumps([os.getcwd(), self._folder, list(specs), list(modules)]).encode() + b"\n")
            orders.flush()
            self.is_open = True

    def run(self, script: str, snakemake: object, tmpdir: str | None = None) -> int | None:
        """Wait for a fork to run the script. Its exit status, or None if the template is gone."""
        if tmpdir in (None, os.path.dirname(self._folder)):  # unless the job has its own,
            tmpdir = self._folder  # what a killed job leaves goes with the run
        request = pickle.dumps((script, snakemake, os.environ | ONE_THREAD | {"TMPDIR": tmpdir}))
        ours, theirs = socket.socketpair()
        with suppress(OSError), ours:
            with theirs:
                if started := self._started:
                    socket.send_fds(started[1], [b"\0"], [theirs.fileno(), *STREAMS])
            ours.sendall(request)
            if answer := ours.recv(16):
                return int(answer)
        self.is_open = False
        return None

    def stop(self) -> None:
        self.is_open = False
        if self._started:
            (process, door), self._started = self._started, None
            with suppress(OSError), process, door:  # which closes both, and reaps the process
                if process.poll() is None:
                    kill_tree(process.pid)
            shutil.rmtree(self._folder, ignore_errors=True)


TEMPLATE = Template()  # of this process's workflow
