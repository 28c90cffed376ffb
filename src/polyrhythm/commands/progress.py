"""The quiet account of a run, from what the workflow and Snakemake's logger plugin interface tell."""

import logging
import os
import re
import signal
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from polyrhythm.commands.findings import findings
from polyrhythm.commands.forecast import Forecast
from polyrhythm.commands.interrupt import Interrupt
from polyrhythm.commands.terminal import Terminal, counted, duration
from polyrhythm.datasets import lack_of_room
from polyrhythm.study import listener
from polyrhythm.study.jobs import logged
from polyrhythm.study.listener import Estimate, Listener

TICK = 0.25  # seconds between looks at the bar

# The shares of the terminal's lines. What was found gets the rest.
MOST_WARNINGS = 5  # of the user's files, and again of the jobs
MOST_NOTICES = 2
MOST_FAILURES = 2  # of at most CAUSE_LINES each, and a line for the log
CAUSE_LINES = 3
# Off a terminal, progress is a line as each of these shares is passed, though not sooner than SILENCE.
MILESTONES = (0.05, 0.25, 0.5, 0.75)
SILENCE = 20.0


class Progress(Listener):
    def __init__(self, terminal: Terminal, log: str, interrupt: Interrupt, began: float) -> None:
        self.terminal, self.log, self.interrupt = terminal, log, interrupt
        self.began = self._last_line = began
        self.forecast = Forecast({}, 1)
        self.notices: dict[str, None] = {}  # these three are ordered sets
        self.file_warnings: dict[str, None] = {}
        self.job_warnings: dict[str, None] = {}
        self.failures: dict[int, tuple[str, ...]] = {}  # the cause, by job
        self.errors: list[str] = []  # Snakemake's own
        self._logs: dict[int, list[str]] = {}
        self._folder = os.getcwd()  # which Snakemake leaves if given --directory
        self._causes: set[tuple[str, ...]] = set()  # that have been shown
        self._milestones = list(MILESTONES)
        self._ended = threading.Event()
        self._lock = threading.RLock()

    def warn(self, warning: str) -> None:
        super().warn(warning)  # which now goes to the log
        self.file_warnings[warning] = None

    def note(self, notice: str) -> None:
        super().warn(notice)
        self.notices[notice] = None

    def refuse(self, error: str) -> None:
        super().warn(error)
        if self._end():
            self._excerpt(error)

    def begin(self, jobs: Mapping[int, Estimate], cores: int) -> None:
        self.interrupt.catch(signal.SIGTERM)  # only now, since Snakemake has just set its own handler
        self.forecast = Forecast(jobs, cores)
        self._some(list(self.file_warnings), MOST_WARNINGS, "Warning: ")
        if not self.terminal.live:
            self.terminal.say(f"Running {counted(len(jobs), 'job')} on {counted(cores, 'core')}.")
        threading.Thread(target=self._tick, daemon=True).start()

    def hear(self, record: Any) -> None:
        """One of Snakemake's log records."""
        event = getattr(record, "event", None)
        with self._lock:
            if self._ended.is_set() or self.interrupt.signal:  # jobs that Ctrl-C ends have not failed
                return
            if event == LogEvent.JOB_INFO:
                self.forecast.start(record.jobid, record.created)
                self._logs[record.jobid] = [os.path.abspath(log) for log in record.log]
            elif event == LogEvent.JOB_FINISHED:
                self.forecast.finish(record.job_id, record.created)
                self.failures.pop(record.job_id, None)  # a retry has succeeded
                for log in self._logs.pop(record.job_id, []):
                    self.job_warnings |= dict.fromkeys(logged(log, logging.WARNING))
            elif event == LogEvent.JOB_ERROR:
                self._fail(record)
            elif event == LogEvent.ERROR:
                self.errors.append(record.getMessage())
            elif record.levelno == logging.WARNING:
                self.job_warnings[record.getMessage()] = None

    def conclude(self, success: bool) -> None:
        if not self._end():
            return
        if self.interrupt.signal:
            done = f" after {len(self.forecast.took)} of {counted(len(self.forecast.jobs), 'job')}"
            self.terminal.say(f"Stopped{done * bool(self.forecast.jobs)}. The same command resumes the run.")
            return
        if not success and not self._causes:
            self._excerpt(self._full_disk() or (self.errors[0] if self.errors else "The run failed."))
            if not self.forecast.jobs:  # a target that does not exist, a locked folder
                return
        self._some(list(self.job_warnings), MOST_WARNINGS, "Warning: ")
        # The last notice is that of a missing AUTO, which must not be crowded out.
        self._some(list(self.notices)[::-1], MOST_NOTICES)
        if success:
            for line in findings(self.targets(), self.terminal.room - 1):
                self.terminal.say(line, result=True)
        if not success:
            failed = f"{counted(len(self.failures), 'job')} failed. " * bool(self.failures)
            self.terminal.say(f"{failed}Finished jobs are kept for the next run. Job log: {self.log}")
        elif self.forecast.jobs:
            self.terminal.say(f"Done in {duration(time.time() - self.began)}. Job log: {self.log}")
        else:
            self.terminal.say("Nothing to be done: the results are up to date.")

    def _end(self) -> bool:
        """Whether the last word is still to be said."""
        with self._lock:
            first = not self._ended.is_set()
            self._ended.set()
            self.terminal.erase()
        return first

    def _tick(self) -> None:
        while True:
            with self._lock:
                if self._ended.is_set() or self.interrupt.signal:
                    return
                self._show(time.time())
            # A forecast's cost grows with the number of jobs.
            self._ended.wait(max(TICK, len(self.forecast.jobs) / 1000))

    def _show(self, now: float) -> None:
        share, left = self.forecast.at(now)
        state = "waiting for the others after a failure" if self.failures else f"about {duration(left)} left"
        text = f"{len(self.forecast.took)} of {counted(len(self.forecast.jobs), 'job')}, {state}"
        if self.terminal.live:
            self.terminal.draw(share, text)
        elif self._milestones and share >= self._milestones[0] and now - self._last_line > SILENCE:
            self._milestones = [milestone for milestone in self._milestones if milestone > share]
            self._last_line = now
            self.terminal.say(f"{int(100 * share)}% done: {text}.")

    def _fail(self, record: Any) -> None:
        """Say so at once, since the other jobs may take minutes to end."""
        self.forecast.began.pop(record.jobid, None)
        logs = [log for log in self._logs.get(record.jobid, []) if os.path.exists(log)]
        said = [line for log in logs for line in logged(log, logging.ERROR) if line]
        last = self.errors[-1] if self.errors else ""
        cause = tuple(said[:CAUSE_LINES]) or (self._full_disk() or _silent_cause(last),)
        if "SIGINT" in cause[0]:  # Ctrl-C reaches the jobs a moment before it is handled here
            return
        self.failures[record.jobid] = cause
        if cause not in self._causes and len(self._causes) < MOST_FAILURES:
            self._causes.add(cause)
            output = record.output[0].removesuffix(" (temp)") if record.output else record.rule_name
            self.terminal.say(f"Failed to make {output}: {cause[0]}")
            for line in cause[1:]:
                self.terminal.say(f"  {line}")
            self.terminal.say(f"  Its log: {os.path.relpath(logs[0], self._folder) if logs else self.log}")

    def _full_disk(self) -> str:
        """On one, neither Snakemake nor a job can log what went wrong."""
        trial = Path(self._folder, f"{self.log}.trial")
        cause = lack_of_room(trial)
        with suppress(OSError):
            trial.unlink()
        return cause and f"{trial.parent} cannot be written: {cause}. Make room, and run again."

    def _some(self, lines: list[str], most: int, mark: str = "") -> None:
        shown = lines if len(lines) <= most else lines[: most - 1]
        for line in shown:
            self.terminal.say(mark + line)
        if len(shown) < len(lines):
            self.terminal.say(f"{mark}{len(lines) - len(shown)} more of these are in {self.log}")

    def _excerpt(self, message: str) -> None:
        """All of a message, or its start and its end, where a traceback has the cause."""
        lines = [line for line in message.split("\n") if line.strip()]
        if len(lines) > max(2 * CAUSE_LINES + 1, self.terminal.room // 2):
            lines[CAUSE_LINES:-CAUSE_LINES] = [f"... the whole message is in {self.log}"]
        for line in lines:
            self.terminal.say(line)


def _silent_cause(error: str) -> str:
    """Of a job that logged none, from Snakemake's account of how its process ended."""
    if not (killed := re.search(r"died with <Signals\.(\w+)", error)):
        return "the job ended without a message of its own; the job log may say more."
    advice = " That most often means a lack of memory: try fewer --cores." * (killed[1] == "SIGKILL")
    return f"the job was killed by {killed[1]}.{advice}"


class LogHandler(LogHandlerBase):
    """The plugin. It claims no stream, so Snakemake's usual output goes on, into the log."""

    writes_to_stream = writes_to_file = needs_rulegraph = False
    has_filter = has_formatter = True

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(listener.current, Progress):
            listener.current.hear(record)
