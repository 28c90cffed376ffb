"""The analyses that continue orbits with AUTO, from first orbits that simulation has found."""

import logging
from collections.abc import Iterator

from polyrhythm.analyses.stages import Job
from polyrhythm.analyses.table import analysis_named
from polyrhythm.continuation.auto.first_orbit import FirstOrbit, load_first_orbits
from polyrhythm.datasets import save
from polyrhythm.study.gather import attributes
from polyrhythm.study.provenance import stamp_of

logger = logging.getLogger(__name__)


def work(job: Job) -> None:
    """Write what AUTO finds on a range of the grid, as a chunk or a table."""
    task, points, (first_orbits,) = job.task, job.points, job.inputs["first_orbits"]
    analysis, wanted, seen = analysis_named(task.analysis), task.settings.rhythms, set()

    def chosen() -> Iterator[FirstOrbit]:
        for first in load_first_orbits(first_orbits):
            if not wanted or first.rhythm in wanted:
                seen.add(first.rhythm)
                yield first

    found = analysis.load("continued")(task, chosen(), points, job.failures, job.threads)
    own = {**stamp_of(task), "points": list(points)} if job.stage.chunked else attributes(task)
    save(found.assign_attrs(own), job.output)
    missing = sorted(set(wanted) - seen)
    if (missing or not seen) and points[0] == 0:
        what = " or ".join(missing) or "rhythm"
        logger.warning(
            "%s: simulation found no stable %s to continue. `starts` adds points to search.", job.name, what
        )
    for line in found.attrs.get("failures", "").splitlines():
        logger.warning("%s: %s", job.name, line)
