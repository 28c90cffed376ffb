from polyrhythm.study.jobs import recorded_job

with recorded_job(snakemake):
    from polyrhythm.analyses.basins.portraits import portraits
    from polyrhythm.datasets import thinned
    from polyrhythm.report.style import save_figure
    from polyrhythm.study.compute import prepare
    from polyrhythm.study.tasks import from_spec

    prepare(cache=snakemake.params.kernels)
    with thinned(snakemake.input[0]) as basins:
        save_figure(portraits(from_spec(snakemake.params.task).circuit, basins), snakemake.output[0])
