"""A stage that is one job, whatever the design: its step gets the task and all that the stage reads."""

import xarray as xr

from polyrhythm.analyses.stages import Job
from polyrhythm.analyses.table import analysis_named
from polyrhythm.continuation.auto.first_orbit import load_first_orbits
from polyrhythm.datasets import save
from polyrhythm.flow.device import platform
from polyrhythm.study.gather import attributes


def work(job: Job) -> None:
    assert job.stage.step
    read = [
        xr.load_dataset(path) if path.endswith(".nc") else load_first_orbits(path)
        for (path,) in job.inputs.values()
    ]
    found = analysis_named(job.task.analysis).load(job.stage.step)(job.task, *read)
    save(found.assign_attrs({"parameters": ""} | found.attrs | attributes(job.task, platform())), job.output)
