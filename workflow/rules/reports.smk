rule picture:
    input:
        "results/{study}/{analysis}.nc",
        outdated=outdated("picture"),
    output:
        report(
            "results/{study}/{analysis}.png",
            caption="../report/picture.rst",
            category="{study}",
            labels={"analysis": "{analysis}"},
        ),
    log:
        "results/{study}/logs/{analysis}_picture.log",
    conda:
        CONDA
    resources:
        mem_mb=2000,
        runtime=short_job,
    params:
        code=code("polyrhythm.analyses.picture", "picture"),
    script:
        "../scripts/picture.py"


rule waveforms:
    """Two cycles of every attractor, for the atlas."""
    input:
        "results/{study}/basins.nc",
        outdated=outdated("waveforms"),
    output:
        "results/{study}/atlas/waveforms.nc",
    log:
        "results/{study}/logs/waveforms.log",
    conda:
        CONDA
    resources:
        mem_mb=2000,
        runtime=short_job,
    params:
        task=lambda w: RULES.spec_for(w.study, "basins"),
        kernels=KERNELS,
        code=fingerprint("polyrhythm.analyses.basins.waveforms"),
    script:
        "../scripts/waveforms.py"


rule atlas:
    input:
        unpack(atlas_inputs),
        outdated=outdated("atlas"),
    output:
        "results/{study}/atlas.html",
    log:
        "results/{study}/logs/atlas.log",
    conda:
        CONDA
    resources:
        mem_mb=2000,
        runtime=short_job,
    params:
        shown=lambda w: list(atlas_inputs(w)),
        code=fingerprint("polyrhythm.report.atlas.page", "polyrhythm.analyses.cell.atlas"),
    script:
        "../scripts/atlas.py"


rule portraits:
    """The voltage traces of each rhythm."""
    input:
        "results/{study}/basins.nc",
        outdated=outdated("portraits"),
    output:
        report("results/{study}/rhythms.png", category="{study}", labels={"analysis": "rhythms"}),
    log:
        "results/{study}/logs/rhythms_picture.log",
    conda:
        CONDA
    resources:
        mem_mb=2000,
        runtime=short_job,
    params:
        task=lambda w: RULES.spec_for(w.study, "basins"),
        kernels=KERNELS,
        code=fingerprint("polyrhythm.analyses.basins.portraits"),
    script:
        "../scripts/portraits.py"


rule summary:
    """What a study found, in words and as a table."""
    input:
        datasets=lambda w: [files[0] for files in RULES.study_files(w.study).values()],
        linked=linked_files,
        outdated=outdated("summary"),
    output:
        text="results/{study}/summary.md",
        table="results/{study}/summary.csv",
    log:
        "results/{study}/logs/summary.log",
    conda:
        CONDA
    resources:
        mem_mb=2000,
        runtime=short_job,
    params:
        task=lambda w: RULES.any_spec(w.study),
        files=lambda w: RULES.study_files(w.study),
        left_out=lambda w: RULES.left_out(w.study),
        code=lambda w: RULES.summary_code(w.study),
    script:
        "../scripts/summary.py"
