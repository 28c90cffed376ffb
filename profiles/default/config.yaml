# Snakemake reads this profile on every run of the workflow.
rerun-incomplete: true
scheduler: greedy
