from polyrhythm.study.jobs import recorded_job

with recorded_job(snakemake):
    from pathlib import Path

    import xarray as xr

    from polyrhythm.analyses.cell.atlas import atlas_data
    from polyrhythm.datasets import save_text
    from polyrhythm.report.atlas.page import page

    data = {key: xr.load_dataset(path) for key, path in snakemake.input.items() if key != "outdated"}
    data = atlas_data(data["cell"]) if "cell" in data else data
    save_text(page(Path(snakemake.wildcards.study).name, data), snakemake.output[0])
