# As profiles/slurm, with one GPU for each job of a basin or noise sweep.
config: [device=gpu]
executor: slurm
jobs: 100
latency-wait: 60
# Time limits are short at first, and four times as long on each retry.
retries: 3
# squeue forgets a job minutes after its end, and Snakemake then waits for it for ever. sacct remembers, but is
# installed even where it fails for lack of accounting. So try it: Snakemake reads a value after `?` as Python.
__use_yte__: true
__definitions__:
  - from subprocess import getstatusoutput
  - exit_code, _ = getstatusoutput("timeout 30 sacct --allocations --clusters all --name polyrhythm")
slurm-status-command: ?"sacct" if exit_code == 0 else "squeue"
# Name your site's account and partition if it has no defaults:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
