# Snakemake reads this profile on every run of the workflow.
rerun-incomplete: true
scheduler: greedy
# Each result records its parameters and code, which the input `outdated` compares. Snakemake's own notes of
# those belong to one folder, and would have results that were copied here computed again.
rerun-triggers: [mtime, software-env]
# Local jobs are forks, which start sooner. This file overrides any other profile, so it names no executor where
# there is another: Snakemake reads a value after `?` as Python, and passes over None.
__use_yte__: true
__definitions__:
  - import os, sys
  - other = os.environ.get("SNAKEMAKE_PROFILE") or any(word.startswith("--pro") for word in sys.argv)
executor: ?None if other else "polyrhythm"
