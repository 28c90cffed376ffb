include: "workflow/rules/common.smk"
include: "workflow/rules/analyses.smk"
include: "workflow/rules/reports.smk"
include: "workflow/rules/published.smk"


if HAVE_PAPER:

    include: "workflow/rules/paper.smk"


report: "workflow/report/workflow.rst"


rule all:
    """The studies in --configfile, or else the paper's figures at quick resolution."""
    default_target: True
    input:
        lambda w: quick_targets(RULES) if HAVE_PAPER and not PLAN.config.studies else RULES.study_targets(),
