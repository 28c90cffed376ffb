from polyrhythm.study.jobs import recorded_job

with recorded_job(snakemake):
    import xarray as xr

    from polyrhythm.datasets import save_text
    from polyrhythm.published.report import report

    data = {key: xr.load_dataset(path) for key, path in snakemake.input.items() if key != "outdated"}
    save_text(report(data), snakemake.output[0])
