rule first_orbits:
    """Stable orbits from simulation, from which AUTO starts."""
    input:
        basins=lambda w: RULES.datasets(w.study, ["basins"]).values(),
        outdated=outdated("first_orbits"),
    output:
        "results/{study}/auto/first_orbits.npy",
    log:
        "results/{study}/logs/first_orbits.log",
    priority: 2
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=2000,
        runtime=short_job,
    params:
        task=RULES.first_orbits_spec,
        kernels=KERNELS,
        code=fingerprint("polyrhythm.analyses.first_orbits"),
    script:
        "../scripts/first_orbits.py"


rule floquet:
    """One chunk, which `gather` joins with the others."""
    input:
        first_orbits="results/{study}/auto/first_orbits.npy",
        outdated=outdated("floquet"),
    output:
        temp("results/{study}/chunks/{analysis}_{chunk}.nc"),
    log:
        "results/{study}/logs/{analysis}_{chunk}.log",
    wildcard_constraints:
        analysis="floquet",
    priority: 2
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=2000,
        runtime=RULES.minutes,
    params:
        task=RULES.spec,
        points=RULES.points,
        kernels=KERNELS,
        code=code("polyrhythm.study.continued", "continued"),
    script:
        "../scripts/continuation.py"


rule bifurcation_curves:
    input:
        first_orbits="results/{study}/auto/first_orbits.npy",
        outdated=outdated("bifurcation_curves"),
    output:
        "results/{study}/auto/{analysis}_curves.nc",
    log:
        "results/{study}/logs/{analysis}.log",
    priority: 2
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=2000,
        runtime=RULES.minutes,
    params:
        task=RULES.spec,
        points=RULES.points,
        kernels=KERNELS,
        code=code("polyrhythm.study.continued", "continued"),
    script:
        "../scripts/continuation.py"


rule heteroclinic:
    """Adds to AUTO's curves the one that it cannot find."""
    input:
        first_orbits="results/{study}/auto/first_orbits.npy",
        curves="results/{study}/auto/{analysis}_curves.nc",
        outdated=outdated("heteroclinic"),
    output:
        "results/{study}/{analysis}.nc",
    log:
        "results/{study}/logs/{analysis}_heteroclinic.log",
    wildcard_constraints:
        analysis="bifurcations",
    priority: 2
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=2000,
        runtime=RULES.minutes,
    params:
        task=RULES.spec,
        kernels=KERNELS,
        code=fingerprint("polyrhythm.analyses.bifurcations.simulated"),
    script:
        "../scripts/heteroclinic.py"
