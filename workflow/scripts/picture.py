import xarray as xr

from polyrhythm.figures.pictures import picture
from polyrhythm.figures.style import save_figure
from polyrhythm.study.jobs import job

with job(snakemake.log[0]):
    save_figure(picture(xr.open_dataset(snakemake.input[0])), snakemake.output[0])
