"""The process of which local jobs are forks. `forks.py` starts it, and says why."""

import atexit
import gc
import json
import multiprocessing
import os
import runpy
import shutil
import socket
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any

from polyrhythm.study.ask import STREAMS, die_on_interrupt
from polyrhythm.study.fingerprint import fingerprint
from polyrhythm.study.forks import THREADS
from polyrhythm.study.processes import kill_tree

# What nearly every run needs first, imported before the plan is known.
COMMON = (
    "polyrhythm.study.tasks",
    "polyrhythm.study.compute",
    "polyrhythm.study.finish",
    "polyrhythm.study.jobs",
    "polyrhythm.study.records",
    "polyrhythm.survey.launch",
    "snakemake.iocontainers",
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
    """The jobs that run, each by the connection on which its script waits."""

    def __init__(self, door: socket.socket) -> None:
        self.door = door
        self.folder = os.path.dirname(door.getsockname())
        self.running: dict[socket.socket, BaseProcess] = {}

    def serve(self, chores: deque[Callable[[], object]]) -> None:
        """Until the workflow's end closes the standard input. Chores are done while no job asks."""
        while True:
            ends = [process.sentinel for process in self.running.values()]
            watched: list[Any] = [self.door, sys.stdin, *self.running, *ends]
            ready = wait(watched, timeout=0 if chores else None)
            for script, process in list(self.running.items()):
                # A script says nothing more, so it has been killed. Or the workflow has, and wants no result.
                if (script in ready or sys.stdin in ready) and process.pid:
                    kill_tree(process.pid)
                elif process.sentinel not in ready:
                    continue
                self.report(script)
            if sys.stdin in ready:
                return
            if self.door in ready:
                self.accept()
            elif not ready:
                prepare(chores.popleft())

    def accept(self) -> None:
        script, _ = self.door.accept()
        streams: list[int] = []
        with suppress(OSError, ValueError), script.makefile("rb") as lines:
            _, streams, _, _ = socket.recv_fds(script, 1, len(STREAMS))
            request = json.loads(lines.readline())
            # Conda gives a job another Python, and --set-threads more threads.
            if request["python"] == sys.executable and all(request["environ"].get(n) == "1" for n in THREADS):
                gc.freeze()  # a fork's collections would otherwise copy every page
                process = multiprocessing.get_context("fork").Process(
                    target=self.run, args=[request, streams]
                )
                process.start()
                self.running[script] = process
        for stream in streams:
            os.close(stream)
        if script not in self.running:
            script.close()

    def report(self, script: socket.socket) -> None:
        process = self.running.pop(script)
        process.join()
        with script, suppress(OSError):
            script.sendall(str(process.exitcode).encode())

    def run(self, request: dict[str, Any], streams: list[int]) -> None:
        """In the fork: become the process that asked.

        Its own connection stays open. Should the template die, the script waits for this fork's end before
        it does the work again, so the two never write at once.
        """
        for inherited in (self.door, *self.running):
            inherited.close()
        for theirs, ours in zip(streams, STREAMS, strict=True):
            os.dup2(theirs, ours)
            os.close(theirs)
        os.chdir(request["folder"])
        os.environ.clear()
        os.environ.update(request["environ"])
        if os.environ.get("TMPDIR") in (None, os.path.dirname(self.folder)):  # unless the job has its own
            os.environ["TMPDIR"] = self.folder  # so that what a killed job leaves goes with the run
        sys.argv, tempfile.tempdir = request["argv"], None
        gc.enable()
        try:
            runpy.run_path(sys.argv[0], run_name="__main__")
        finally:
            atexit._run_exitfuncs()  # a fork ends without them, and they remove temporary folders


def main() -> None:
    began = time.time()
    die_on_interrupt()
    gc.disable()  # imports leave little garbage
    for module in COMMON:
        prepare(partial(rehearse, module))
    if plan := sys.stdin.readline():
        folder, specs, modules = json.loads(plan)
        os.chdir(folder)  # circuits' paths are relative to it
        forks = Forks(socket.socket(fileno=int(sys.argv[1])))
        # The workflow has hashed the code by now. Older code must not make results under the newer hash.
        if not edited_since(began):
            tempfile.tempdir = forks.folder
            if specs:
                prepare(find_compiler)
            for spec in specs:
                prepare(partial(read_circuit, spec))
            forks.serve(deque(partial(rehearse, module) for module in modules))
        shutil.rmtree(forks.folder, ignore_errors=True)


if __name__ == "__main__":
    main()
