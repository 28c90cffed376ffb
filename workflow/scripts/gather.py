from polyrhythm.study.jobs import job

with job(snakemake.log[0]):
    from polyrhythm.analyses.table import analysis_named
    from polyrhythm.study.finish import finish
    from polyrhythm.study.records import reading
    from polyrhythm.study.tasks import from_spec

    task = from_spec(snakemake.params.task)
    if analysis_named(task.analysis).whole_grid_simulates:
        from polyrhythm.study.compute import prepare  # JAX takes longer to start than a gathering takes

        prepare(cache=snakemake.params.kernels)
    with reading(snakemake.input.chunks):
        finish(task, snakemake.input.chunks, snakemake.output[0])
