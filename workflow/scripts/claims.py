from polyrhythm.study.jobs import recorded_job

with recorded_job(snakemake):
    from importlib import import_module

    import xarray as xr

    from polyrhythm.datasets import save_text

    data = {key: xr.load_dataset(path) for key, path in snakemake.input.items() if key != "outdated"}
    options = dict(snakemake.wildcards.items())  # the paper's report takes its resolution
    save_text(import_module(snakemake.params.module).report(data, **options), snakemake.output[0])
