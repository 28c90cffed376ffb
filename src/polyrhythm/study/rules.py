"""What the workflow's rules ask of a plan: their inputs, parameters and resources, by their wildcards."""

import os
from collections import UserDict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn, Protocol

from polyrhythm.analyses.stages import Stage, Step
from polyrhythm.analyses.table import analyses_with, analysis_named, every_analysis, every_stage, with_sources
from polyrhythm.analyses.task import Task
from polyrhythm.continuation.auto.install import MISSING, find_auto
from polyrhythm.errors import InputError, MachineError
from polyrhythm.study import cost, devices, listener
from polyrhythm.study.config import Study
from polyrhythm.study.fingerprint import MODULES, fingerprint
from polyrhythm.study.listener import Estimate
from polyrhythm.study.outdated import Results
from polyrhythm.study.overrides import typed
from polyrhythm.study.plan import Plan
from polyrhythm.study.processes import leave
from polyrhythm.study.provenance import shared_settings
from polyrhythm.study.tasks import spec_of
from polyrhythm.textfiles import Texts

MEGABYTES = {"cpu": 2000, "gpu": 6000}  # per job; CUDA's libraries take most of the difference


class Wildcards(Protocol):
    study: str  # its folder under results/
    analysis: str
    chunk: str


class Spec(UserDict):
    """A job's task, with its circuit's text. Snakemake keeps and compares only parameters of plain types."""


def stop(message: object) -> NoReturn:
    """End with this message alone. Snakemake would wrap any exception in a traceback."""
    listener.current.refuse(str(message))
    leave(1)


@contextmanager
def stopping() -> Iterator[None]:
    try:
        yield
    except (InputError, MachineError) as error:
        stop(error)


def load_plan(
    defaults: Path,
    files: Iterable[str | Path],
    settings: Mapping[str, Any],
    texts: dict[str, Texts] | None = None,
) -> Plan:
    """Read Snakemake's config files again, strictly: it lets duplicate keys and decimal commas through."""
    overrides = dict(settings)
    files = [*files, *filter(None, str(overrides.pop("study_file", "")).split(os.pathsep))]
    with stopping():
        return Plan([defaults, *map(os.path.relpath, files)], typed(overrides), texts)


def code(module: str, *steps: Step | None) -> Callable[[Wildcards], str]:
    """The fingerprint of a job that runs this module, and through it these steps of its analysis."""

    def of_job(wildcards: Wildcards) -> str:
        own = analysis_named(wildcards.analysis).modules(*steps) if any(steps) else []
        return fingerprint(module, *own)

    return of_job


def short_job(wildcards: object, attempt: int) -> int:
    """The time limit of a job that has no estimate."""
    return cost.time_limit(0, attempt)


def needs(jobs: list[Any]) -> tuple[list[dict[str, Any]], list[str]]:
    """A task for each circuit of Snakemake's jobs, and the modules that they run, the first jobs' first."""
    params = [job.params for job in sorted(jobs, key=lambda job: bool(job.input))]
    specs = {own.task["study"]["circuit"]: dict(own.task) for own in params if own.get("task")}
    modules = [module for own in params for module in MODULES.get(own.get("code"), ())]
    return list(specs.values()), list(dict.fromkeys(modules))


def requested(jobs: Iterable[Any], folder: Path) -> list[str]:
    """The files that Snakemake's target jobs stand for. A rule such as `all` only has inputs."""
    jobs = sorted(jobs, key=lambda job: list(job.output))
    return [str(folder / file) for job in jobs for file in job.output or job.input]


class Rules:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.results = Results(plan, self.notify)
        self._specs: dict[tuple[str, str], Spec] = {}
        self.notices: dict[str, None] = {}  # an ordered set, shown once more when the run ends

    @cached_property
    def have_auto(self) -> bool:
        return find_auto() is not None

    def can_build(self, analysis: str) -> bool:
        return not analysis_named(analysis).needs_auto or self.have_auto

    def task(self, study: str, analysis: str) -> Task:
        with stopping():
            task = self.plan.task(study, analysis)
        return task if self.can_build(analysis) else stop(MISSING)

    def _task(self, wildcards: Wildcards) -> Task:
        return self.task(wildcards.study, wildcards.analysis)

    def _layout(self, wildcards: Wildcards) -> dict[str, tuple[int, int]]:
        with stopping():
            return self.results.layout(wildcards.study, self._task(wildcards).analysis)

    def spec_for(self, study: str, analysis: str) -> Spec:
        if (study, analysis) not in self._specs:
            task = self.task(study, analysis)
            self._specs[study, analysis] = Spec(spec_of(task, self.plan.texts[task.study.circuit]))
        return self._specs[study, analysis]

    def _stage_task(self, stage: Stage, wildcards: Wildcards) -> Task:
        """A stage that serves several analyses gets the first one's, with only the settings that it reads."""
        if not stage.shared:
            return self._task(wildcards)
        names = [analysis.name for analysis in analyses_with(stage)]
        listed = [name for name in names if name in self.plan.listed(wildcards.study)]
        task = self.task(wildcards.study, (listed or names)[0])
        study = Study.model_validate(task.study.model_dump() | shared_settings(stage, task.study))
        return replace(task, analysis=names[0], study=study)

    def spec(self, stage: Stage, wildcards: Wildcards) -> Spec:
        if not stage.shared:
            return self.spec_for(wildcards.study, wildcards.analysis)
        task = self._stage_task(stage, wildcards)
        return Spec(spec_of(task, self.plan.texts[task.study.circuit]))

    def inputs(self, stage: Stage, wildcards: Wildcards) -> dict[str, list[str]]:
        task = self._stage_task(stage, wildcards)
        return analysis_named(task.analysis).inputs(
            stage, task.study.analyses, lambda: self._layout(wildcards), f"results/{wildcards.study}"
        )

    def points(self, wildcards: Wildcards) -> tuple[int, int]:
        return self._layout(wildcards)[wildcards.chunk]

    def outdated(self, rule: Any, wildcards: Any) -> list[str]:
        """The input of that name, for one of Snakemake's `rules`. See `outdated.py`."""
        outputs = [str(pattern).format_map(dict(wildcards.items())) for pattern in rule.output]
        with stopping():
            if hasattr(wildcards, "analysis") and outputs[0].endswith(".nc"):
                task = wildcards.study, self._task(wildcards).analysis
                self.results.order_dates(wildcards.study)
                if hasattr(wildcards, "chunk"):
                    return self.results.of_chunk(*task, wildcards.chunk)
                return self.results.of_dataset(outputs[0], *task)
            params = {key: each(wildcards) if callable(each) else each for key, each in rule.params.items()}
            log = str(rule.log[0]).format_map(dict(wildcards.items()))
            return self.results.of_recorded(outputs, log, params)

    def device(self, wildcards: Wildcards) -> str:
        return self.plan.device(self._task(wildcards).analysis)

    def gpus(self, wildcards: Wildcards) -> int:
        return int(self.device(wildcards) == "gpu")

    def megabytes(self, wildcards: Wildcards) -> int:
        return MEGABYTES["gpu" if self.gpus(wildcards) else "cpu"]

    def seconds(self, wildcards: Wildcards) -> float:
        return self.plan.seconds(wildcards.study, self._task(wildcards).analysis)

    def urgency(self, wildcards: Wildcards) -> float:
        """A chunk's priority, below 1. The longest chains of jobs go first, so that cores end together."""
        listed = self.plan.listed(wildcards.study)
        waiting = [name for name in listed if wildcards.analysis in with_sources(name, listed)]
        seconds = sum(self.plan.seconds(wildcards.study, name) for name in waiting)
        return seconds / (1 + seconds)

    def minutes(self, wildcards: Wildcards, attempt: int) -> int:
        return cost.time_limit(self.seconds(wildcards), attempt)

    def datasets(self, study: str, analyses: Iterable[str]) -> dict[str, str]:
        """The files of those of the analyses that the study has and that can be built here."""
        listed = self.plan.tasks.get(study, {})
        return {
            name: f"results/{study}/{name}.nc" for name in analyses if name in listed and self.can_build(name)
        }

    def study_files(self, study: str) -> dict[str, list[str]]:
        """For each of the study's analyses that can be built here: its dataset, then what is made from it."""
        files = {}
        for name, task in self.plan.listed(study).items():
            if self.can_build(name):
                extra = [file for file, small in analysis_named(name).extra_files(task).items() if small]
                files[name] = [f"results/{study}/{file}" for file in (f"{name}.nc", f"{name}.png", *extra)]
        return files

    def any_spec(self, study: str) -> Spec:
        """For a job that needs only the study's circuit."""
        names = [*self.study_files(study), *self.plan.listed(study), "any analysis"]
        return self.spec_for(study, names[0])

    def left_out(self, study: str) -> str:
        names = [name for name in self.plan.listed(study) if not self.can_build(name)]
        return f"Left out: {', '.join(names)}. {MISSING}" if names else ""

    def summary_code(self, study: str) -> str:
        analyses = map(analysis_named, self.study_files(study))
        steps = [module for analysis in analyses for module in analysis.modules("summary")]
        return fingerprint("polyrhythm.study.summary", *steps)

    def study_targets(self) -> list[str]:
        """All that the user's studies yield. What is left out is noted."""
        targets, left_out = [], []
        for study in (f"studies/{name}" for name in self.plan.config.studies):
            files = self.study_files(study)
            targets += [file for own in files.values() for file in own]
            targets += [f"results/{study}/summary.md"] * bool(files)
            for name, task in self.plan.tasks[study].items():
                if name not in files:
                    left_out.append(f"{study}/{name}")
                    continue
                for file in analysis_named(name).extra_files(task):
                    if (path := f"results/{study}/{file}") not in targets:
                        self.notify(f"{study} is too large for an {Path(file).stem}; ask for {path} by name.")
        self.note_left_out(left_out)
        self._note_left_over(targets)
        return targets

    def _note_left_over(self, targets: list[str]) -> None:
        names = ["atlas.html", *(f"{analysis.name}.nc" for analysis in every_analysis())]
        paths = [f"results/studies/{study}/{name}" for study in self.plan.config.studies for name in names]
        if old := [path for path in paths if path not in targets and os.path.exists(path)]:
            self.notify(f"From an earlier run, and not kept up to date by this one: {', '.join(old)}.")

    def note_left_out(self, names: list[str]) -> None:
        if names:
            self.notify(f"Left out: {', '.join(names)}. {MISSING}")

    def notify(self, notice: str) -> None:
        if notice not in self.notices:
            listener.current.note(notice)
        self.notices[notice] = None

    def note_warnings(self, jobs: Iterable[Any]) -> None:
        """Those of the circuits that Snakemake's jobs will run, each once."""
        studies = dict.fromkeys(getattr(job.wildcards, "study", "") for job in jobs)
        tasks = (task for study in studies for task in self.plan.tasks.get(study, {}).values())
        for warning in dict.fromkeys(warning for task in tasks for warning in task.circuit.warnings):
            listener.current.warn(warning)

    def note_missing_retries(self, retries: int) -> None:
        if not retries:
            self.notify(
                "Jobs ask for little time at first, and for more on each retry. This run allows none: add"
                " `retries: 3` to your profile, or --retries 3."
            )

    def repeat_notices(self) -> None:
        for notice in self.notices:
            listener.current.note(notice)

    def estimate(self, job: Any) -> Estimate:
        """Of one of Snakemake's jobs."""
        seconds = cost.START_UP * bool(job.output)
        if job.name in (stages := every_stage()) and stages[job.name].heavy:
            heavy = sum(stage.heavy for stage in analysis_named(job.wildcards.analysis).stages)
            seconds = self.seconds(job.wildcards) / heavy
        return Estimate(job.name, job.wildcards.get("analysis", ""), job.wildcards.get("study", ""), seconds)

    def estimated_work(self, jobs: list[Any], finished: Callable[[Any], bool]) -> tuple[float, float]:
        """Seconds of work that are done, and in all, of Snakemake's jobs."""
        seconds = [self.estimate(job).seconds for job in jobs]
        return sum(each for each, job in zip(seconds, jobs, strict=True) if finished(job)), sum(seconds)

    def share_devices(self, jobs: Iterable[Any], script: Path) -> None:
        """Among Snakemake's jobs on this machine. A GPU that is asked for must be there, even if unused."""
        if self.plan.config.device == "gpu" or any(job.params.get("device") == "auto" for job in jobs):
            with stopping():
                devices.share_devices(self.plan.config.device, script)
