"""What every job does around its work: keep a log, and fail with one message."""

import gc
import logging
import os
import resource
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from polyrhythm.errors import InputError, MachineError, NumericalError

OBJECTS_PER_COLLECTION = 200_000  # at Python's own pace, collecting takes a fifth of the time of imports
MARKS = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}  # by which they are found again in a log


def set_up_workflow() -> None:
    """For the process that runs the workflow, before its slow imports."""
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    # Each file has one writer, and HDF5's locks fail on many cluster disks. Jobs inherit this.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


class _Marked(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        mark = MARKS.get(record.levelno, "")
        return mark + record.message.replace("\n", f"\n{mark}")


def logged(log: str | Path, level: int) -> list[str]:
    """The lines of a job's warnings, or of its error."""
    with suppress(OSError), open(log, encoding="utf-8", errors="replace") as lines:
        return [line.removeprefix(MARKS[level]).rstrip() for line in lines if line.startswith(MARKS[level])]
    return []


@contextmanager
def job(log: str | Path) -> Iterator[None]:
    """Progress goes to the log; warnings go to the terminal too.

    Scripts import within the block, so that the log has the time and the errors of their imports too.
    """
    # Ctrl-C then ends this process at once. Python would first wait for kernels, compiling and threads.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    began = time.monotonic()
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    terminal, logger = logging.StreamHandler(), logging.getLogger("polyrhythm")
    terminal.setLevel(logging.WARNING)
    logger.setLevel(logging.INFO)
    file = logging.FileHandler(log, "w", encoding="utf-8", errors="backslashreplace")
    file.setFormatter(_Marked())
    logger.handlers = [file, terminal]
    try:
        yield
    except (InputError, MachineError, NumericalError) as error:
        logger.error("%s", error)
        sys.exit(1)
    except Exception as error:
        logger.exception("%s: %s", type(error).__name__, error)
        sys.exit(1)
    gc.freeze()  # which spares the collections at exit
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    logger.info(
        "Done in %.1f s, with %.1f s of processor time and at most %.0f MB.",
        time.monotonic() - began,
        sum(os.times()[:4]),  # its compilers' and AUTO's too
        peak,
    )


@contextmanager
def recorded_job(snakemake: Any) -> Iterator[None]:
    """A job whose output is no dataset, and so needs a record of what it was made from."""
    with job(snakemake.log[0]):
        from polyrhythm.study.records import recorded

        with recorded(snakemake):
            yield
