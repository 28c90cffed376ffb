include: "workflow/rules/common.smk"
include: "workflow/rules/sweeps.smk"
include: "workflow/rules/continuation.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/reports.smk"


report: "workflow/report/workflow.rst"


rule all:
    """The studies in --configfile, or else the paper's figures at quick resolution."""
    default_target: True
    input:
        default_targets,


rule paper:
    """The paper's figures and claims at full resolution."""
    input:
        lambda wildcards: paper_targets("paper", FIGURES),
        "results/paper/claims.md",
