from polyrhythm.study.jobs import job

with job(snakemake.log[0]):
    import xarray as xr

    from polyrhythm.analyses.bifurcations.simulated import bifurcations
    from polyrhythm.continuation.auto.first_orbit import load_first_orbits
    from polyrhythm.datasets import save
    from polyrhythm.study.compute import prepare
    from polyrhythm.study.records import reading
    from polyrhythm.study.tasks import from_spec

    prepare(cache=snakemake.params.kernels)
    task, first_orbits = from_spec(snakemake.params.task), load_first_orbits(snakemake.input.first_orbits)
    with reading([snakemake.input.curves]):
        curves = xr.load_dataset(snakemake.input.curves)
    save(bifurcations(task, curves, first_orbits), snakemake.output[0])
