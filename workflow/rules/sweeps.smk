rule chunk:
    """Any analysis that works point by point, on one range of the grid."""
    input:
        outdated=outdated("chunk"),
    output:
        temp("results/{study}/chunks/{analysis}_{chunk}.nc"),
    log:
        "results/{study}/logs/{analysis}_{chunk}.log",
    wildcard_constraints:
        analysis=pointwise_analyses(),
    priority: RULES.urgency
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=RULES.chunk_megabytes,
        runtime=RULES.minutes,
        gpu=RULES.gpus,
    params:
        task=RULES.spec,
        points=RULES.points,
        device=RULES.device,
        kernels=KERNELS,
        code=code("polyrhythm.study.compute", "compute"),
    script:
        "../scripts/compute_chunk.py"


rule gather:
    input:
        chunks=RULES.chunk_files,
        outdated=outdated("gather"),
    output:
        "results/{study}/{analysis}.nc",
    log:
        "results/{study}/logs/{analysis}.log",
    wildcard_constraints:
        analysis=gathered_analyses(),
    priority: 1
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=2000,
        runtime=short_job,
    params:
        task=RULES.spec,
        kernels=KERNELS,
        code=code("polyrhythm.study.finish", "whole_grid"),
    script:
        "../scripts/gather.py"
