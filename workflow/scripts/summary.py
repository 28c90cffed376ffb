from polyrhythm.study.jobs import recorded_job

with recorded_job(snakemake):
    from polyrhythm.study.summary import write_summary
    from polyrhythm.study.tasks import from_spec

    params, output = snakemake.params, snakemake.output
    write_summary(from_spec(params.task).circuit, params.files, params.left_out, output.text, output.table)
