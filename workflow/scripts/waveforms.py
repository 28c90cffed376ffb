from polyrhythm.study.jobs import recorded_job

with recorded_job(snakemake):
    import xarray as xr

    from polyrhythm.analyses.basins.waveforms import waveforms
    from polyrhythm.datasets import save
    from polyrhythm.study.compute import prepare
    from polyrhythm.study.tasks import from_spec

    prepare(cache=snakemake.params.kernels)
    task, basins = from_spec(snakemake.params.task), xr.open_dataset(snakemake.input[0])
    save(waveforms(task.circuit, task.grid.points(), basins), snakemake.output[0])
