from polyrhythm.paper.rules import FIGURES, claim_datasets, figure_datasets, figure_files, quick_targets


wildcard_constraints:
    resolution="quick|paper",
    figure="|".join(FIGURES),


rule paper:
    """The paper's figures and claims at full resolution."""
    input:
        figure_files("paper"),
        "results/paper/claims.md",


rule figure:
    input:
        unpack(lambda w: figure_datasets(RULES, w)),
        outdated=outdated("figure"),
    output:
        "results/{resolution}/figures/{figure}.pdf",
        report(
            "results/{resolution}/figures/{figure}.png",
            caption="../report/figure.rst",
            category="Figures, {resolution} resolution",
            labels={"figure": "{figure}"},
        ),
    log:
        "results/{resolution}/logs/{figure}.log",
    conda:
        CONDA
    resources:
        mem_mb=1500,
        runtime=short_job,
    params:
        shown=lambda w: figure_datasets(RULES, w),
        caption=lambda w: FIGURES[w.figure]["caption"],
        module=lambda w: f"polyrhythm.paper.figures.{w.figure}",
        code=lambda w: fingerprint(f"polyrhythm.paper.figures.{w.figure}"),
    script:
        "../scripts/figure.py"


rule claims:
    input:
        unpack(claim_datasets),
        outdated=outdated("claims"),
    output:
        report("results/{resolution}/claims.md", caption="../report/claims.rst", category="Claims"),
    log:
        "results/{resolution}/logs/claims.log",
    conda:
        CONDA
    resources:
        mem_mb=2000,
        runtime=short_job,
    params:
        read=claim_datasets,
        module="polyrhythm.paper.claims.report",
        code=fingerprint("polyrhythm.paper.claims.report"),
    script:
        "../scripts/claims.py"


rule docs:
    """Refreshes the gallery and the claims report in docs/ from the full-resolution results."""
    input:
        figures=expand("results/paper/figures/{name}.png", name=FIGURES),
        claims="results/paper/claims.md",
        outdated=outdated("docs"),
    output:
        figures=expand("docs/gallery/{name}.png", name=FIGURES),
        gallery="docs/figures.md",
        claims="docs/claims.md",
    log:
        "results/paper/logs/docs.log",
    conda:
        CONDA
    resources:
        mem_mb=1000,
        runtime=short_job,
    params:
        captions=[figure["caption"] for figure in FIGURES.values()],
        code=fingerprint("polyrhythm.paper.gallery"),
    script:
        "../scripts/docs.py"
