"""Writes that are killed, that fill the disk, or that meet another writer."""

import errno
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from folders import interrupting
from folders.interrupting import NEW, OLD, write
from folders.on_disk import DATA, files

import calib
from calib.folders.lock import recover
from calib.folders.notices import listening
from calib.folders.writing import held, write_files


def results(folder):
    return {
        name: x for name, x in files(folder).items() if not name.startswith((".wr", ".calib-l"))
    }


def interrupted(how, folder, job, into):
    """The folders that a job leaves, if it is interrupted at each of its steps in turn."""
    env = os.environ | {"PYTHONPATH": str(Path(calib.__file__).parents[1])}
    command = [sys.executable, interrupting.__file__, how, folder, job, into]
    subprocess.run(command, env=env, check=True, capture_output=True)
    return sorted(into.iterdir())


@pytest.fixture
def earlier(tmp_path):
    """Results, with a file of the user's that is in the way of the next."""
    write(folder := tmp_path / "earlier", OLD)
    (folder / "mine.csv").write_text("mine")
    return folder


@pytest.mark.parametrize("study", ["one", "another"])
def test_a_kill_at_any_step_leaves_the_old_results_or_the_new(study, earlier, tmp_path):
    old, seen, mixed = results(earlier), set(), []
    *folders, finished = interrupted("kill", earlier, study, tmp_path / "killed")
    outcomes = [old, results(finished)]
    for folder in folders:
        if results(folder) not in outcomes:
            mixed.append(shutil.copytree(folder, tmp_path / "mixed" / folder.name))
        recover(folder)
        seen.add(outcomes.index(results(folder)))
        write(folder, NEW, study)
        assert files(folder).keys() == files(finished).keys()
    assert seen == {0, 1} and len(mixed) > len(OLD)

    # The rolling back may be killed too.
    folders = interrupted("kill", mixed[-1], "recover", tmp_path / "again")
    for folder in folders:
        recover(folder)
        assert results(folder) == old
    assert len(folders) > len(OLD)


def test_control_c_at_any_step_leaves_the_old_results_or_the_new_at_once(earlier, tmp_path):
    *folders, finished = interrupted("control-c", earlier, "another", tmp_path / "stopped")
    outcomes = [results(earlier), results(finished)]
    assert {outcomes.index(results(folder)) for folder in folders} == {0, 1}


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
