import xarray as xr

from polyrhythm.datasets import save
from polyrhythm.seed import load_seeds
from polyrhythm.study.compute import prepare
from polyrhythm.study.jobs import job
from polyrhythm.study.simulated import with_heteroclinic
from polyrhythm.study.task import Task

with job(snakemake.log[0]):
    prepare(cache=snakemake.params.kernels)
    task, curves = Task.from_spec(snakemake.params.task), xr.load_dataset(snakemake.input.curves)
    save(with_heteroclinic(task, curves, load_seeds(snakemake.input.seeds)), snakemake.output[0])
