import shutil
import socket

import pytest

from polyrhythm.study.supervise import LockOwner, locks_on, progress_line


def test_progress_scales_the_estimate_by_the_time_taken():
    assert progress_line(10, 40, 120).endswith("25% of the estimated work after 2 min; about 6 min left.")


def test_a_runs_locks_are_those_that_list_only_its_files(tmp_path):
    for name, text in {"own": "a\nb\n", "other": "a\nz\n", "unwritten": ""}.items():
        (tmp_path / name).write_text(text)
    assert locks_on("abc", [*tmp_path.iterdir(), tmp_path / "gone"]) == [tmp_path / "own"]


@pytest.fixture
def start(tmp_path):
    """Begins a run that holds one lock file. Closing its record is what the system does at a kill."""

    def begin(name):
        (lock := tmp_path / name).write_text("results/a.nc")
        (owner := LockOwner(tmp_path / "owners")).claim([lock])
        return lock, owner._record

    return begin


def clear(folder):
    LockOwner(folder / "owners").clear_stale_locks()


def test_only_the_lock_of_the_dead_run_goes(start, tmp_path):
    (dead, record), (live, held) = start("0.output.lock"), start("1.output.lock")
    (unrecorded := tmp_path / "2.output.lock").write_text("of another workflow, or of a run that just began")
    record.close()
    clear(tmp_path)
    assert not dead.exists() and live.exists() and unrecorded.exists()
    assert [str(path) for path in (tmp_path / "owners").iterdir()] == [held.name]


def test_a_run_that_is_cut_short_removes_its_own_lock(tmp_path):
    (lock := tmp_path / "0.output.lock").write_text("results/a.nc")
    (owner := LockOwner(tmp_path / "owners")).claim([lock])
    owner.release()
    assert not lock.exists() and not list((tmp_path / "owners").iterdir())


def test_a_new_lock_under_a_dead_runs_name_stays(start, tmp_path):
    lock, record = start("0.output.lock")
    record.close()
    lock.unlink()
    lock.write_text("results/other.nc")
    clear(tmp_path)
    assert lock.exists()


@pytest.mark.parametrize("length", [0, 20])
def test_a_half_written_record_proves_nothing(start, tmp_path, length):
    lock, record = start("0.output.lock")
    record.truncate(length)
    record.close()
    clear(tmp_path)
    assert lock.exists()


def test_a_copy_of_the_folder_leaves_the_original_locked(start, tmp_path, tmp_path_factory):
    lock, _ = start("0.output.lock")
    clear(shutil.copytree(tmp_path, tmp_path_factory.mktemp("copy"), dirs_exist_ok=True))
    assert lock.exists()


def test_the_lock_of_another_host_stays(start, tmp_path, monkeypatch):
    lock, record = start("0.output.lock")
    record.close()
    monkeypatch.setattr(socket, "gethostname", lambda: "elsewhere")
    clear(tmp_path)
    assert lock.exists()
