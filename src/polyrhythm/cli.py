"""The `polyrhythm` command. Each of its parts is imported only when asked for, so --help is instant."""

import signal
import sys
from importlib import import_module

from polyrhythm import __version__
from polyrhythm.errors import InputError, MachineError, NumericalError

HELP = """\
usage: polyrhythm check FILE
       polyrhythm init [FILE]
       polyrhythm check-gpu
       polyrhythm [TARGET ...] [--configfile FILE] [--config KEY=VALUE ...] [--job-log] [SNAKEMAKE OPTIONS]

Which rhythms can a small circuit of oscillators hold, and how firmly?

  polyrhythm check FILE                show what is understood of a circuit or a study
  polyrhythm init FILE                 write a study.yaml for that circuit
  polyrhythm init                      write study.yaml and circuit.yaml to start from
  polyrhythm check-gpu                 check a GPU against the CPU, and time both
  polyrhythm --configfile study.yaml   run those studies into results/studies/
  polyrhythm                           the paper's figures at quick resolution
  polyrhythm paper                     the figures and claims at full resolution
  polyrhythm published                 diagrams and claims of the other built-in circuits
  polyrhythm results/quick/figures/fig03_torus.pdf    one figure

  --config studies.scan.basins.grid=8  change a key for this run
  --job-log                            show Snakemake's log of jobs in place of the progress bar
  --cores 4                            use fewer cores than all
  --dry-run                            list the jobs, and run none
  --profile slurm                      run on a cluster; slurm-gpu asks for GPUs

Ctrl-C stops a run, and the same command resumes it. `snakemake --help` lists the other options.
"""
COMMANDS = ("check", "check-gpu", "init")  # each is a module of polyrhythm.commands


def dispatch(arguments: list[str]) -> int:
    if arguments and arguments[0] in COMMANDS:
        return import_module(f"polyrhythm.commands.{arguments[0].replace('-', '_')}").main(arguments[1:])
    if "--help" in arguments or "-h" in arguments:
        print(HELP, end="")
    elif "--version" in arguments:
        print(f"polyrhythm {__version__}")
    else:
        return import_module("polyrhythm.commands.run").main(arguments)
    return 0


def main() -> None:
    try:
        sys.exit(dispatch(sys.argv[1:]))
    except (InputError, MachineError, NumericalError) as error:
        from polyrhythm.study.listener import plain_lines

        sys.exit(plain_lines(error))
    except KeyboardInterrupt:
        from polyrhythm.study.processes import leave

        leave(-signal.SIGINT)
