"""Every task of a config, checked before any job starts. Nothing here imports JAX."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from polyrhythm.analyses.table import analysis_named
from polyrhythm.analyses.task import Task
from polyrhythm.errors import InputError
from polyrhythm.study import cost
from polyrhythm.study.config import Study, load_config
from polyrhythm.study.tasks import check, task_of
from polyrhythm.textfiles import Texts, kept_in

FOLDERS = {
    "studies": "studies",
    "paper": "paper/studies",
    "quick": "quick/studies",
    "published": "published/studies",
}


class Plan:
    """Tasks by the study's folder under results/, and by analysis."""

    def __init__(
        self,
        files: Sequence[str | Path],
        overrides: Mapping[str, Any] | None = None,
        texts: dict[str, Texts] | None = None,
    ) -> None:
        """With the `texts` of an earlier plan this is the same plan, whatever has become of the files."""
        self.texts = texts or {}  # by the circuit that they make up; the config's are under ""
        with kept_in(self.texts.setdefault("", {})):
            self.config, origins = load_config(files, overrides)
        self.tasks: dict[str, dict[str, Task]] = {}
        self._chunks: dict[tuple[str, str], list[tuple[int, int]]] = {}
        self._unread: dict[str, tuple[Study, str]] = {}  # whose circuits most runs need not load
        for section, folder in FOLDERS.items():
            for name, study in getattr(self.config, section).items():
                place = f"{origins.get(f'{section}.{name}', files[0])}: {section}.{name}"
                own = origins.get(f"{section}.{name}", str(files[0])) != str(files[0]) or section == "studies"
                if section == "published" and not own:
                    self._unread[f"{folder}/{name}"] = study, place
                    continue
                self.add(f"{folder}/{name}", study, place)
                if own:
                    self.check_size(list(self.tasks[f"{folder}/{name}"].values()), place)

    def add(self, folder: str, study: Study, place: str) -> None:
        texts = self.texts.setdefault(study.circuit, {})
        self.tasks[folder] = {analysis: task_of(analysis, study, place, texts) for analysis in study.analyses}
        for task in self.tasks[folder].values():
            check(task)

    def check_size(self, tasks: list[Task], place: str) -> None:
        hours = sum(map(cost.seconds, tasks)) / 3600
        if hours > self.config.max_core_hours:
            raise InputError(
                f"{place}: {tasks[0].design.size:,} parameter points would take about {hours:,.3g} core"
                f" hours, above the limit of {self.config.max_core_hours:g}. Use fewer points, or set"
                f" max_core_hours: {math.ceil(hours)} at the top of the file."
            )

    def listed(self, study: str) -> dict[str, Task]:
        """By analysis; nothing if there is no such study."""
        if study in self._unread:
            self.add(study, *self._unread.pop(study))
        return self.tasks.get(study, {})

    def task(self, study: str, analysis: str) -> Task:
        if analysis not in self.listed(study):
            raise InputError(f"results/{study}: no study by this name lists {analysis} under `analyses`.")
        return self.tasks[study][analysis]

    def device(self, analysis: str) -> str:
        return self.config.device if analysis_named(analysis).uses_gpu else "cpu"

    def chunks(self, study: str, analysis: str) -> list[tuple[int, int]]:
        if (study, analysis) not in self._chunks:
            gpu, alone = self.device(analysis) == "gpu", study.startswith("studies/")  # the paper's are many
            task = self.task(study, analysis)
            self._chunks[study, analysis] = cost.chunks(task, gpu, self.config.chunk_size, alone)
        return self._chunks[study, analysis]

    def seconds(self, study: str, analysis: str) -> float:
        """The estimated time of one job."""
        jobs = len(self.chunks(study, analysis))
        return analysis_named(analysis).start_seconds + cost.seconds(self.task(study, analysis)) / jobs
