rule seeds:
    """Stable orbits from simulation, from which AUTO starts."""
    input:
        unpack(lambda w: study_datasets(w.study, ["basins"])),
    output:
        "results/{study}/auto/seeds.npz",
    log:
        "results/{study}/logs/seeds.log",
    priority: 2
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=2000,
        runtime=120,
    params:
        task=lambda w: seeding_task(w).spec(),
        kernels=KERNELS,
        code=fingerprint("study.simulated"),
    script:
        "../scripts/seeds.py"


rule floquet:
    input:
        seeds="results/{study}/auto/seeds.npz",
    output:
        "results/{study}/{analysis}.nc",
    log:
        "results/{study}/logs/{analysis}.log",
    wildcard_constraints:
        analysis="floquet",
    priority: 2
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=megabytes,
        runtime=minutes,
    params:
        task=spec,
        code=fingerprint("study.continued"),
    script:
        "../scripts/continuation.py"


rule bifurcation_curves:
    input:
        seeds="results/{study}/auto/seeds.npz",
    output:
        "results/{study}/auto/curves.nc",
    log:
        "results/{study}/logs/bifurcations.log",
    priority: 2
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=2000,
        runtime=minutes,
    params:
        task=spec,
        code=fingerprint("study.continued"),
    script:
        "../scripts/continuation.py"


rule heteroclinic:
    """Adds to AUTO's curves the one that it cannot find."""
    input:
        seeds="results/{study}/auto/seeds.npz",
        curves="results/{study}/auto/curves.nc",
    output:
        "results/{study}/bifurcations.nc",
    log:
        "results/{study}/logs/heteroclinic.log",
    priority: 2
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=2000,
        runtime=minutes,
    params:
        task=spec,
        kernels=KERNELS,
        code=fingerprint("study.simulated"),
    script:
        "../scripts/heteroclinic.py"
