"""What a run has read and decided, for its jobs on a cluster.

There each job starts Snakemake anew, which would read the user's files as they are by then.
"""

import json
import os
import secrets
from pathlib import Path
from typing import Any

from polyrhythm.datasets import save_text
from polyrhythm.study.processes import at_exit

VARIABLE = "POLYRHYTHM_SNAPSHOT"  # the file, which the workflow hands on to its jobs


def name_file() -> None:
    os.environ[VARIABLE] = os.path.abspath(f".snakemake/snapshots/{secrets.token_hex(8)}.json")


def save(parts: dict[str, Any], lasting: bool) -> None:
    """The file must be `lasting` if the run ends before its jobs do."""
    save_text(json.dumps(parts), path := Path(os.environ[VARIABLE]))
    if not lasting:
        at_exit(lambda: path.unlink(missing_ok=True))


def load() -> dict[str, Any]:
    """Empty where a job cannot see the file. Gathering still refuses chunks that differ in their inputs."""
    try:
        return json.loads(Path(os.environ[VARIABLE]).read_bytes())
    except (KeyError, OSError):
        return {}
