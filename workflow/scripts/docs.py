from polyrhythm.study.jobs import recorded_job

with recorded_job(snakemake):
    from pathlib import Path

    from polyrhythm.datasets import save_text
    from polyrhythm.paper.gallery import gallery, shrink

    for figure, small in zip(snakemake.input.figures, snakemake.output.figures, strict=True):
        shrink(figure, small)
    save_text(gallery(snakemake.output.figures, snakemake.params.captions), snakemake.output.gallery)
    save_text(Path(snakemake.input.claims).read_text(encoding="utf-8"), snakemake.output.claims)
