from polyrhythm.study.jobs import job, recorded_job

output, log, params = snakemake.output[0], snakemake.log[0], snakemake.params
with job(log) if output.endswith(".nc") else recorded_job(snakemake):
    from pathlib import Path

    from polyrhythm.analyses.stages import Job
    from polyrhythm.analyses.table import every_stage
    from polyrhythm.study.compute import prepare
    from polyrhythm.study.records import reading
    from polyrhythm.study.tasks import from_spec

    prepare(params.device, params.kernels)
    stage, task = every_stage()[params.stage], from_spec(params.task)
    inputs = {name: list(files) for name, files in snakemake.input.items() if name != "outdated"}
    points, failures = params.points or (0, task.design.size), Path(log).parents[1] / "auto" / Path(log).stem
    with reading(snakemake.input):
        Job(stage, task, inputs, output, points, failures, output, snakemake.threads).perform()
