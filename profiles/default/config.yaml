# Snakemake reads this profile on every run of the workflow.
rerun-incomplete: true
scheduler: greedy
# Each result records its parameters and code, which the input `outdated` compares. Snakemake's own notes of
# those belong to one folder, and would have results that were copied here computed again.
rerun-triggers: [mtime, software-env]
