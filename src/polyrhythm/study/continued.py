"""The analyses that continue orbits with AUTO, from first orbits that simulation has found."""

import logging
from collections.abc import Iterator
from pathlib import Path

from polyrhythm.analyses.table import analysis_named
from polyrhythm.analyses.task import Task
from polyrhythm.continuation.auto.first_orbit import FirstOrbit, load_first_orbits
from polyrhythm.datasets import save
from polyrhythm.study.gather import attributes
from polyrhythm.study.provenance import stamp_of

logger = logging.getLogger(__name__)


def continue_orbits(
    task: Task,
    first_orbits: str | Path,
    points: tuple[int, int],
    path: str | Path,
    logs: Path,
    threads: int = 1,
) -> None:
    """Write what AUTO finds on a range of the grid, as a chunk or a table. Failed runs leave their `logs`."""
    analysis, wanted, seen = analysis_named(task.analysis), task.settings.rhythms, set()

    def chosen() -> Iterator[FirstOrbit]:
        for first in load_first_orbits(first_orbits):
            if not wanted or first.rhythm in wanted:
                seen.add(first.rhythm)
                yield first

    found = analysis.load("continued")(task, chosen(), points, logs, threads)
    own = {**stamp_of(task), "points": list(points)} if analysis.gathered else attributes(task)
    save(found.assign_attrs(own), path)
    missing = sorted(set(wanted) - seen)
    if (missing or not seen) and points[0] == 0:
        what = " or ".join(missing) or "rhythm"
        logger.warning(
            "%s: simulation found no stable %s to continue. `starts` adds points to search.", path, what
        )
    for line in found.attrs.get("failures", "").splitlines():
        logger.warning("%s: %s", path, line)
