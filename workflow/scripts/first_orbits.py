from polyrhythm.study.jobs import recorded_job

with recorded_job(snakemake):
    from polyrhythm.analyses.first_orbits import find_first_orbits
    from polyrhythm.continuation.auto.first_orbit import save_first_orbits
    from polyrhythm.study.compute import prepare
    from polyrhythm.study.tasks import from_spec

    prepare(cache=snakemake.params.kernels)
    found = find_first_orbits(from_spec(snakemake.params.task), *snakemake.input.basins)
    save_first_orbits(found, snakemake.output[0])
