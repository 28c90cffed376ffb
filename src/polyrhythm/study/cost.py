"""What a task costs, and how it is split into jobs.

The rates are rough figures for the built-in circuit on one core, scaled by the size of a circuit. A
circuit's steps per cycle are not known before it runs, so a spiking cell costs several times the estimate.
"""

import math

from polyrhythm.study.task import Task

START_UP = 4.0  # seconds per job
CHUNK_SECONDS = 60.0
GPU_FACTOR = 100  # in points per chunk; a GPU takes 512 times as many lanes at a time
MEMORY = 400e6  # bytes of arrays per chunk, which keeps a job well under 2 GB


def point_cost(task: Task) -> tuple[float, float]:
    """Core seconds and bytes per parameter point."""
    settings, circuit = task.settings, task.circuit
    variables = len(circuit.network.variables)
    own = len(circuit.cells[0].variables) if circuit.cells else variables
    cycle = 1.3e-6 * variables
    match task.analysis:
        case "basins":
            starts = settings.grid if circuit.size == 2 and circuit.cells else settings.grid**2
            cycles = 12 if settings.shortcuts else settings.cycles
            return (starts * cycles + 4000) * cycle, starts * 100 * variables + 4000 * variables
        case "diffusion":
            return settings.periods * cycle, 40_000 * circuit.size
        case "cell":
            return 5e-4 * own**2, max(2048, settings.phases) * 30 * (own + 1) * own + 2e6 * settings.field
        case "reduction":
            kinds = len(set(circuit.cells)) ** 2
            return 1e-4 * circuit.size**3 * own, settings.phases * (30 * (own + 1) * own + 80 * kinds)
        case "return_map":
            return (
                10 * settings.geometry + settings.grid**2 * settings.cycles * cycle,
                50 * settings.grid**2 * settings.cycles,
            )
        case "traces":
            samples = max(1, len(settings.lags)) * settings.cycles * 200
            return 0.05 + samples * cycle / 10, samples * 30 * circuit.size
        case "floquet":
            return 0.05 * variables, 10_000 * variables
        case "bifurcations":
            plane = math.prod(len(task.grid.axes[name]) for name in task.continued())
            return (16 if settings.heteroclinic else 8) * variables / plane, 0
    raise ValueError(f"{task.analysis} has no rate")


def seconds(task: Task) -> float:
    return task.grid.size * point_cost(task)[0]


def unsplit_megabytes(task: Task) -> int:
    """What to ask for a job that holds the whole grid, as continuation does."""
    return max(2000, math.ceil(500 + 2e-6 * task.grid.size * point_cost(task)[1]))


def chunks(task: Task, gpu: bool = False, most: int | None = None) -> list[tuple[int, int]]:
    """Ranges of flat grid indices. They do not depend on the cores, so a resumed run keeps its chunks."""
    size, (time, memory) = task.grid.size, point_cost(task)
    fits = max(
        1, int(min(CHUNK_SECONDS * (GPU_FACTOR if gpu else 1) / time, MEMORY * (3 if gpu else 1) / memory))
    )
    count = math.ceil(size / min(fits, most or fits))
    if not gpu and not most and seconds(task) > 2 * START_UP:
        count = min(size, count + count % 2)  # an even number, to fill a laptop's cores to the end
    return [(size * k // count, size * (k + 1) // count) for k in range(count)]
