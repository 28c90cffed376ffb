"""Which of the files in results/ a run must make again, by what they say they were made from.

Snakemake goes by dates, and by notes in `.snakemake/`, and a copy of the folder keeps neither. So each rule
has the input `outdated`. It is empty unless the job's output is there and is not what this run would make.
Then it is a file that has just been written, and Snakemake runs the job for that. Nothing is removed until
the job starts, so a dry run changes no result.

Beware of `ancient`. Snakemake examines no job that follows one which must run, since it will reach it through
its inputs. An ancient input ends that walk, so the job and all that follow it would stay outdated.
"""

import math
import os
import re
import secrets
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

from polyrhythm.analyses.stages import CHUNKS
from polyrhythm.analyses.table import analysis_named, with_sources
from polyrhythm.datasets import save_text
from polyrhythm.study import listener, records
from polyrhythm.study.plan import Plan
from polyrhythm.study.provenance import Stamp, stamp_in, stamp_of
from polyrhythm.study.stored import Damaged, attributes_in, fits_without_hash, other_settings

Range = tuple[int, int]  # of the design's points
NEWER = ".snakemake/outdated"
ROUNDING = 1e-3  # seconds, which cover the error of a date as a float


def chunk_file(study: str, analysis: str, number: int | str) -> str:
    return analysis_named(analysis).file(CHUNKS, f"results/{study}", number)


class Results:
    """The files as they were when the run first looked at them."""

    def __init__(self, plan: Plan, notify: Callable[[str], None]) -> None:
        self.plan, self.notify = plan, notify
        self.layouts: dict[str, dict[str, Range]] = {}  # by study and analysis, then by the chunk's number
        self._stamps: dict[tuple[str, str], Stamp] = {}
        self._attributes: dict[str, dict[str, Any] | None] = {}
        self._kept: dict[str, Stamp | None] = {}
        self._verdicts: dict[str, str] = {}  # by the job's log
        self._ordered: set[str] = set()

    def stamp(self, study: str, analysis: str) -> Stamp:
        if (study, analysis) not in self._stamps:
            self._stamps[study, analysis] = stamp_of(self.plan.task(study, analysis))
        return self._stamps[study, analysis]

    def of_dataset(self, path: str, study: str, analysis: str) -> list[str]:
        """The input `outdated` of the job that makes a dataset,"""
        return self._newer_than([path]) if self._keeps(path, study, analysis) is None else []

    def of_chunk(self, study: str, analysis: str, number: str) -> list[str]:
        """of one that makes a chunk,"""
        path = chunk_file(study, analysis, number)
        current = self._range_in(path, study, analysis) == self.layout(study, analysis)[number]
        return [] if current else self._newer_than([path])

    def of_recorded(self, outputs: list[str], log: str, params: Mapping[str, Any]) -> list[str]:
        """and of any other."""
        if not any(map(os.path.exists, outputs)):
            return []
        if log not in self._verdicts:
            self._verdicts[log] = records.verdict(outputs, log, params, self._stamp_due)
            if self._verdicts[log] == "damaged":
                listener.current.warn(f"{' or '.join(outputs)} is damaged or was edited, and is made again.")
        return [] if self._verdicts[log] == "current" else self._newer_than(outputs)

    def layout(self, study: str, analysis: str) -> dict[str, Range]:
        """The chunks in the grid's order: those that are done, of any size, and the plan's between."""
        if (key := f"{study}/{analysis}") in self.layouts:
            return self.layouts[key]
        files = Path(chunk_file(study, analysis, "")).parent.glob(f"{analysis}_*.nc")
        found = {
            named[1]: self._range_in(str(path), study, analysis)
            for path in files
            if (named := re.fullmatch(rf"{analysis}_([0-9]+)\.nc", path.name))
        }
        done, end = {}, 0
        for points, number in sorted((points, number) for number, points in found.items() if points):
            if points[0] >= end:
                done[number], end = points, points[1]
        # What another run left is written over, but must not cause the gathering of a dataset that stands.
        taken = done if self._keeps(f"results/{key}.nc", study, analysis) is None else found
        free = (number for number in map(str, count()) if number not in taken)
        rest = {next(free): points for points in without(self.plan.chunks(study, analysis), done.values())}
        return self.layouts.setdefault(key, dict(sorted((done | rest).items(), key=lambda item: item[1])))

    def order_dates(self, study: str) -> None:
        """Date back what a copy has made newer than a dataset that stands, or Snakemake would redo that."""
        if study in self._ordered:
            return
        self._ordered.add(study)
        own, names = Path("results", study), self.plan.listed(study)
        # From the last file to the first, so that each is dated after all that are made from it.
        for name in sorted(names, key=lambda name: -len(with_sources(name, names))):
            analysis, limit = analysis_named(name), math.inf
            chain = [[analysis.file(stage.makes, ".", "[0-9]*")] for stage in reversed(analysis.stages)]
            for patterns in (*chain, [f"{source}.nc" for source in analysis.sources(names)]):
                paths = [str(path) for pattern in patterns for path in own.glob(pattern)]
                for path in paths:
                    _date_back(path, limit)
                if limit == math.inf:
                    paths = [path for path in paths if self._is_due(path, study, name)]
                limit = min([limit, *map(os.path.getmtime, paths)])

    def _is_due(self, path: str, study: str, analysis: str) -> bool:
        return path.endswith(".nc") and stamp_in(self._read(path) or {}) == self.stamp(study, analysis)

    def _read(self, path: str) -> dict[str, Any] | None:
        if path not in self._attributes:
            self._attributes[path] = None
            try:
                if os.path.exists(path):
                    self._attributes[path] = attributes_in(path)
            except Damaged:
                listener.current.warn(
                    f"{path} is damaged, as by a full disk or a broken copy, and is made again."
                )
        return self._attributes[path]

    def _range_in(self, path: str, study: str, analysis: str) -> Range | None:
        """The points of a chunk that this run can use."""
        attributes = self._read(path) or {}
        if stamp_in(attributes) != self.stamp(study, analysis) or "points" not in attributes:
            return None
        return int(attributes["points"][0]), int(attributes["points"][1])

    def _keeps(self, path: str, study: str, analysis: str) -> Stamp | None:
        """The stamp of a dataset that stands. None if it is to be made."""
        if path not in self._kept:
            stamp = None if (attributes := self._read(path)) is None else stamp_in(attributes)
            due = stamp == self.stamp(study, analysis)
            self._kept[path] = stamp if due or (stamp == {} and self._trusts(path, study, analysis)) else None
        return self._kept[path]

    def _trusts(self, path: str, study: str, analysis: str) -> bool:
        """An early dataset that was put here by hand. One with a log was made here, by other code."""
        task = self.plan.task(study, analysis)
        if os.path.exists(f"results/{study}/logs/{analysis}.log") or not fits_without_hash(path, task):
            return False
        settings = other_settings(attributes_in(path), task)
        others = [f"{block}.{key} = {value}" for block, key, value in settings]
        made = f" It was made with {', '.join(others)}." * bool(others)
        self.notify(
            f"{path} is from an earlier release, and is kept since it has the study's circuit and grid.{made}"
            " Delete it to compute it again."
        )
        return True

    def _stamp_due(self, study: str, analysis: str) -> Stamp | None:
        if analysis not in self.plan.listed(study):
            return None
        kept = self._keeps(f"results/{study}/{analysis}.nc", study, analysis)
        return self.stamp(study, analysis) if kept is None else kept

    @cached_property
    def _now(self) -> float:
        save_text(secrets.token_hex(), NEWER)  # Snakemake would pass over a file whose text it knows
        return os.path.getmtime(NEWER)

    def _newer_than(self, outputs: list[str]) -> list[str]:
        there = [path for path in outputs if os.path.exists(path)]
        for path in there:
            if os.path.getmtime(path) >= self._now:  # from a machine whose clock is ahead
                os.utime(path, (self._now - 1, self._now - 1))
        return [NEWER] * bool(there)


def _date_back(path: str, limit: float) -> None:
    if os.path.getmtime(path) > limit:
        with suppress(PermissionError):  # another user's file: what follows is then computed again
            os.utime(path, (limit - ROUNDING, limit - ROUNDING))


def without(ranges: Iterable[Range], holes: Iterable[Range]) -> list[Range]:
    """What is left of the ranges. Both come in order, and neither overlap among themselves."""
    left, holes = [], iter(holes)
    hole = next(holes, None)
    for start, stop in ranges:
        while hole and hole[0] < stop:
            left += [(start, hole[0])] * (start < hole[0])
            start = max(start, hole[1])
            if hole[1] > stop:
                break
            hole = next(holes, None)
        left += [(start, stop)] * (start < stop)
    return left
