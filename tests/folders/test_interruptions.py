"""Writes that are killed, that fill the disk, or that meet another writer."""

import errno
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pytest
from folders.on_disk import DATA, files

import calib
from calib.folders.lock import recover
from calib.folders.notices import listening
from calib.folders.origin import Origin
from calib.folders.record import MAIN
from calib.folders.writing import held, staged, write_files

OLD = {"posterior.nc": "old", "a.csv": "old", "stale.csv": "old", "figures/a.png": "old"}
NEW = {"posterior.nc": "new", "a.csv": "new", "mine.csv": "new", "figures/b.png": "new"}
# The process ends at the chosen change to the disk, with no chance to clean up.
KILLED = """
import os, sys
from pathlib import Path
from calib.folders.lock import recover
from folders.test_interruptions import NEW, write

folder, job, left = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])

def watch(event, arguments):
    global left
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes or event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir"):
        if (left := left - 1) < 0:
            os._exit(9)

sys.addaudithook(watch)
recover(folder) if job == "recover" else write(folder, NEW, job)
"""


def write(folder, contents, study="one"):
    with staged(folder, Origin(study, data=study), MAIN) as scratch:
        write_files(scratch, contents)


def results(folder):
    return {
        name: x for name, x in files(folder).items() if not name.startswith((".wr", ".calib-l"))
    }


def killed(folder, job, step):
    """Whether the job was still at work at that step."""
    if not hasattr(os, "fork"):
        command = [sys.executable, "-c", KILLED, folder, job, str(step)]
        env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        return subprocess.run(command, env=env).returncode == 9
    if not (child := os.fork()):
        try:
            sys.argv[1:] = folder, job, step
            exec(KILLED, {})
        finally:
            os._exit(0)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9


@pytest.fixture
def earlier(tmp_path):
    """Results, with a file of the user's that is in the way of the next."""
    write(folder := tmp_path / "earlier", OLD)
    (folder / "mine.csv").write_text("mine")
    return folder


@pytest.mark.filterwarnings("ignore:.*fork.*")
@pytest.mark.parametrize("study", ["one", "another"])
def test_a_kill_at_any_step_leaves_the_old_results_or_the_new(study, earlier, tmp_path):
    write(finished := shutil.copytree(earlier, tmp_path / "finished"), NEW, study)
    outcomes, seen, mixed = [results(earlier), results(finished)], set(), []
    for step in count():
        folder = shutil.copytree(earlier, tmp_path / str(step))
        if not killed(folder, study, step):
            break
        if results(folder) not in outcomes:
            mixed.append(shutil.copytree(folder, tmp_path / f"mixed-{step}"))
        recover(folder)
        seen.add(outcomes.index(results(folder)))
        write(folder, NEW, study)
        assert files(folder).keys() == files(finished).keys()
    assert seen == {0, 1} and len(mixed) > len(OLD)

    # The rolling back may be killed too.
    for step in count():
        folder = shutil.copytree(mixed[-1], tmp_path / f"again-{step}")
        unfinished = killed(folder, "recover", step)
        recover(folder)
        assert results(folder) == outcomes[0]
        if not unfinished:
            break
    assert step > len(OLD)


def test_opening_a_fit_rolls_back_a_write_that_an_earlier_release_left(tmp_path):
    folder = shutil.copytree(DATA / "released-folders" / "e14b875", tmp_path / "out")
    before = files(folder)
    write_files(folder / ".writing-0a1b2c3d", {"new/posterior.nc": "new", "old/empty": ""})
    (folder / ".writing-0a1b2c3d/old/empty").unlink()
    for name in ("posterior.nc", "parameters.csv"):
        (folder / name).rename(folder / ".writing-0a1b2c3d/old" / name)
    assert calib.load_fit(folder).analytes == ("Cd",)
    assert files(folder) == before


def test_a_full_disk_gives_one_sentence_and_leaves_earlier_results_whole(cli, monkeypatch):
    shutil.copytree(DATA / "released-folders" / "e14b875", "out")
    before, write_bytes = files("out"), Path.write_bytes

    def fills(path, content):
        write_bytes(path, content[:10])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fills)
    done = cli("pathways", "out")
    assert done.code == 2 and done.err.count("\n") == 1 and "The disk is full" in done.err
    assert files("out") == before


@pytest.mark.skipif(os.name == "nt", reason="Windows has no limit on a file's size to set")
def test_a_saved_fit_that_does_not_fit_on_the_disk_is_an_error_and_no_crash(tmp_path):
    folder = shutil.copytree(DATA / "released-folders" / "e14b875", tmp_path / "out")
    before = files(folder)
    code = (
        "import calib, resource, sys\n"
        "fit = calib.load_fit(sys.argv[1])\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))\n"
        "try: calib.write_fit(fit, sys.argv[1])\n"
        "except calib.InputError as error: print(error)"
    )
    said = subprocess.check_output([sys.executable, "-B", "-c", code, folder], text=True)
    assert "The disk is full" in said and files(folder) == before


def test_a_second_writer_says_that_it_waits_and_then_writes(earlier):
    waiting, before = threading.Event(), results(earlier)

    def second():
        with listening(lambda notice: "Waiting" in notice.message and waiting.set()):
            write(earlier, NEW)

    with held(earlier):
        (thread := threading.Thread(target=second)).start()
        assert waiting.wait(60) and results(earlier) == before
    thread.join()
    assert files(earlier)["a.csv"] == b"new"


def test_writers_that_race_for_a_new_folder_take_turns(tmp_path):
    inside, most = [], []

    def take_turns(writer):
        for _ in range(40):
            with held(tmp_path / "new" / "out"):
                inside.append(writer)
                time.sleep(0.001)
                most.append(len(inside))
                inside.remove(writer)
            time.sleep(0.002)

    with ThreadPoolExecutor(6) as threads:
        list(threads.map(take_turns, range(6)))
    assert most == [1] * 240


@pytest.mark.parametrize("command", ["report", "pathways", "criterion", "validate"])
def test_a_command_locks_its_folder_before_it_loads_the_fit(command, cli, monkeypatch):
    shutil.copytree(DATA / "released-folders" / "e14b875", "out")

    def load_fit(path):
        # Another process would be kept out from here on.
        code = "import filelock; filelock.FileLock('out/.calib-lock').acquire(timeout=0)"
        other = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
        raise calib.InputError("locked" if "Timeout" in other.stderr else "open")

    monkeypatch.setattr(calib, "load_fit", load_fit)
    assert cli(command, "out").err == "error: locked\n"
