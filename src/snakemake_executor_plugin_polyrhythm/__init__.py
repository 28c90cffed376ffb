"""`--executor polyrhythm`: as Snakemake's local executor, but a script runs in a fork that has its imports.

`polyrhythm/study/forks.py` says why. Snakemake finds this package by its name, and imports it in every run.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from subprocess import CalledProcessError
from types import SimpleNamespace
from typing import Any

from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.real import RealExecutor
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry
from snakemake_interface_executor_plugins.settings import CommonSettings, ExecMode
from snakemake_interface_logger_plugins.common import LogEvent

from polyrhythm.study import forks

common_settings = CommonSettings(non_local_exec=False, implies_no_shared_fs=False, job_deploy_sources=False)


class Executor(RealExecutor):
    def __post_init__(self) -> None:
        self.local = ExecutorPluginRegistry().get_plugin("local").executor(self.workflow, self.logger)
        self.waiting = ThreadPoolExecutor(self.cores)
        self.cancelled = False
        # A fork would not be in the job's conda environment or container.
        forks.TEMPLATE.wanted = not self.workflow.deployment_settings.deployment_method

    @property
    def cores(self) -> int:
        return self.workflow.resource_settings.cores

    def run_job(self, job: Any) -> None:
        if not (forks.TEMPLATE.is_open and _can_fork(job)):
            return self.local.run_job(job)
        for file in map(Path, (*job.output, *job.log)):
            file.unlink(missing_ok=True)
            file.parent.mkdir(parents=True, exist_ok=True)
        self.report_job_submission(submitted := SubmittedJobInfo(job))
        self.waiting.submit(self._run_in_fork, submitted)

    def _run_in_fork(self, submitted: Any) -> None:
        job = submitted.job
        try:
            script = os.path.join(str(job.rule.basedir), job.rule.script)
            status = forks.TEMPLATE.run(script, _as_the_script_sees(job), job.resources.get("tmpdir"))
            if status is None and not self.cancelled:
                return self.local.run_job(job)
            if status != 0:
                raise CalledProcessError(status or 1, script)
        except Exception as error:  # unless it is told, Snakemake waits for this job for ever
            self.logger.error(str(error), extra={"event": LogEvent.ERROR, "exception": type(error).__name__})  # type: ignore[call-arg]
            return self.report_job_error(submitted)
        self.report_job_success(submitted)

    def shutdown(self) -> None:
        self.waiting.shutdown()
        self.local.shutdown()

    def cancel(self) -> None:
        self.cancelled = True
        forks.TEMPLATE.stop()
        self.waiting.shutdown()
        self.local.cancel()

    # The interface asks for these, with which other executors start a new Snakemake for each job.
    def get_exec_mode(self) -> ExecMode:
        return ExecMode.SUBPROCESS

    def get_python_executable(self) -> str:
        return self.local.get_python_executable()


def _can_fork(job: Any) -> bool:
    """Libraries read their number of threads when imported. Snakemake itself must refuse protected files."""
    if job.is_group() or job.threads != 1 or job.benchmark or not str(job.rule.script).endswith(".py"):
        return False
    return all(os.access(file, os.W_OK) for file in job.output if os.path.exists(file))


def _as_the_script_sees(job: Any) -> SimpleNamespace:
    """Its object `snakemake`, of plain values, since Snakemake's own refer to the whole workflow."""

    def plain(files: Any) -> str | list[str]:
        return str(files) if isinstance(files, str) else list(map(str, files))

    seen: dict[str, Any] = {"threads": job.threads}
    for name in ("input", "output", "log"):
        files = getattr(job, name)
        seen[name] = forks.Named(plain(files), {key: plain(own) for key, own in files.items()})
    for name, values in (("params", job.params), ("wildcards", job.wildcards)):
        seen[name] = forks.Named(values, dict(values.items()))
    return SimpleNamespace(**seen)
