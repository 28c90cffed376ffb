"""The process of which local jobs are forks. `forks.py` starts it, and says why."""

import atexit
import gc
import json
import os
import pickle
import runpy
import shutil
import signal
import socket
import sys
import tempfile
import time
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from multiprocessing.connection import wait
from typing import Any

from polyrhythm.study.fingerprint import fingerprint
from polyrhythm.study.forks import STREAMS
from polyrhythm.study.processes import kill_tree

# What nearly every run needs first, imported before the plan is known.
COMMON = (
    "polyrhythm.study.tasks",
    "polyrhythm.study.compute",
    "polyrhythm.study.finish",
    "polyrhythm.study.jobs",
    "polyrhythm.study.records",
    "polyrhythm.survey.launch",
    "polyrhythm.study.rules",
)


def prepare(step: Callable[[], object]) -> None:
    """Do ahead what jobs would each do. If it fails, they will meet the error and log it."""
    sys.modules["jax"] = None  # type: ignore[assignment]  # which refuses the import: JAX survives no fork
    with suppress(Exception):
        step()
    del sys.modules["jax"]


def rehearse(module: str) -> None:
    """Import a module. Library modules that load more on first use say so with a function `warm_up`."""
    before = set(sys.modules)
    import_module(module)
    for name in sorted(set(sys.modules) - before):
        if name.startswith("polyrhythm.") and hasattr(sys.modules[name], "warm_up"):
            sys.modules[name].warm_up()


def read_circuit(spec: dict[str, Any]) -> None:
    import_module("polyrhythm.study.tasks").from_spec(spec)
    fingerprint.cache_clear()  # each job is to see for itself that the code is still the run's


def find_compiler() -> None:
    import_module("polyrhythm.flow.c.compiler").working_compiler()


def edited_since(moment: float) -> bool:
    """Whether a module of ours that is loaded here has been saved since."""
    ours = (module for name, module in sys.modules.items() if name.partition(".")[0] == "polyrhythm")
    return any(
        moment < os.path.getmtime(module.__file__) <= time.time() for module in ours if module.__file__
    )


class Forks:
    """The jobs that run, each by the connection on which the workflow waits for it."""

    def __init__(self, door: socket.socket) -> None:
        self.door = door
        self.running: dict[socket.socket, tuple[int, int]] = {}  # its process, and a pipe that ends with it

    def serve(self, chores: deque[Callable[[], object]]) -> socket.socket | None:
        """Until the workflow's end closes the standard input. Chores are done while no job asks.

        In a fork this returns at once, with the connection of its job.
        """
        while True:
            watched: list[Any] = [self.door, sys.stdin, *(end for _, end in self.running.values())]
            ready = wait(watched, timeout=0 if chores else None)
            for job, (pid, end) in list(self.running.items()):
                if sys.stdin in ready:
                    kill_tree(pid)
                if sys.stdin in ready or end in ready:
                    self.report(job)
            if sys.stdin in ready:
                return None
            if self.door in ready and (forked := self.fork()):
                return forked
            if not ready:
                prepare(chores.popleft())

    def fork(self) -> socket.socket | None:
        if not (sent := socket.recv_fds(self.door, 1, 1 + len(STREAMS))[1]):  # the workflow is ending
            return None
        job, streams, (end, alive) = socket.socket(fileno=sent[0]), sent[1:], os.pipe()
        gc.freeze()  # a fork's collections would otherwise copy every page
        if pid := os.fork():
            self.running[job] = pid, end
        else:
            for inherited in (self.door, *self.running):
                inherited.close()
            for theirs, ours in zip(streams, STREAMS, strict=True):
                os.dup2(theirs, ours)
        for file in (*streams, alive if pid else end):
            os.close(file)
        return None if pid else job

    def report(self, job: socket.socket) -> None:
        pid, end = self.running.pop(job)
        os.close(end)
        with job, suppress(OSError):
            job.sendall(str(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])).encode())


def run(job: socket.socket) -> int:
    """In the fork: run the job's script, and return its exit status.

    The connection stays open. Should the template die, the workflow waits for this fork's end before it has
    the work done again, so the two never write at once.
    """
    try:
        script, snakemake, environ = pickle.load(open(job.detach(), "rb", closefd=False))  # noqa: SIM115
        os.environ.clear()
        os.environ.update(environ)
        sys.argv, tempfile.tempdir = [script], None
        gc.enable()
        runpy.run_path(script, {"snakemake": snakemake}, "__main__")
    except SystemExit as error:
        return int(bool(error.code))
    except BaseException:
        traceback.print_exc()
        return 1
    return 0


def main() -> None:
    began, status = time.time(), 1

    @atexit.register  # the first, and so the last to run. It spares a fork the taking apart of all modules.
    def end() -> None:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
        os._exit(status)

    # Ctrl-C is for the forks. If this process died of it, the workflow would start their jobs again.
    ignored = signal.signal(signal.SIGINT, signal.SIG_IGN) == signal.SIG_IGN
    gc.disable()  # imports leave little garbage
    for module in COMMON:
        prepare(partial(rehearse, module))
    if not (plan := sys.stdin.readline()):
        return
    folder, scratch, specs, modules = json.loads(plan)
    os.chdir(folder)  # circuits' paths are relative to it
    # The workflow has hashed the code by now. Older code must not make results under the newer hash.
    if not edited_since(began):
        tempfile.tempdir = scratch
        if specs:
            prepare(find_compiler)
        for spec in specs:
            prepare(partial(read_circuit, spec))
        forks = Forks(socket.socket(fileno=int(sys.argv[1])))
        if job := forks.serve(deque(partial(rehearse, module) for module in modules)):
            signal.signal(signal.SIGINT, signal.SIG_IGN if ignored else signal.SIG_DFL)
            status = run(job)
            return
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main()
