from polyrhythm.published.rules import CIRCUITS, datasets_of


rule published:
    """For each built-in circuit of another paper: the diagram it is known for, and its claims."""
    input:
        expand("results/published/figures/{circuit}.{suffix}", circuit=CIRCUITS, suffix=["pdf", "png"]),
        "results/published/claims.md",


rule published_figure:
    input:
        unpack(lambda w: datasets_of(w.circuit)),
        outdated=outdated("published_figure"),
    output:
        "results/published/figures/{circuit}.pdf",
        report(
            "results/published/figures/{circuit}.png",
            caption="../report/figure.rst",
            category="Published circuits",
            labels={"circuit": "{circuit}"},
        ),
    log:
        "results/published/logs/{circuit}.log",
    wildcard_constraints:
        circuit="|".join(CIRCUITS),
    conda:
        CONDA
    resources:
        mem_mb=1500,
        runtime=short_job,
    params:
        shown=lambda w: datasets_of(w.circuit),
        caption=lambda w: CIRCUITS[w.circuit]["caption"],
        module=lambda w: f"polyrhythm.published.{w.circuit}",
        code=lambda w: fingerprint(f"polyrhythm.published.{w.circuit}"),
    script:
        "../scripts/figure.py"


rule published_claims:
    input:
        unpack(lambda w: datasets_of(*CIRCUITS)),
        outdated=outdated("published_claims"),
    output:
        report("results/published/claims.md", caption="../report/claims.rst", category="Claims"),
    log:
        "results/published/logs/claims.log",
    conda:
        CONDA
    resources:
        mem_mb=1500,
        runtime=short_job,
    params:
        read=lambda w: datasets_of(*CIRCUITS),
        module="polyrhythm.published.report",
        code=lambda w: fingerprint("polyrhythm.published.report"),
    script:
        "../scripts/claims.py"
