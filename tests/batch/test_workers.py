"""Workers that outlive nothing, and clusters that are not all there."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from calib import InputError
from calib.batch.pool import each_outcome

BUSY = """
import os, pathlib, sys, time
from calib.batch.pool import each_outcome

def work(name):
    pathlib.Path(name).write_text(str(os.getpid()))
    pathlib.Path(name).rename(name + ".pid")
    time.sleep(600)

list(each_outcome(work, [sys.argv[1] + "/a", sys.argv[1] + "/b"], workers=2))
"""


def running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_no_worker_outlives_its_parent(ending, tmp_path):
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen([sys.executable, "-c", BUSY, tmp_path], env=env) as parent:
        started = eventually(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        workers = [psutil.Process(int(file.read_text())) for file in tmp_path.glob("*.pid")]
        getattr(parent, ending)()
    assert started and eventually(lambda: not any(map(running, workers)))


@pytest.fixture
def scheduler(tmp_path):
    """One with no worker."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, local_directory=tmp_path, **local) as cluster:
        yield cluster


@pytest.mark.slow
def test_a_cluster_with_no_worker_says_that_it_is_waiting(scheduler):
    said = []

    def start_one(news):
        said.append(news)
        scheduler.scale(1)

    outcomes = each_outcome(abs, [-1, -2], scheduler=scheduler.scheduler_address, say=start_one)
    assert dict(outcomes) == {0: 1, 1: 2}
    assert len(said) == 1 and "Waiting for a worker" in said[0]


@pytest.mark.slow
def test_a_lost_scheduler_fails_the_unfinished_tasks_with_a_remedy(scheduler, capfd):
    address = scheduler.scheduler_address
    outcomes = dict(each_outcome(abs, [1, 2], scheduler=address, say=lambda _: scheduler.close()))
    assert sorted(outcomes) == [0, 1]
    for error in outcomes.values():
        assert isinstance(error, InputError) and "was lost" in str(error)
    assert "Traceback" not in capfd.readouterr().err
