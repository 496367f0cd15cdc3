"""Interrupts a write before each of its changes to the disk.

It runs as a process of its own, since an audit hook cannot be removed.
"""

import os
import shutil
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

from calib.folders.lock import recover
from calib.folders.origin import Origin
from calib.folders.record import MAIN
from calib.folders.writing import staged, write_files

OLD = {"posterior.nc": "old", "a.csv": "old", "stale.csv": "old", "figures/a.png": "old"}
NEW = {"posterior.nc": "new", "a.csv": "new", "mine.csv": "new", "figures/b.png": "new"}
_CHANGES = ("os.rename", "os.remove", "os.mkdir", "os.rmdir")
_watchers = []


def write(folder, contents, study="one"):
    with staged(folder, Origin(study, data=study), MAIN) as scratch:
        write_files(scratch, contents)


def _audit(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if _watchers and (writes or event in _CHANGES):
        # A watcher's own changes do not count, and one that raises is not called again.
        watcher = _watchers.pop()
        watcher()
        _watchers.append(watcher)


def _watched(folder, job, watcher):
    _watchers.append(watcher)
    try:
        recover(folder) if job == "recover" else write(folder, NEW, job)
    finally:
        _watchers.clear()


def kill(folder, job, into):
    """A kill leaves the folder just as it is, so a copy at each step stands for one."""
    steps, lock = count(), shutil.ignore_patterns(".calib-lock")
    _watched(folder, job, lambda: shutil.copytree(folder, into / f"{next(steps):03}", ignore=lock))
    shutil.copytree(folder, into / "end")


def control_c(folder, job, into):
    for step in count():
        left = iter(range(step))

        def press(left=left):
            if next(left, None) is None:
                raise KeyboardInterrupt

        with suppress(KeyboardInterrupt):
            _watched(shutil.copytree(folder, into / f"{step:03}"), job, press)
            return


if __name__ == "__main__":
    sys.addaudithook(_audit)
    how, folder, job, into = sys.argv[1:]
    {"kill": kill, "control-c": control_c}[how](Path(folder), job, Path(into))
