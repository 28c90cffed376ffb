from polyrhythm.study.jobs import recorded_job

with recorded_job(snakemake):
    from polyrhythm.analyses.picture import picture
    from polyrhythm.datasets import thinned
    from polyrhythm.report.style import save_figure

    with thinned(snakemake.input[0]) as dataset:
        save_figure(picture(dataset), snakemake.output[0])
