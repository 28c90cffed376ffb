from polyrhythm.study.jobs import job

with job(snakemake.log[0]):
    from pathlib import Path

    from polyrhythm.study.compute import prepare
    from polyrhythm.study.continued import continue_orbits
    from polyrhythm.study.tasks import from_spec

    prepare(cache=snakemake.params.kernels)
    task, first_orbits = from_spec(snakemake.params.task), Path(snakemake.input.first_orbits)
    logs = first_orbits.with_name(Path(snakemake.log[0]).stem)
    continue_orbits(task, first_orbits, snakemake.params.points, snakemake.output[0], logs, snakemake.threads)
