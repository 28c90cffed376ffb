from polyrhythm.study.jobs import recorded_job

with recorded_job(snakemake):
    from importlib import import_module

    import xarray as xr

    from polyrhythm.report.style import save_figure

    data = {key: xr.load_dataset(path) for key, path in snakemake.input.items() if key != "outdated"}
    save_figure(import_module(snakemake.params.module).draw(data), *snakemake.output)
