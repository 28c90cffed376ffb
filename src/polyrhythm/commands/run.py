"""Run the workflow in this process, through Snakemake's own parser and API."""

import io
import os
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Iterable
from contextlib import redirect_stderr
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from polyrhythm.commands.findings import findings
from polyrhythm.commands.interrupt import Interrupt
from polyrhythm.commands.terminal import MOST_LINES, Terminal
from polyrhythm.errors import InputError
from polyrhythm.study import listener
from polyrhythm.study.forks import EXECUTOR, TEMPLATE
from polyrhythm.study.jobs import set_up_workflow

if TYPE_CHECKING:
    from polyrhythm.commands.progress import Progress

JOB_LOG = "--job-log"
PLUGIN = "polyrhythm"

# By their names in Snakemake's parser: the options that do something else than build the targets,
NO_BUILD = """
    archive cleanup_metadata cleanup_shadow conda_cleanup_envs conda_create_envs_only
    container_cleanup_images containerize d3dag dag delete_all_output delete_temp_output deploy_sources
    detailed_summary draft_notebook dryrun edit_notebook filegraph generate_unit_tests immediate_submit lint
    list_changes list_conda_envs list_input_changes list_params_changes list_rules list_target_rules
    list_untracked print_compilation report reporter rulegraph summary touch unlock
""".split()  # noqa: SIM905
# and those that ask for Snakemake's own output, or without which there is no progress to show.
OWN_OUTPUT = ("debug", "debug_dag", "logger", "no_hooks", "printshellcmds", "show_failed_logs", "verbose")


def main(arguments: list[str]) -> int:
    began = time.time()
    set_up_workflow()
    if not {"-n", "--dry-run"} & set(arguments):
        TEMPLATE.start()  # its imports then run beside these, which are slow

    from snakemake import cli

    from polyrhythm.commands.arguments import snakemake_arguments

    words = snakemake_arguments([word for word in arguments if word != JOB_LOG])
    sys.argv = ["snakemake", *words]
    try:
        with redirect_stderr(io.StringIO()) as greeting:
            parser, options = cli.parse_args(words)
    except (Exception, SystemExit):
        options = None
    if options is None or any(getattr(options, name, None) for name in NO_BUILD):
        TEMPLATE.stop()
        cli.main(words)  # which exits, and says what is wrong with the options if anything is
    _refuse_files_as_targets(options.targets)

    options.executor = options.executor or EXECUTOR
    interrupt, local = Interrupt(), options.executor in ("local", EXECUTOR)
    loud = JOB_LOG in arguments or options.quiet or any(getattr(options, name, None) for name in OWN_OUTPUT)
    if local and options.cores is None and options.jobs is None:  # under a profile that names neither
        options.cores = cli.parse_cores("all")
    progress = _quieten(options, interrupt, began) if local and not loud else None
    print(greeting.getvalue(), end="", file=sys.stderr)
    success = False
    try:
        if local:  # on a cluster, Snakemake needs its time to cancel the jobs
            interrupt.catch(signal.SIGINT)
        try:
            success = cli.args_to_api(options, parser)
        except Exception as error:  # from options that do not go together
            listener.current.refuse(str(error))
        if progress:
            progress.conclude(success)
        elif success and not options.quiet:
            terminal = Terminal(sys.stderr)
            for line in findings(listener.current.targets(), MOST_LINES):
                terminal.say(line, result=True)
    finally:
        if interrupt.signal:
            interrupt.finish()
    return int(not success)


def _refuse_files_as_targets(targets: Iterable[str]) -> None:
    """Snakemake would find that they exist, and that there is nothing to do."""
    for target in targets:
        from polyrhythm.circuit.formats import SUFFIXES  # loads SymPy, which a run without targets may spare

        if target.lower().endswith(SUFFIXES):
            raise InputError(
                f"{target}: this is no target. Run a study with `polyrhythm --configfile FILE`, and write one"
                " for a circuit with `polyrhythm init FILE`."
            )


def _quieten(options: Namespace, interrupt: Interrupt, began: float) -> "Progress":
    """From here on the standard error, of Snakemake and of its jobs, goes to a file."""
    from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

    from polyrhythm.commands.progress import Progress

    log = Path(options.directory or "", ".snakemake/log", time.strftime("%Y-%m-%dT%H%M%S.polyrhythm.log"))
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
        file = log.open("ab")
    except OSError as error:
        raise InputError(f"{log}: cannot be written: {error.strerror}. Use a folder of your own.") from None
    terminal = Terminal(os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding))
    with file:
        os.dup2(file.fileno(), 2)
    listener.current = progress = Progress(terminal, str(log), interrupt, began)
    interrupt.last_words = lambda: progress.conclude(False)
    LoggerPluginRegistry().register_plugin(PLUGIN, import_module(Progress.__module__))
    options.logger = [PLUGIN]
    return progress
