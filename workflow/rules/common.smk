import gc
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from polyrhythm.study.forks import TEMPLATE
from polyrhythm.study.jobs import set_up_workflow

# These come before the other imports, which take a second.
set_up_workflow()
if workflow.is_main_process and not workflow.output_settings.dryrun:
    TEMPLATE.start()

from polyrhythm.analyses import NAMES
from polyrhythm.analyses.table import analyses_with, every_stage
from polyrhythm.study import listener, snapshot, supervise
from polyrhythm.study.fingerprint import fingerprint
from polyrhythm.study.rules import Rules, code, load_plan, needs, requested, short_job, stopping

ROOT = Path(workflow.basedir)
CONDA = str(ROOT / "envs/conda.yaml")
KERNELS = ".snakemake/kernels"
LOCKS = Path(".snakemake/locks").absolute()
LOCK_OWNER = supervise.LockOwner(Path(".snakemake/lock_owners").absolute())
HAVE_PAPER = find_spec("polyrhythm.paper") is not None

SNAPSHOT = {} if workflow.is_main_process else snapshot.load()
PLAN = load_plan(
    ROOT / "config/config.yaml",
    workflow.config_settings.configfiles,
    workflow.config_settings.config,
    SNAPSHOT.get("texts"),
)
RULES = Rules(PLAN)
RULES.results.layouts |= SNAPSHOT.get("layouts", {})
gc.freeze()  # which spares the collections at exit

if workflow.is_main_process:
    LOCK_OWNER.clear_stale_locks()
    OTHERS_LOCKS = set(LOCKS.glob("*"))
    listener.current.targets = lambda folder=Path.cwd(): requested(workflow.dag.targetjobs, folder)
    snapshot.name_file()

    envvars:
        snapshot.VARIABLE,


def outdated(name):
    """An input that has the rule's job run if its output is not what this run would make."""
    if not workflow.is_main_process:  # a job that a cluster runs is decided already
        return []
    return lambda w: RULES.outdated(getattr(rules, name), w)


def linked_files(w):
    """A summary that stands need not follow the files that it only links to. No job follows a summary."""
    files = [file for own in RULES.study_files(w.study).values() for file in own[1:]]
    there = all(Path(pattern.format(**w)).exists() for pattern in map(str, rules.summary.output))
    stands = workflow.is_main_process and there and not RULES.outdated(rules.summary, w)
    return [ancient(file) for file in files] if stands else files


def atlas_inputs(w):
    if "cell" in PLAN.listed(w.study) and "basins" not in PLAN.listed(w.study):
        return RULES.datasets(w.study, ["cell"])
    needed = {"basins": f"results/{w.study}/basins.nc", "waveforms": f"results/{w.study}/atlas/waveforms.nc"}
    return needed | RULES.datasets(w.study, ["floquet", "bifurcations", "diffusion", "robustness"])


wildcard_constraints:
    study="(quick/|paper/|published/)?studies/[^/]+",
    analysis="|".join(NAMES),
    chunk="[0-9]+",


onstart:
    files = (file for job in workflow.dag.jobs for file in (*job.input, *job.output))
    LOCK_OWNER.claim(supervise.locks_on(map(str, files), set(LOCKS.glob("*")) - OTHERS_LOCKS))
    planned = list(workflow.dag.needrun_jobs())
    RULES.note_warnings(planned)
    with stopping():
        decided = {"texts": PLAN.texts, "layouts": RULES.results.layouts}
        snapshot.save(decided, lasting=workflow.remote_execution_settings.immediate_submit)
    if workflow.local_exec:  # on a cluster only the jobs can tell, and they fail likewise
        RULES.share_devices(planned, ROOT / "workflow/scripts/count_devices.py")
        listener.current.begin({job.jobid: RULES.estimate(job) for job in planned}, workflow.cores)
    else:
        RULES.note_missing_retries(workflow.execution_settings.retries)
    TEMPLATE.offer(*needs(planned))
    supervise.report_progress(lambda: RULES.estimated_work(planned, workflow.dag.finished))


onsuccess:
    RULES.repeat_notices()
    supervise.cancel_timers()


onerror:
    supervise.cancel_timers()
