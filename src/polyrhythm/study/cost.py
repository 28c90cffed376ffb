"""What a task costs, and how it is split into jobs."""

import math

from polyrhythm.analyses.table import Cost, analysis_named
from polyrhythm.analyses.task import Task

START_UP = 1.0  # seconds of a job that has no estimate
AROUND_STUDY = 7.0  # seconds to start the workflow, compile, gather and draw
CHUNK_SECONDS = 60.0
GPU_FACTOR = 100  # in points per chunk; a GPU takes 512 times as many lanes at a time
MEMORY = 400e6  # bytes of arrays per chunk, which keeps a job well under 2 GB

# A short time limit gets through a cluster's queue sooner, and each retry asks for more.
SPARE_MINUTES = 15  # to start and compile on a busy node with a shared disk
MARGIN = 3  # times the estimate
RETRY_FACTOR = 4  # three retries then cover a stiff circuit that is a thousand times slower than estimated
MOST_MINUTES = 24 * 60  # many partitions refuse more


def point_cost(task: Task) -> Cost:
    return analysis_named(task.analysis).cost(task)


def seconds(task: Task) -> float:
    return task.design.size * point_cost(task).seconds


def seconds_in_all(task: Task, cycle_seconds: float, most: float = math.inf) -> float:
    """With each job's start. Only a run can tell what a cycle costs; no point takes more than `most`."""
    analysis, per_point = analysis_named(task.analysis), point_cost(task).seconds
    if analysis.uses_gpu:  # these spend their time on many cycles
        per_point *= max(1, cycle_seconds / task.cycle_seconds)
    return task.design.size * min(per_point, most) + len(chunks(task)) * analysis.start_seconds


def chunks(
    task: Task, gpu: bool = False, most: int | None = None, alone: bool = False
) -> list[tuple[int, int]]:
    """Ranges of points. They do not depend on the cores, so a resumed run keeps its chunks.

    A task that may be `alone` on several cores is cut finer, since no other work fills them at its end.
    """
    analysis = analysis_named(task.analysis)
    if analysis.chunks:
        return analysis.chunks(task)
    if not analysis.gathered:
        return [(0, task.design.size)]
    size, (time, memory) = task.design.size, point_cost(task)
    most_seconds, most_bytes = (GPU_FACTOR * CHUNK_SECONDS, 3 * MEMORY) if gpu else (CHUNK_SECONDS, MEMORY)
    fits = max(1, int(min(most_seconds / time, most_bytes / memory)))
    count = math.ceil(size / min(fits, most or fits))
    if not gpu and not most and seconds(task) > 2 * analysis.start_seconds:
        if alone:
            # n chunks lose n starts, and leave a core idle for about 1 / n of the work: least at this n.
            count = max(count, round(math.sqrt(seconds(task) / analysis.start_seconds)))
        count = min(size, count + count % 2)  # an even number, to fill a laptop's cores to the end
    return [(size * k // count, size * (k + 1) // count) for k in range(count)]


def time_limit(estimate: float, attempt: int) -> int:
    """The minutes to ask for a job that is estimated at this many seconds. Attempts count from 1."""
    first = SPARE_MINUTES + math.ceil(MARGIN * estimate / 60)
    return min(first * RETRY_FACTOR ** (attempt - 1), MOST_MINUTES)
